"""One target's bank at one node, fed with real readings: late, several or none a tick, some of them wild."""

import zlib
from collections import Counter, deque

import numpy as np

from dist_tracking.filters.common.gaussian import linearise, predict, quadratic
from dist_tracking.filters.per_target import TargetFilter
from dist_tracking.filters.rounds.bank import Bank
from dist_tracking.models.geometry import ROW_SIZE, SIGMA, TIME
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.registry import Options, number

GATE_OPTIONS: Options = {
    "gate": number("Readings more standard deviations off than this are dropped; 0 keeps all.", 4.0, minimum=0)
}
MOST_WAITING = 4096  # readings


class Stepper(TargetFilter):
    """Steps a bank on the ticks, with whatever readings have come. By itself, it is a central filter."""

    def __init__(self, bank: Bank, target: str, time: float, seed: int, dropped: Counter[str]) -> None:
        self.bank = bank
        self.target = target
        self.time = time  # that the bank's state is for
        self.dropped = dropped
        self.gate = float(bank.settings["gate"])
        self._setup = bank.setup
        self._key = [seed % 2**64, zlib.crc32(target.encode(errors="replace"))]
        self._waiting: deque[Reading] = deque(maxlen=MOST_WAITING)
        self._density = float(bank.setup.motion.modes[:, DENSITY].mean())
        self.remember()

    def observe(self, reading: Reading) -> None:
        if len(self._waiting) == MOST_WAITING:
            self.dropped["reading: too many in one tick"] += 1
        self._waiting.append(reading)

    def tick(self, time: float) -> list[Message]:
        rows = self.open(round(time * self._setup.rate))
        self.bank.assimilate(rows, self.time)
        self.remember()
        return []

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        mean, covariance, then = self.posterior
        return predict(self._modes, mean, covariance, time - then)

    def remember(self) -> None:
        """Keep the bank's moments, which are not to be had in the middle of a step."""
        means, covariances = self.bank.moments()
        self.posterior = means[0], covariances[0], self.time
        self._modes = self.bank.modes()

    def open(self, step: int) -> Matrix:
        """Predict to `step`, and return the rows of the readings that it is to use."""
        rate = self._setup.rate
        time = step / rate
        # The draws depend on the step and not on the past, so a node that starts late shares them.
        self.bank.predict(time - self.time, np.random.default_rng([*self._key, step % 2**64]))
        self.time = time
        self.prediction = self.estimate(time)
        rows: list[list[float]] = []
        for _ in range(len(self._waiting)):
            reading = self._waiting.popleft()
            if abs(reading.time - time) > self._setup.lost_after + 1.0 / rate:
                self.dropped["reading: too old or in the future"] += 1
            elif reading.time > time + 1.0 / rate:
                self._waiting.append(reading)
            else:
                rows += self._setup.rows(reading)
        table = np.array(rows, float).reshape(-1, ROW_SIZE)
        bank = self.bank
        kept = _screen(table, *self.prediction, time, bank.height, self._density, bank.widest_noise, self.gate)
        if kept < len(table):
            self.dropped["reading: outlier"] += len(table) - kept
        return table[:kept]


@kernel
def _screen(
    rows: Matrix,
    mean: Vector,
    covariance: Matrix,
    time: float,
    height: float,
    density: float,
    widest: float,
    gate: float,
) -> int:
    """Move the rows that pass the gate to the top, and count them.

    A reading is compared with the state carried straight to its time, so its sigma grows by what
    the target may have done in between.
    """
    slope, kept = np.empty(len(mean)), 0
    for index in range(len(rows)):
        innovation, steepness = linearise(rows[index], mean, time, height, slope), 0.0
        for axis in range(len(mean) // 2):
            steepness += slope[axis] ** 2
        variance = rows[index, SIGMA] ** 2 + steepness * density * abs(rows[index, TIME] - time) ** 3 / 3.0
        if gate == 0.0 or innovation**2 <= gate**2 * (quadratic(covariance, slope) + widest**2 * variance):
            for column in range(ROW_SIZE):
                rows[kept, column] = rows[index, column]
            rows[kept, SIGMA] = variance**0.5
            kept += 1
    return kept
