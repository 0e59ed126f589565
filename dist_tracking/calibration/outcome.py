"""A fit with no truth as keys of the fleet file, each with its uncertainty, and what is to be said of the rest."""

import math

import numpy as np

from dist_tracking.calibration.adjustment import Adjustment
from dist_tracking.calibration.determination import Verdict
from dist_tracking.calibration.fit import OUTLIER, deviation, outlier_share
from dist_tracking.calibration.residual_noise import vet_sigmas
from dist_tracking.calibration.samples import Samples
from dist_tracking.calibration.sensors import (
    LINE_KEYS,
    Calibration,
    Result,
    least_sigma,
    line_values,
    turned_yaw,
)
from dist_tracking.calibration.unknowns import Role, Unknown
from dist_tracking.fleet.units import UNITS
from dist_tracking.models.geometry import BEARING, DISTANCE
from dist_tracking.models.sensors import Sensor

LEAST_POSITION_SIGMA = 0.01  # m; an antenna's centre is not known better
UNUSUAL = 6.0  # times the usual difference between two sensors
VAGUE = 0.65  # of a guess's deviation; a position that is known no better is not worth writing
NO_WALK = "no tag moved enough; carry one all over the site for a minute or two"
WALKS = {
    Role.SLOPE: "walk both near to the sensors and far from them",
    Role.SHARED: "walk between the sensors, not only to one side of them",
    Role.OWN: "walk in loops that pass each sensor on several sides, not in one line",
    Role.PLACE: "walk in loops that pass close to each sensor, where four or more hear the tag",
    Role.HEIGHT: "carry the tag right under each sensor, or measure the heights",
}
STRAIGHT = (
    "the walk was nearly one straight line, so it could not determine whether the values hold away from that line; "
    "walk in loops over the whole site"
)
NO_DISTANCE = "it takes one known distance: measure two sensors far apart, and remove their `position_sigma`"


class Outcome:
    """`fit` has only the values that `verdict` changes."""

    def __init__(self, fit: Adjustment, verdict: Verdict) -> None:
        self._fit, self._verdict = fit, verdict
        self._fleet, self._numbers = fit.unknowns.fleet, fit.unknowns.numbers
        self._rows, self._points = fit.corrected()
        self._before = fit.residuals_of(fit.walk.rows)
        self._after = fit.predict().residuals

    def calibrations(self) -> dict[str, Calibration]:
        setup, walk = self._fleet.setup, self._fit.walk
        found = {name: Calibration() for name in self._fleet.sensors}
        settled = set(found)
        # An outlier is put far out, so that a long blocked spell cannot pass for noise.
        limit = OUTLIER * self._fit.sigmas
        errors = np.where(np.abs(self._after) <= limit, self._after, 100.0 * limit)
        for name, sensor in self._fleet.sensors.items():
            self._position(sensor, found[name])
        for channel in np.unique(walk.channel_of).tolist():
            name, mine = setup.channel_owners[channel], walk.channel_of == channel
            sensor, index = setup.sensors[name], channel - setup.first_channel[name]
            samples = Samples(self._rows[mine], self._points[mine])
            if not self._channel(sensor, index, samples.kind, found[name]):
                settled.discard(name)
            before, after = (deviation(each[mine], least_sigma(samples.kind)) for each in (self._before, self._after))
            outliers = outlier_share(self._after[mine], after)
            found[name].results.append(Result(sensor.columns[index], samples, errors[mine], before, after, outliers))
        if self._verdict.walked:
            vet_sigmas(self._fit, self._verdict.sigmas, found, settled)
        for name, each in found.items():
            if (
                each.results
                and "sigma" in self._fleet.sensors[name].options
                and "sigma" not in [*each.values, *each.confirmed]
            ):
                each.undetermined["sigma"] = [NO_WALK, *each.undetermined.values()][
                    -1
                ]  # the walk that the offset needs
        return found

    def remarks(self) -> list[str]:
        """On a straight walk, and on tags that read unlike the others, for which a fleet file has no key."""
        return [STRAIGHT] * self._verdict.straight + [
            f"{each.name} reads {self._fit.values[number]:+.2g} {UNITS[each.kind]} beside the mean of the tags, for "
            "which the new values stand"
            for each, number in self._numbers.items()
            if each.role is Role.TARGET
            and each.name not in self._fit.walk.anchors
            and self._verdict.changed[number]
            and abs(self._fit.values[number]) > 0.5 * self._fit.unknowns.deviations[number]
        ]

    def _deviation(self, numbers: list[int]) -> float:
        """Of the sum of these unknowns. It allows for how far they were moved by holding the others."""
        moved = np.sum(self._fit.values[numbers] - self._verdict.values[numbers])
        return math.sqrt(max(self._verdict.covariance[np.ix_(numbers, numbers)].sum(), 0.0) + moved**2)

    def _leave(self, key: str, role: Role, into: Calibration) -> None:
        advice = WALKS[role] if self._verdict.walked else NO_WALK
        if role is Role.SLOPE and key == "scale" and self._verdict.walked and self._size_is_free():
            advice = NO_DISTANCE
        into.undetermined[key] = advice

    def _size_is_free(self) -> bool:
        unknowns = self._fit.unknowns
        return len(unknowns.conventions(with_size=True)) > len(unknowns.conventions(with_size=False))

    def _position(self, sensor: Sensor, into: Calibration) -> None:
        if "position_sigma" not in sensor.settings or Unknown(Role.PLACE, name=sensor.name) not in self._numbers:
            return
        numbers = [self._numbers[Unknown(Role.PLACE, name=sensor.name, axis=axis)] for axis in range(2)]
        left = max(self._deviation([number]) / self._fit.unknowns.deviations[number] for number in numbers)
        if not self._verdict.changed[numbers].all() or left > VAGUE:
            self._leave("position", Role.PLACE, into)
            return
        position = list(sensor.settings["position"])
        height = self._numbers.get(Unknown(Role.HEIGHT, name=sensor.name, axis=2))
        if len(position) == 3 and (height is None or not self._verdict.determined[height]):
            self._leave("height", Role.HEIGHT, into)
        elif height is not None and self._verdict.changed[height]:
            numbers.append(height)
        for axis, number in enumerate(numbers):
            position[axis] = round(position[axis] + float(self._fit.values[number]), 3)
        largest = max(LEAST_POSITION_SIGMA, *(self._deviation([number]) for number in numbers))
        into.values |= {"position": position, "position_sigma": float(f"{largest:.2g}")}
        into.deviations["position"] = largest

    def _channel(self, sensor: Sensor, index: int, kind: int, into: Calibration) -> bool:
        """Set the keys of one channel, and tell whether its offset is known."""
        verdict, values, channel = self._verdict, self._fit.values, sensor.channels[index]
        own = self._numbers.get(Unknown(Role.OWN, kind, sensor.name))
        if own is None:
            return verdict.walked
        if kind == BEARING:
            self._key("yaw", turned_yaw(sensor, index, float(values[own])), {Role.OWN: own}, 1.0, into)
        else:
            slope, shared = (self._numbers[Unknown(role, kind)] for role in (Role.SLOPE, Role.SHARED))
            line = channel.scale * (1.0 + values[slope]), channel.offset + values[shared] + values[own]
            (slope_key, of_slope), (offset_key, of_offset) = line_values(kind, *map(float, line)).items()
            unit = channel.scale if kind == DISTANCE else -channel.scale / 10.0
            self._key(slope_key, of_slope, {Role.SLOPE: slope}, unit, into)
            self._key(offset_key, of_offset, {Role.SHARED: shared, Role.OWN: own}, 1.0, into)
            if abs(values[own]) > UNUSUAL * self._fit.unknowns.deviations[own]:
                into.notes.append(
                    f"its {offset_key} is {values[own]:+.2g} {UNITS[kind]} from the others', which is unusual; check "
                    "whether its position is wrong or something is in the way"
                )
        return bool(verdict.determined[own] and (kind not in LINE_KEYS or verdict.determined[shared]))

    def _key(self, key: str, value: float, parts: dict[Role, int], unit: float, into: Calibration) -> None:
        """Record a key whose correction is the sum of the unknowns in `parts`, times `unit`."""
        numbers = list(parts.values())
        unknown = [role for role, number in parts.items() if not self._verdict.determined[number]]
        if self._verdict.changed[numbers].any():
            into.values[key] = value
            if unknown:
                part = "own" if unknown == [Role.OWN] else "shared"
                self._leave(f"{part} part of the {key}", unknown[0], into)
        elif unknown:
            self._leave(key, unknown[0], into)
            return
        else:
            into.confirmed.append(key)
        into.deviations[key] = unit * self._deviation(numbers)
