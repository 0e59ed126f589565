"""Motion that is worked out step by step, and yet is a function of time alone.

Only the last few seconds are kept, so memory stays flat. A question about an earlier time starts again from the seed.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

State = TypeVar("State")

MEMORY = 3.0  # s


class Steps(Generic[State]):
    """The states that `run()` yields, `period` seconds apart from time zero. Each call must yield the same ones."""

    def __init__(self, run: Callable[[], Iterator[State]], period: float) -> None:
        self._run, self._period = run, period
        self._restart()

    def at(self, time: float) -> tuple[State, float]:
        """The last state up to `time`, and the seconds since then."""
        time = max(time, 0.0)
        step = math.floor(time / self._period + 1e-6)
        if step < self._count - len(self._recent):
            self._restart()
        while self._count <= step:
            self._recent.append(next(self._states))
            self._count += 1
        return self._recent[step - self._count], time - step * self._period

    def _restart(self) -> None:
        self._states, self._count = self._run(), 0
        self._recent: deque[State] = deque(maxlen=math.ceil(MEMORY / self._period) + 1)
