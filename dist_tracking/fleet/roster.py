"""A roster: the sensors of a fleet that others may join, as its nodes announce them to each other."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.json_text import check_json_size
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.fleet.names import check_names

LAST_GENERATION = 2**31
SHAPE = "it must have a generation, a fingerprint, sensors and links"
# These concern one computer alone. A roster never holds them, so it cannot make a node open a topic or a device.
LOCAL_KEYS = frozenset({"topic", "tf_topic", "fields", "id", "simulation"})
LOCAL_SECTIONS = frozenset({"map", "simulation", "drivers"})


class Roster(NamedTuple):
    generation: int  # how many times it has been amended
    fingerprint: int  # of the fleet that it makes, which shows whether the other settings agree
    sensors: dict[str, Any]  # entries as in a fleet file, in the order that numbers them
    links: list[list[str]]  # of the `custom` topology

    @classmethod
    def of(cls, fleet: Fleet, generation: int = 0) -> "Roster":
        sensors = {name: shared_keys(entry) for name, entry in fleet.document["sensors"].items()}
        return cls(generation, fleet.fingerprint, sensors, fleet.network.get("links", []))

    @classmethod
    def read(cls, text: str) -> "Roster":
        """Raises `InputError` unless `text` has a roster's shape. `fleet` checks what it says."""
        try:
            check_json_size(text)
            content = json.loads(text)
            roster = cls(*(content[field] for field in cls._fields))
        except ValueError as error:
            raise InputError(f"unreadable: {error}") from None
        except (KeyError, TypeError):
            raise InputError(SHAPE) from None
        if list(map(type, roster)) != [int, int, dict, list] or not 0 <= roster.generation < LAST_GENERATION:
            raise InputError(SHAPE)
        return roster

    def text(self) -> str:
        return json.dumps(self._asdict(), separators=(",", ":"), ensure_ascii=False)

    def rank(self) -> tuple[int, int, str]:
        """Of two rosters, every node prefers the one that ranks higher."""
        return self.generation, len(self.sensors), self.text()

    def fleet(self, filed: Fleet, namespace: str = "") -> Fleet:
        """These sensors under the other settings of `filed`, checked as a fleet file is. Raises `InputError`."""
        document = {key: value for key, value in filed.document.items() if key not in LOCAL_SECTIONS}
        document["sensors"] = {name: shared_keys(entry) for name, entry in self.sensors.items()}
        if self.links or "links" in filed.network:
            document["network"] = {**document["network"], "links": self.links}
        return _checked(json.dumps(document, ensure_ascii=False), namespace)


def shared_keys(entry: Any) -> Any:
    """What every node must know of a sensor's entry, in one order."""
    if not isinstance(entry, dict):
        return entry
    return {key: shared_keys(entry[key]) for key in sorted(entry.keys() - LOCAL_KEYS)}


@lru_cache(maxsize=4)  # the nodes of one process all check the same text
def _checked(text: str, namespace: str) -> Fleet:
    try:
        fleet = parse_fleet(text, "roster")
        check_names(fleet, namespace)
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from None
    return fleet
