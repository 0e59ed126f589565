"""How much of a sensor's error is new in each reading.

A camera that looks at one landmark makes nearly the same error frame after frame, so ten readings are worth little
more than one. The share of its variance that is white shows in the differences between successive residuals. The rest
is taken to be a Gauss-Markov process, and a reading's variance is inflated to what it then adds to a long mean. No
reading is ever trusted more than the fleet file says.

Such an error comes of where the two ends are. While both stand, it hardly changes, and the filter has absorbed it into
their poses, so that the residuals do not show how large it is.
"""

import math

from dist_tracking.filters.robots.site import CHANNELS

CORRELATION_TIME, WHILE_STANDING = 5.0, 300.0  # s
SUCCESSIVE = 1.5  # s; residuals that are further apart teach nothing
MEMORY, PRIOR_WEIGHT, PRIOR_SHARE = 400.0, 1.0, 0.1  # in readings, and the white share before any
MARGIN = 2.0  # residuals understate a slow error, some of which the filter takes for motion
LARGEST_STEP = 6.0  # of one difference, in variances, so that outliers do not count as noise


class Noise:
    """The errors of one sensor. Where they are not `slow`, they are taken to be white, as stated."""

    def __init__(self, slow: bool) -> None:
        self._slow = slow
        self._white, self._counts = [PRIOR_SHARE] * CHANNELS, [PRIOR_WEIGHT] * CHANNELS
        self._whole, self._moves = [1.0] * CHANNELS, [PRIOR_WEIGHT] * CHANNELS  # the mean squared residual, in motion
        self._read_at: dict[str, float] = {}
        self._residuals: dict[str, tuple[float, list[float]]] = {}

    def inflations(self, subject: str, time: float, standing: bool) -> list[float]:
        """What to multiply the variances of a new reading by."""
        gap = abs(time - self._read_at.get(subject, -math.inf))
        self._read_at[subject] = time
        if not self._slow:
            return [1.0] * CHANNELS
        repeats = 1.0 / math.tanh(max(gap, 1e-3) / (2.0 * (WHILE_STANDING if standing else CORRELATION_TIME)))
        # The share is itself uncertain, so the fleet file's sigma stands until the readings are clearly steadier.
        shares = (min(white * (1.0 + 4.0 / math.sqrt(count)), 1.0) for white, count in zip(self._white, self._counts))
        wholes = (min(MARGIN * whole, 1.0) for whole in self._whole)
        return [max(share + max(whole - share, 0.0) * repeats, 1.0) for share, whole in zip(shares, wholes)]

    def learn(self, subject: str, time: float, residuals: list[float], standing: bool) -> None:
        """Take a reading's residuals, in sigmas."""
        then, before = self._residuals.get(subject, (-math.inf, []))
        self._residuals[subject] = time, residuals
        for index, (now, last) in enumerate(zip(residuals, before) if time - then < SUCCESSIVE else ()):
            if not math.isnan(step := (now - last) ** 2 / 2.0):
                self._counts[index] = min(self._counts[index] + 1.0, MEMORY)
                self._white[index] += (min(step, LARGEST_STEP) - self._white[index]) / self._counts[index]
                if not standing:
                    self._moves[index] = min(self._moves[index] + 1.0, MEMORY)
                    self._whole[index] += (min(now**2, LARGEST_STEP) - self._whole[index]) / self._moves[index]
