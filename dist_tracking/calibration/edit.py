"""New values written into a fleet file's own text, so that its comments, order and layout stay as typed."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import events

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.fleet.source import value_events
from dist_tracking.fleet.text import tidy

Values = Mapping[str, Mapping[str, Any]]  # by sensor, then by key
Edit = tuple[int, int, str]  # what replaces the text between two indices


@dataclass
class _Node:
    """Where one YAML value lies in the text."""

    event: Any
    end: int
    entries: dict[str, tuple[Any, "_Node"]] = field(default_factory=dict)  # a mapping's key events and values
    items: list["_Node"] = field(default_factory=list)


def with_values(text: str, path: str, values: Values) -> str:
    """The fleet file `text` with these keys of its sensors set, and with the meaning of all else unchanged."""
    fleet = parse_fleet(text, path)
    wanted = {name: sensor.settings | dict(values.get(name, {})) for name, sensor in fleet.sensors.items()}
    # A sensor that shares values through a YAML alias is changed along with it, and must be put back.
    for _ in range(4):
        text = _edit(text, values)
        edited = parse_fleet(text, path)
        values = {
            name: {key: value for key, value in ({"yaw": 0.0} | wanted[name]).items() if now.get(key) != value}
            for name, sensor in edited.sensors.items()
            for now in [{"yaw": 0.0} | sensor.settings]
        }
        if not any(values.values()) and {**edited.document, "sensors": None} == {**fleet.document, "sensors": None}:
            return text
    raise InputError(f"{path}: a sensor's value is shared with another key through a YAML alias; write it out")


def with_moved_map(text: str, fleet: Fleet, new_path: Path) -> str:
    """The `text` of `fleet`, with a relative `map` rewritten so that it still resolves from `new_path`."""
    old_folder, new_folder = Path(fleet.path or "").parent.resolve(), new_path.parent.resolve()
    plan, entry = Path(fleet.document.get("map", "/")).expanduser(), _top_level(text, "map")
    if entry is None or plan.is_absolute() or old_folder == new_folder:
        return text
    return _apply(text, _replace(entry, os.path.relpath(old_folder / plan, new_folder)))


def _edit(text: str, values: Values) -> str:
    entries = sensors.entries.items() if (sensors := _top_level(text, "sensors")) else ()
    return _apply(text, [edit for name, (_, entry) in entries for edit in _edits(text, entry, values.get(name, {}))])


def _apply(text: str, edits: Iterable[Edit]) -> str:
    """Make the `edits` from the last to the first, so that none shifts the indices of another."""
    for start, end, new in sorted(edits, key=lambda edit: edit[:2], reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _top_level(text: str, key: str) -> _Node | None:
    stream = value_events(text)
    entries = _node(next(stream), stream).entries
    return entries[key][1] if key in entries else None


def _node(event: Any, rest: Iterator[Any]) -> _Node:
    node = _Node(event, event.end_mark.index)
    if isinstance(event, events.CollectionStartEvent):
        while not isinstance(inner := next(rest), events.CollectionEndEvent):
            if isinstance(event, events.MappingStartEvent):
                child = _node(next(rest), rest)
                node.entries[tidy(inner.value)] = inner, child
            else:
                node.items.append(child := _node(inner, rest))
            node.end = child.end
        if event.flow_style:
            node.end = inner.end_mark.index
    return node


def _edits(text: str, entry: _Node, values: Mapping[str, Any]) -> Iterator[Edit]:
    missing = [f"{key}: {json.dumps(value)}" for key, value in values.items() if key not in entry.entries]
    for key in values.keys() & entry.entries.keys():
        yield from _replace(entry.entries[key][1], values[key])
    if not missing:
        return
    if isinstance(entry.event, events.AliasEvent):
        yield entry.event.start_mark.index, entry.end, f"{{<<: *{entry.event.anchor}, {', '.join(missing)}}}"
        return
    last_key, last = list(entry.entries.values())[-1]
    if entry.event.flow_style:
        yield last.end, last.end, "".join(f", {line}" for line in missing)
    else:
        line_end = (text + "\n").index("\n", last.end - 1)  # past any comment on the last line
        yield line_end, line_end, "".join(f"\n{' ' * last_key.start_mark.column}{line}" for line in missing)


def _replace(node: _Node, value: Any) -> Iterator[Edit]:
    if node.items:
        for item, part in zip(node.items, value, strict=True):
            yield from _replace(item, part)
    else:
        anchor = f"&{node.event.anchor} " if isinstance(node.event, events.ScalarEvent) and node.event.anchor else ""
        yield node.event.start_mark.index, node.end, anchor + json.dumps(value)
