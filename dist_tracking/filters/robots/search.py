"""Finding a robot that does not know where it is.

Its odometry gives the shape of its recent path. One rigid motion, three numbers, puts that path into the fleet's frame.
They are fitted to the recent readings by robust least squares, from many starts. If all the good fits agree, the robot
is located. A robot that stands among anchors gets a position at once, and its heading when it has driven a little.
"""

import math

import numpy as np

from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.sight import mounted, sight
from dist_tracking.filters.robots.site import DEVIATION, GAIN, KIND, ZERO
from dist_tracking.models.geometry import ALONG_X, ALONG_Y, DISTANCE, LOG_DISTANCE, ROW_SIZE
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import invert

# Columns of a sighting, which is one value. OWN is the robot's pose by dead reckoning. OTHER is the x, y, z and yaw of
# the other end, with the variances of its position and yaw. CHANNEL begins a row of `Site.channels`.
TIME, PARTNER, BY_ROBOT, VALUE, OWN, OTHER, CHANNEL = 0, 1, 2, 3, 4, 7, 13
HEADINGS, DIRECTIONS, ITERATIONS = 6, 6, 15
FREEDOM = 4.0  # of the Student's t distribution of a residual
DRIFT, TURN_DRIFT = 0.03, 0.01  # the error of dead reckoning, as a share of the way and in rad/s
WORST_MISFIT = 1.5  # the mean negative log likelihood of a value, in a fit that explains the readings
LONGEST_TURN = 0.7  # rad, of one step


def fit_pose(
    sightings: Matrix, pose: tuple[float, float, float], time: float, mount: Vector, height: float, span: float
) -> Pose | None:
    """A Gaussian that covers all good fits at `time`, when dead reckoning gives `pose`; None if there is none."""
    cosine, sine = math.cos(pose[2]), math.sin(pose[2])
    table = sightings.copy()
    table[:, TIME] = time - table[:, TIME]
    table[:, OWN : OWN + 3] -= pose
    table[:, OWN : OWN + 2] = table[:, OWN : OWN + 2] @ np.array([[cosine, -sine], [sine, cosine]])
    poses = _starts(table, span)
    costs, covariances = np.empty(len(poses)), np.empty((len(poses), 3, 3))
    _descend(table, mount, height, span, poses, costs, covariances)
    best = int(np.argmin(costs))
    if not costs[best] < WORST_MISFIT * len(table):
        return None
    # Readings of one partner share much of their error, so together they count as a few.
    partners = len({*map(tuple, table[:, [PARTNER, BY_ROBOT, CHANNEL + KIND]].tolist())})
    repeats = max(len(table) / (4.0 * partners), 1.0)
    weights = np.exp((costs[best] - costs) / repeats)
    weights /= weights.sum()
    offsets = poses - poses[best]
    offsets[:, 2] = (offsets[:, 2] + math.pi) % math.tau - math.pi
    shift = weights @ offsets
    offsets -= shift
    covariance = repeats * np.tensordot(weights, covariances, 1) + (offsets.T * weights) @ offsets
    # The partners' own errors do not average out at all.
    position_variance, yaw_variance = table[:, OTHER + 4 : OTHER + 6].mean(axis=0)
    x, y, yaw = (poses[best] + shift).tolist()
    return Pose((x, y, yaw), covariance + np.diag([position_variance, position_variance, yaw_variance]))


def _starts(table: Matrix, span: float) -> Matrix:
    """Poses all round the nearest partner, at the distance that was read, and facing every way."""
    kinds = table[:, CHANNEL + KIND]
    plain = (table[:, VALUE] - table[:, CHANNEL + ZERO]) / table[:, CHANNEL + GAIN]
    distances = np.select(
        [kinds == DISTANCE, kinds == LOG_DISTANCE], [plain, 10.0 ** np.clip(plain, -1.0, 4.0)], span / 2
    )
    nearest = int(np.argmin(distances + np.hypot(table[:, OWN], table[:, OWN + 1])))
    centre = np.nan_to_num(table[nearest, OTHER : OTHER + 2])
    for axis, kind in enumerate((ALONG_X, ALONG_Y)):
        centre[axis] = plain[kinds == kind][-1] if (kinds == kind).any() else centre[axis]
    directions = np.repeat(np.arange(DIRECTIONS) / DIRECTIONS, HEADINGS) * math.tau + 0.3
    around = centre + distances[nearest] * np.column_stack([np.cos(directions), np.sin(directions)])
    return np.column_stack([around, np.tile(np.arange(HEADINGS) / HEADINGS, DIRECTIONS) * math.tau])


@kernel
def _descend(
    table: Matrix, mount: Vector, height: float, span: float, poses: Matrix, costs: Vector, covariances: Matrix
) -> None:
    """Gauss-Newton from each of `poses`, with the weights of a Student's t."""
    row, information, pull, slope = np.empty(ROW_SIZE), np.empty((3, 3)), np.empty(3), np.empty(3)
    for start in range(len(poses)):
        pose, covariance = poses[start], covariances[start]
        for iteration in range(ITERATIONS + 1):
            information.fill(0.0)
            pull.fill(0.0)
            # What no reading shows is no wider than the site, or than a full turn.
            information[0, 0] = information[1, 1] = 1.0 / span**2
            information[2, 2], cost = 3.0 / math.pi**2, 0.0
            for sighting in table:
                residual, variance = _misfit(sighting, pose, mount, height, row, slope)
                cost += (FREEDOM + 1.0) / 2.0 * math.log(1.0 + residual**2 / variance / FREEDOM)
                weight = 1.0 / (variance + residual**2 / FREEDOM)
                for first in range(3):
                    pull[first] += weight * slope[first] * residual
                    for second in range(3):
                        information[first, second] += weight * slope[first] * slope[second]
            costs[start] = cost
            if math.isnan(cost + invert(information, covariance)):
                costs[start] = math.inf
                covariance.fill(0.0)
                break
            for axis in range(3 if iteration < ITERATIONS else 0):
                step = covariance[axis, 0] * pull[0] + covariance[axis, 1] * pull[1] + covariance[axis, 2] * pull[2]
                pose[axis] += min(max(step, -LONGEST_TURN), LONGEST_TURN) if axis == 2 else step


@kernel
def _misfit(
    sighting: Vector, pose: Vector, mount: Vector, height: float, row: Vector, slope: Vector
) -> tuple[float, float]:
    """A value's residual and variance, if the robot is now at `pose`; `slope` gets the gradient by that."""
    cosine, sine = math.cos(pose[2]), math.sin(pose[2])
    x = pose[0] + cosine * sighting[OWN] - sine * sighting[OWN + 1]
    y = pose[1] + sine * sighting[OWN] + cosine * sighting[OWN + 1]
    other = sighting[OTHER], sighting[OTHER + 1], sighting[OTHER + 2], sighting[OTHER + 3]
    own = mounted(x, y, pose[2] + sighting[OWN + 2], mount) if sighting[BY_ROBOT] else (x, y, height, 0.0)
    sensor, subject = (own, other) if sighting[BY_ROBOT] else (other, own)
    residual, by_x, by_y, by_yaw, sign = sight(row, sighting[CHANNEL:], sighting[VALUE], sensor, subject)
    spread = sighting[OTHER + 4] + DRIFT**2 * (sighting[OWN] ** 2 + sighting[OWN + 1] ** 2)
    yaw_spread = (TURN_DRIFT * sighting[TIME]) ** 2 + (DRIFT * sighting[OWN + 2]) ** 2
    if not sighting[BY_ROBOT]:
        sign, yaw_spread = 1.0, sighting[OTHER + 5]
    slope[0], slope[1] = sign * by_x, sign * by_y
    slope[2] = by_yaw * sighting[BY_ROBOT] - slope[0] * (own[1] - pose[1]) + slope[1] * (own[0] - pose[0])
    return residual, sighting[CHANNEL + DEVIATION] ** 2 + spread * (by_x**2 + by_y**2) + yaw_spread * by_yaw**2
