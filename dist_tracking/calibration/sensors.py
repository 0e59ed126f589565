"""Each sensor's scale, offset, power, exponent, yaw and noise, from readings of a target whose path is known."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dist_tracking.calibration.fit import Points, Tolerance, deviation, fit_lines, outlier_share
from dist_tracking.calibration.noise import sigmas
from dist_tracking.calibration.samples import Samples
from dist_tracking.calibration.survey import Misplaced, mean_angle, misplaced
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import BEARING, DISTANCE, LOG_DISTANCE, TIME, YAW
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Vector

FEWEST_READINGS = 10
LEAST_SLOPE = 0.05  # of the fleet file's; a sensor with less is stuck, or reads another target
NO_LINE = Tolerance(math.inf, math.inf, math.inf, least_sigma=1e-3)  # for every other kind of reading
TOLERANCES = {
    DISTANCE: Tolerance(slope=0.003, intercept=0.2, shared_slope=0.02, least_sigma=0.01),
    LOG_DISTANCE: Tolerance(slope=2.0, intercept=5.0, shared_slope=6.0, least_sigma=0.5),
}
LINE_KEYS = {DISTANCE: ("scale", "offset"), LOG_DISTANCE: ("exponent", "power")}

Channels = Mapping[tuple[str, int], Samples]


@dataclass
class Result:
    """How one column of one sensor fits, in that column's unit."""

    column: str
    samples: Samples
    residuals: Vector  # under the new values
    before: float  # root mean square residual under the old values, without outliers
    after: float
    outliers: float  # share of the readings


@dataclass
class Calibration:
    """What was learnt of one sensor. A sensor with a `problem` keeps its old values."""

    values: dict[str, Any] = field(default_factory=dict)  # keys of its entry in the fleet file
    results: list[Result] = field(default_factory=list)
    problem: str | None = None
    misplaced: Misplaced | None = None
    notes: list[str] = field(default_factory=list)
    deviations: dict[str, float] = field(default_factory=dict)  # the uncertainty of some of the values
    confirmed: list[str] = field(default_factory=list)  # keys whose old values the readings bear out
    undetermined: dict[str, str] = field(default_factory=dict)  # what the log cannot show, and the walk that would


def calibrate(fleet: Fleet, channels: Channels) -> dict[str, Calibration]:
    """Fit every sensor of `fleet` to its samples (`samples.pair`)."""
    calibrations = {name: Calibration() for name in fleet.sensors}
    channels = {key: samples for key, samples in channels.items() if len(samples.rows) >= FEWEST_READINGS}
    lines = _lines(fleet, channels)
    _survey(fleet, channels, lines, calibrations)
    for (name, index), (slope, _) in lines.items():
        if slope / fleet.sensors[name].channels[index].scale < LEAST_SLOPE and not calibrations[name].problem:
            calibrations[name].problem = "its readings do not follow the distance; check its ID and the truth's clock"
    sound = {key: samples for key, samples in channels.items() if not calibrations[key[0]].problem}
    if len(sound) < len(channels):
        lines = _lines(fleet, sound)
    for name, sensor in fleet.sensors.items():
        for index in range(len(sensor.channels)):
            if (name, index) in channels:
                _record(sensor, index, channels[name, index], lines.get((name, index)), calibrations[name])
        if not calibrations[name].results:
            calibrations[name].problem = f"fewer than {FEWEST_READINGS} readings while the truth is known"
    set_sigmas(fleet, calibrations)
    return calibrations


def _lines(fleet: Fleet, channels: Channels) -> dict[tuple[str, int], tuple[float, float]]:
    """The slope and intercept of each channel whose sensor has keys for them."""
    lines: dict[tuple[str, int], tuple[float, float]] = {}
    for kind, tolerance in TOLERANCES.items():
        keys = [
            (name, index)
            for (name, index), samples in channels.items()
            if samples.kind == kind and set(LINE_KEYS[kind]) <= set(fleet.sensors[name].options)
        ]
        if keys:
            points = [Points(channels[key].inputs(), channels[key].values, channels[key].shares) for key in keys]
            slope = float(np.median([fleet.sensors[name].channels[index].scale for name, index in keys]))
            lines |= {key: (line[0], line[1]) for key, line in zip(keys, fit_lines(points, slope, tolerance).tolist())}
    return lines


def _survey(
    fleet: Fleet,
    channels: Channels,
    lines: Mapping[tuple[str, int], tuple[float, float]],
    calibrations: Mapping[str, Calibration],
) -> None:
    """Find the fixed sensors that are not where the file says."""
    fixed = {name: np.array(place) for name, place in fleet.fixed_xy.items()}
    for (name, index), samples in channels.items():
        if name not in fixed or calibrations[name].misplaced or not ((name, index) in lines or samples.kind == BEARING):
            continue
        given = fleet.sensors[name].channels[index].scale, 0.0  # bearings have no line, but may count clockwise
        alike = [line for key, line in lines.items() if channels[key].kind == samples.kind] or [given]
        nearest = sorted(fixed.values(), key=lambda other: math.dist(other, fixed[name]))[1:25]
        found = misplaced(samples, np.median(alike, axis=0), TOLERANCES.get(samples.kind, NO_LINE), nearest)
        # If a slope of its own fits clearly better than a new position, the sensor is only of another make.
        own = samples.residuals(*lines.get((name, index), given))
        if found and found.sigma < 1.1 * deviation(own, least_sigma(samples.kind)):
            calibrations[name].misplaced = found
            calibrations[name].problem = (
                f"its position looks wrong by {found.distance:.2f} m: its readings put it at "
                f"[{found.x:.2f}, {found.y:.2f}]; measure it again, then calibrate again"
            )


def least_sigma(kind: int) -> float:
    return TOLERANCES.get(kind, NO_LINE).least_sigma


def line_values(kind: int, slope: float, intercept: float) -> dict[str, float]:
    """A channel's line as keys of the fleet file."""
    if kind == DISTANCE:
        return {"scale": round(slope, 4), "offset": round(intercept, 3)}
    return {"exponent": max(round(-slope / 10.0, 2), 0.01), "power": round(intercept, 1)}


def turned_yaw(sensor: Sensor, index: int, bias: float) -> float:
    """The `yaw` of a sensor whose channel `index` reads bearings too high by `bias`."""
    return round(math.remainder(sensor.yaw - bias * sensor.channels[index].scale, math.tau), 4)


def _record(sensor: Sensor, index: int, samples: Samples, line: tuple[float, float] | None, into: Calibration) -> None:
    """Turn one channel's line into fleet keys, and measure how it fits."""
    channel, column, least = sensor.channels[index], sensor.columns[index], least_sigma(samples.kind)
    before = after = samples.residuals(channel.scale, channel.offset)
    if line is not None:
        slope, intercept = line
        slope_key, _ = LINE_KEYS[samples.kind]
        into.values |= line_values(samples.kind, slope, intercept)
        after = samples.residuals(slope, intercept)
        if samples.shares.sum() < 2.5:
            into.notes.append(f"read at fewer than 3 places, so the {slope_key} is mostly the fleet's")
    elif not into.problem:
        bias = mean_angle(before) if samples.kind == BEARING else float(np.median(before))
        centred = samples.residuals(channel.scale, channel.offset + bias)
        # A yaw that comes with the readings overrides the fleet file's, so the key would correct nothing.
        if samples.kind == BEARING and not sensor.moves and np.all(samples.rows[:, YAW] == sensor.yaw):
            into.values["yaw"], after = turned_yaw(sensor, index, bias), centred
        elif abs(bias) > deviation(centred, least):
            into.notes.append(f"reads {column} too high by {bias:.3g}, which no key corrects; check how it is mounted")
    sigma = deviation(after, least)
    outliers = outlier_share(after, sigma)
    into.results.append(Result(column, samples, after, deviation(before, least), sigma, outliers))


def set_sigmas(fleet: Fleet, calibrations: Mapping[str, Calibration]) -> None:
    """Set `sigma`, comparing each sensor with those that read the same column."""
    sound = {name: calibration for name, calibration in calibrations.items() if not calibration.problem}
    found = {name: [channel.sigma for channel in fleet.sensors[name].channels] for name in sound}
    columns = defaultdict(list)
    for name, calibration in sound.items():
        for result in calibration.results:
            columns[result.column].append((name, result))
    for column, results in columns.items():
        samples = results[0][1].samples
        series = [(result.samples.rows[:, TIME], result.residuals) for _, result in results]
        for (name, _), sigma in zip(results, sigmas(series, samples.kind, least_sigma(samples.kind))):
            found[name][fleet.sensors[name].columns.index(column)] = sigma
    for name, values in found.items():
        sound[name].values |= sigma_values(fleet.sensors[name], values)


def sigma_values(sensor: Sensor, sigmas: list[float]) -> dict[str, Any]:
    """The sigma of each channel, as keys of the fleet file."""
    option, rounded = sensor.options.get("sigma"), [float(f"{sigma:.3g}") for sigma in sigmas]
    return {"sigma": rounded if "array" in option["type"] else max(rounded)} if option else {}
