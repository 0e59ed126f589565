"""The `sigma` of the sensors on robots that the fleet locates, with no truth.

A central filter goes through the log, and each reading is compared with the poses at the tick before it, which it has
not yet pulled towards itself. Better sigmas give better poses, so that is done a few times.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dist_tracking.calibration.findings import Findings
from dist_tracking.calibration.fit import deviation, outlier_share
from dist_tracking.calibration.samples import Samples
from dist_tracking.calibration.sensors import FEWEST_READINGS, Calibration, Result, least_sigma, sigma_values
from dist_tracking.filters.robots.sight import mounted
from dist_tracking.filters.robots.site import build_site
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import CHANNEL
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING, Track
from dist_tracking.recordings.log import Log
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.schedule import SAME_INSTANT

PASSES = 4
BORROWED_PLACES = 10.0  # the weight of what is believed beforehand, against the places from which a sensor has read
LONGEST = 600.0  # s at the start of the log that are used
RATE = 10.0  # Hz, whatever the fleet's: a pose is carried on in a straight line for up to a tick


def calibrated_robots(fleet: Fleet) -> list[str]:
    """The robots whose sensors read landmarks or other robots."""
    return [name for name in fleet.setup.robots if fleet.sensors[name].channels and fleet.sensors[name].tagged]


def calibrate_robots(fleet: Fleet, log: Log) -> dict[str, Calibration]:
    """Fit each of the `calibrated_robots` of `fleet`, whose sensors are those of `log`."""
    subjects = {*fleet.setup.robots, *fleet.setup.landmarks}
    first_part = log.between(0, int(np.searchsorted(log.times, log.start + LONGEST)))
    readings = [each for each in first_part if each.target in subjects]
    central = Fleet({**fleet.document, "rate": RATE, "filter": "central"}, fleet.path)
    calibrations: dict[str, Calibration] = {}
    for _ in range(PASSES):
        channels = _pair(Findings(calibrations).applied_to(central), readings)
        calibrations = {name: _fit(fleet, name, channels) for name in calibrated_robots(fleet)}
        _set_sigmas(fleet, calibrations)
    return calibrations


def _fit(fleet: Fleet, name: str, channels: Mapping[tuple[str, int], Samples]) -> Calibration:
    """No scale or offset is fitted: the robot's node learns those, and until it has, `sigma` must cover them."""
    sensor, calibration = fleet.sensors[name], Calibration()
    for index, (column, channel) in enumerate(zip(sensor.columns, sensor.channels)):
        if (samples := channels.get((name, index))) and len(samples.rows) >= FEWEST_READINGS:
            residuals = samples.residuals(channel.scale, channel.offset)
            sigma = deviation(residuals, least_sigma(samples.kind))
            outliers = outlier_share(residuals, sigma)
            calibration.results.append(Result(column, samples, residuals, sigma, sigma, outliers))
    if not calibration.results:
        calibration.problem = (
            f"fewer than {FEWEST_READINGS} readings of landmarks or robots while it was `tracking`; `replay` says why"
        )
    return calibration


def _set_sigmas(fleet: Fleet, calibrations: Mapping[str, Calibration]) -> None:
    """A few places show little of an error that changes with the place, since the pose takes it up.

    So each robot's figure leans on that of all the robots together, and that one on the fleet file's.
    """
    by_column = defaultdict(list)
    for calibration in calibrations.values():
        for result in calibration.results:
            by_column[result.column].append(result)
    together = {column: _evidence(results) for column, results in by_column.items()}
    for name, calibration in calibrations.items():
        sensor = fleet.sensors[name]
        sigmas = {column: channel.sigma for column, channel in zip(sensor.columns, sensor.channels)}
        for own in calibration.results:
            shared = _blend(sigmas[own.column], *together[own.column])
            sigmas[own.column] = _blend(shared, own.after, own.samples.shares.sum())
        if calibration.results:
            calibration.values = sigma_values(sensor, list(sigmas.values()))


def _evidence(results: list[Result]) -> tuple[float, float]:
    """The deviation of all their residuals, and the number of places that those are from."""
    found = deviation(np.concatenate([result.residuals for result in results]), least_sigma(results[0].samples.kind))
    return found, sum(result.samples.shares.sum() for result in results)


def _blend(sigma: float, found: float, places: float) -> float:
    """A geometric mean of `sigma` and a deviation that was `found` at that many `places`."""
    return float(sigma * (found / sigma) ** (places / (places + BORROWED_PLACES)))


def _pair(fleet: Fleet, readings: list[Reading]) -> dict[tuple[str, int], Samples]:
    """The samples of each robot's channels, from the readings whose two ends were located."""
    site, parts = build_site(fleet.setup, True), defaultdict(list)
    for reading, located in _with_tracks(fleet, readings):
        sensor, place = fleet.sensors[reading.sensor], fleet.setup.landmarks.get(reading.target)
        if reading.target in located:
            place = *_pose(located[reading.target], reading.time)[:2], site.height
        if place and sensor.name in located and not sensor.is_odometry(reading):
            x, y, z, yaw = mounted(*_pose(located[sensor.name], reading.time), site.places[fleet.numbers[sensor.name]])
            z = math.nan if math.isnan(place[2]) else z  # a landmark with no height is level with the sensor
            for row in sensor.rows(replace(reading, position=(x, y, z), yaw=yaw)):
                parts[sensor.name, int(row[CHANNEL])].append((row, place))
    return {key: Samples(*map(np.array, zip(*part))) for key, part in parts.items()}


def _with_tracks(fleet: Fleet, readings: list[Reading]) -> Iterator[tuple[Reading, dict[str, Track]]]:
    """Each reading, with the robots that were `tracking` at the tick before it."""
    located: dict[str, Track] = {}
    done = 0
    for time, tracks in Network(fleet).run(readings):
        while done < len(readings) and readings[done].time <= time + SAME_INSTANT:
            yield readings[done], located
            done += 1
        located = {track.target: track for track in next(iter(tracks.values())) if track.status == TRACKING}


def _pose(track: Track, time: float) -> tuple[float, float, float]:
    (x, y, _, vx, vy, _), ahead = track.state.tolist(), time - track.time
    return x + vx * ahead, y + vy * ahead, track.yaw + track.turn_rate * ahead
