"""Which of a table's titles is which of our columns, and in what unit."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs.column_names import OTHER_NAMES
from dist_tracking.models.units import Units

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^(]*)\)|\[([^[]*)\]|[_/ ]([^_/ ]+))")


class Column(NamedTuple):
    place: int
    unit: float | None  # how many of its units make the SI one; None if the header does not say, 0 if it is not known


Found = dict[str, list[Column]]  # the candidates for each column
Sample = Callable[[], list[list[str]]]  # gives the first rows


class Naming:
    """A table must have the `required` columns, and may have the other `known` ones.

    For those in `assumed`, another program's name is taken where ours is absent.
    """

    titles: Sequence[str] = ()  # for a file with no header

    def __init__(self, required: Sequence[str], known: Mapping[str, Units], assumed: Collection[str] = ()) -> None:
        self.required, self.known, self._assumed = required, known, assumed
        self._own_names = {plain(column): column for column in known}

    def units(self, column: str) -> Units:
        return self.known[column]

    def is_exact(self, titles: Sequence[str]) -> bool:
        """Whether `titles` have the required columns under our own names."""
        return set(self.required) <= self.lookup(titles, self._own_names).keys()

    def match(self, titles: Sequence[str], sample: Sample) -> Found:
        found = self.lookup(titles, self._own_names)
        for column in self._assumed:
            self.assume(found, titles, column, OTHER_NAMES.get(column, ()))
        return found

    def lacks(self, found: Found) -> str | None:
        """A column without which the table cannot be read."""
        return next((column for column in self.required if column not in found), None)

    def lookup(self, titles: Sequence[str], names: Mapping[str, str], taken: Found | None = None) -> Found:
        """The titles that are among `names`, perhaps with a unit, and are not `taken`. `names` gives their columns."""
        used = {column.place for candidates in (taken or {}).values() for column in candidates}
        found: Found = {}
        for place, title in enumerate(titles):
            if place in used:
                continue
            if plain(title) in names:
                found.setdefault(names[plain(title)], []).append(Column(place, None))
            elif (parts := with_unit(title)) and plain(parts[0]) in names:
                column = names[plain(parts[0])]
                unit = self.units(column).get(parts[1], 0.0)
                if unit or parts[2]:  # `range_error` is another column, not a range in some unit
                    found.setdefault(column, []).append(Column(place, unit))
        return found

    def assume(self, found: Found, titles: Sequence[str], column: str, names: Sequence[str]) -> None:
        """Take for an absent `column` the title that has the first of `names`."""
        if column not in found and self.lookup(titles, dict.fromkeys(names, column), found):
            found |= next(each for name in names if (each := self.lookup(titles, {name: column}, found)))

    def settle(self, found: Found, titles: Sequence[str], where: str) -> dict[str, Column]:
        """One title for each column; raises InputError if that or its unit is in doubt."""
        columns = {}
        for name, candidates in found.items():
            first, *others = [column for column in candidates if column.unit is None] or candidates
            if others:
                raise InputError(
                    f"{where}: columns {first.place + 1} and {others[0].place + 1} are both {name!r}; keep one"
                )
            if first.unit == 0.0:
                fix = "use one of " + ", ".join(self.units(name)) if self.units(name) else f"call the column {name!r}"
                raise InputError(f"{where}: the unit of {quoted(titles[first.place])} is not known; {fix}")
            columns[name] = first
        return columns

    def header_advice(self) -> str:
        return f"start with a line that names the columns: {','.join(self.required)},..."

    def complaint(self, titles: Sequence[str], found: Found) -> str:
        """Why `titles` will not do, and the fix."""
        missing = str(self.lacks(found))
        close = [title for title in titles if _meant(title, [missing], 0.6)]
        fix = f"rename {quoted(close[0])}" if close else f"it needs at least {','.join(self.required)}"
        return f"the header {quoted(','.join(titles))} has no column {missing!r}; {fix}"

    def warnings(self, titles: Sequence[str], columns: Mapping[str, Column]) -> Iterator[str]:
        """Of the ignored titles that are close to a column that is absent."""
        absent = [column for column in self.known if column not in columns]
        used = {column.place for column in columns.values()}
        for title in (title for place, title in enumerate(titles) if place not in used):
            for column in _meant(title, absent, 0.82):
                yield f"the column {quoted(title)} is ignored; did you mean {column!r}?"


def plain(title: str) -> str:
    return re.sub(r"[\s_.-]", "", title.lower())


def with_unit(title: str) -> tuple[str, str, bool] | None:
    """The name in `title`, what follows it and may be a unit, and whether that is in brackets."""
    parts = _WITH_UNIT.fullmatch(title.lower()) if len(title) < 100 else None
    return (parts[1], (parts[2] or parts[3] or parts[4] or "").strip(), not parts[4]) if parts else None


def _meant(title: str, columns: Sequence[str], likeness: float) -> list[str]:
    """The one of `columns`, if any, that `title` is another name or a misspelling of."""
    bare = plain(re.sub(r"\s*[(\[].*|_[cm]?m$|_deg$", "", title[:100].lower()))
    named = [column for column in columns if bare in OTHER_NAMES.get(column, ())]
    return named or difflib.get_close_matches(title.lower(), columns, 1, likeness)
