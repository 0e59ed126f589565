"""How a simulated reading differs from the noiseless one.

Each sensor has its own `Noise` for each target, with its own random stream, so adding a sensor
leaves the others' readings as they were. What the sensors of a target share is in `SharedProcesses`.
"""

import math
from abc import ABC, abstractmethod
from random import Random
from typing import Any, ClassVar

from dist_tracking.errors import InputError
from dist_tracking.models import geometry
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import (
    Options,
    Settings,
    choice,
    flag,
    list_of,
    number,
    number_or_list,
    positive,
    with_defaults,
)
from dist_tracking.simulation.processes import GaussMarkov, OnOffChain, SharedProcesses


class Noise(ABC):
    """The errors of one sensor's readings of one target."""

    summary: ClassVar[str]
    options: ClassVar[Options] = {}
    required: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: Settings, sensor: Sensor, random: Random, common: SharedProcesses) -> None:
        self.settings = with_defaults(self.options, settings)
        self.sensor = sensor
        self.random = random
        self.common = common
        self.sigmas = [channel.sigma for channel in sensor.channels]
        self.prepare()

    def prepare(self) -> None:  # noqa: B027 - most, but not all, have something to prepare
        """Prepare, from `self.settings`."""

    @abstractmethod
    def read(self, time: float, clean: list[float]) -> list[float]:
        """What is read at `time`, when the noiseless values of the sensor's columns are `clean`."""

    def white(self, values: list[float]) -> list[float]:
        """`values` plus independent Gaussian noise of the sensor's `sigma`."""
        return list(map(self.random.gauss, values, self.sigmas))

    def for_each_column(self, value: Any, key: str) -> list[float]:
        """An option that is one number for all of the sensor's columns, or one for each."""
        columns = self.sensor.columns
        if isinstance(value, int | float):
            return [value] * len(columns)
        if len(value) != len(columns):
            raise InputError(f"`{key}` has {len(value)} numbers; give one, or one for each of {', '.join(columns)}")
        return list(value)


def _per_column(description: str, default: float | None = None, **limits: Any) -> dict[str, Any]:
    return number_or_list(f"{description} One number, or one for each of the sensor's columns.", default, **limits)


def _share(description: str, default: float) -> dict[str, Any]:
    return number(description, default, minimum=0, maximum=1)


class Gaussian(Noise):
    summary = "White noise of the sensor's sigma."

    def read(self, time: float, clean: list[float]) -> list[float]:
        return self.white(clean)


class Glint(Noise):
    summary = "White noise that is now and then much wider."
    options = {
        "probability": _share("Share of readings that glint.", 0.1),
        "scale": _per_column("Standard deviation of a glint, in sigmas.", 10.0, exclusiveMinimum=0),
        "shape": choice("Distribution of a glint.", "gaussian", "laplacian"),
        "shared": flag("All the sensors glint at the same instants.", False),
    }

    def prepare(self) -> None:
        chance, scales = self.settings["probability"], self.for_each_column(self.settings["scale"], "scale")
        self._wide = [scale * sigma for scale, sigma in zip(scales, self.sigmas, strict=True)]
        shared = self.settings["shared"]
        self._glints = self.common.get(OnOffChain, chance, 0.0) if shared else OnOffChain(chance, 0.0, self.random)

    def read(self, time: float, clean: list[float]) -> list[float]:
        if not self._glints.at(time):
            return self.white(clean)
        if self.settings["shape"] == "gaussian":
            return list(map(self.random.gauss, clean, self._wide))
        draw, rate = self.random.expovariate, math.sqrt(2.0)
        return [value + wide * (draw(rate) - draw(rate)) for value, wide in zip(clean, self._wide, strict=True)]


COMPONENT = {
    "type": "object",
    "properties": {
        "weight": positive("Relative chance of this component."),
        "mean": _per_column("Its mean; 0 by default."),
        "sigma": _per_column("Its standard deviation; the sensor's by default.", minimum=0),
    },
    "required": ["weight"],
    "additionalProperties": False,
}


class Mixture(Noise):
    summary = "A mixture of Gaussians, in the reading's own units."
    options = {
        "components": list_of("Each has a `weight`, and may have a `mean` and a `sigma`.", COMPONENT, minItems=1)
    }
    required = ("components",)

    def prepare(self) -> None:
        components, per_column = self.settings["components"], self.for_each_column
        self._weights = [component["weight"] for component in components]
        self._components = [
            (per_column(component.get("mean", 0.0), "mean"), per_column(component.get("sigma", self.sigmas), "sigma"))
            for component in components
        ]

    def read(self, time: float, clean: list[float]) -> list[float]:
        ((means, sigmas),) = self.random.choices(self._components, self._weights)
        return [value + error for value, error in zip(clean, map(self.random.gauss, means, sigmas), strict=True)]


class Absence(Noise):
    summary = "White noise, and now and then a reading of that noise alone, with no target in it."
    options = {
        "probability": _share("Share of readings with no target in them.", 0.1),
        "burst": number("Mean length of an absence, s; 0 draws each reading on its own.", 0.0, minimum=0),
    }

    def prepare(self) -> None:
        self._absent = OnOffChain(self.settings["probability"], self.settings["burst"], self.random)

    def read(self, time: float, clean: list[float]) -> list[float]:
        return self.white([0.0] * len(clean) if self._absent.at(time) else clean)


class Blocked(Noise):
    summary = "White noise, and bursts with no line of sight, when ranges read long and signals weak."
    options = {
        "probability": _share("Share of the time that the line of sight is blocked.", 0.2),
        "burst": number("Mean length of a burst, s.", 5.0, minimum=0),
        "excess": positive("Mean extra length of a blocked range, m; each burst has 0.5 to 1.5 times this.", 1.0),
        "attenuation": positive("Mean loss of a blocked signal, dB; each burst has 0.5 to 1.5 times this.", 10.0),
    }

    def prepare(self) -> None:
        shifts = {geometry.DISTANCE: self.settings["excess"], geometry.LOG_DISTANCE: -self.settings["attenuation"]}
        self._shifts = [shifts.get(channel.geometry, 0.0) for channel in self.sensor.channels]
        self._blocked = OnOffChain(self.settings["probability"], self.settings["burst"], self.random)
        self._depth = 0.0

    def read(self, time: float, clean: list[float]) -> list[float]:
        self._depth = (self._depth or self.random.uniform(0.5, 1.5)) if self._blocked.at(time) else 0.0
        return self.white([value + self._depth * shift for value, shift in zip(clean, self._shifts, strict=True)])


class Field(Noise):
    summary = "As real radios err: white noise, a slow bias for each sensor, and one that all ranges share."
    options = {
        "white": number("Standard deviation of the white noise, in sigmas.", 0.89, minimum=0),
        "bias": number("Standard deviation of a sensor's own bias, in sigmas.", 0.45, minimum=0),
        "shared_bias": number("Standard deviation of the ranges' shared bias, in sigmas.", 1.0, minimum=0),
        "shared_scale": number("More shared bias, as a share of the distance, in quadrature.", 0.01, minimum=0),
        "time_constant": positive("How long the biases last, s.", 10.0),
    }

    def prepare(self) -> None:
        time_constant = self.settings["time_constant"]
        self._own = [GaussMarkov(time_constant, self.random) for _ in self.sigmas]
        self._shared = self.common.get(GaussMarkov, time_constant)
        self.sigmas = [sigma * self.settings["white"] for sigma in self.sigmas]

    def read(self, time: float, clean: list[float]) -> list[float]:
        settings, biased = self.settings, []
        for value, channel, own in zip(clean, self.sensor.channels, self._own, strict=True):
            bias = settings["bias"] * channel.sigma * own.at(time)
            if channel.geometry == geometry.DISTANCE:
                size = settings["shared_bias"] * channel.sigma, settings["shared_scale"] * (value - channel.offset)
                bias += math.hypot(*size) * self._shared.at(time)
            biased.append(value + bias)
        return self.white(biased)
