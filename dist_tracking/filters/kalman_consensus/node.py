"""`kalman_consensus` and its baseline, as a fleet file names them."""

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.trust import ROBUST
from dist_tracking.filters.kalman_consensus.bank import Bank, Parameters
from dist_tracking.filters.kalman_consensus.estimators import CentralEstimator, NodeEstimator
from dist_tracking.filters.per_target import SEARCH_MESSAGES, PerTarget, TargetFilter
from dist_tracking.models import geometry
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Consensus
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import choice, integer, number


class CentralInformation(PerTarget):
    summary = "Baseline: one extended information filter that has every reading."
    options = {"robust": ROBUST}
    central = True

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> TargetFilter:
        given = {key: value for key, value in self.settings.items() if key in self.options}
        given["burst"] = given.get("burst", 0.0) * self.setup.rate  # from seconds to steps
        kind = CentralEstimator if self.central else NodeEstimator
        return kind(self, Bank(Parameters(**given), 1, mean, covariance), target, time)


class KalmanConsensus(CentralInformation):
    summary = "Kalman-consensus filter (Song et al. 2019): one small message a tick; copes with absent signals."
    options = {
        "presence": choice("How to tell a reading that is noise alone.", "none", "imm", "window"),
        "absence": number("Share of readings that are noise alone.", 0.01, minimum=1e-6, maximum=0.99),
        "burst": number("For `imm`: mean length of an absence, s; 0 if they come singly.", 0.0, minimum=0, maximum=1e6),
        "window": integer("For `window`: ticks with readings that are judged together.", 3, minimum=1, maximum=1000),
        "gain": number(
            "The paper's consensus gain, such as 0.05. Without it, predictions are fused by covariance intersection.",
            minimum=0,
            maximum=1,
        ),
        "robust": ROBUST,
    }
    central = False
    sends = (Consensus, *SEARCH_MESSAGES)
    receives = (Consensus,)

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        found, gain = [], setup.options.get("gain", 0.0)
        in_decibels = [
            name
            for name, sensor in setup.sensors.items()
            if any(channel.geometry == geometry.LOG_DISTANCE for channel in sensor.channels)
        ]
        if in_decibels and setup.options.get("presence", "none") != "none":
            found.append(
                f"`presence` takes an absent signal to read zero plus noise, but sensor {in_decibels[0]} reads "
                "decibels, where zero is a strong signal; use `presence: none`"
            )
        degree = max(map(len, setup.neighbours.values()))
        if gain * degree > 1.0:
            found.append(
                f"`gain` {gain:g} can diverge at a node with {degree} neighbours; "
                f"use at most {1.0 / degree:.2g}, or leave it out"
            )
        return found

    def locates(self, reading: Reading) -> bool:
        """A reading within three sigmas of zero may well be noise alone, so it is not used to find the target."""
        rows = self.setup.rows(reading) if self.settings["presence"] != "none" else None
        return rows is None or any(abs(row[geometry.VALUE]) > 3.0 * row[geometry.SIGMA] for row in rows)
