"""A fleet: everything that one fleet file says, ready to use."""

import math
import zlib
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dist_tracking.filters.base import Filter, Prior, Setup
from dist_tracking.filters.registry import filter_for
from dist_tracking.fleet import keys
from dist_tracking.models.motion import MOTION_MODELS
from dist_tracking.models.sensors import SENSOR_TYPES, Sensor
from dist_tracking.network.links import LinkModel
from dist_tracking.network.topology import build_graph, neighbours
from dist_tracking.registry import Settings, with_defaults

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Fleet:
    """A view of a fleet file's content, which must already be valid."""

    document: Settings
    path: Path | None = None  # of the file, if it came from one

    @cached_property
    def _top(self) -> dict[str, Any]:
        return with_defaults(keys.TOP, self.document)

    @property
    def frame(self) -> str:
        return str(self._top["frame"])

    @property
    def rate(self) -> float:
        """Ticks per second."""
        return float(self._top["rate"])

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        entries = self.document["sensors"].items()
        return {name: SENSOR_TYPES[entry["type"]](name, entry) for name, entry in entries}

    @cached_property
    def fixed_xy(self) -> dict[str, tuple[float, float]]:
        """The x and y of each sensor that has a fixed position."""
        return {name: sensor.position[:2] for name, sensor in self.sensors.items() if sensor.position}

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each sensor's place in the file, by which messages name it."""
        return {name: number for number, name in enumerate(self.sensors)}

    @cached_property
    def network(self) -> dict[str, Any]:
        return with_defaults(keys.NETWORK, self.document.get("network", {}))

    @cached_property
    def graph(self) -> "nx.Graph":
        return build_graph(self.sensors, self.network)

    @cached_property
    def links(self) -> LinkModel:
        """The link model, for simulation and replay."""
        return LinkModel(**{field.name: self.network[field.name] for field in fields(LinkModel)})

    @cached_property
    def _filter(self) -> dict[str, Any]:
        entry = self._top["filter"]
        return {"type": entry} if isinstance(entry, str) else dict(entry)

    @property
    def filter_name(self) -> str:
        return str(self._filter["type"])

    @property
    def filter_type(self) -> type[Filter]:
        return filter_for(self.filter_name, self.setup)

    @cached_property
    def beats(self) -> int:
        """How many times in a tick the filter exchanges messages."""
        return self.filter_type(self.setup, next(iter(self.sensors)), 0).beats

    def simulation_of(self, sensor: str) -> dict[str, Any]:
        """How `sensor` is simulated: its own `simulation` keys over the fleet's. There is always a `rate`."""
        shared, own = (entry.get("simulation") or {} for entry in (self.document, self.sensors[sensor].settings))
        return {"rate": self.rate, **shared, **own}

    def with_filter(self, name: str | None) -> "Fleet":
        """This fleet under another filter, with that filter's defaults: the file's options are for its own filter."""
        if not name or name == self.filter_name:
            return self
        return Fleet({**self.document, "filter": name}, self.path)

    @cached_property
    def setup(self) -> Setup:
        """What the filters are told."""
        target = {"motion": keys.DEFAULT_MOTION, **self.document.get("target", {})}
        motion = MOTION_MODELS[target["motion"]](target)
        area, prior = self.document.get("area"), self.document.get("prior")
        lost_after = target.get("lost_after", max(2.0, 5.0 / self.rate))
        return Setup(
            sensors=self.sensors,
            neighbours=neighbours(self.sensors, self.network),
            motion=motion,
            rate=self.rate,
            budget=int(self.network["budget"]),
            area=None if area is None else np.array(area, dtype=float),
            prior=None if prior is None else _prior(prior, motion.dimensions),
            lost_after=lost_after,
            end_after=target.get("end_after", 15.0 * lost_after),
            tolerance=target.get("tolerance"),
            landmarks={name: _point(place) for name, place in self.document.get("landmarks", {}).items()},
            options={key: value for key, value in self._filter.items() if key != "type"},
        )

    @cached_property
    def fingerprint(self) -> int:
        """A digest of what the nodes must agree on to fuse each other's messages.

        Topics, the link model and the simulation may differ from one computer to the next.
        """
        setup, defaults = self.setup, with_defaults(self.filter_type.options, {})
        agreed: list[Any] = [
            (self.frame, self.rate, self.filter_name, setup.motion.height),
            setup.motion.modes.tolist(),
            # Defaults are left out, so that a release with a new option still talks to the earlier ones.
            sorted((key, value) for key, value in setup.options.items() if value != defaults.get(key)),
        ]
        for name, sensor in self.sensors.items():
            calibration = [channel[1:4] for channel in sensor.channels]
            agreed.append((name, sensor.settings["type"], sensor.position, sensor.yaw, calibration))
            # Only what the first release lacked, so that a fleet without it still talks to that one.
            if not sensor.is_plain:
                view = [sensor.settings.get(key) for key in ("max_range", "field_of_view", "detection", "clutter")]
                agreed.append((sensor.tagged or view, sensor.odometry and sensor.odometry["sigma"], sensor.start))
                agreed.append(sensor.odometry and sensor.settings.get("mount"))
        agreed += sorted(setup.landmarks.items())
        return zlib.crc32(repr(_canonical(agreed)).encode())


def _point(position: list[float]) -> tuple[float, float, float]:
    x, y, z = [*position, math.nan][:3]
    return float(x), float(y), float(z)


def _prior(entry: Settings, dimensions: int) -> Prior:
    """From `position` and `velocity`, and their deviations: one number, or one for each axis."""
    entry = with_defaults(keys.PRIOR, entry)
    parts = (entry[key] for key in ("position", "velocity", "position_sigma", "velocity_sigma"))
    numbers = np.array([np.broadcast_to(part, dimensions) for part in parts], dtype=float)
    return Prior(numbers[:2].ravel(), np.diag(numbers[2:].ravel() ** 2))


def _canonical(value: Any) -> Any:
    """`value` with 10 and 10.0, and lists and tuples, made alike."""
    if isinstance(value, dict):
        return _canonical(sorted(value.items()))
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return float(value) if isinstance(value, int) else value
