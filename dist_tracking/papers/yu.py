"""Y. Yu 2016: figures 1 to 12, and the consensus rules that go beyond the paper.

The paper's claims come from 200 runs of each scenario. The other rules are compared on the same
readings, which 50 runs settle, and the figures sweep many more settings on 20.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.claims import Claim, bootstrap, rmse, rmse_ratio
from dist_tracking.papers.lab import Lab
from dist_tracking.papers.trials import IN_LOCKSTEP
from dist_tracking.papers.yu_trial import Variant, averaging_trial, trial

CODE = IN_LOCKSTEP
CENTRAL_LIMITS = {"A": 0.23, "B": 0.50, "C": 0.23, "D": 0.27}  # m
VARIANCES = {"A": 1.0, "B": 2.0, "C": 1.0, "D": 0.5}  # m², as in the fleet files
PF_PARTICLES = {"B": 40, "D": 400}  # in figures 6 and 12
ROUNDS, PARTICLES, NOISES = (3, 6, 9, 12, 18), (5, 10, 20, 40), (0.5, 1.0, 2.0)
LOSS = 0.3
AVERAGING_ROUNDS = (1, 2, 5, 10, 20, 40, 80, 160, 320)

CMKF = Variant("exact")
CENTRAL = {"CMKF": CMKF, "CMKF-CR": Variant("cubature"), "CMKF-SA": Variant("mean")}
DISTRIBUTED = {"DMKF-CR": Variant("cubature"), "DMKF-SA": Variant("mean")}
AT_ROUNDS = {
    f"{name}, {rounds} rounds": it._replace(rounds=rounds) for name, it in DISTRIBUTED.items() for rounds in (9, 18)
}
PLAIN = Variant(rounds=18)
CHEBYSHEV = Variant(rounds=8, rule="chebyshev")
PUSH_SUM = Variant(rounds=40, rule="push_sum", loss=LOSS)
BOOTSTRAP = Variant("bootstrap")

Errors = Mapping[Variant, Stack]


def run(lab: Lab) -> list[Claim]:
    claims: list[Claim] = []
    table = []
    for letter in CENTRAL_LIMITS:
        variants = (
            *CENTRAL.values(),
            *(PLAIN._replace(rounds=rounds) for rounds in (3, 9, 18)),
            *(CMKF._replace(particles=particles) for particles in (5, 10)),
            BOOTSTRAP,
        )
        errors = lab.trials(f"Yu {letter}: claims", partial(trial, letter, variants), 200, 8)
        rules = lab.trials(f"Yu {letter}: rules", partial(trial, letter, (CMKF, PLAIN, CHEBYSHEV, PUSH_SUM)), 50, 3)
        claims += _claims(letter, errors, rules)
        table += [(letter, *it, len(runs), *rmse(runs)) for it, runs in (*errors.items(), *rules.items())]
        _figures(lab, letter)
    lab.table("rmse", ["scenario", *Variant._fields, "runs", "RMSE (m)", "95 % low", "95 % high"], table)
    return claims + _averaging(lab)


def _claims(letter: str, errors: Errors, rules: Errors) -> Iterator[Claim]:
    def ratio(text: str, first: Stack, second: Stack, at_most: float, source: str = "ours") -> Claim:
        return Claim(f"{letter}: {text}", rmse_ratio(first, second), "×", at_most=at_most, source=source)

    def falls(text: str, variants: list[Variant]) -> Claim:
        runs = (errors[variant] for variant in variants)
        worst = bootstrap(lambda *means: np.sqrt(np.max(np.divide(means[1:], means[:-1]))), *runs)
        return Claim(f"{letter}: the error falls over {text} (weaker step)", worst, "×", at_most=1.0, source="paper")

    central = errors[CMKF]
    yield Claim(f"{letter}: central MKF's RMSE", rmse(central), "m", at_most=CENTRAL_LIMITS[letter])
    yield ratio("cubature is nearly the closed form", errors[CENTRAL["CMKF-CR"]], central, 1.02, "paper")
    yield ratio("the likelihood at the mean loses little", errors[CENTRAL["CMKF-SA"]], central, 1.1, "paper")
    yield ratio("18 rounds against the central MKF", errors[PLAIN], central, 1.02, "paper")
    yield falls("3, 9 and 18 rounds", [PLAIN._replace(rounds=rounds) for rounds in (3, 9, 18)])
    yield falls("5, 10 and 40 particles", [CMKF._replace(particles=particles) for particles in (5, 10, 40)])
    yield ratio("central MKF against a central PF of 40 particles", central, errors[BOOTSTRAP], 0.5)
    yield ratio("40 push-sum rounds at 30 % loss against the central MKF", rules[PUSH_SUM], rules[CMKF], 1.02)
    yield ratio("8 Chebyshev rounds against 18 plain ones", rules[CHEBYSHEV], rules[PLAIN], 1.01)


def _figures(lab: Lab, letter: str) -> None:
    """The scenario's three figures: RMSE against rounds, particles and noise."""
    others = {"CPF": BOOTSTRAP._replace(particles=PF_PARTICLES[letter])} if letter in PF_PARTICLES else {}
    by_rounds = {name: [it] * len(ROUNDS) for name, it in CENTRAL.items()}
    by_rounds |= {name: [it._replace(rounds=rounds) for rounds in ROUNDS] for name, it in DISTRIBUTED.items()}
    by_particles = {name: [it._replace(particles=n) for n in PARTICLES] for name, it in (CENTRAL | AT_ROUNDS).items()}
    by_noise = {
        name: [it._replace(noise=noise) for noise in NOISES]
        for name, it in ({"CMKF": CMKF} | AT_ROUNDS | others).items()
    }
    sweeps = (
        ("consensus rounds", ROUNDS, by_rounds),
        ("particles", PARTICLES, by_particles),
        ("noise variance (m²)", tuple(VARIANCES[letter] * noise for noise in NOISES), by_noise),
    )
    variants = tuple(dict.fromkeys(it for _, _, lines in sweeps for line in lines.values() for it in line))
    errors = lab.trials(f"Yu {letter}: figures", partial(trial, letter, variants), 20, 1)
    for number, (label, x, lines) in enumerate(sweeps, 1 + 3 * "ABCD".index(letter)):
        curves = {name: [np.sqrt(errors[variant].mean()) for variant in line] for name, line in lines.items()}
        title = f"Yu, figure {number}: scenario {letter}"
        lab.curves(f"figure_{number:02}", title, label, "RMSE (m)", x, curves, log="CPF" in lines)


def _averaging(lab: Lab) -> list[Claim]:
    errors = lab.trials("Yu: consensus rules", partial(averaging_trial, AVERAGING_ROUNDS, LOSS), 200, 20)
    curves = {name: np.maximum(np.sqrt(runs.mean(axis=0)), 1e-16) for name, runs in errors.items()}
    title = "The consensus rules on Yu's layouts, for values of deviation 1"
    lab.curves("consensus_rules", title, "rounds", "distance from the mean", AVERAGING_ROUNDS, curves, log=True)
    pushed, plain = (rmse(errors[f"{rule}, {LOSS:.0%} lost"][:, -1]) for rule in ("push_sum", "metropolis"))
    return [
        Claim("at 30 % loss push-sum reaches the true mean (320 rounds)", pushed, at_most=1e-6),
        Claim("at 30 % loss plain consensus misses it (320 rounds)", plain, at_least=0.01),
    ]
