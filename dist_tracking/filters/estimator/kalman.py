"""One Gaussian through time and readings: a robust Kalman filter, changing its arrays in place.

Where the posterior is compact a reading is linearised at the mean. Where it is not (RSS, or a
standard deviation comparable to the distance) it is linearised statistically, by Gauss-Hermite quadrature
(Arasaratnam, Haykin and Elliott, Proc. IEEE 95(5), 2007).
"""

import math

import numpy as np

from dist_tracking.filters.estimator.model import (
    BLOCKABLE,
    DRAG,
    HIGH_TAIL,
    LOW_TAIL,
    MOST_INDEPENDENT,
    OTHER,
    OWN,
    PROPORTIONAL,
    SHARED,
    SHARED_BIASES,
    Model,
)
from dist_tracking.models.geometry import (
    BEARING,
    GEOMETRY,
    LOG_DISTANCE,
    SIGMA,
    VALUE,
    difference,
    expected,
    gradient,
    separation,
)
from dist_tracking.models.motion import DENSITY, TURN_RATE, turn
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel

COMPACT = 0.2  # the largest standard deviation, as a share of the distance, that is linearised at the mean
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
WEIGHTS /= WEIGHTS.sum()
DEGREES_OF_FREEDOM = 4.0  # of the Student-t likelihood that weighs hypotheses and modes
GROSS = 25.0  # squared deviations
WALL_TIME = 0.5  # s in which the area's walls take their full effect on the tails


@kernel(**HOT)
def predict(mean: Vector, covariance: Matrix, model: Model, mode: int, duration: float) -> None:
    """Move the position and velocity on by `duration`: x = F x, P = F P F' + Q."""
    dimensions, density = model.dimensions, model.modes[mode, DENSITY]
    along, across, cosine, sine = turn(model.modes[mode, TURN_RATE], duration)
    slowing = 1.0 / (1.0 + model.modes[mode, DRAG] * duration)
    cosine, sine = cosine * slowing, sine * slowing
    moving, size = 2 * dimensions, len(mean)
    vx, vy = dimensions, dimensions + 1
    for sweep in range(2):  # F times the rows, transposed, and F times the rows again
        for column in range(size if sweep == 0 else moving):
            east, north = covariance[vx, column], covariance[vy, column]
            covariance[0, column] += along * east - across * north
            covariance[1, column] += across * east + along * north
            covariance[vx, column] = cosine * east - sine * north
            covariance[vy, column] = sine * east + cosine * north
            if dimensions == 3:
                covariance[2, column] += duration * covariance[5, column]
                covariance[5, column] *= slowing
        for row in range(moving):
            for column in range(row):
                lower = covariance[row, column]
                if sweep == 0:
                    covariance[row, column] = covariance[column, row]
                covariance[column, row] = lower
    for row in range(moving):
        for column in range(moving, size):
            covariance[column, row] = covariance[row, column]
    east, north = mean[vx], mean[vy]
    mean[0] += along * east - across * north
    mean[1] += across * east + along * north
    mean[vx], mean[vy] = cosine * east - sine * north, sine * east + cosine * north
    if dimensions == 3:
        mean[2] += duration * mean[5]
        mean[5] *= slowing
    for axis in range(dimensions):
        speed = dimensions + axis
        covariance[axis, axis] += density * duration**3 / 3.0
        covariance[axis, speed] += density * duration**2 / 2.0
        covariance[speed, axis] += density * duration**2 / 2.0
        covariance[speed, speed] += density * duration


@kernel(**HOT)
def fade_biases(mean: Vector, covariance: Matrix, first: int, memory: float) -> None:
    """One Gauss-Markov step for the states from `first` on: b = memory * b + noise."""
    size = len(mean)
    for row in range(first):
        for column in range(first, size):
            covariance[row, column] *= memory
            covariance[column, row] *= memory
    for row in range(first, size):
        mean[row] *= memory
        for column in range(first, size):
            covariance[row, column] *= memory * memory
        covariance[row, row] += 1.0 - memory * memory


@kernel(**HOT)
def confine(mean: Vector, covariance: Matrix, model: Model, duration: float, column: Vector) -> None:
    """Match the moments of the part of the Gaussian inside the area.

    Cutting the same tail at every tick would drive the estimate off the wall, so while the mean
    is inside only a share of the cut is made. `column` is scratch space.
    """
    for axis in range(model.dimensions):
        for side in range(2):
            inward, deviation = 1.0 - 2.0 * side, math.sqrt(covariance[axis, axis])
            margin = inward * (mean[axis] - model.bounds[side, axis]) / deviation
            if not margin < 3.0:
                continue
            if margin > 0.0:
                hazard = math.sqrt(2.0 / math.pi) * math.exp(-0.5 * margin**2) / math.erfc(-margin / math.sqrt(2.0))
                share = min(duration / WALL_TIME, 1.0)
                shift, shrink = share * hazard, share * hazard * (hazard + margin)
            else:
                shift, shrink = -margin, 0.0
            for row in range(len(mean)):
                column[row] = covariance[axis, row] / deviation
            _correct(mean, covariance, column, inward * shift, shrink)


@kernel(**HOT, forceinline=True)
def innovate(
    mean: Vector, covariance: Matrix, row: Vector, slot: int, share: float, model: Model, cross: Vector
) -> tuple[float, float, float]:
    """A reading's innovation z - h(x), its variance H P H' + R, and the present estimate of its sensor's own bias.

    It writes P H' into `cross` and changes nothing else, so it can also test whether a reading belongs to a track.
    The sensor's bias is in `slot` (-1 for none), and `share` is the reading's share of its channel's vote.
    """
    dimensions, size, sigma = model.dimensions, len(mean), row[SIGMA]
    kind = int(min(row[GEOMETRY], OTHER))
    prediction, slope, noise = _linearise(mean, covariance, row, model)
    for state in range(size):
        cross[state] = slope[0] * covariance[0, state] + slope[1] * covariance[1, state]
        if dimensions == 3:
            cross[state] += slope[2] * covariance[2, state]
    own = model.errors[kind, OWN] * sigma if slot >= 0 and model.slots else 0.0
    noise += sigma**2 - own**2  # sigma is the sensor's whole error, its own bias included
    variance = own_bias = 0.0
    if model.slots:
        noise *= max(1.0 / (MOST_INDEPENDENT * share), 1.0)
        offset, scale, mine = 2 * dimensions, 2 * dimensions + 1, 2 * dimensions + SHARED_BIASES + max(slot, 0)
        shared, proportional = model.errors[kind, SHARED] * sigma, model.errors[kind, PROPORTIONAL] * prediction
        own_bias = own * mean[mine]
        prediction += shared * mean[offset] + proportional * mean[scale] + own_bias
        for state in range(size):
            cross[state] += (
                shared * covariance[offset, state]
                + proportional * covariance[scale, state]
                + own * covariance[mine, state]
            )
        variance = shared * cross[offset] + proportional * cross[scale] + own * cross[mine]
    for axis in range(dimensions):
        variance += slope[axis] * cross[axis]
    variance += max(noise, 1e-8 * variance)  # a noiseless sensor would lose definiteness to rounding
    return difference(row, row[VALUE], prediction), variance, own_bias


@kernel(**HOT, forceinline=True)
def update(
    mean: Vector, covariance: Matrix, row: Vector, slot: int, share: float, pull: float, model: Model, cross: Vector
) -> float:
    """Take in one reading, and return its log likelihood. See `innovate` for the arguments.

    A reading whose normalised innovation squared (NIS) is beyond the model's tail is given a larger variance, so the
    further off it is, the less it moves the estimate. An outlier also has only its `pull`, so those of a fast sensor
    together move the estimate no more than one of a slow sensor would.
    """
    innovation, variance, own_bias = innovate(mean, covariance, row, slot, share, model, cross)
    kind, nis = int(min(row[GEOMETRY], OTHER)), innovation**2 / variance
    if not (variance > 0.0 and nis < math.inf):
        return 0.0
    tail = model.errors[kind, HIGH_TAIL if innovation > 0.0 else LOW_TAIL]
    # Beyond GROSS a reading is all but ignored. Otherwise the biases would slowly learn a sensor's gross error.
    discount = nis / tail * max(nis / GROSS, 1.0)
    if innovation > 0.0 and model.errors[kind, BLOCKABLE]:
        # A blocked range says nothing, so long ranges are discounted faster, and sooner from a sensor that reads long.
        discount = min((innovation + 2.0 * max(own_bias, 0.0)) ** 2 / (variance * tail), 1e100) ** 2
    precision = 1.0 / (variance * (1.0 + max(discount - 1.0, 0.0) / pull))
    _correct(mean, covariance, cross, innovation * precision, precision)
    score = _student(nis, variance)
    return score if model.worst_nis == math.inf else max(score, _student(model.worst_nis, row[SIGMA] ** 2))


@kernel(**HOT, forceinline=True)
def _student(nis: float, variance: float) -> float:
    """The log density of an innovation, up to a constant."""
    return -0.5 * (math.log(variance) + (DEGREES_OF_FREEDOM + 1.0) * math.log1p(nis / DEGREES_OF_FREEDOM))


@kernel(**HOT, forceinline=True)
def _correct(mean: Vector, covariance: Matrix, direction: Vector, shift: float, shrink: float) -> None:
    """x += shift * d and P -= shrink * d d'."""
    for row in range(len(mean)):
        entry = direction[row]
        mean[row] += shift * entry
        for column in range(len(mean)):
            covariance[row, column] -= shrink * (entry * direction[column])


@kernel(**HOT, forceinline=True)
def _linearise(
    mean: Vector, covariance: Matrix, row: Vector, model: Model
) -> tuple[float, tuple[float, float, float], float]:
    """The reading's expected value, its slope in position, and the variance that they leave out."""
    in_3d = model.dimensions == 3
    x, y, z = mean[0], mean[1], mean[2] if in_3d else model.height
    centre = expected(row, x, y, z)
    dx, dy, dz = separation(row, x, y, z)
    trace = covariance[0, 0] + covariance[1, 1] + (covariance[2, 2] if in_3d else 0.0)
    limit = (COMPACT / 4.0 if row[GEOMETRY] == LOG_DISTANCE else COMPACT) ** 2 * (dx * dx + dy * dy + dz * dz)
    if row[GEOMETRY] > BEARING or trace < limit:
        return centre, gradient(row, x, y, z), 0.0

    # The Cholesky factor of the position's covariance carries the grid of nodes into space.
    xx = math.sqrt(covariance[0, 0])
    yx = covariance[1, 0] / xx
    yy = math.sqrt(max(covariance[1, 1] - yx * yx, 1e-12 * trace))
    zx = zy = zz = 0.0
    if in_3d:
        zx = covariance[2, 0] / xx
        zy = (covariance[2, 1] - zx * yx) / yy
        zz = math.sqrt(max(covariance[2, 2] - zx * zx - zy * zy, 1e-12 * trace))
    shift = square = first = second = third = 0.0
    for i in range(len(NODES)):
        for j in range(len(NODES)):
            for k in range(2 if in_3d else 1):  # two nodes are enough for the height
                u, v, w = NODES[i], NODES[j], 2.0 * k - 1.0
                weight = WEIGHTS[i] * WEIGHTS[j] * (0.5 if in_3d else 1.0)
                value = expected(row, x + xx * u, y + yx * u + yy * v, z + zx * u + zy * v + zz * w)
                value = difference(row, value, centre)
                shift += weight * value
                square += weight * value * value
                first += weight * value * u
                second += weight * value * v
                third += weight * value * w if in_3d else 0.0
    up = third / zz if in_3d else 0.0
    north = (second - zy * up) / yy
    east = (first - yx * north - zx * up) / xx
    return centre + shift, (east, north, up), max(square - shift**2 - first**2 - second**2 - third**2, 0.0)
