"""Random processes in continuous time, from which the simulated noises are made."""

import math
from random import Random
from typing import Any


class GaussMarkov:
    """A Gauss-Markov process of unit variance: its correlation is exp(-lag / time_constant)."""

    def __init__(self, time_constant: float, random: Random) -> None:
        self._time_constant, self._random = time_constant, random
        self._time, self._value = -math.inf, 0.0

    def at(self, time: float) -> float:
        if time != self._time:
            memory = math.exp(-abs(time - self._time) / self._time_constant)
            self._time, self._value = time, memory * self._value + self._random.gauss(0.0, math.sqrt(1.0 - memory**2))
        return self._value


class OnOffChain:
    """A two-state Markov chain that is on for `share` of the time, in bursts of mean `length` seconds."""

    def __init__(self, share: float, length: float, random: Random) -> None:
        self._share, self._time_constant, self._random = share, length * (1.0 - share), random
        self._time, self._on = -math.inf, False

    def at(self, time: float) -> bool:
        if time != self._time:
            memory = math.exp(-abs(time - self._time) / self._time_constant) if self._time_constant else 0.0
            self._time, self._on = time, self._random.random() < self._share + (self._on - self._share) * memory
        return self._on


class SharedProcesses:
    """The random processes that all the sensors of one target share, such as the bias of its tag."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self._processes: dict[tuple[Any, ...], Any] = {}

    def get(self, kind: type, *parameters: float) -> Any:
        """The one process of this `kind` with these `parameters`."""
        return self._processes.setdefault((kind, *parameters), kind(*parameters, self._random))
