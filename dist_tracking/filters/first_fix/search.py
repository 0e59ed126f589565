"""Finding a target: at the start, after a restart, and when the track has gone wrong.

A node searches while it has no estimate, or while its own readings keep contradicting the one it
has. It asks for help with an empty `GaussianMixture`. It, and each neighbour that it asks, passes
on the newest reading of every sensor that it knows of, as a `Measurement` with no transmission
count; a neighbour that has an estimate offers that too. Readings thus flood a fleet that is
searching, and cost nothing in one that is tracking.

The readings then vote. An offer, or else a fix from `locate`, is taken if most sensors agree with
it and most disagree with the current estimate, so one stuck sensor cannot move a track. A fix from
as many values as it has axes may be a mirror image, so the node first waits for more readings. If
none come it takes the fix, and searches on until `confirmation` is satisfied.
"""

import math
from functools import partial

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import predict
from dist_tracking.filters.common.posteriors import Fix, fix_of, offer_of
from dist_tracking.filters.first_fix.confirmation import CLEAR_LEAD, Confirmation, agreement
from dist_tracking.filters.first_fix.locate import locate
from dist_tracking.models.geometry import TIME
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import GaussianMixture, Measurement, Message
from dist_tracking.numerics.mixtures import all_positive_definite

INTERVAL = 0.1  # s between looks
MOST_SENSORS = 16  # whose readings are kept and passed on
STRIKES = 3  # looks in a row at which the node's own readings must disagree with its estimate before it searches
SPEED = 2.0  # m/s, the standard deviation of a velocity that nothing has measured yet
EMPTY = np.empty(0)


def is_relayed(message: Measurement) -> bool:
    """Whether `message` belongs to a search, not to an event trigger."""
    return message.transmissions == 0


class Search:
    """One node's search for one target."""

    def __init__(self, setup: Setup, target: str) -> None:
        self.confirmation = Confirmation(setup)
        self._setup = setup
        self._target = target
        self._agreement = partial(agreement, setup)
        self._memory = max(1.0, 3.0 / setup.rate)  # s for which a reading or an offer counts
        self._readings: dict[str, Reading] = {}  # the newest of each sensor
        self._own: dict[str, Reading] = {}  # those read here since the last look
        self._offers: dict[str, GaussianMixture] = {}
        self._strikes = 0
        self._most_heard = 0
        self._relayed = 0  # readings that neighbours passed on since the last look
        self._listened = 0.0  # s since the last look, times the share of the messages that seem to arrive
        self._waited = 0.0  # s of holding out for a better fix, counted likewise
        self._heard_at = self._asked_at = self._looked_at = self._verify_until = -math.inf
        self._relaying = self._asking = False  # as of the last look

    @property
    def contradicted(self) -> bool:
        """Whether the node's own readings contradict its estimate."""
        return self._strikes >= STRIKES

    def observe(self, reading: Reading) -> None:
        """Take a reading made at this node."""
        self._own[reading.sensor] = self._readings[reading.sensor] = reading

    def hear(self, reading: Reading, time: float) -> str | None:
        """Take a reading that a neighbour passed on, or say what is wrong with it."""
        if not -self._setup.lost_after < time - reading.time < self._memory + self._setup.lost_after:
            return "too old or in the future"
        self._heard_at, self._relayed = time, self._relayed + 1
        known = self._readings.get(reading.sensor)
        if len(self._readings) < MOST_SENSORS if known is None else reading.time > known.time:
            self._readings[reading.sensor] = reading
        return None

    def offer(self, sender: str, message: GaussianMixture) -> None:
        """Take a neighbour's valid estimate."""
        self._offers[sender] = message

    def ask(self, time: float) -> None:
        """Take a neighbour's call for help. It is answered for a while, because most answers may be lost."""
        self._asked_at = time

    def verify(self, time: float) -> None:
        """Ask the neighbours for a while whether the estimate is right."""
        self._verify_until = time + self._memory

    def is_due(self, time: float) -> bool:
        """Whether it is time for another look."""
        return time - self._looked_at > 0.9 * max(INTERVAL, 0.25 / self._setup.rate)

    def look(self, time: float, current: Fix | None) -> Fix | None:
        """Weigh what has come since the last look, and return a better start than `current` if there is one."""
        unsure = current is None or self.confirmation.is_pending(time)
        self._take_stock(time, current, unsure)
        readings = list(self._readings.values())
        # A neighbour that asks has sent readings, and they may show that this node is wrong too.
        if self._is_asked(time) and current and len(readings) > 2 and self._agreement(current, readings, time) < 0.5:
            self.verify(time)
        searching = unsure or self.contradicted or time < self._verify_until
        fix = self._choose(readings, time, current) if searching else None
        self._relaying, self._asking = searching, searching and fix is None
        if fix:
            self._strikes = 0
            self.confirmation.begin(time)
        if (best := fix or current) and (fix or unsure):
            self.confirmation.review(best, readings, time)
        if not self._asking:
            self._most_heard, self._waited = 0, 0.0
        return fix

    def messages(self, time: float, estimate: Fix | None) -> list[Message]:
        """What to send after a look: the readings, a call for help, and an answer to a neighbour's call."""
        rate, step, asked = self._setup.rate, round(time * self._setup.rate), self._is_asked(time)
        messages: list[Message] = []
        if self._relaying or asked:
            messages += [Measurement(reading, step) for reading in self._readings.values()]
        if self._asking:
            messages.append(GaussianMixture(self._target, step, EMPTY, EMPTY, EMPTY))
        if asked and estimate:
            moved = predict(self._setup.motion.modes, estimate.mean, estimate.covariance, step / rate - time)
            messages.append(offer_of(Fix(*moved, estimate.read_at), self._target, step, rate))
        return messages

    def _is_asked(self, time: float) -> bool:
        return time - self._asked_at < self._memory

    def _take_stock(self, time: float, current: Fix | None, unsure: bool) -> None:
        """Count what has come since the last look, and forget what is too old."""
        if current is not None and self._own:
            self._strikes = 0 if self._agreement(current, self._own.values(), time) > 0.5 else self._strikes + 1
        # An old reading can still tell a place from its mirror image, but must not overrule a track.
        memory = 2.0 * self._memory if unsure else self._memory
        self._readings = {key: old for key, old in self._readings.items() if time - old.time <= memory}
        if not self._readings:
            self._strikes = 0
        alone = time - self._heard_at > memory
        self._listened = min(time - self._looked_at, self._memory) if math.isfinite(self._looked_at) else 0.0
        self._listened *= 1.0 if alone else min(self._relayed / max(len(self._readings), 1), 1.0)
        self._own, self._relayed, self._looked_at = {}, 0, time

    def _choose(self, readings: list[Reading], time: float, current: Fix | None) -> Fix | None:
        """A neighbour's offer, or else a fix of our own, if it explains more of `readings` than `current` does."""
        recent = (offer for offer in self._offers.values() if time - offer.step / self._setup.rate <= self._memory)
        offers = [fix_of(offer, self._setup, time) for offer in recent]
        self._offers = {}
        if not readings:
            return offers[0] if offers and current is None else None
        quorum = len(readings) >= min(2, len(self._setup.sensors))
        held = 0.0 if current is None else self._agreement(current, readings, time)
        if current is not None and (not quorum or held > (0.999 if self.confirmation.is_pending(time) else 0.5)):
            return None
        best = max(offers, key=lambda offer: self._agreement(offer, readings, time), default=None)
        if best is None or self._agreement(best, readings, time) <= max(held, 0.5):
            best = self._fix(readings, time, first=current is None)
        return best if best is not None and self._agreement(best, readings, time) > held else None

    def _fix(self, readings: list[Reading], time: float, first: bool) -> Fix | None:
        """Locate the target once the readings fit only one place, or no more are coming."""
        setup, axes = self._setup, self._setup.motion.dimensions
        rows = setup.table(readings)
        waited = self._waited >= self._memory - 1e-6
        self._waited += self._listened if len(rows) >= axes else 0.0
        growing = self._most_heard < len(readings) < min(len(setup.sensors), MOST_SENSORS)
        self._most_heard = max(self._most_heard, len(readings))
        # To overrule a track takes a reading to spare, if the fleet has one.
        spare = (not waited or not first) and len(readings) < len(setup.sensors)
        if len(rows) < axes + spare or (growing and not waited):
            return None
        places = locate(rows, setup)
        if not places or (len(places) > 1 and places[1].cost - places[0].cost < CLEAR_LEAD and not waited):
            return None
        mean, covariance = np.zeros(2 * axes), SPEED**2 * np.eye(2 * axes)
        # Doubled, because the filter may yet be handed some of these very readings.
        mean[:axes], covariance[:axes, :axes] = places[0].position, 2.0 * places[0].covariance
        newest = float(rows[:, TIME].max())
        fix = Fix(*predict(setup.motion.modes, mean, covariance, time - newest), newest)
        sound = np.isfinite(fix.mean).all() and all_positive_definite(fix.covariance[None])
        return fix if sound and self._agreement(fix, readings, time) > (0.5 if first else 0.7) else None
