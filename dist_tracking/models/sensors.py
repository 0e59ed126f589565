"""Sensor types. Each says which columns it reads and how they depend on the geometry."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from dist_tracking.models import geometry
from dist_tracking.models.reading import Reading
from dist_tracking.registry import Options, Registry, Settings, flag, number, positive, with_defaults

RSS_LIMITS = (-200.0, 60.0)  # dBm; radios report "no signal" as +127 and the like
FARTHEST = 1e9  # m


class Channel(NamedTuple):
    """One scalar output: value = scale * geometry + offset + noise of deviation sigma."""

    geometry: int
    sigma: float
    scale: float = 1.0
    offset: float = 0.0
    lowest: float = -FARTHEST  # a value outside these is not a reading
    highest: float = FARTHEST


class Sensor(ABC):
    """One sensor of the fleet. `settings` holds every key of its entry in the fleet file."""

    summary: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]  # in a log, and the order of a reading's values
    options: ClassVar[Options]  # keys besides those that every sensor has
    required: ClassVar[tuple[str, ...]] = ("sigma",)
    needs_pose: ClassVar[bool] = True

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = with_defaults(self.options, settings)
        self.yaw = float(settings.get("yaw", 0.0))
        self.position: tuple[float, float, float] | None = None
        if "position" in settings:
            x, y, z = [*settings["position"], math.nan][:3]
            self.position = float(x), float(y), float(z)
        self.moves = self.needs_pose and self.position is None
        self.channels = self.make_channels(self.settings)

    @abstractmethod
    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        """One channel for each of `columns`."""

    def fault(self, reading: Reading) -> str | None:
        """Why `reading` cannot be used, in a few words; None if it can."""
        if len(reading.values) != len(self.channels):
            return "wrong number of values"
        present = False
        for value, channel in zip(reading.values, self.channels, strict=True):
            if channel.lowest <= value <= channel.highest:
                present = True
            elif not math.isnan(value):
                return "value out of range"
        if not present or not math.isfinite(reading.time):
            return "not a number"
        variances = reading.position_variance, reading.yaw_variance
        if math.isinf(reading.yaw) or not (0.0 <= variances[0] < FARTHEST and 0.0 <= variances[1] < FARTHEST):
            return "bad pose"
        if reading.position is None:
            return "no pose" if self.moves else None
        x, y, z = reading.position
        if not (abs(x) < FARTHEST and abs(y) < FARTHEST) or abs(z) > FARTHEST:
            return "bad pose"
        return None

    def rows(self, reading: Reading, first_channel: int = 0) -> list[list[float]]:
        """`reading` as rows of the table in `geometry`, one for each value that is present."""
        x, y, z = reading.position or self.position or (0.0, 0.0, math.nan)
        yaw = self.yaw if math.isnan(reading.yaw) else reading.yaw
        rows = []
        for index, value in enumerate(reading.values):
            if not math.isnan(value):
                kind, sigma, scale, offset, _, _ = self.channels[index]
                if reading.position_variance or reading.yaw_variance:
                    sigma = math.sqrt(sigma**2 + self._pose_variance(reading, index))
                channel = first_channel + index
                rows.append([reading.time, channel, value, kind, x, y, z, yaw, scale, offset, sigma])
        return rows

    def _pose_variance(self, reading: Reading, index: int) -> float:
        """What an uncertain pose adds to a value's variance, at the distance the reading gives."""
        channel = self.channels[index]
        distance = 1.0  # cautious, for a sensor that reads no distance
        for value, other in zip(reading.values, self.channels, strict=True):
            if other.geometry == geometry.DISTANCE and value > distance:
                distance = value
            elif other.geometry == geometry.LOG_DISTANCE and not math.isnan(value):
                distance = 10.0 ** min(max((value - other.offset) / other.scale, 0.0), 6.0)
        if channel.geometry == geometry.BEARING:
            return reading.yaw_variance + reading.position_variance / distance**2
        if channel.geometry == geometry.LOG_DISTANCE:
            return reading.position_variance * (channel.scale / math.log(10.0) / distance) ** 2
        return reading.position_variance * channel.scale**2


RANGE_OPTIONS: Options = {
    "scale": positive("Range read per metre of distance.", 1.0),
    "offset": number("Range read at zero distance, m.", 0.0),
    "min_range": number("Shorter ranges are dropped, m.", 0.0, minimum=0),
    "max_range": positive("Longer ranges are dropped, m. A simulated sensor hears this far."),
}


def _range_channel(sigma: float, settings: Settings) -> Channel:
    lowest = max(settings["min_range"], math.ulp(0.0))  # radios report a failure as zero
    highest = settings.get("max_range", FARTHEST)
    return Channel(geometry.DISTANCE, sigma, settings["scale"], settings["offset"], lowest, highest)


CLOCKWISE = flag("The sensor counts its bearings clockwise. Its `yaw` is still counterclockwise.", False)


def _bearing_channel(sigma: float, settings: Settings) -> Channel:
    return Channel(geometry.BEARING, sigma, -1.0 if settings.get("clockwise") else 1.0)


class RangeSensor(Sensor):
    summary = "Distance in metres, as from UWB: scale * distance + offset."
    columns = ("range",)
    options = {"sigma": positive("Standard deviation of a range, m."), **RANGE_OPTIONS}

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        return (_range_channel(settings["sigma"], settings),)


class RssSensor(Sensor):
    summary = "Signal strength in dBm: power - 10 * exponent * log10(distance)."
    columns = ("rss",)
    options = {
        "sigma": positive("Standard deviation of a reading, dB."),
        "power": number("Signal strength at 1 m, dBm."),
        "exponent": positive("Path loss exponent; 2 in free space.", 2.0),
        "max_range": positive("A simulated sensor hears this far, m."),
    }
    required = ("sigma", "power")

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        sigma, slope = settings["sigma"], -10.0 * settings["exponent"]
        return (Channel(geometry.LOG_DISTANCE, sigma, slope, settings["power"], *RSS_LIMITS),)


class BearingSensor(Sensor):
    summary = "Direction in radians, counterclockwise from the sensor's yaw."
    columns = ("bearing",)
    options = {
        "sigma": positive("Standard deviation of a bearing, rad."),
        "clockwise": CLOCKWISE,
        "max_range": positive("A simulated sensor sees this far, m."),
    }

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        return (_bearing_channel(settings["sigma"], settings),)


class RangeBearingSensor(Sensor):
    summary = "Distance and direction, as from a radar or a camera."
    columns = ("range", "bearing")
    options = {
        "sigma": {
            "description": "Standard deviations of the range, m, and of the bearing, rad.",
            "type": "array",
            "items": {"type": "number", "exclusiveMinimum": 0},
            "minItems": 2,
            "maxItems": 2,
        },
        "clockwise": CLOCKWISE,
        **RANGE_OPTIONS,
    }

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        range_sigma, bearing_sigma = settings["sigma"]
        return _range_channel(range_sigma, settings), _bearing_channel(bearing_sigma, settings)


class PositionSensor(Sensor):
    summary = "The target's x and y in the fleet's frame, or one of them."
    columns = ("x", "y")
    options = {
        "sigma": {
            "description": "Standard deviation, m: one for both axes, or [x, y].",
            "type": ["number", "array"],
            "exclusiveMinimum": 0,
            "items": {"type": "number", "exclusiveMinimum": 0},
            "minItems": 2,
            "maxItems": 2,
        },
        "axes": {
            "description": "The axes that the sensor reads, in a simulation or from a standard ROS message.",
            "enum": ["xy", "x", "y"],
            "default": "xy",
        },
    }
    needs_pose = False

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        sigma = settings["sigma"]
        along_x, along_y = (sigma, sigma) if isinstance(sigma, int | float) else sigma
        return Channel(geometry.ALONG_X, along_x), Channel(geometry.ALONG_Y, along_y)


SENSOR_TYPES: Registry[Sensor] = Registry(
    "sensor type",
    "sensors",
    {
        "range": f"{__name__}:RangeSensor",
        "rss": f"{__name__}:RssSensor",
        "bearing": f"{__name__}:BearingSensor",
        "range_bearing": f"{__name__}:RangeBearingSensor",
        "position": f"{__name__}:PositionSensor",
    },
)
