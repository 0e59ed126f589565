"""Finding an ignored column that tells tags apart.

The readings of two tags, taken for one, leap back and forth. Split by the right column, they change smoothly.
"""

import math
from collections.abc import Sequence

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.recordings.tables.rows import Row, Rows

FEWEST_STEPS = 20
LEAP = 2.0  # sigmas of the mean step; noise alone gives 1.13
SMOOTHER = 0.6  # share of the mean step that may be left within the column's groups
MOST_COLUMNS = 50


def telling_column(table: Rows, fleet: Fleet, sample: Sequence[tuple[Row, Reading]]) -> str | None:
    """The title of that column among the `sample` of rows and their readings, if there is one."""
    used = {column.place for column in table.columns.values()}
    ignored = [place for place in range(len(table.titles)) if place not in used][:MOST_COLUMNS]
    sound = [(row, reading) for row, reading in sample if ignored and not fleet.sensors[reading.sensor].fault(reading)]
    sound.sort(key=lambda pair: pair[1].time)
    overall = _mean_step(fleet, sound, None)
    if not LEAP < overall < math.inf:
        return None
    within = {place: _mean_step(fleet, sound, place) for place in ignored}
    # A column computed from the values themselves leaves less than their noise, so the least step is not the best.
    telling = [place for place in ignored if within[place] < SMOOTHER * overall]
    return table.titles[min(telling, key=lambda place: len({row[place] for row, _ in sound}))] if telling else None


def _mean_step(fleet: Fleet, sample: Sequence[tuple[Row, Reading]], place: int | None) -> float:
    """The mean change, in sigmas, from a sensor's reading to its next with the same cell at `place`."""
    last: dict[tuple[str, str], float] = {}
    steps = []
    for row, reading in sample:
        key = reading.sensor, "" if place is None else row[place]
        value = reading.values[0] / fleet.sensors[reading.sensor].channels[0].sigma
        if not math.isnan(value):
            if key in last:
                steps.append(abs(value - last[key]))
            last[key] = value
    return sum(steps) / len(steps) if len(steps) >= max(FEWEST_STEPS, 4 * len(last)) else math.inf
