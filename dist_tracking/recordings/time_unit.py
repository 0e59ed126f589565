"""Whether a log's times, which name no unit, are seconds.

Readings 10 apart may be of a tag that rests and reports every 10 s, or of one that reports every 10 ms. Unix times
settle it by their size. Other whole numbers are seconds only if the interval is one that people set, and the target
does not creep, as it would seem to if time were stretched a thousandfold.
"""

from collections import defaultdict

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.inputs.times import UNIX_TIMES
from dist_tracking.recordings.log import Log

SAMPLE = 20_000  # readings from which the usual interval is taken
LONGEST_INTERVAL = 3600.0  # s between the reports of a tag
ANY_PERIOD = 20.0  # s; a longer period is set in quarters of a minute, unlike 25, 40, 50, 100 or 200 ms
CREEP = 0.03  # m/s; a thousand times this is faster than anything that carries a tag
SMOOTH = 8.0  # times the usual step that a sensor's values must span for the target to have moved smoothly


def require_seconds(log: Log, where: str, fix: str) -> None:
    """Refuse times that are in another unit, and warn if that cannot be told."""
    fleet = log.fleet
    interval = (log.end - log.start) / max(max(log.counts.values()) - 1, 1)
    if interval <= fleet.setup.lost_after or len(log) < 20:
        return
    # A sensor that the target seldom passes has few readings, but close together; and a simulation may be this slow.
    interval = _usual_interval(log) or interval
    if interval <= max(fleet.setup.lost_after, *(1.01 / fleet.simulation_of(name)["rate"] for name in fleet.sensors)):
        return
    if UNIX_TIMES[0] < log.start < UNIX_TIMES[1] and interval <= LONGEST_INTERVAL:
        return
    steps = np.diff(log.times)
    whole = not np.any(log.times % 1.0) and np.median(steps[steps > 0.0]) * len(fleet.sensors) > fleet.setup.lost_after
    if not whole and np.median(steps) <= 100.0 * fleet.setup.end_after:
        return
    apart = f"each sensor's readings are {interval:,.0f} s apart"
    is_set = interval <= ANY_PERIOD + 1.0 or abs(interval - 15.0 * round(interval / 15.0)) <= 1.0
    if not is_set or interval > LONGEST_INTERVAL or _creeps(log):
        raise InputError(f"{where}: {apart}, so the times do not look like seconds; say what they are by {fix}")
    log.tally.warn(f"{apart}; if the times are not in seconds, say what they are by {fix}")


def _usual_interval(log: Log) -> float:
    """The median time from a sensor's reading to its next, early in the log; 0 if no sensor reads twice."""
    latest: dict[str, float] = {}
    intervals = []
    for reading in log.between(0, SAMPLE):
        if interval := reading.time - latest.get(reading.sensor, reading.time):
            intervals.append(interval)
        latest[reading.sensor] = reading.time
    return float(np.median(intervals or [0.0]))


def _creeps(log: Log) -> bool:
    """Whether some sensor sees a target go a long way in tiny steps."""
    series: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for reading in log.between(0, SAMPLE):
        if log.fleet.sensors[reading.sensor].is_plain and not np.isnan(reading.values[0]):
            series[reading.sensor, reading.target].append((reading.time, reading.values[0]))
    for (sensor, _), pairs in series.items():
        if len(pairs) >= 5:
            times, values = np.transpose(pairs)
            own = log.fleet.sensors[sensor]
            step = max(float(np.median(np.abs(np.diff(values)))), own.channels[0].sigma)
            is_slow = own.columns[0] not in ("range", "x") or step < CREEP * np.median(np.diff(times))
            if is_slow and np.ptp(np.percentile(values, [10, 90])) > SMOOTH * step:
                return True
    return False
