"""What was left out of a recording, so that nothing is left out in silence."""

import logging
from collections import Counter

from dist_tracking.fleet.text import counted


class Tally:
    """The skipped rows or messages of the recording `name`: how many for each reason, and the first."""

    def __init__(self, name: str, noun: str = "row") -> None:
        self.name = name
        self.counts: Counter[str] = Counter()
        self.of_parts: Counter[str] = Counter()  # skipped in the recordings that this one merges, and reported there
        self._noun = noun
        self._first: dict[str, tuple[str, str]] = {}

    def skip(self, reason: str, example: str, count: int = 1, noun: str = "") -> None:
        """Count what was skipped; `example` says where it is and what is wrong with it."""
        self.counts[reason] += count
        self._first.setdefault(reason, (noun or self._noun, example))

    def describe(self, reason: str) -> str:
        noun, example = self._first[reason]
        return f"skipped {counted(self.counts[reason], noun)} ({reason}), the first at {example}"

    def commonest(self) -> str:
        """The end of an error message; empty if nothing was skipped."""
        return "".join(f": {self.describe(reason)}" for reason, _ in self.counts.most_common(1))

    def warn(self, problem: str) -> None:
        logging.getLogger(__name__).warning("%s: %s", self.name, problem)

    def report(self) -> None:
        """Warn once for each reason."""
        for reason in self.counts:
            self.warn(self.describe(reason))
