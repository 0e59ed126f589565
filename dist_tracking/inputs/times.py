"""Times as devices and people write them: dates, and Unix time in any unit."""

import re
from datetime import datetime, timezone

from dist_tracking.errors import Ambiguous
from dist_tracking.fleet.text import quoted

UNIX_TIMES = (9e8, 4.2e9)  # s; from 1998 to 2103
LATEST = 1e10  # s; a larger time is not in seconds

_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[Tt_ ]\s*(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?"
    r"\s*(?:[Zz]|UTC|([-+])(\d\d):?(\d\d)?)?"
)
_OTHER_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}\b.*|\d\d?:\d\d.*")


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


def in_seconds(stamp: float, unit: float | None = None) -> float:
    """`stamp`, of which `unit` make a second. With no unit it is seconds, or Unix time in ms, µs or ns."""
    time = stamp / (unit or unix_unit(stamp))
    if not abs(time) < LATEST:
        raise ValueError(f"{quoted(stamp)} is not a time in seconds")
    return time
