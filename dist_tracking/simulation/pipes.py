"""Objects between the processes of one command. Sending never blocks, so no two can wait for each other to read."""

import contextlib
import errno
import pickle
import select
import socket
import struct
from collections import defaultdict, deque
from typing import Any

LENGTH = struct.Struct("<I")
FAILURE = "failure"


class Pipes:
    """A process's `ends` of a socket pair to each of the others, by their numbers. An exception is passed to them."""

    def __init__(self, ends: dict[int, socket.socket]) -> None:
        self.others = sorted(ends)
        self._ends = ends
        self._unsent = {other: bytearray() for other in ends}
        self._unread = {other: bytearray() for other in ends}
        self._arrived: dict[tuple[int, str], deque[Any]] = defaultdict(deque)
        for end in ends.values():
            end.setblocking(False)

    def __enter__(self) -> "Pipes":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        for other, end in self._ends.items():
            with end, contextlib.suppress(Exception):  # it may have gone, or the error may not pickle
                if error:
                    self.send(other, FAILURE, error)

    def send(self, other: int, subject: str, item: Any) -> None:
        data = pickle.dumps((subject, item), pickle.HIGHEST_PROTOCOL)
        self._unsent[other] += LENGTH.pack(len(data)) + data
        self._flush(other)

    def receive(self, other: int, subject: str) -> Any:
        """The next item on `subject` from that process."""
        arrived = self._arrived[other, subject]
        while not arrived:
            blocked = [self._ends[each] for each, unsent in self._unsent.items() if unsent and not self._flush(each)]
            if not self._read(other):
                select.select([self._ends[other]], blocked, [])
        return arrived.popleft()

    def _flush(self, other: int) -> bool:
        """Send what the socket will take, and return whether that was all."""
        unsent = self._unsent[other]
        try:
            del unsent[: self._ends[other].send(unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:  # reading will tell why
            unsent.clear()
        return not unsent

    def _read(self, other: int) -> bool:
        """Take in what has come, and return whether anything had."""
        try:
            data = self._ends[other].recv(1 << 16)
        except BlockingIOError:
            return False
        except ConnectionError:
            data = b""
        if not data:
            raise OSError(errno.ECHILD, "one of this command's processes was killed")
        unread = self._unread[other]
        unread += data
        while len(unread) >= LENGTH.size and len(unread) >= (stop := LENGTH.size + LENGTH.unpack_from(unread)[0]):
            subject, item = pickle.loads(unread[LENGTH.size : stop])
            del unread[:stop]
            if subject == FAILURE:
                raise item
            self._arrived[other, subject].append(item)
        return True
