"""Neighbours' checkpoints: which to believe, and how they enter a node's own."""

from collections import Counter
from typing import NamedTuple

from dist_tracking.filters.estimator.belief import moments
from dist_tracking.filters.estimator.fusion import compare, intersect, is_fusible
from dist_tracking.filters.estimator.kalman import predict
from dist_tracking.filters.estimator.timeline import CONVINCING, Timeline
from dist_tracking.models.motion import DENSITY
from dist_tracking.numerics.arrays import Matrix, Vector

# An offer's gain is the fall in the log determinant of the covariance that fusing it would bring. Its distance is the
# squared Mahalanobis distance between the two means.
LEAST_GAIN = 0.05  # below this it is ignored
STRIKING = 3.0  # with a gain or a distance above this it is first tried on the window's readings
INCOMPATIBLE = 30.0  # with a distance above this it is never fused, but may replace the checkpoint


class Checkpoint(NamedTuple):
    """Position and velocity at the instant of a tick."""

    tick: int
    newest: int  # the tick of the newest reading behind it
    mean: Vector
    covariance: Matrix


def surest(offers: list[Checkpoint]) -> list[Checkpoint]:
    """`offers`, those with the least variance first."""
    return sorted(offers, key=lambda offer: sum(offer.covariance.diagonal().tolist()))


def fuse(timeline: Timeline, offer: Checkpoint, is_newer: bool, now: float, dropped: Counter[str]) -> Timeline | None:
    """`timeline` with `offer` fused in; None if the offer adds nothing, or the readings contradict it.

    `is_newer` says whether the offer rests on a later reading than the node's own checkpoint does.
    """
    model, belief, tick = timeline.model, timeline.checkpoint, timeline.tick
    mean, covariance = offer.mean, offer.covariance
    if not tick - model.length <= offer.tick <= tick:
        return None
    if offer.tick < tick:
        predict(mean, covariance, model, int(model.modes[:, DENSITY].argmax()), (tick - offer.tick) / model.rate)
    own_mean, own_covariance = moments(belief, len(mean))
    weight, gain, distance = compare(own_mean, own_covariance, mean, covariance)
    if distance > INCOMPATIBLE or (gain > STRIKING and (len(belief.weights) > 1 or not is_fusible(own_covariance))):
        candidate = Timeline.from_gaussian(model, timeline.window, mean, covariance, tick)
    elif len(belief.weights) == 1 and gain > LEAST_GAIN:
        candidate = timeline.restarted(intersect(belief, mean, covariance, weight), tick)
    else:
        return None
    if max(gain, distance) > STRIKING:
        advantage = candidate.evidence(now) - timeline.evidence(now)
        if advantage < -CONVINCING / 2.0:
            dropped["message: checkpoint contradicts the readings"] += 1
            return None
        if distance > INCOMPATIBLE and advantage < CONVINCING and not is_newer:
            return None
    return candidate
