"""One target's bank at one node, fed with real readings.

The papers have one reading from each sensor at each step. Real ones come late, several or none to a
tick, and some are outliers. `Stepper` sorts them into steps and gates them.
"""

import zlib
from collections import deque

import numpy as np

from dist_tracking.filters.common.area import keep_inside
from dist_tracking.filters.common.gaussian import linearise, predict, quadratic
from dist_tracking.filters.per_target import PerTarget, TargetFilter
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

    def __init__(self, owner: PerTarget, bank: Bank, target: str, time: float) -> None:
        self.bank, self.target = bank, target
        self.time = time  # that the bank's state is for
        self._setup, self._dropped = owner.setup, owner.dropped
        self._gate = float(bank.settings["gate"])
        self._seed = [owner.seed % 2**64, zlib.crc32(target.encode(errors="replace"))]
        self._waiting: deque[Reading] = deque(maxlen=MOST_WAITING)
        self._density = float(bank.setup.motion.modes[:, DENSITY].mean())
        self.store_posterior()

    def observe(self, reading: Reading) -> None:
        if len(self._waiting) == MOST_WAITING:
            self._dropped["reading: too many in one tick"] += 1
        self._waiting.append(reading)

    def tick(self, time: float) -> list[Message]:
        rows = self.begin_step(round(time * self._setup.rate))
        self.bank.update(rows, self.time)
        self.end_step()
        return []

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        mean, covariance, then = self.posterior
        return predict(self._modes, mean, covariance, time - then)

    def store_posterior(self) -> None:
        """Keep the bank's moments for `estimate`, which may be called while the bank is in the middle of a step."""
        means, covariances = self.bank.moments()
        self.posterior = means[0], covariances[0], self.time
        self._modes = self.bank.modes()

    def end_step(self) -> None:
        """Keep the updated bank inside the area."""
        self.store_posterior()
        setup, (mean, covariance, _) = self._setup, self.posterior
        if setup.area is not None and keep_inside(mean, covariance, setup.bounds):
            self.bank.move_to(mean, covariance)

    def begin_step(self, step: int) -> Matrix:
        """Predict to `step`, and return the rows of the readings that it is to use."""
        rate = self._setup.rate
        time = step / rate
        # The draws depend on the step and not on the past, so a node that starts late shares them.
        self.bank.predict(time - self.time, np.random.default_rng([*self._seed, step % 2**64]))
        self.time = time
        self.prediction = self.estimate(time)
        rows: list[list[float]] = []
        for _ in range(len(self._waiting)):
            reading = self._waiting.popleft()
            if abs(reading.time - time) > self._setup.lost_after + 1.0 / rate:
                self._dropped["reading: too old or in the future"] += 1
            elif reading.time > time + 1.0 / rate:
                self._waiting.append(reading)
            else:
                rows += self._setup.rows(reading)
        table = np.array(rows, float).reshape(-1, ROW_SIZE)
        height, widest = self.bank.target_height, self.bank.widest_noise
        kept = _gate(table, self.prediction, time, height, self._density, widest, self._gate)
        if kept < len(table):
            self._dropped["reading: outlier"] += len(table) - kept
        return table[:kept]


@kernel
def _gate(
    rows: Matrix, state: tuple[Vector, Matrix], time: float, height: float, density: float, widest: float, gate: float
) -> int:
    """Move the rows whose innovation is within `gate` standard deviations to the top, and count them.

    A reading is compared with the predicted `state`, moved in a straight line from `time` to the reading's own
    time. The target may have accelerated in between, so the row's variance grows by ‖H‖² q |lag|³ / 3, for a
    process noise `density` q. The gate allows for noise that is `widest` times the row's sigma.
    """
    mean, covariance = state
    slope, kept = np.empty(len(mean)), 0
    for index in range(len(rows)):
        innovation, squared_slope = linearise(rows[index], mean, time, height, slope), 0.0
        for axis in range(len(mean) // 2):
            squared_slope += slope[axis] ** 2
        variance = rows[index, SIGMA] ** 2 + squared_slope * density * abs(rows[index, TIME] - time) ** 3 / 3.0
        if gate == 0.0 or innovation**2 <= gate**2 * (quadratic(covariance, slope) + widest**2 * variance):
            for column in range(ROW_SIZE):
                rows[kept, column] = rows[index, column]
            rows[kept, SIGMA] = variance**0.5
            kept += 1
    return kept
