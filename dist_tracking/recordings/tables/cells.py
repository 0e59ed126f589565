"""One cell of a table, as a number, a time or a name, in the spellings that people use."""

import math
import re
import unicodedata
from datetime import datetime, timezone

from dist_tracking.fleet.text import quoted, tidy

# What a header may say after a column's name, and how many of that unit make the SI one.
Units = dict[str, float]
METRES: Units = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e2, "mm": 1e3}
RADIANS: Units = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), 180.0 / math.pi)
SECONDS: Units = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}
DECIBELS: Units = {"dbm": 1.0, "db": 1.0}
NO_UNITS: Units = {}

UNIX_TIMES = (9e8, 4.2e9)  # s; from 1998 to 2103
LATEST = 1e10  # s; a larger time is not in seconds

_BLANKS = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[Tt_ ]\s*(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?"
    r"\s*(?:[Zz]|UTC|([-+])(\d\d):?(\d\d)?)?"
)
_OTHER_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}\b.*|\d\d?:\d\d.*")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_FORMULA = re.compile(r"'*[=+\-@]")


class Ambiguous(ValueError):
    """A cell that could be read in two ways, so that no guess is safe."""


def number(cell: str, decimal_mark: str = ".") -> float:
    """The number in `cell` of a file that mostly uses `decimal_mark`; NaN if it is blank."""
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("\u2212", "-")
    if text.lower() in _BLANKS:
        return math.nan
    if _EITHER_WAY.fullmatch(text):
        if decimal_mark not in text:
            raise Ambiguous(f"{quoted(cell)} may be thousands or a decimal; use one decimal mark and no grouping")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a number") from None


def date(cell: str) -> float | None:
    """The Unix time of an ISO 8601 date, which is in UTC unless it says otherwise; None if it is no date."""
    match = _ISO_DATE.fullmatch(cell.strip())
    if not match:
        if _OTHER_DATE.fullmatch(cell.strip()):
            raise Ambiguous(f"{quoted(cell)} is not a full ISO date; write 2024-02-01T13:45:30.25, or seconds")
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, sign, hours, minutes = match.groups()[6:]
    try:
        whole = int(datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc).timestamp())
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a date") from None
    if sign:
        whole -= int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return float(f"{whole}.{fraction or 0}") if whole >= 0 else whole + float(f"0.{fraction or 0}")


def unix_unit(stamp: float) -> float:
    """How many of its units make a second, if `stamp` is Unix time in ms, µs or ns; else 1."""
    return next((unit for unit in (1e3, 1e6, 1e9) if UNIX_TIMES[0] < stamp / unit < UNIX_TIMES[1]), 1.0)


def name_cell(name: str) -> str:
    """`name` as a CSV cell. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    text = "'" + name if _FORMULA.match(name) else name
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def name(cell: str) -> str:
    """The name that `name_cell` or a person wrote."""
    text = tidy(cell)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
