"""Consensus in rounds, on which the filters of Yu (2016) and of Li and Jia (2012) and their baselines are built.

The mathematics of each filter is a `bank.Bank`, which holds the estimates of any number of nodes.
`node` runs a bank of one node behind the filter protocol. `lockstep` runs a whole network's bank in
one call, for Monte Carlo studies.
"""
