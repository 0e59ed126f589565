"""Making, pruning and reporting the hypotheses of a belief."""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.estimator.belief import Belief, make_belief, moments
from dist_tracking.filters.estimator.fusion import THINNEST
from dist_tracking.filters.estimator.model import Model
from dist_tracking.filters.first_fix.locate import Place
from dist_tracking.filters.first_fix.mirror import Mirror
from dist_tracking.models.geometry import DISTANCE, GEOMETRY, SIGMA, VALUE
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.gaussians import match_moments

MOST_HYPOTHESES = 12
FEWEST_ON_RING = 5
NEGLIGIBLE = 1e-4  # weight, beside the heaviest
SAME, APART = 0.5, 9.0  # squared Mahalanobis distances between two hypotheses' positions
AMBIGUOUS_SHARE = 0.05
EVIDENCE_TIME = 10.0  # s; errors are correlated, so old evidence for one place over another fades
ALIKE = 3.0  # the contrast under which a mirror image becomes a hypothesis
MIRROR_STRIDES = 5  # between checks for a mirror image


class Summary(NamedTuple):
    """What a belief says of the position and velocity."""

    state: Vector
    covariance: Matrix
    ambiguous: bool


def from_places(
    model: Model, places: list[Place], speed: float, lead: float, prior: tuple[Vector, Matrix] | None = None
) -> Belief:
    """A belief `lead` seconds before `places` held. A wide `prior` adds what it knows of the velocity.

    It is several times wider than they are, because the same readings will be replayed from it.
    """
    places, dimensions = places[:MOST_HYPOTHESES], model.dimensions
    means = np.zeros((len(places), 2 * dimensions))
    covariances = np.zeros((len(places), 2 * dimensions, 2 * dimensions))
    # Equal fits: sensors are mounted above their targets more often than below.
    order = sorted(places, key=lambda place: place.cost + 1e-3 * place.position[2:].sum())
    for index, place in enumerate(order):
        means[index, :dimensions] = place.position
        covariances[index] = np.kron([[lead**2, -lead], [-lead, 1.0]], speed**2 * np.eye(dimensions))
        covariances[index, :dimensions, :dimensions] += (2.0 if len(places) > 2 else 4.0) * place.covariance
        # A range of a million kilometres that is good to a centimetre is more than a float can hold.
        covariances[index] += 100.0 * THINNEST * place.covariance.trace() * np.eye(2 * dimensions)
    if prior is None:
        return make_belief(model, np.ones(len(places)), means, covariances)
    # A Kalman update of the prior, with each place as a reading of the position.
    mean, covariance = prior
    innovations, cross = means[:, :dimensions] - mean[:dimensions], covariance[:, :dimensions]
    precisions = np.linalg.inv(cross[:dimensions] + covariances[:, :dimensions, :dimensions])
    gains, nis = cross @ precisions, np.einsum("hi,hij,hj->h", innovations, precisions, innovations)
    means, covariances = mean + (gains @ innovations[..., None])[..., 0], covariance - gains @ cross.T
    return make_belief(model, (1.0 + nis / 4.0) ** -3.0, means, 0.5 * (covariances + covariances.swapaxes(1, 2)))


def review(belief: Belief, model: Model, rows: Matrix, before: int, tick: int) -> Belief:
    """Keep the hypotheses few but complete, at `tick`. The last review was at tick `before`."""
    if len(belief.weights) > 1:
        belief = prune_and_merge(belief.copy(), model, (tick - before) / model.rate)
        keep_on_ring(belief, model, rows)
        return belief
    period = MIRROR_STRIDES * model.stride
    return with_mirror(belief, model, rows) if tick // period > before // period else belief


def prune_and_merge(belief: Belief, model: Model, elapsed: float) -> Belief:
    """Drop hopeless hypotheses, merge those that have met, and put a clear leader first."""
    totals = belief.weights.sum(axis=1)
    weights = belief.weights * (totals ** (np.exp(-elapsed / EVIDENCE_TIME) - 1.0))[:, None]
    totals = weights.sum(axis=1)
    totals[0] *= 3.0  # the leader keeps its place in a near tie, so that the track does not flicker
    distances = _distances(belief, model.dimensions)
    free = totals > NEGLIGIBLE * totals.max()
    kept = []
    for index in np.argsort(-totals, kind="stable")[:MOST_HYPOTHESES]:
        if not free[index]:
            continue
        group = free & (distances[index] < SAME)
        free &= ~group
        kept.append(index)
        for mode in range(weights.shape[1]) if group.sum() > 1 else ():
            parts = weights[group, mode], belief.means[group, mode], belief.covariances[group, mode]
            weights[index, mode] = match_moments(*parts, belief.means[index, mode], belief.covariances[index, mode])
    return Belief(weights[kept] / weights[kept].sum(), belief.means[kept], belief.covariances[kept], belief.slots)


def keep_on_ring(belief: Belief, model: Model, rows: Matrix) -> None:
    """Limit the width of hypotheses that lie around the circle of a single range, each to its own arc.

    A Gaussian as wide as the radius has its mean inside the circle, where the target is not.
    """
    if len(belief.weights) < FEWEST_ON_RING or not len(rows) or rows[:, GEOMETRY].max() > DISTANCE:
        return
    widest = max(math.pi / len(belief.weights) * np.median(rows[:, VALUE]) / 2.0, rows[:, SIGMA].min()) ** 2
    variances = belief.covariances[..., 0, 0] + belief.covariances[..., 1, 1]
    scales = np.ones(belief.means.shape)
    scales[..., : 2 * model.dimensions] = np.sqrt(np.minimum(widest / variances, 1.0))[..., None]
    belief.covariances[:] *= scales[..., None] * scales[..., None, :]


def summarise(belief: Belief, model: Model) -> Summary:
    """The state to report, its covariance, and whether the belief is ambiguous.

    The mean of two distant hypotheses fits no reading, so the state of an ambiguous belief is that of its
    heaviest hypothesis alone. The covariance always covers every hypothesis.
    """
    mean, covariance = moments(belief, 2 * model.dimensions)
    if len(belief.weights) == 1:
        return Summary(mean, covariance, False)
    totals = belief.weights.sum(axis=1)
    leader = 0 if 3.0 * totals[0] >= totals.max() else int(totals.argmax())
    near = _distances(belief, model.dimensions)[leader] < APART
    ambiguous = bool(totals[~near].sum() > AMBIGUOUS_SHARE)
    chosen = np.arange(len(totals)) == leader if ambiguous else near
    state, _ = moments(belief._replace(weights=belief.weights * chosen[:, None]), 2 * model.dimensions)
    return Summary(state, covariance + np.outer(mean - state, mean - state), ambiguous)


@kernel(**HOT)
def report(
    mean: Vector,
    covariance: Matrix,
    height: float,
    inflation: float,
    variance: float,
    unknown: Matrix,
    state: Vector,
    widened: Matrix,
) -> None:
    """Write a summary into the zeroed `state` and `widened` covariance of a track, which has three dimensions.

    The covariance is multiplied by `inflation`. The position's gains `variance` along each axis, and `unknown`.
    """
    axes, state[2] = len(mean) // 2, height
    for row in range(len(mean)):
        state[row // axes * 3 + row % axes] = mean[row]
        for column in range(len(mean)):
            entry = covariance[row, column] * inflation
            if row < axes and column < axes:
                entry = entry + variance * (row == column) + unknown[row, column]
            widened[row // axes * 3 + row % axes, column // axes * 3 + column % axes] = entry


def with_mirror(belief: Belief, model: Model, rows: Matrix) -> Belief:
    """Add the mirror image of a lone hypothesis, if the sensors behind `rows` could not tell it apart."""
    dimensions, moving = model.dimensions, 2 * model.dimensions
    if (mirror := Mirror.of(rows, dimensions)) is None:
        return belief
    contrast = mirror.contrast(belief.means[0, 0, :moving], model.height, model.bounds)
    if not contrast < ALIKE:
        return belief
    means, reflection = belief.means.copy(), np.eye(model.size)
    means[..., :moving] += mirror.offset(means[..., :moving])
    flip = np.eye(dimensions) - 2.0 * np.outer(mirror.normal, mirror.normal)
    reflection[:dimensions, :dimensions] = reflection[dimensions:moving, dimensions:moving] = flip
    both = Belief(
        np.concatenate([belief.weights, belief.weights * np.exp(-contrast)]) / (1.0 + np.exp(-contrast)),
        np.concatenate([belief.means, means]),
        np.concatenate([belief.covariances, reflection @ belief.covariances @ reflection]),
        belief.slots,
    )
    return both if _distances(both, dimensions)[0, 1] > APART else belief


def _distances(belief: Belief, dimensions: int) -> Matrix:
    """Squared Mahalanobis distances between the positions of each pair's likeliest modes."""
    likeliest = np.arange(len(belief.weights)), belief.weights.argmax(axis=1)
    positions = belief.means[likeliest][:, :dimensions]
    covariances = belief.covariances[likeliest][:, :dimensions, :dimensions]
    offsets = positions[:, None] - positions
    scaled = np.linalg.solve(covariances[:, None] + covariances, offsets[..., None])[..., 0]
    distances: Matrix = (offsets * scaled).sum(axis=-1)
    return distances
