"""A rosbag2 file of SQLite, of any schema version."""

import os
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from dist_tracking.recordings.bags.compression import Corrupt
from dist_tracking.recordings.bags.storage import Channel, Contents, Message, Span, is_transient_local

SPAN = 5000  # rows
LOGS = ("-wal", "-journal")  # the files beside a database that hold what its writer had not finished
LAST_ROW = 2**40


class SqliteFile:
    """The database at `path`. `scratch` is a folder for a copy, if one is needed."""

    def __init__(self, path: Path, scratch: Path) -> None:
        logs = [suffix for suffix in LOGS if _size(Path(f"{path}{suffix}"))]
        self._was_open = bool(logs)
        if logs:  # SQLite folds them into the database as it opens it, which must not happen to the user's bag
            copy = scratch / "recovered.db3"
            for suffix in ("", *logs):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA journal_mode = DELETE")
            path = copy
        elif torn := _size(path) % _page_size(path):  # SQLite would fill the page up with zeros, and read those
            path = Path(shutil.copyfile(path, scratch / "whole_pages.db3"))
            os.truncate(path, _size(path) - torn)
        self._path = path
        self._channels: dict[int, Channel] = {}

    def contents(self) -> Contents:
        try:
            with closing(self._connect()) as database:
                self._channels = _channels(database)
                contents = Contents(list(self._channels.values()))
                self._scan(database, contents)
        except (sqlite3.Error, IndexError, KeyError) as error:
            raise Corrupt(str(error)) from None
        if self._was_open:
            contents.damage.append("was left open, as when a recorder is killed; its journal was applied to a copy")
        return contents

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self._path.resolve().as_uri()}?immutable=1", uri=True)
        database.text_factory = lambda data: data.decode(errors="replace")
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file shorter than its header says
        return database

    def _scan(self, database: sqlite3.Connection, contents: Contents) -> None:
        """Go through the rows in order. After a damaged page, ever longer leaps find the next sound one."""
        after, leap, is_damaged = -1, 1, False
        while after < LAST_ROW:
            rows, failed = _rows(database, "SELECT id, topic_id, timestamp FROM messages WHERE id > ?", after)
            firsts: dict[Channel, int] = {}
            for _, topic, time in rows:
                if (channel := self._channels.get(topic)) and isinstance(time, int):
                    channel.count += 1
                    firsts[channel] = min(time, firsts.get(channel, time))
            if rows:
                contents.spans.append(Span(firsts, partial(self._load, after, rows[-1][0])))
                after, leap = max(rows[-1][0], after + 1), 1
            elif not failed:
                break
            else:
                after, leap = after + leap, leap + 1 + leap // 16
            is_damaged |= failed
        if is_damaged:
            contents.damage.append("is cut off or damaged, so some of its messages are lost")

    def _load(self, after: int, last: int, wanted: Collection[Channel]) -> Iterator[Message]:
        topics = ", ".join(str(int(number)) for number, channel in self._channels.items() if channel in wanted)
        query = f"SELECT id, timestamp, topic_id, data FROM messages WHERE id > ? AND id <= {last}"
        with closing(self._connect()) as database:
            while after < last:
                rows, failed = _rows(database, f"{query} AND topic_id IN ({topics})", after)
                yield from ((time, self._channels[topic], data) for _, time, topic, data in rows if type(time) is int)
                after = max(rows[-1][0] if rows else 0, after + 1) if failed else last


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _page_size(path: Path) -> int:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
    return size if size > 1 else 65536


def _rows(database: sqlite3.Connection, query: str, after: int) -> tuple[list[Any], bool]:
    """The next rows of `query`, and whether a damaged page ended them."""
    rows: list[Any] = []
    try:
        for row in database.execute(f"{query} ORDER BY id LIMIT {SPAN}", [after]):
            rows.append(row)
    except sqlite3.DatabaseError:
        # Python reads a row ahead, so the last sound one comes only when it is asked for alone.
        with suppress(sqlite3.DatabaseError):
            rows += database.execute(f"{query} ORDER BY id LIMIT 1", [rows[-1][0] if rows else after]).fetchall()
        return rows, True
    return rows, False


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions: dict[str, str] = {}
    with suppress(sqlite3.DatabaseError):  # bags from before Iron have none
        definitions.update(database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions"))
    cursor = database.execute("SELECT * FROM topics")
    topics = [dict(zip((column[0] for column in cursor.description), row)) for row in cursor.fetchall()]
    return {
        topic["id"]: Channel(
            str(topic["name"]),
            str(topic["type"]),
            str(topic["serialization_format"]),
            str(definitions.get(topic["type"]) or ""),
            is_transient_local(str(topic.get("offered_qos_profiles"))),
        )
        for topic in topics
        if isinstance(topic["id"], int)
    }
