"""Any message as a tree of named fields and lists, whether it is rclpy's, a bag's or JSON.

Only a message's declared fields can be reached. A `std_msgs/String` that holds JSON is that JSON.
"""

import dataclasses
import re
from array import array
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from dist_tracking.fleet.json_text import DEEPEST_JSON, load_json, looks_like_json

ABSENT: Any = object()


def is_list(node: Any) -> bool:
    return isinstance(node, list | tuple | array | bytes | np.ndarray)


def names_of(node: Any) -> tuple[str, ...]:
    """The names of a node's fields; none for a list or a single value."""
    return tuple(node) if isinstance(node, dict) else _declared(type(node))  # type: ignore[arg-type]


@lru_cache(maxsize=1024)
def _declared(kind: Any) -> tuple[str, ...]:
    if hasattr(kind, "get_fields_and_field_types"):
        return tuple(kind.get_fields_and_field_types())
    # rosbags makes fields of a message's constants too, but only those have defaults.
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple(field.name for field in fields if field.default is dataclasses.MISSING)


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """A name without its case and separators, so that ROS 1's `anchorId` is ROS 2's `anchor_id`."""
    return re.sub(r"[\s_.-]", "", name.casefold())


def child(node: Any, name: str) -> Any:
    """The field `name` of `node`, or ABSENT."""
    names = node if isinstance(node, dict) else names_of(node)
    if name not in names:
        name = next((other for other in names if len(other) < 200 and bare(other) == bare(name)), "")
        if not name:
            return ABSENT
    return node[name] if isinstance(node, dict) else getattr(node, name)


def content(message: Any) -> Any:
    """The JSON in a message that is only text; else the message. Raises ValueError if the JSON is bad."""
    if names_of(message) == ("data",) and isinstance(text := child(message, "data"), str) and looks_like_json(text):
        return load_json(text)
    return message


def leaves(node: Any, path: str = "", depth: int = 0) -> Iterator[str]:
    """The path to each single value under `node`. A list is shown by its first element."""
    if is_list(node) and depth < DEEPEST_JSON:
        yield from leaves(node[0], f"{path}[]", depth + 1) if len(node) else [f"{path}[]"]
    elif (names := names_of(node)) and depth < DEEPEST_JSON:
        for name in names:
            yield from leaves(child(node, name), f"{path}.{name}" if path else name, depth + 1)
    else:
        yield path
