"""A capture: the lines that a device printed, each after a stamp, read by the same drivers as the live device.

    1760000000.200 DIST,2,AN0,022E,7.94,8.03,0.00,3.44,AN1,9280,7.95,0.00,0.00,5.68

The first lines decide which drivers those are. Where several devices print alike, the driver's name follows the stamp.
Lines that carry their own time need no stamp.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.registries import DRIVERS
from dist_tracking.inputs.drivers.base import GARBLED, Driver, Drop, describe
from dist_tracking.models.reading import Reading
from dist_tracking.recordings.stamped_lines import stamped_lines
from dist_tracking.recordings.tally import Tally
from dist_tracking.registry import Settings

NO_TIME = "no time"
STAMP_ADVICE = "stamp each line as it is captured, as in `ts %.s < /dev/ttyACM0 > capture.txt`"

Lines = Iterable[tuple[int, str]]
Outcome = tuple[int, str, list[Reading | Drop]]  # a line's number and text, and what became of it


@dataclass(frozen=True)
class Capture:
    """A way to read lines: by the drivers of `entries`, after a stamp or not. `unit` is that of the stamps."""

    fleet: Fleet
    entries: Mapping[str, Settings]
    stamped: bool
    unit: float | None = None

    def readings(self, lines: Lines, tally: Tally) -> Iterator[tuple[int, Reading]]:
        for number, line, results in self._outcomes(lines, tally.name):
            for result in results:
                if isinstance(result, Reading):
                    yield number, result
                else:
                    noun = "line" if result.reason == GARBLED else "reading"
                    tally.skip(result.reason, f"line {number}: {describe(line, result)}", noun=noun)

    def fit(self, lines: Lines, name: str) -> tuple[int, int, int]:
        """How many readings `lines` give, how many more lack only a time, and how many fail though not garbled."""
        results = [result for _, _, results in self._outcomes(lines, name) for result in results]
        reasons = [result.reason for result in results if isinstance(result, Drop)]
        return len(results) - len(reasons), reasons.count(NO_TIME), len(reasons) - reasons.count(GARBLED)

    def _outcomes(self, lines: Lines, name: str) -> Iterator[Outcome]:
        drivers: dict[str, Driver] = {}
        for key, entry in self.entries.items():
            drivers[key] = DRIVERS[entry["type"]](key, entry, self.fleet.sensors)
            drivers[key].reads_times = not self.stamped
        timed = stamped_lines(lines, self.unit) if self.stamped else ((number, None, line) for number, line in lines)
        for number, time, line in timed:
            first, _, rest = line.replace("\t", " ", 1).partition(" ")
            chosen, line = ([drivers[first]], rest.strip()) if first in drivers and rest else (drivers.values(), line)
            stamp = math.nan if time is None else time
            answers = {driver.name: driver.read(line, stamp) for driver in chosen} if line else {"": []}
            results = _best(answers, f"{name}, line {number}")
            yield number, line, [Drop(NO_TIME, STAMP_ADVICE) if _is_untimed(each) else each for each in results]


def _is_untimed(result: Reading | Drop) -> bool:
    return isinstance(result, Reading) and math.isnan(result.time)


def _best(answers: dict[str, list[Reading | Drop]], where: str) -> list[Reading | Drop]:
    """The answer of the driver whose line it is."""
    if len(answers) == 1:
        return next(iter(answers.values()))
    read = {name: results for name, results in answers.items() if any(isinstance(each, Reading) for each in results)}
    if len({repr(results) for results in read.values()}) > 1:
        first, second, *_ = read
        fix = f"put the driver's name after each stamp, as in `ts '%.s {first}'`"
        raise InputError(f"{where}: this may be a line of the driver {first!r} or of {second!r}; {fix}")
    strangers = GARBLED, "another topic"
    return min(
        (read or answers).values(),
        key=lambda results: any(isinstance(each, Drop) and each.reason in strangers for each in results),
    )


def best_capture(
    fleet: Fleet, entries: Mapping[str, Settings], head: Lines, name: str, unit: float | None = None
) -> tuple[Capture, tuple[int, int, int]]:
    """The better way to read the first lines with the drivers of `entries`, and its `fit`."""
    captures = Capture(fleet, entries, True, unit), Capture(fleet, entries, False)
    return max(((capture, capture.fit(head, name)) for capture in captures), key=lambda pair: pair[1])
