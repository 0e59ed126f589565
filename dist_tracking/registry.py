"""Names in the fleet file, and the classes that answer to them.

Whatever a fleet file can choose (a sensor type, a motion model, a filter) is a class with a
one-line `summary` and its `options`: one JSON Schema for each key, with a description and a
default. Validation, defaults and the reference docs all come from that one declaration.
"""

import difflib
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any, Generic, TypeVar

from dist_tracking.errors import InputError

Kind = TypeVar("Kind")
Options = Mapping[str, Mapping[str, Any]]
Settings = Mapping[str, Any]


class Registry(Generic[Kind]):
    """Classes by name, imported on first use so that a node loads only what it runs.

    Another package adds its own through the entry point group `dist_tracking.GROUP`.
    """

    def __init__(self, noun: str, group: str, built_in: Mapping[str, str]) -> None:
        self.noun = noun
        self.group = f"dist_tracking.{group}"
        self._entries: dict[str, str | type[Kind]] = dict(built_in)
        self._searched = False

    def register(self, name: str, kind: type[Kind]) -> None:
        """Make `kind` available under `name` in this process."""
        self._entries[name] = kind

    def names(self) -> list[str]:
        """Every name, those of installed plug-ins included."""
        if not self._searched:
            from importlib.metadata import entry_points

            for point in entry_points(group=self.group):
                self._entries.setdefault(point.name, point.value)
            self._searched = True
        return list(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries or name in self.names()

    def __getitem__(self, name: str) -> type[Kind]:
        if name not in self:
            raise InputError(f"unknown {self.noun} {name!r}; {suggest(name, self.names())}")
        entry = self._entries[name]
        if not isinstance(entry, str):
            return entry
        module, _, attribute = entry.partition(":")
        try:
            kind: type[Kind] = getattr(import_module(module), attribute)
        except Exception as error:
            if module.startswith("dist_tracking."):
                raise
            raise InputError(
                f"the {self.noun} {name!r} is a plug-in, {entry}, that does not load: {error!r}; repair or reinstall it"
            ) from error
        self._entries[name] = kind
        return kind


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known name, or else the choices."""
    names = list(known)
    spellings = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(wrong.lower(), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]!r}?"
    return "use one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def with_defaults(options: Options, given: Settings) -> dict[str, Any]:
    """`given`, plus the default of every option that it leaves out."""
    defaults = {key: option["default"] for key, option in options.items() if "default" in option}
    return defaults | dict(given)


def number(description: str, default: float | None = None, **limits: Any) -> dict[str, Any]:
    """Declare a numeric option; `limits` are JSON Schema keywords such as `minimum`."""
    option = {"type": "number", "description": description, **limits}
    return option if default is None else option | {"default": default}


def positive(description: str, default: float | None = None, **limits: Any) -> dict[str, Any]:
    """Declare an option that must be above zero."""
    return number(description, default, exclusiveMinimum=0, **limits)


def integer(description: str, default: int | None = None, **limits: Any) -> dict[str, Any]:
    """Declare an option that is a whole number."""
    return number(description, default, type="integer", **limits)


def flag(description: str, default: bool) -> dict[str, Any]:
    """Declare an option that is true or false."""
    return {"type": "boolean", "description": description, "default": default}


def text(description: str, default: str | None = None) -> dict[str, Any]:
    """Declare an option whose value keeps its spelling, even if it looks like a number."""
    option = {"type": "string", "description": description, "minLength": 1}
    return option if default is None else option | {"default": default}


def choice(description: str, *names: str) -> dict[str, Any]:
    """Declare an option that is one of `names`; the first is the default."""
    return {"enum": list(names), "description": description, "default": names[0]}


def list_of(description: str, item: Mapping[str, Any], **limits: Any) -> dict[str, Any]:
    """Declare an option that is a list, each of whose entries is an `item`."""
    return {"type": "array", "description": description, "items": item, **limits}


def mapping_of(description: str, entry: Mapping[str, Any], **limits: Any) -> dict[str, Any]:
    """Declare an option that maps names of the user's choice to an `entry` each."""
    return {"type": "object", "description": description, "additionalProperties": entry, **limits}


def vector(description: str, shortest: int, longest: int | None = None) -> dict[str, Any]:
    """Declare an option that is a list of numbers."""
    return list_of(description, {"type": "number"}, minItems=shortest, maxItems=longest or shortest)


def number_or_list(description: str, default: float | None = None, **limits: Any) -> dict[str, Any]:
    """Declare an option that is one number or a list of numbers. The `limits` apply to each number."""
    return number(description, default, type=["number", "array"], items={"type": "number", **limits}, **limits)
