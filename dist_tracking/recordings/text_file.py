"""A text file that is read once from top to bottom, as a pipe must be, but whose first lines can be read again."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TextIO

from dist_tracking.errors import InputError
from dist_tracking.fleet.decoding import as_text

LONGEST_LINE = 100_000  # characters


class Text(Protocol):
    def readline(self, size: int, /) -> str: ...


@contextmanager
def open_text(path: str | Path, fix: str) -> Iterator[TextIO]:
    """The file `path`, however it was encoded. `fix` is for a file that is not there."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {fix}") from None
    with file:
        yield as_text(file, str(path))


class Rewindable:
    """`text`, which can go back to its start as long as no more than its first `count` lines have been read."""

    def __init__(self, text: TextIO, count: int) -> None:
        self._text = text
        self._head = [piece for _ in range(count) if (piece := text.readline(LONGEST_LINE))]
        self._next = 0

    def head(self) -> list[tuple[int, str]]:
        """The first lines, as `numbered_lines` gives them."""
        return list(numbered_lines(io.StringIO("".join(self._head))))

    def rewound(self) -> "Rewindable":
        self._next = 0
        return self

    def readline(self, size: int, /) -> str:
        self._next += 1
        return self._head[self._next - 1] if self._next <= len(self._head) else self._text.readline(size)


def numbered_lines(text: Text) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. Of one that is too long, only the start is kept."""
    number = 0
    while line := text.readline(LONGEST_LINE):
        number, rest = number + 1, line
        while rest and not rest.endswith("\n"):
            rest = text.readline(LONGEST_LINE)
        if line := line.replace("\0", "").strip():  # zeros are what a power cut leaves
            yield number, line
