"""Fusing a neighbour's belief, which rests in part on the same readings as ours.

Covariance intersection (Julier and Uhlmann, 1997) is safe whatever the two have in common. It is applied to the
poses of the robots that both hold. The rest of each belief then follows those poses by its own correlations.
"""

import math
from dataclasses import dataclass

import numpy as np

from dist_tracking.filters.robots.belief import HEADING, POSE_SIZE, SIZE, Belief, indices
from dist_tracking.filters.robots.motion import correct
from dist_tracking.numerics.arrays import Indices, Matrix, Vector

CONFLICT = 30.0  # a squared Mahalanobis distance between two estimates of one pose that chance does not explain
WEIGHTS = np.array([1.0, 0.97, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.03, 0.0])  # that our own belief may get


@dataclass(slots=True)
class Offer:
    """Poses at `tick`, from a neighbour or a search. The first robot is the one nearest to the sender."""

    tick: int
    sender: int
    robots: list[int]
    epochs: list[int]
    mean: Vector  # x, y and yaw of each
    covariance: Matrix
    calibration: Matrix  # (robots, 2, terms): means, then deviations


def offer_of(belief: Belief, slots: list[int], sender: int) -> Offer:
    poses, terms = indices(slots), (len(belief.members), SIZE)
    deviations = np.sqrt(belief.covariance.diagonal())
    calibration = np.stack([each.reshape(terms)[slots, POSE_SIZE:] for each in (belief.mean, deviations)], axis=1)
    robots, epochs = belief.members[slots, :2].astype(int).T.tolist()
    return Offer(
        belief.tick, sender, robots, epochs, belief.mean[poses], belief.covariance[poses][:, poses], calibration
    )


def differences(belief: Belief, offer: Offer, pairs: list[tuple[int, int]]) -> Vector:
    """The offer's poses minus ours. Each of `pairs` is a robot's slot and its place in the offer."""
    gap = offer.mean.reshape(-1, POSE_SIZE)[[place for _, place in pairs]]
    gap -= belief.mean.reshape(-1, SIZE)[[slot for slot, _ in pairs], :POSE_SIZE]
    gap[:, HEADING] = (gap[:, HEADING] + math.pi) % math.tau - math.pi
    return gap.ravel()


def conflicts(belief: Belief, offer: Offer, pairs: list[tuple[int, int]]) -> list[bool]:
    """For each pair, whether the two estimates cannot both be right."""
    ours, theirs = (each.reshape(-1, POSE_SIZE, 1) for each in _indices(pairs))
    gaps = differences(belief, offer, pairs).reshape(-1, POSE_SIZE, 1)
    both = belief.covariance[ours, ours.transpose(0, 2, 1)] + offer.covariance[theirs, theirs.transpose(0, 2, 1)]
    found: list[bool] = ((gaps * np.linalg.solve(both, gaps)).sum(axis=(1, 2)) > CONFLICT).tolist()
    return found


def intersect(belief: Belief, offer: Offer, pairs: list[tuple[int, int]]) -> None:
    """Covariance intersection over `pairs`, with the weight that leaves our positions least uncertain."""
    ours, theirs = _indices(pairs)
    rows = belief.covariance[ours]
    # In these axes our covariance is the identity, and theirs is diagonal.
    whiten = np.linalg.inv(np.linalg.cholesky(rows[:, ours]))
    variances, axes = np.linalg.eigh(whiten @ offer.covariance[theirs][:, theirs] @ whiten.T)
    to_axes = axes.T @ whiten
    loadings = to_axes @ rows  # how every state depends on each axis
    importance = (loadings.reshape(len(ours), -1, SIZE)[:, :, :HEADING] ** 2).sum(axis=(1, 2))
    fused = 1.0 / (WEIGHTS[:, None] + (1.0 - WEIGHTS[:, None]) / variances)
    best = int(np.argmin(fused @ importance))
    if best:
        step = fused[best] * (1.0 - WEIGHTS[best]) / variances * (to_axes @ differences(belief, offer, pairs))
        change = (loadings.T * (fused[best] - 1.0)) @ loadings
        belief.covariance += (change + change.T) / 2.0
        correct(belief.mean, belief.covariance, step @ loadings)


def extend(
    belief: Belief, offer: Offer, pairs: list[tuple[int, int]], places: list[int], members: Matrix, independent: bool
) -> None:
    """Add the robots at `places` in the offer, as the new rows `members`.

    They keep the offer's correlations with the robots in `pairs`. With none of those, and unless the offer is
    `independent`, both covariances are widened so as to bound any correlation.
    """
    new, size = indices(places, POSE_SIZE, POSE_SIZE), len(belief.mean)
    poses, spread = offer.mean[new], offer.covariance[new][:, new]
    cross = np.zeros((len(new), size))
    if pairs:
        ours, theirs = _indices(pairs)
        shared = offer.covariance[theirs]
        gain = np.linalg.solve(shared[:, theirs], shared[:, new]).T
        poses = poses - gain @ differences(belief, offer, pairs)
        cross = gain @ belief.covariance[ours]
        spread = spread - gain @ shared[:, new] + cross[:, ours] @ gain.T
    elif size and not independent:
        held = indices(list(range(len(belief.members))))
        ratio = math.sqrt(np.trace(spread) / belief.covariance[held, held].sum())
        belief.covariance[np.ix_(held, held)] *= 1.0 + ratio
        spread = spread * (1.0 + 1.0 / ratio)
    added = indices(list(range(len(belief.members), len(belief.members) + len(places))))
    means, deviations = (np.pad(offer.calibration[places, part], ((0, 0), (POSE_SIZE, 0))).ravel() for part in (0, 1))
    mean, covariance = np.append(belief.mean, means), np.diag(np.append(np.zeros(size), deviations**2))
    mean[added] = poses
    covariance[:size, :size] = belief.covariance
    covariance[added, :size], covariance[:size, added] = cross, cross.T
    covariance[np.ix_(added, added)] = (spread + spread.T) / 2.0
    belief.members, belief.mean, belief.covariance = np.concatenate([belief.members, members]), mean, covariance


def _indices(pairs: list[tuple[int, int]]) -> tuple[Indices, Indices]:
    return indices([slot for slot, _ in pairs]), indices([place for _, place in pairs], POSE_SIZE, POSE_SIZE)
