"""`--columns`: the user's word on which column of a log is which.

time=stamp,range=dist (mm)      ours=theirs, with a unit if the title has none; theirs may be a column's number
time=(ms)                       only the unit
a1=d1,a2=d2                     the column of each sensor, in a log with a row for each round
target=                         no column is that
time,sensor,-,range             every column in order, for a file with no header
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import quoted, tidy
from dist_tracking.models.units import units_of
from dist_tracking.registry import suggest


@dataclass(frozen=True)
class Choices:
    titles: list[str] = field(default_factory=list)  # of a file with no header
    theirs: dict[str, str] = field(default_factory=dict)  # by our column, or by sensor; empty to leave it out
    units: dict[str, float] = field(default_factory=dict)  # by our column
    several: bool = False  # they are for several logs, each of which may lack some
    found: set[str] = field(default_factory=set)  # those of `theirs` that a log has had

    @property
    def are_paths(self) -> bool:
        """Whether they go through a list, so that a record holds several readings."""
        return any("[]" in path for path in self.theirs.values())

    def require_found(self) -> None:
        """Call when all of several logs have been read."""
        if self.several and (absent := [title for title in self.theirs.values() if title not in {"", *self.found}]):
            raise InputError(f"--columns names {quoted(absent[0])}, but no log has that column; check its spelling")


def parse_choices(text: str, known: Collection[str] | None = None, several: bool = False) -> Choices:
    """`text` as the flag takes it. `known` are the columns and sensors that it may name; None allows any."""
    items = [tidy(item) for item in text.split(",")] if text.strip() else []
    if not any("=" in item for item in items):
        return Choices(titles=items, several=several)
    choices = Choices(several=several)
    for item in filter(None, items):
        ours, equals, theirs = map(str.strip, item.partition("="))
        if not equals:
            raise InputError(f"--columns: {quoted(item)} lacks its '='; write OURS=THEIRS, as in range=dist")
        if known is not None and ours not in known:
            fix = f"ours comes first, as in {theirs}={ours}" if theirs in known else suggest(ours, known)
            raise InputError(f"--columns: this fleet has no column or sensor {quoted(ours)}; {fix}")
        unit = re.fullmatch(r"\((.*)\)", theirs)
        if ours in (choices.units if unit else choices.theirs):
            raise InputError(f"--columns: {quoted(ours)} is given twice; keep one")
        if unit:
            if unit[1].lower() not in units_of(ours):
                raise InputError(
                    f"--columns: the unit in {quoted(item)} is not known; {suggest(unit[1], units_of(ours))}"
                )
            choices.units[ours] = units_of(ours)[unit[1].lower()]
        else:
            choices.theirs[ours] = theirs
    return choices
