"""Decoding a channel's messages with rosbags, by the definition of its own type alone.

So a topic that nobody reads cannot spoil a bag. The definition is the bag's; else a `.msg` file in the bag's folder or
in the sourced ROS workspace; else that of a ROS release. Bags of SQLite from before Iron hold none.
"""

import functools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dist_tracking.fleet.json_text import load_json
from dist_tracking.installation import share_directory
from dist_tracking.recordings.bags.compression import unpack_message
from dist_tracking.recordings.bags.storage import Channel

RELEASES = ("ROS2_HUMBLE", "ROS2_JAZZY")  # Range gained a field between them
LONGEST_DEFINITION = 1_000_000  # characters

Types = dict[str, Any]  # rosbags' description of each type, by name
Decoder = Callable[[bytes], Any]


class Decoders:
    """Decodes the messages of a bag in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[tuple[str, str, str], tuple[list[Decoder], Iterator[Decoder]]] = {}

    def knows(self, channel: Channel) -> bool:
        return next(self._of(channel), None) is not None

    def decode(self, channel: Channel, data: bytes) -> Any:
        """The message; None if no definition fits it."""
        for decoder in self._of(channel):
            with suppress(Exception):  # rosbags raises whatever its generated code runs into
                return decoder(unpack_message(data))
        return None

    def _of(self, channel: Channel) -> Iterator[Decoder]:
        """The decoders to try. Each is made only when those before it have failed, since that takes a while."""
        key = channel.type, channel.encoding, channel.definition
        if key not in self._known:
            self._known[key] = [], self._candidates(*key)
        made, rest = self._known[key]
        yield from made
        for decoder in rest:
            made.append(decoder)
            yield decoder

    def _candidates(self, kind: str, encoding: str, definition: str) -> Iterator[Decoder]:
        if encoding == "json":
            yield lambda data: load_json(data.decode())
        if encoding not in ("cdr", "ros1"):
            return
        if store := definition and self._store(kind, definition):
            yield _decoder(store, kind, encoding)
        if encoding == "cdr":
            yield from (_decoder(store, kind, encoding) for store in map(_release, RELEASES) if kind in store.fielddefs)
            if store := self._store(kind, self._installed(kind)):
                yield _decoder(store, kind, encoding)

    def _store(self, kind: str, definition: str) -> Any:
        """The types that `definition` holds, and those that it only names; None if it cannot be used."""
        from rosbags.typesys import Stores, get_typestore

        try:
            types = _parse(kind, definition)
            while missing := _named(types) - types.keys():
                name = missing.pop()
                standard = _release(RELEASES[-1]).fielddefs
                types[name] = standard[name] if name in standard else _parse(name, self._installed(name))[name]
            store = get_typestore(Stores.EMPTY)
            store.register(types)
            store.get_msgdef(kind)
        except Exception:  # its parser and its generated code have no one error
            return None
        return store

    def _installed(self, kind: str) -> str:
        """The text of the type's `.msg` file; empty if there is none."""
        if not (parts := re.fullmatch(r"(\w+)/msg/(\w+)", kind)):
            return ""
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        folders = [share_directory() / "msg"] * (parts[1] == "dist_tracking") + [self._folder, self._folder / "msg"]
        for folder in (*folders, *(Path(prefix, "share", parts[1], "msg") for prefix in prefixes)):
            with suppress(OSError):
                return (folder / f"{parts[2]}.msg").read_text(encoding="utf-8-sig", errors="replace")
        return ""


def _decoder(store: Any, kind: str, encoding: str) -> Decoder:
    return functools.partial(store.deserialize_cdr if encoding == "cdr" else store.deserialize_ros1, typename=kind)


def _parse(kind: str, definition: str) -> Types:
    from rosbags.typesys import get_types_from_idl, get_types_from_msg

    if not 0 < len(definition) <= LONGEST_DEFINITION:
        raise ValueError("no definition")
    if not re.search(r"^\s*module \w+\s*{", definition, re.MULTILINE):
        return dict(get_types_from_msg(definition, kind))
    parts = re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE)
    return {name: fields for part in parts if part.strip() for name, fields in get_types_from_idl(part).items()}


def _named(types: Types) -> set[str]:
    """The types of the fields of `types`, and of the elements of their lists."""
    nodes = [node for _, fields in types.values() for _, node in fields]
    nodes += [detail[0] for kind, detail in nodes if kind.name in ("ARRAY", "SEQUENCE")]
    return {detail for kind, detail in nodes if kind.name == "NAME"}


@functools.cache
def _release(name: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[name])
