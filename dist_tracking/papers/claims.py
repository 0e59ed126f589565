"""What a study ends with: measured values with their confidence intervals, and the claims they test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dist_tracking.numerics.arrays import Stack

RESAMPLES = 1000


class Measured(NamedTuple):
    """A measured value and its 95 % confidence interval."""

    value: float
    low: float
    high: float


def bootstrap(statistic: Callable[..., float], *samples: Stack) -> Measured:
    """`statistic` of the means over runs of `samples`, whose first axis counts the runs.

    The interval comes from resampling whole runs (Efron's percentile method), the same ones in
    every sample, so a comparison of two filters on the same runs is paired.
    """
    runs = len(samples[0])
    shares = np.random.default_rng(0).multinomial(runs, np.full(runs, 1.0 / runs), RESAMPLES) / runs
    resampled = zip(*(np.tensordot(shares, sample, 1) for sample in samples))
    low, high = np.percentile([statistic(*means) for means in resampled], [2.5, 97.5])
    return Measured(float(statistic(*(np.mean(sample, axis=0) for sample in samples))), float(low), float(high))


def _per_run(values: Stack) -> Stack:
    return np.reshape(values, (len(values), -1)).mean(axis=1)


def average(values: Stack) -> Measured:
    """The mean over all runs and all other axes."""
    return bootstrap(float, _per_run(values))


def rmse(squared_errors: Stack) -> Measured:
    """The root of the mean over all runs and all other axes."""
    return bootstrap(math.sqrt, _per_run(squared_errors))


def rmse_ratio(squared_errors: Stack, reference: Stack) -> Measured:
    """One RMSE over another, on the same runs."""
    return bootstrap(lambda first, second: math.sqrt(first / second), _per_run(squared_errors), _per_run(reference))


@dataclass(frozen=True)
class Claim:
    """A statement that holds if `measured` lies between `at_least` and `at_most`."""

    text: str
    measured: Measured
    unit: str = ""  # "×" for a ratio
    at_least: float = -math.inf
    at_most: float = math.inf
    source: str = "ours"  # "paper" if the paper says so; "ours" for a target that we set

    @property
    def is_tie(self) -> bool:
        """Whether it says that one of two things is better, and the runs cannot tell them apart."""
        says_better = self.unit == "×" and 1.0 in (self.at_least, self.at_most)
        return says_better and self.measured.low <= 1.0 <= self.measured.high

    @property
    def holds(self) -> bool:
        return self.at_least <= self.measured.value <= self.at_most and not self.is_tie

    @property
    def verdict(self) -> str:
        """No difference; or yes or no, marked as close if the confidence interval contains a limit."""
        if self.is_tie:
            return "no difference"
        close = any(self.measured.low < limit < self.measured.high for limit in (self.at_least, self.at_most))
        return ("yes" if self.holds else "no") + (" (close)" if close else "")

    @property
    def limits(self) -> str:
        if self.at_least == -math.inf:
            return f"≤ {self.at_most:.4g}"
        return f"≥ {self.at_least:.4g}" if self.at_most == math.inf else f"{self.at_least:.4g} to {self.at_most:.4g}"


def tally(claims: Sequence[Claim]) -> list[str]:
    """A sentence on the papers' own claims, and one on our targets."""
    sentences = []
    for source, title in (("paper", "The papers' claims"), ("ours", "Our own targets")):
        own = [claim for claim in claims if claim.source == source]
        held, tied = sum(claim.holds for claim in own), sum(claim.is_tie for claim in own)
        sentences.append(
            f"{title}: {held} of {len(own)} hold; no difference: {tied}; not held: {len(own) - held - tied}."
        )
    return sentences
