"""An estimate as a `GaussianMixture` message: writing one, checking one, and reading one."""

from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import predict
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.network.messages import GaussianMixture
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.mixtures import MOST_COMPONENTS, Mixture, all_positive_definite, moments


class Fix(NamedTuple):
    """A Gaussian estimate of the state."""

    mean: Vector
    covariance: Matrix
    read_at: float  # time of the newest reading behind it


def offer_of(fix: Fix, target: str, step: int, rate: float) -> GaussianMixture:
    """The message for a `fix` that holds at `step`."""
    return message_of((np.ones(1), fix.mean[None], fix.covariance[None]), fix.read_at, target, step, rate)


def message_of(mixture: Mixture, read_at: float, target: str, step: int, rate: float) -> GaussianMixture:
    """The message for a `mixture` that holds at `step`, and whose newest reading was taken at `read_at`."""
    weights, means, covariances = mixture
    return GaussianMixture(target, step, weights, means.ravel(), covariances.ravel(), max(step / rate - read_at, 0.0))


def fix_of(message: GaussianMixture, setup: Setup, time: float) -> Fix:
    """The moments of a valid `message`, predicted to `time`."""
    then = message.step / setup.rate
    return Fix(*predict(setup.motion.modes, *moments(*mixture_of(message)), time - then), then - message.age)


def mixture_of(message: GaussianMixture) -> Mixture:
    """The weights, means and covariances of a valid `message`, as kernels take them."""
    count = message.weights.size
    size = message.means.size // count
    weights, means, covariances = (
        np.array(part, float) for part in (message.weights, message.means, message.covariances)
    )
    return weights, means.reshape(count, size), covariances.reshape(count, size, size)


def mixture_fault(message: GaussianMixture, setup: Setup, time: float) -> str | None:
    """Why `message` is not a recent posterior for this fleet; None if it is."""
    count, size = message.weights.size, 2 * setup.motion.dimensions
    if count > MOST_COMPONENTS or (message.means.size, message.covariances.size) != (count * size, count * size**2):
        return "wrong length"
    weights, means, covariances = mixture_of(message)
    if not (abs(means).max() < FARTHEST and abs(covariances).max() < FARTHEST**2 and message.age >= 0.0):
        return "not a number"
    if not (weights.min() >= 0.0 and weights.max() <= 1.0 + 1e-6 and abs(weights.sum() - 1.0) < 1e-6):
        return "weights do not sum to one"
    if not all_positive_definite(covariances):
        return "not positive definite"
    if abs(message.step / setup.rate - time) > setup.lost_after or message.age > setup.end_after:
        return "too old or in the future"
    return None
