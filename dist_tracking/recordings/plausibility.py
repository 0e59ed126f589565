"""Signs that a log which reads well is still not what the fleet file expects.

Each check yields a warning with its fix. Those that look at values use a sample of the readings.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import few
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Channel
from dist_tracking.recordings.log import Log

SAMPLE = 1000  # readings looked at
FASTEST = 5000.0  # readings per second of one target by one sensor
QUICKEST_SCAN = 0.005  # s from one scan to the next


def warn(log: Log) -> None:
    """Log a warning for what was skipped while reading `log`, and for each thing in it that looks wrong."""
    log.tally.report()
    sample = list(log.between(0, len(log), len(log) // SAMPLE + 1))
    of_values = (check(log.fleet, sample) for check in (_range_units, _angle_units, _signal_sign))
    of_log = (check(log) for check in (_time_units, _split_scans, _target_spellings, _landmarks, _silent_sensors))
    for warnings in (*of_values, *of_log):
        for warning in warnings:
            log.tally.warn(warning)


def _values(fleet: Fleet, sample: Sequence[Reading], wanted: str) -> Iterator[tuple[float, Channel]]:
    """Each value that `sample` has in the column `wanted`, with the channel that read it."""
    for reading in sample:
        sensor = fleet.sensors[reading.sensor]
        for values in sensor.detections(reading):
            for column, channel, value in zip(sensor.columns, sensor.channels, values):
                if column == wanted and not math.isnan(value):
                    yield value, channel


def _range_units(fleet: Fleet, sample: Sequence[Reading]) -> Iterator[str]:
    """Ranges in millimetres are far longer than the site is wide, and absurdly precise for their sigma."""
    if ranges := [(value / channel.scale, value / channel.sigma) for value, channel in _values(fleet, sample, "range")]:
        typical, in_sigmas = np.median(ranges, axis=0)
        places = [*fleet.fixed_xy.values(), *(reading.position[:2] for reading in sample if reading.position)]
        places += [place[:2] for place in fleet.setup.landmarks.values()]
        extent = math.hypot(*np.ptp(places or [(0.0, 0.0)], axis=0))
        if typical > max(100.0, 20.0 * extent) and in_sigmas > 500.0:
            yield (
                f"the ranges look like millimetres or centimetres: about {typical:.0f}, from sensors within "
                f"{extent:.3g} m of each other; give metres, or call the column range_mm or range_cm"
            )


def _angle_units(fleet: Fleet, sample: Sequence[Reading]) -> Iterator[str]:
    """Angles in degrees often exceed a full turn in radians. A yaw may be unwrapped, so its limit is wider."""
    bearings = [abs(value) for value, _ in _values(fleet, sample, "bearing")]
    yaws = [abs(reading.yaw) for reading in sample if "bearing" in fleet.sensors[reading.sensor].columns]
    odometry = [reading.values for reading in sample if fleet.sensors[reading.sensor].is_odometry(reading)]
    turn_rates = [abs(turn_rate) for _, turn_rate in odometry if turn_rate]
    kinds = [("bearing", bearings, 7.0, "_deg"), ("sensor_yaw", yaws, 30.0, "_deg")]
    kinds.append(("turn_rate", turn_rates, 7.0, " (deg/s)"))
    for column, sizes, limit, unit in kinds:
        if (known := [size for size in sizes if not math.isnan(size)]) and np.mean(np.greater(known, limit)) > 0.1:
            yield f"the {column}s look like degrees (up to {max(known):.0f}); give radians or a column {column}{unit}"


def _signal_sign(fleet: Fleet, sample: Sequence[Reading]) -> Iterator[str]:
    strengths = [value for value, _ in _values(fleet, sample, "rss")]
    powers = [sensor.settings["power"] for sensor in fleet.sensors.values() if "power" in sensor.settings]
    if strengths and np.median(strengths) > 0.0 and max(powers, default=0.0) < 0.0:
        yield "most signal strengths are positive; give dBm, with the minus sign"


def _time_units(log: Log) -> Iterator[str]:
    busiest, span = max(log.counts.values()) / max(len(log.targets), 1), log.end - log.start
    instants = int(np.count_nonzero(np.diff(log.times))) + 1
    if busiest > 10 and 0.0 < span < busiest / FASTEST:
        yield f"all {len(log):,} readings lie within {span:.3g} s; give times in seconds, not days"
    elif busiest > max(10, 3 * instants) and not np.any(log.times % 1.0):
        yield (
            "the times are whole seconds, and a sensor's readings share them; a spreadsheet rounds times unless "
            "their column is formatted to show the decimals"
        )


def _split_scans(log: Log) -> Iterator[str]:
    """A detection with a stamp of its own is a scan of its own, which says that nobody else was there."""
    times = defaultdict(list)
    for reading in log.sample(4, SAMPLE // 4) if log.fleet.setup.scanners else ():
        if log.fleet.sensors[reading.sensor].is_scan(reading):
            times[reading.sensor].append(reading.time)
    if split := [
        name for name, own in times.items() if len(own) > 10 and np.quantile(np.diff(own), 0.3) < QUICKEST_SCAN
    ]:
        yield (
            f"many scans of {few(split)} come within {1000 * QUICKEST_SCAN:g} ms of the one before; if those are the "
            "detections of one scan, give them one time, or tracks will be lost"
        )


def _target_spellings(log: Log) -> Iterator[str]:
    spellings = Counter(target.casefold() for target in log.targets)
    if twins := [target for target in log.targets if spellings[target.casefold()] > 1]:
        yield f"the targets {few(twins)} differ only in letter case, and are tracked apart; spell each tag one way"


def _landmarks(log: Log) -> Iterator[str]:
    """A landmark that the log calls by another name is tracked as a tag, and locates nobody."""
    setup = log.fleet.setup
    tags = [target for target in log.targets if target not in setup.robots] if setup.landmarks else []
    spellings = {name.casefold() for name in setup.landmarks}
    if misspelt := [target for target in tags if target.casefold() in spellings]:
        yield f"{few(misspelt)} differ from `landmarks` in letter case, and are taken for tags; spell them alike"
    elif tags and not any(reading.target in setup.landmarks for reading in log.sample(4, SAMPLE)):
        yield f"no reading seems to be of a landmark, and {few(tags)} are taken for tags; use the names in `landmarks`"


def _silent_sensors(log: Log) -> Iterator[str]:
    robots = [name for name in log.fleet.setup.robots if log.counts[name]]
    driven = {each.sensor for each in log.sample(4, SAMPLE) if each.sensor == each.target} if robots else set()
    if unmoved := [name for name in robots if name not in driven]:
        yield f"there seems to be no odometry of {few(unmoved)}; a robot cannot be located without it"
    if silent := [name for name, count in log.counts.items() if not count]:
        yield f"there are no readings from {few(silent)}; their nodes only relay"
