"""The reports that a DWM1001's shell prints after `les`, `lec` or `lep`.

    PANS tag    022E[7.94,8.03,0.00]=3.38 9280[7.95,0.00,0.00]=5.49 le_us=3082 est[6.97,5.17,-1.77,53]
                DIST,2,AN0,022E,7.94,8.03,0.00,3.44,AN1,9280,7.95,0.00,0.00,5.68,POS,6.95,5.37,-1.97,52
    LEAPS tag   POS[6.97,5.17,-1.77,53] 022E[7.94,8.03,0.00,100]=3.38 9280[7.95,0.00,0.00,100]=5.49
                POS,6.95,5.37,-1.97,52,MEAS,1,AN0,022E,7.94,8.03,0.00,100,3.44
    either      POS,6.95,5.37,-1.97,52
    listener    0) 4CAD[6.95,5.37,-1.97,52,x0C]
                POS,0,4CAD,6.95,5.37,-1.97,52,x0C

Each anchor has its ID, the position stored in it and the range in metres. `AN0` is a slot, which any anchor may take.
"""

import math
import re
from typing import NamedTuple

# The lines have no checksum, so insisting on every digit is what catches a lost byte.
_METRES = r"-?\d{1,7}\.\d\d"
_ID = r"[0-9A-Fa-f]{4}"
_POINT = rf"({_METRES},{_METRES},{_METRES})"
_AXIS = rf"(?:{_METRES}|-?(?i:nan))"
_FIX = rf"{_AXIS},{_AXIS},{_AXIS},\d{{1,3}}"  # with its quality
_SPREAD = r"(?:\{[^{}]*\})?"
_LES_ANCHOR = re.compile(rf"({_ID})\[{_POINT}(?:,\d{{1,3}})?\]=({_METRES})", re.ASCII)
_LEC_ANCHOR = re.compile(rf",AN\d\d?,({_ID}),{_POINT}(?:,\d{{1,3}})?,({_METRES})", re.ASCII)
_LES_ANCHORS = rf"(?:{_LES_ANCHOR.pattern}{_SPREAD}(?: +|$))"
_LEC_ANCHORS = rf"(?P<count>\d\d?)(?:{_LEC_ANCHOR.pattern})*"
_FORMS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"DIST,{_LEC_ANCHORS}(?:,POS,(?P<fix>[-.\w]+(?:,[-.\w]+){{3}}))?",
        rf"(?P<les>{_LES_ANCHORS}+)(?:le_us=\d+ *)?(?:est\[(?P<fix>[^][]*)\])?",
        rf"(?:POS,(?P<fix>{_FIX}),)?MEAS,{_LEC_ANCHORS}",
        rf"(?:[A-Z]+=\d+ +)*(?:POS\[(?P<fix>{_FIX})\]{_SPREAD}(?: +|$))?(?P<les>{_LES_ANCHORS}*)",
        rf"POS,(?P<fix>{_FIX})",
        rf"POS,\d+,(?P<tag>{_ID}),(?P<fix>{_FIX})(?:,x?[0-9A-Fa-f]{{2}})?",
        rf"\d+\) *(?P<tag>{_ID})\[(?P<fix>{_FIX})(?:,x?[0-9A-Fa-f]{{2}})?\]",
    )
]


class Report(NamedTuple):
    ranges: dict[str, float] | None  # by anchor; None in a form that has none
    anchors: dict[str, list[float]]  # the positions stored in them
    position: dict[str, float]  # x and y by the module's own engine; empty if it has no fix
    tag: str | None  # the one that a listener overheard


def parse_report(line: str) -> Report:
    """Raises ValueError for any other line, and for a damaged one."""
    parts = next((match.groupdict() for form in _FORMS if line and (match := form.fullmatch(line))), None)
    if parts is None:
        raise ValueError("no report of les, lec or lep")
    found = (_LES_ANCHOR if "les" in parts else _LEC_ANCHOR).findall(line)
    ranges = {anchor.upper(): float(metres) for anchor, _, metres in found}
    if not len(ranges) == len(found) == int(parts.get("count", len(found))):
        raise ValueError("an anchor is missing or repeated")
    anchors = {anchor.upper(): list(map(float, point.split(","))) for anchor, point, _ in found}
    has_ranges = "les" in parts or "count" in parts
    return Report(
        ranges if has_ranges else None, anchors, _position(parts["fix"]), parts.get("tag", "").upper() or None
    )


def _position(fix: str | None) -> dict[str, float]:
    if fix is None or not re.fullmatch(_FIX, fix):
        return {}
    x, y, _, quality = map(float, fix.split(","))
    return {"x": x, "y": y} if quality and not math.isnan(x + y) else {}
