"""The local estimator of the default filter: one node's readings in, one track out."""
