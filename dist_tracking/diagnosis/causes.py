"""The usual causes of readings that fit no place. Each is an edit of the epochs, and the advice that goes with it."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dist_tracking.diagnosis.epochs import Epochs, Fits, resampled
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import (
    BEARING,
    CHANNEL,
    DISTANCE,
    GEOMETRY,
    LOG_DISTANCE,
    OFFSET,
    SCALE,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    TIME,
    VALUE,
)
from dist_tracking.numerics.arrays import Matrix

UNITS = {"millimetres": ("mm", 0.001), "centimetres": ("cm", 0.01), "decimetres": ("dm", 0.1)}
UNITS |= {"inches": ("in", 0.0254), "feet": ("ft", 0.3048)}
MOST_SWAPPED, MOST_BLAMED = 8, 4  # of the sensors that fit worst
LONGEST_SHIFT = 10.0  # s of a clock


@dataclass(frozen=True)
class Cause:
    """`edit` and `advice` take the cause's parameters, which are searched for from the best of `guesses`."""

    edit: Callable[..., Epochs]
    advice: Callable[..., str]
    guesses: Matrix | None = None  # a row for each guess; None if there is no parameter
    step: float = 0.0  # about half the distance between two guesses
    passing: bool = False  # it may come and go, and takes one value of each epoch that it explains
    misplaces: bool = False  # it can put the target in the wrong place even where the readings seem to fit
    of_tag: bool = False  # other targets may be free of it
    sensor: str = ""  # the one that it blames, if it blames one
    is_clock: bool = False  # its parameter is the seconds to add to that sensor's stamps


def _grid(first: float, last: float, count: int) -> tuple[Matrix, float]:
    return np.linspace(first, last, count)[:, None], 0.5 * (last - first) / (count - 1)


class Causes:
    """The causes that could apply to `epochs`, which were made from `series` and have these `fits`."""

    def __init__(self, epochs: Epochs, fits: Fits, series: list[Matrix], setup: Setup) -> None:
        self._epochs, self._series, self._setup = epochs, series, setup
        self._channels: dict[str, list[int]] = {}  # each sensor's places in the epochs
        for place, number in enumerate(epochs.rows[0, :, CHANNEL].tolist()):
            self._channels.setdefault(setup.channel_owners[round(number)], []).append(place)
        misfit = np.log1p(fits.errors**2).sum(axis=0)
        self._worst = sorted(self._channels, key=lambda name: -misfit[self._channels[name]].max())

    def mix_ups(self) -> Iterator[Cause]:
        """Those with no parameter, which are quick to try."""
        yield from self._wrong_names()
        if self._reading(DISTANCE):
            yield from self._wrong_units()
        if bearings := self._reading(BEARING):
            advice = "the bearings count clockwise; give each sensor `clockwise: true`"
            yield Cause(lambda: self._mirrored(bearings), lambda: advice, misplaces=True)

    def of_all_sensors(self) -> Iterator[Cause]:
        """Those with a parameter that the sensors share."""
        if ranges := self._reading(DISTANCE):
            yield from self._wrong_height()
            yield self._wrong_scale(ranges)
        for geometry in (DISTANCE, LOG_DISTANCE, BEARING):
            if channels := self._reading(geometry):
                yield self._offset(self._epochs, channels, "every sensor", geometry)
        if bearings := self._reading(BEARING):
            turned = self._offset(self._mirrored(bearings), bearings, "every sensor", BEARING)
            yield replace(
                turned, advice=lambda angle: f"the bearings count clockwise from another direction; give each sensor "
                f"`clockwise: true`, and add {math.remainder(angle, math.tau):.2f} to its `yaw`"
            )  # fmt: skip

    def exclusions(self) -> Iterator[Cause]:
        """For each sensor that may be to blame, leaving it out."""
        return (replace(self._exclusion(name), sensor=name) for name in self._worst[:MOST_BLAMED])

    def of_sensor(self, name: str) -> Iterator[Cause]:
        """Those that would explain why one sensor does not fit."""
        return (replace(cause, sensor=name) for cause in self._of_sensor(name))

    def _of_sensor(self, name: str) -> Iterator[Cause]:
        yield self._wrong_clock(name)
        if self._setup.sensors[name].position:
            yield from self._wrong_position(name)
        for place in self._channels[name]:
            if (geometry := int(self._epochs.rows[0, place, GEOMETRY])) <= BEARING:
                yield self._offset(self._epochs, [place], name, geometry)
        if bearings := [place for place in self._reading(BEARING) if place in self._channels[name]]:
            advice = f"the bearings of {name} count clockwise; give it `clockwise: true`"
            yield Cause(lambda: self._mirrored(bearings), lambda: advice)

    def _reading(self, geometry: int) -> list[int]:
        places: list[int] = np.flatnonzero(self._epochs.rows[0, :, GEOMETRY] == geometry).tolist()
        return places

    def _mirrored(self, bearings: list[int]) -> Epochs:
        return self._epochs.changed(bearings, SCALE, -self._epochs.rows[:, bearings, SCALE])

    def _wrong_names(self) -> Iterator[Cause]:
        names = [name for name in self._channels if name in self._worst[:MOST_SWAPPED]]
        for first, second in itertools.combinations(names, 2):
            advice = f"{first} and {second} seem to be swapped; exchange their `id`, or their `position`"
            yield from self._renamed([first, second], [second, first], advice)
        everyone = list(self._channels)
        for shift, which in ((1, "next"), (-1, "previous")) if len(everyone) > 2 else ():
            advice = f"the IDs seem to be off by one: each sensor's readings stand under the name of the {which} one"
            yield from self._renamed(everyone, everyone[shift:] + everyone[:shift], f"{advice}; check each `id`")

    def _renamed(self, names: list[str], sources: list[str], advice: str) -> Iterator[Cause]:
        """Give each of `names` the values of its source, if they are all of one kind."""
        rows = self._epochs.rows
        if len({tuple(rows[0, self._channels[name], GEOMETRY]) for name in names}) == 1:
            to, since = ([place for name in group for place in self._channels[name]] for group in (names, sources))
            yield Cause(lambda: self._epochs.changed(to, VALUE, rows[:, since, VALUE]), lambda: advice, misplaces=True)

    def _wrong_units(self) -> Iterator[Cause]:
        for word, (symbol, metres) in UNITS.items():
            advice = f"the ranges seem to be in {word}; call the log's column range_{symbol}"
            yield self._rescaled_ranges(metres, f"{advice}, or give each sensor `scale: {1.0 / metres:.5g}`")
            advice = f"the positions in the fleet file seem to be in {word}; multiply every length there by {metres:g}"
            yield self._rescaled_site(metres, metres, advice)
            yield self._rescaled_site(metres, 1.0, advice.replace("every length there", "their x and y"))

    def _rescaled_ranges(self, factor: float, advice: str) -> Cause:
        ranges, epochs = self._reading(DISTANCE), self._epochs
        values = factor * epochs.rows[:, ranges, VALUE]
        return Cause(lambda: epochs.changed(ranges, VALUE, values), lambda: advice, misplaces=True)

    def _rescaled_site(self, across: float, up: float, advice: str) -> Cause:
        def edit() -> Epochs:
            rows, height = self._epochs.rows.copy(), self._epochs.height
            rows[..., SENSOR_X : SENSOR_Z + 1] *= across, across, up
            return Epochs(rows, height and up * height, self._epochs.bounds * (across, across, up))

        return Cause(edit, lambda: advice, misplaces=True)

    def _wrong_scale(self, ranges: list[int]) -> Cause:
        scales = self._epochs.rows[:, ranges, SCALE]
        return Cause(
            lambda power: self._epochs.changed(ranges, SCALE, scales * 2.0**power),
            lambda power: (
                f"the ranges are {2.0**power:.2f} times the distances; multiply each sensor's `scale` by that"
            ),
            *_grid(-1.0, 1.0, 13),
        )

    def _wrong_height(self) -> Iterator[Cause]:
        epochs, heights = self._epochs, self._epochs.rows[..., SENSOR_Z]
        if epochs.height is None or np.isnan(heights).any():
            return
        level, reach = float(heights.mean()), 0.5 * self._setup.span
        yield Cause(
            lambda height: replace(epochs, height=height),
            lambda height: (
                f"the target's `height` does not fit: the ranges put it {abs(height - level):.1f} m below "
                f"or above the sensors; set it to {level - abs(height - level):.1f}, or remove it to track in 3-D"
            ),
            *_grid(level - reach, level + 0.5 * reach, 16),
            of_tag=True,
        )
        free = replace(epochs, height=None, bounds=np.c_[epochs.bounds[:, :2], (-math.inf, math.inf)])
        advice = "the target's `height` does not fit, as if it were on another floor; remove the key to track in 3-D"
        yield Cause(lambda: free, lambda: advice, passing=True, of_tag=True)

    def _offset(self, epochs: Epochs, channels: list[int], who: str, geometry: int) -> Cause:
        def advice(offset: float) -> str:
            if geometry == BEARING:
                turn = math.remainder(-offset * epochs.rows[0, channels[0], SCALE], math.tau)
                return f"the bearings of {who} are offset by {math.degrees(turn):.0f}°; add {turn:.2f} to its `yaw`"
            if geometry == LOG_DISTANCE:
                how = "stronger" if offset > 0.0 else "weaker"
                return f"{who} reads {abs(offset):.0f} dB {how} than it should; add {offset:.0f} to its `power`"
            how = "long; if no wall is in the way," if offset > 0.0 else "short;"
            return f"{who} reads {abs(offset):.2f} m {how} add {offset:.2f} to its `offset`, or run calibrate"

        reach = {BEARING: math.pi, LOG_DISTANCE: 40.0, DISTANCE: 0.5 * self._setup.span}[geometry]
        offsets, shared = epochs.rows[:, channels, OFFSET], len(channels) > 1 and geometry != DISTANCE
        return Cause(
            lambda offset: epochs.changed(channels, OFFSET, offsets + offset),
            advice,
            *_grid(-reach, reach, 17),
            misplaces=shared,
            of_tag=len(channels) > 1 and geometry != BEARING,
        )

    def _exclusion(self, name: str) -> Cause:
        advice = f"{name} does not fit, and the other sensors agree without it; check its line of sight and `position`"
        return Cause(lambda: self._epochs.changed(self._channels[name], VALUE, math.nan), lambda: advice, passing=True)

    def _wrong_clock(self, name: str) -> Cause:
        def edit(shift: float) -> Epochs:
            rows = self._epochs.rows.copy()
            for place in self._channels[name]:
                moved = resampled(self._series[place], rows[:, place, TIME] - shift)
                rows[:, place, TIME + 1 :] = moved[:, TIME + 1 :]
            return replace(self._epochs, rows=rows)

        def advice(shift: float) -> str:
            how = "behind" if shift > 0.0 else "ahead of"
            return f"the clock of {name} is {abs(shift):.2f} s {how} the others; stamp all readings by one clock"

        guesses, step = _grid(-LONGEST_SHIFT, LONGEST_SHIFT, 41)
        began = np.median([own[0, TIME] for own in self._series]) - self._series[self._channels[name][0]][0, TIME]
        return Cause(edit, advice, np.r_[guesses, [[began]]], step, is_clock=True)

    def _wrong_position(self, name: str) -> Iterator[Cause]:
        epochs, channels, span = self._epochs, self._channels[name], self._setup.span
        x, y, z = epochs.rows[0, channels[0], SENSOR_X : SENSOR_Z + 1].tolist()
        others = np.delete(epochs.rows[0], channels, axis=0)
        around = np.median(others[:, SENSOR_X : SENSOR_Y + 1], axis=0)
        size = max(float(np.ptp(others[:, SENSOR_X : SENSOR_Y + 1], axis=0).max()), 1.0)
        east, north = np.linspace(around - 1.5 * size, around + 1.5 * size, 7).T
        given = f"the `position` of {name} does not fit"
        yield Cause(
            lambda *place: epochs.changed(channels, SENSOR_X, place[0]).changed(channels, SENSOR_Y, place[1]),
            lambda *place: f"{given}: its readings put it at x {place[0]:.1f}, y {place[1]:.1f}, not at {x:g}, {y:g}",
            np.array([(y, x), *itertools.product((*east, x), (*north, y))]),
            0.25 * size,
        )
        if not math.isnan(z):
            yield Cause(
                lambda height: epochs.changed(channels, SENSOR_Z, height),
                lambda height: f"{given}: its readings put it at z {height:.1f}, not at {z:g}; measure its height",
                *_grid(epochs.height or 0.0, (epochs.height or 0.0) + 0.5 * span, 9),
            )
