"""Which column of a log is which.

A log has a row for each reading, with a column that names its sensor; or a row for each round, with a column for each
sensor. Our own names come first, and another program's are taken only where the log could not be read without them, or
where they tell tags apart.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs.column_names import ID_NAMES, ONLY_SUGGESTED, OTHER_NAMES, ROBOT_NAMES
from dist_tracking.inputs.identities import Identities
from dist_tracking.models.reading import ODOMETRY_COLUMNS
from dist_tracking.models.units import Units, units_of
from dist_tracking.recordings.column_choices import Choices
from dist_tracking.recordings.tables.naming import Column, Found, Naming, Sample, plain, with_unit

FEW_ROWS = 20
ODOMETRY_NAMES = {column: OTHER_NAMES[column] for column in ODOMETRY_COLUMNS}


def cell_key(sensor: str, column: str) -> str:
    """The name of the column that holds one sensor's `column`, in a log with a row for each round."""
    return f"{sensor}/{column}"


class ChosenNaming(Naming):
    """A naming in which the user's `choices` come first."""

    def __init__(self, required: Sequence[str], columns: Sequence[str], choices: Choices) -> None:
        super().__init__(required, {column: units_of(column) for column in columns})
        self.titles, self.choices = choices.titles, choices
        self._chosen = {self.key_of(ours): theirs for ours, theirs in choices.theirs.items()}

    def key_of(self, ours: str) -> str:
        """The column that the left of `OURS=THEIRS` stands for."""
        return ours

    def units(self, column: str) -> Units:
        return units_of(column.rpartition("/")[2])

    def match(self, titles: Sequence[str], sample: Sample) -> Found:
        found = {key: [column] for key, theirs in self._chosen.items() if (column := self._find(key, theirs, titles))}
        self.choices.found.update(self._chosen[key] for key in found)
        names = {name: column for name, column in self._own_names.items() if column not in self._chosen}
        found |= self.lookup(titles, names, found)
        self.widen(found, titles, sample)
        for key, candidates in found.items():
            if unit := self.choices.units.get(key.rpartition("/")[2]):
                found[key] = [column._replace(unit=unit) for column in candidates]
        return found

    def widen(self, found: Found, titles: Sequence[str], sample: Sample) -> None:
        """Add the columns that go by other names."""
        for column in self.known:
            self.assume_usual(found, titles, column)
        self.assume(found, titles, "sensor", ID_NAMES * ("sensor" not in self._chosen))
        self.assume_all(trial := dict(found), titles, ODOMETRY_NAMES)
        if trial.keys() >= set(ODOMETRY_COLUMNS):
            found |= trial
        if self.choices.several or found.keys() >= set(ODOMETRY_COLUMNS):
            self.assume_all(found, titles, ROBOT_NAMES)
        self.check_target(found, titles, sample)

    def assume_all(self, found: Found, titles: Sequence[str], names: Mapping[str, Sequence[str]]) -> None:
        for column in (column for column in names if column not in self._chosen):
            self.assume(found, titles, column, names[column])

    def assume_usual(self, found: Found, titles: Sequence[str], column: str) -> None:
        if column not in self._chosen and column not in ONLY_SUGGESTED:
            self.assume(found, titles, column, OTHER_NAMES.get(column, ()))

    def is_assumed(self, column: str, title: str) -> bool:
        return column not in self._chosen and not self.lookup([title], {plain(column): column})

    def check_target(self, found: Found, titles: Sequence[str], sample: Sample) -> None:
        """Give up a column that was taken for the target, but counts the rows or only repeats the sensor."""
        if "target" in found and self.is_assumed("target", titles[place := found["target"][0].place]):
            rows = sample()
            pairs = {(row[found["sensor"][0].place] if "sensor" in found else "", row[place]) for row in rows}
            sensors, tags = ({pair[index] for pair in pairs} for index in (0, 1))
            if len(tags) > max(len(rows) / 2, FEW_ROWS) or len(pairs) == len(sensors) == len(tags) > 2:
                del found["target"]

    def lacks(self, found: Found) -> str | None:
        needed = () if self.choices.several else self._chosen.items()
        return next((key for key, theirs in needed if theirs and key not in found), super().lacks(found))

    def header_advice(self) -> str:
        return f"{super().header_advice()}, or name them with --columns"

    def complaint(self, titles: Sequence[str], found: Found) -> str:
        missing = str(self.lacks(found))
        if theirs := self._chosen.get(missing):
            there = ", ".join(map(quoted, titles[:40]))
            return (
                f"--columns names {quoted(theirs)}, but the columns are {there}; use one of those, with any unit in ( )"
            )
        return f"{super().complaint(titles, found)}, or say which it is with --columns {missing}=TITLE"

    def warnings(self, titles: Sequence[str], columns: Mapping[str, Column]) -> Iterator[str]:
        return super().warnings(titles, dict.fromkeys(self._chosen, Column(-1, None)) | dict(columns))

    def _find(self, key: str, theirs: str, titles: Sequence[str]) -> Column | None:
        """The column that `theirs` names: by its title or its number, perhaps with a unit."""
        places = {plain(title): place for place, title in reversed(list(enumerate(titles)))}
        places = {str(place + 1): place for place in range(len(titles))} | places
        parts = with_unit(theirs)
        unit = self.units(key).get(parts[1]) if parts else None
        if theirs and plain(theirs) in places:
            return Column(titles.index(theirs) if theirs in titles else places[plain(theirs)], unit)
        return Column(places[plain(parts[0])], unit) if parts and unit and plain(parts[0]) in places else None


class LogNaming(ChosenNaming):
    """The naming of a log of `fleet`, which may have these `columns`."""

    def __init__(self, fleet: Fleet, columns: Sequence[str], choices: Choices) -> None:
        self._fleet = fleet
        self._values = list(dict.fromkeys(column for sensor in fleet.sensors.values() for column in sensor.columns))
        self._columns = columns
        super().__init__(("time", "sensor"), columns, choices)

    def key_of(self, ours: str) -> str:
        is_sensor = ours in self._fleet.sensors and self._fleet.sensors[ours].columns and ours not in self._columns
        return cell_key(ours, self._fleet.sensors[ours].columns[0]) if is_sensor else ours

    def widen(self, found: Found, titles: Sequence[str], sample: Sample) -> None:
        is_ours = {"time", "sensor"} <= found.keys() and not found.keys().isdisjoint(self._values)
        served = [sensor for sensor in self._fleet.sensors.values() if not found.keys().isdisjoint(sensor.columns)]
        settled = {column for sensor in served for column in sensor.columns} if is_ours else set()
        for column in ("time", "sensor", "target", *(value for value in self._values if value not in settled)):
            self.assume_usual(found, titles, column)
        self.assume_all(found, titles, ODOMETRY_NAMES if self._fleet.setup.robots else {})
        if "time" not in found:
            return
        if "sensor" not in found or found.keys().isdisjoint(self._values):
            cells = self.lookup(titles, self._cell_names, found)
            found |= {key: candidates for key, candidates in cells.items() if key not in found}
        if self.is_wide(found):
            found.pop("sensor", None)
        if "sensor" not in found:
            self._assume_id(found, titles, sample)
        if self._fleet.setup.robots and not self.is_wide(found):
            self.assume_all(found, titles, ROBOT_NAMES)
        self.check_target(found, titles, sample)

    def is_wide(self, columns: Mapping[str, object]) -> bool:
        """Whether there is a row for each round."""
        return any(key not in self.known for key in columns)

    def only_sensor(self, columns: Mapping[str, object]) -> str | None:
        """The sensor of a log that names none: the only one that reads such values, unless a driver may know better."""
        able = [name for name, sensor in self._fleet.sensors.items() if not columns.keys().isdisjoint(sensor.columns)]
        has_lines = any(entry["type"] == "lines" for entry in self._fleet.document.get("drivers", {}).values())
        return able[0] if len(able) == 1 and not has_lines else None

    def lacks(self, found: Found) -> str | None:
        missing = super().lacks(found)
        is_implied = not self._chosen.get("sensor") and (self.is_wide(found) or self.only_sensor(found))
        return None if missing == "sensor" and is_implied else missing

    def complaint(self, titles: Sequence[str], found: Found) -> str:
        is_unnamed = self.lacks(found) == "sensor" and "sensor" not in self._chosen
        first = next(iter(self._fleet.sensors))
        wide = f"; if each sensor has a column, call it by the sensor's name or give {first}=TITLE"
        return super().complaint(titles, found) + wide * is_unnamed

    def _assume_id(self, found: Found, titles: Sequence[str], sample: Sample) -> None:
        """A column of hardware IDs is of the sensors if it holds theirs, and else of the targets."""
        trial = dict(found)
        self.assume(trial, titles, "sensor", ID_NAMES * ("sensor" not in self._chosen))
        if "sensor" in trial:
            identities, place = Identities.of(self._fleet.sensors.values()), trial["sensor"][0].place
            if not self.is_wide(found) and any(identities.get(row[place]) for row in sample()):
                found["sensor"] = trial["sensor"]
            elif "target" not in self._chosen:
                found.setdefault("target", trial["sensor"])

    @cached_property
    def _cell_names(self) -> dict[str, str]:
        """What each sensor's own columns may be called: `a1`, `a1_range`, `dist_022E` and so on."""
        names: dict[str, set[str]] = {}
        for name, sensor in self._fleet.sensors.items():
            identity = str(sensor.settings.get("id", name)).lower().removeprefix("0x")
            for column in sensor.columns:
                words = [word + plural for word in (column, *OTHER_NAMES.get(column, ())) for plural in ("", "s")]
                words += ["", "anchor"] * (len(sensor.columns) == 1)
                for own in (name, identity, f"0x{identity}"):
                    for title in (joined for word in words for joined in (own + word, word + own)):
                        names.setdefault(plain(title), set()).add(cell_key(name, column))
        return {title: keys.pop() for title, keys in names.items() if len(keys) == 1}
