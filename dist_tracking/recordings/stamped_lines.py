"""The stamp that a capturing program puts before each line, as `ts`, a terminal or `mosquitto_sub` writes it."""

import re
from collections.abc import Iterable, Iterator

from dist_tracking.fleet.json_text import LONGEST_JSON
from dist_tracking.inputs import times

DAY = 86400.0  # s

_CLOCK = r"\d\d?:\d\d:\d\d(?:\.\d+|,\d+(?=[\]\s]))?"
_DATE = rf"\d{{4}}[-/]\d\d[-/]\d\d[T_ ]{_CLOCK}(?:Z|[-+]\d\d:?\d\d)?"
_NUMBER = r"\d{1,19}(?:\.\d+|,\d+(?=[\]\s]))?"
_STAMP = rf"{_DATE}|{_CLOCK}|{_NUMBER}"
_STAMPED = re.compile(rf"\[ *({_STAMP}) *\]:?\s*(?=\S)|({_STAMP})(?:\s*(?:->|[,;:|])\s*|\s+|$)", re.ASCII)


def split_stamp(line: str) -> tuple[str, str]:
    """The stamp, which is empty if there is none, and the rest of the line."""
    stamp = _STAMPED.match(line)
    if not stamp:
        return "", line
    rest = line[stamp.end() :]
    if len(rest) > 1 and rest[0] == rest[-1] == '"':  # as a CSV writer leaves it
        rest = rest[1:-1].replace('""', '"')
    return (stamp[1] or stamp[2]).replace(",", "."), rest


def stamped_lines(lines: Iterable[tuple[int, str]], unit: float | None) -> Iterator[tuple[int, float | None, str]]:
    """The number, time and rest of each line. `unit` is that of stamps that are numbers."""
    days, last = 0.0, 0.0
    for number, stamp, rest in _joined(lines):
        try:
            if re.fullmatch(_CLOCK, stamp):  # the time of day, which starts again at midnight
                hours, minutes, seconds = map(float, stamp.split(":"))
                clock = 3600.0 * hours + 60.0 * minutes + seconds
                days, last = days + DAY * (clock < last - DAY / 2), clock
                time: float | None = days + clock
            else:
                time = times.date(stamp) if ":" in stamp else times.in_seconds(float(stamp), unit)
        except ValueError:
            time = None
        yield number, time, rest


def _joined(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    """JSON that was printed over several lines has a stamp on its first only."""
    held: tuple[int, str, str] | None = None
    depth = 0
    for number, line in lines:
        stamp, rest = split_stamp(line)
        if held and held[1] and not stamp and depth > 0 and len(held[2]) <= LONGEST_JSON:
            held = held[0], held[1], f"{held[2]} {rest}"
        else:
            yield from [held] if held else []
            held, depth = (number, stamp, rest), 0
        depth += rest.count("{") - rest.count("}")
    yield from [held] if held else []
