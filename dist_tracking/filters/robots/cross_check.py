"""Whether a robot's wheels and its sensor tell the same story. That needs no pose, and so works when the filter cannot.

While a robot turns left, a landmark's bearing falls by as much. While it drives at one, the range falls by as much.
A wrong sign or unit in the odometry or the bearings shows in the ratio of the change that was seen to the one told.
"""

import math
from collections import deque

from dist_tracking.filters.robots.odometer import SIGMA_PERIOD, Odometer
from dist_tracking.models.geometry import BEARING, DISTANCE
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Sensor

CLEAR = 4.0  # deviations by which a motion must stand out from the noise
LEAST_TURN, LEAST_WAY = 0.2, 0.3  # rad and m
LONGEST = 10.0  # s between two readings that are compared
KEPT, AGREEING = 15, 0.75  # ratios, and the share of them that makes a fault
FEWEST = 3, 6  # for a sign and for a unit, which a slip of the wheels also looks like
BACKWARDS, SHORT = -0.4, 0.2  # a ratio below the first has the wrong sign, and one between them a wrong unit
TURN_FAULTS = (
    "turns one way by its odometry and the other by its bearings; set `clockwise`, or mend the turn rate's sign",
    "turns far less than its odometry says; give rad/s, and check that its wheels grip",
)
WAY_FAULTS = (
    "drives one way by its odometry and the other by its ranges; mend the speed's sign, or the `mount`",
    "drives far less than its odometry says; give m/s, and check that its wheels grip",
)


class CrossCheck:
    """Of the robot `sensor`, whose odometry somebody adds to `odometer`. `fault` is empty while none is known."""

    def __init__(self, sensor: Sensor, odometer: Odometer) -> None:
        self.fault = ""
        self._sensor, self._odometer = sensor, odometer
        self._mount_yaw = sensor.settings.get("mount", {}).get("rotation", (0.0,) * 3)[2]
        self._wheel_sigmas = (sensor.odometry or {})["sigma"]
        self._sigmas = {each.geometry: each.sigma / abs(each.scale) for each in sensor.channels}
        self._firsts: dict[str, tuple[float, float, float]] = {}  # by landmark: a time, a range and a bearing
        self._turns: deque[float] = deque(maxlen=KEPT)
        self._ways: deque[float] = deque(maxlen=KEPT)

    def see(self, reading: Reading) -> None:
        """Take a reading of a landmark."""
        values = {
            each.geometry: (x - each.offset) / each.scale for each, x in zip(self._sensor.channels, reading.values)
        }
        time, distance, bearing = now = reading.time, values.get(DISTANCE, math.nan), values.get(BEARING, math.nan)
        if math.isnan(bearing) or self._odometer.silence(time) > 2.0 * SIGMA_PERIOD:
            return
        then, was_distance, was_bearing = self._firsts.setdefault(reading.target, now)
        if not 0.0 <= time - then < LONGEST:
            self._firsts[reading.target] = now
            return
        (x, y, yaw), (to_x, to_y, to_yaw) = self._odometer.pose(then), self._odometer.pose(time)
        turn, ahead = to_yaw - yaw, yaw + self._mount_yaw + was_bearing
        way, nearer = math.hypot(to_x - x, to_y - y), (to_x - x) * math.cos(ahead) + (to_y - y) * math.sin(ahead)
        drift, turn_drift = (CLEAR * sigma * math.sqrt(SIGMA_PERIOD * (time - then)) for sigma in self._wheel_sigmas)
        # Driving past a landmark changes its bearing too. With no range, it is taken to be a metre off.
        passing = 2.0 * way / (max(distance, 0.1) if math.isfinite(distance) else 1.0)
        if abs(turn) > max(LEAST_TURN, CLEAR * self._sigmas[BEARING], turn_drift, passing):
            self._turns.append(math.remainder(was_bearing - bearing, math.tau) / turn)
        elif abs(nearer) > max(LEAST_WAY, CLEAR * self._sigmas.get(DISTANCE, math.inf), drift, 0.8 * way):
            self._ways.append((was_distance - distance) / nearer)
        else:
            return
        self._firsts = {reading.target: now}  # so that one slip counts once, however many landmarks are in view
        found = _fault(self._turns, TURN_FAULTS) or _fault(self._ways, WAY_FAULTS)
        self.fault = found and f"{self._sensor.name} {found}"


def _fault(ratios: deque[float], faults: tuple[str, str]) -> str:
    counts = sum(ratio < BACKWARDS for ratio in ratios), sum(BACKWARDS <= ratio < SHORT for ratio in ratios)
    needed = (max(fewest, AGREEING * len(ratios)) for fewest in FEWEST)
    return next((fault for fault, count, least in zip(faults, counts, needed) if count >= least), "")
