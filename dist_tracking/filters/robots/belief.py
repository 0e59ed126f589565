"""One Gaussian over the poses of several robots, and over the errors of their wheels and sensors."""

from dataclasses import dataclass, field

import numpy as np

from dist_tracking.numerics.arrays import Indices, Matrix, Vector

# One robot's part of the state: its pose, then its calibration as differences from the fleet file.
X, Y, HEADING = range(3)
SPEED_SCALE, TURN_SCALE, TURN_BIAS, LAG, RANGE_SCALE, RANGE_OFFSET, RANGE_BEND, BEARING_OFFSET = range(3, 11)
POSE_SIZE, SIZE = 3, 11
# Each term of the calibration, and its deviation before anything is learned.
CALIBRATION = {
    "speed_scale": 0.05,
    "turn_scale": 0.05,
    "turn_bias": 0.01,  # rad/s
    "lag": 0.1,  # s by which the motion follows the odometry, as when that is made from commands
    "range_scale": 0.03,
    "range_offset": 0.1,  # m
    "range_bend": 0.3,  # -1 for a camera that reads depth along its axis, not distance
    "bearing_offset": 0.02,  # rad
}
DEVIATIONS = np.array(list(CALIBRATION.values()))
DRIFT_TIME = 3000.0  # s in which the calibration may change by as much again

# Columns of `Belief.members`: the robot's number and epoch, what its odometer read at the belief's tick, the stamp of
# that reading (earlier, while samples are awaited), and the stamp of the last reading of it or by it that was used.
NUMBER, ITS_EPOCH, DRIVEN, TURNED, STANDS_AT, READ = range(6)


@dataclass(slots=True)
class Belief:
    """The estimate at `tick`. A robot's slot is its row in `members`."""

    tick: int
    members: Matrix = field(default_factory=lambda: np.zeros((0, 6)))
    mean: Vector = field(default_factory=lambda: np.zeros(0))
    covariance: Matrix = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def slots(self) -> dict[int, int]:
        """The slot of each robot, by its number."""
        return {int(number): slot for slot, number in enumerate(self.members[:, NUMBER].tolist())}

    def copy(self) -> "Belief":
        return Belief(self.tick, self.members.copy(), self.mean.copy(), self.covariance.copy())

    def renumbered(self, numbers: list[int]) -> "Belief":
        """A copy in which robot `n` is called `numbers[n]`, or is left out if that is negative."""
        copy = self.copy()
        copy.keep([slot for robot, slot in self.slots.items() if numbers[robot] >= 0])
        copy.members[:, NUMBER] = [numbers[robot] for robot in copy.slots]
        return copy

    def keep(self, slots: list[int]) -> None:
        """Marginalise out all but `slots`."""
        if len(slots) < len(self.members):
            kept = indices(slots, SIZE)
            self.members, self.mean = self.members[slots], self.mean[kept]
            self.covariance = np.ascontiguousarray(self.covariance[kept][:, kept])


def indices(slots: list[int], terms: int = POSE_SIZE, size: int = SIZE) -> Indices:
    """Where the first `terms` of each of `slots` are, in a vector with `size` numbers for each robot."""
    return np.array([slot * size + term for slot in slots for term in range(terms)], np.int64)
