"""Sensor types. Each says which columns it reads and how they depend on the geometry."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from dist_tracking.models import geometry
from dist_tracking.models.reading import MOST_DETECTIONS, Reading
from dist_tracking.registry import Options, Registry, Settings, flag, number, positive, vector, with_defaults

RSS_LIMITS = (-200.0, 60.0)  # dBm; radios report "no signal" as +127 and the like
FARTHEST = 1e9  # m
FASTEST = 100.0, 30.0  # m/s and rad/s; odometry beyond these is a counter that has jumped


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
        self.odometry: Settings | None = settings.get("odometry")  # of a robot that the fleet locates
        self.start: tuple[float, ...] | None = tuple(map(float, settings["start"])) if "start" in settings else None
        self.tagged = bool(settings.get("tagged", True))
        # A detector of positions needs no pose, but one places its field of view.
        has_view = not self.tagged and ("pose_topic" in settings or "pose_frame" in settings)
        self.moves = self.position is None and (self.needs_pose or has_view or self.odometry is not None)
        self.channels = self.make_channels(self.settings)

    @abstractmethod
    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        """One channel for each of `columns`."""

    @property
    def is_posed(self) -> bool:
        """Whether it moves and must be told its pose."""
        return self.moves and self.odometry is None

    @property
    def is_plain(self) -> bool:
        """Whether each of its readings is of one named target, from a known pose."""
        return self.tagged and self.odometry is None

    def is_odometry(self, reading: Reading) -> bool:
        return self.odometry is not None and reading.target == self.name

    def is_scan(self, reading: Reading) -> bool:
        return not self.tagged and not self.is_odometry(reading)

    def detections(self, reading: Reading) -> list[tuple[float, ...]]:
        """The values of each thing that `reading` saw: none for odometry, and of a scan only the possible ones."""
        if not self.is_scan(reading):
            return [] if self.is_odometry(reading) else [reading.values]
        first, second = self.channels
        pairs = zip(reading.values[::2], reading.values[1::2])
        return [(a, b) for a, b in pairs if first.lowest <= a <= first.highest and second.lowest <= b <= second.highest]

    def fault(self, reading: Reading) -> str | None:
        """Why `reading` cannot be used, in a few words; None if it can."""
        values, present = reading.values, False
        if self.is_odometry(reading):
            if len(values) != 2:
                return "wrong number of values"
            if abs(values[0]) > FASTEST[0] or abs(values[1]) > FASTEST[1]:
                return "odometry out of range"
            present = not math.isnan(sum(values))
        elif not self.tagged:
            if len(values) % 2:
                return "wrong number of values"
            if len(values) > 2 * MOST_DETECTIONS:
                return f"over {MOST_DETECTIONS} detections in a scan"
            gaps = {math.isnan(first) + math.isnan(second) for first, second in zip(values[::2], values[1::2])}
            if 1 in gaps and 0 not in gaps:  # it saw something, so it must not pass for an empty scan
                return "detection incomplete"
            present = True
        elif len(values) != len(self.channels):
            return "wrong number of values"
        else:
            for value, channel in zip(values, self.channels, strict=True):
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
            return "no pose" if self.is_posed else None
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
    # A detector's `max_range` is its reach, beyond which noise may carry a detection.
    highest = settings.get("max_range", FARTHEST) + (0.0 if settings.get("tagged", True) else 5.0 * sigma)
    return Channel(geometry.DISTANCE, sigma, settings["scale"], settings["offset"], lowest, highest)


CLOCKWISE = flag("The sensor counts its bearings clockwise. Its `yaw` is still counterclockwise.", False)


FIELD_OF_VIEW = positive(
    "The full angle about its `yaw` within which it sees, rad; by default all round.", maximum=round(math.tau + 5e-3, 2)
)
DETECTOR_OPTIONS: Options = {
    "tagged": flag("Its readings name their target. If false they are scans of anonymous detections.", True),
    "field_of_view": FIELD_OF_VIEW,
    "detection": positive("If untagged, the chance that a scan sees a target in plain view.", 0.9, maximum=1),
    "clutter": number("If untagged, the mean number of false detections in a scan.", 0.5, minimum=0, maximum=100),
}
ODOMETRY_OPTIONS: Options = {
    "sigma": vector("Standard deviations of the speed, m/s, and of the turn rate, rad/s, as means over 0.1 s.", 2)
    | {"items": {"type": "number", "exclusiveMinimum": 0, "maximum": 100}},
}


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
        "field_of_view": FIELD_OF_VIEW,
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
        **DETECTOR_OPTIONS,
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
        "max_range": positive("If untagged, how far from its `position` it sees, m."),
        **DETECTOR_OPTIONS,
    }
    needs_pose = False

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        sigma = settings["sigma"]
        along_x, along_y = (sigma, sigma) if isinstance(sigma, int | float) else sigma
        return Channel(geometry.ALONG_X, along_x), Channel(geometry.ALONG_Y, along_y)


class OdometrySensor(Sensor):
    summary = "A robot that senses nothing but its own motion. Other sensors read it, and its `topic` is its odometry."
    columns = ()
    options = ODOMETRY_OPTIONS

    def __init__(self, name: str, settings: Settings) -> None:
        own: dict[str, Any] = {key: settings[key] for key in ("sigma", "topic") if key in settings}
        super().__init__(name, {key: value for key, value in settings.items() if key != "topic"} | {"odometry": own})

    def make_channels(self, settings: Settings) -> tuple[Channel, ...]:
        return ()


SENSOR_TYPES: Registry[Sensor] = Registry(
    "sensor type",
    "sensors",
    {
        "range": f"{__name__}:RangeSensor",
        "rss": f"{__name__}:RssSensor",
        "bearing": f"{__name__}:BearingSensor",
        "range_bearing": f"{__name__}:RangeBearingSensor",
        "position": f"{__name__}:PositionSensor",
        "odometry": f"{__name__}:OdometrySensor",
    },
)
