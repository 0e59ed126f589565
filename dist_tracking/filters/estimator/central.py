"""An estimator for each target. Given every reading it is the `central` baseline; `gossip` adds the messages."""

import math

import numpy as np

from dist_tracking.filters.base import BREAKDOWN, Filter, Setup
from dist_tracking.filters.common.newcomers import MOST_TARGETS, TOO_MANY, Newcomers
from dist_tracking.filters.estimator.estimator import Estimator
from dist_tracking.filters.estimator.learning import Learning
from dist_tracking.filters.estimator.model import FEWEST_TICKS, MOST_TICKS, QUANTA, build_model, is_alike
from dist_tracking.filters.estimator.renumbering import renumbering
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network.messages import Message
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.registry import choice, flag, positive


class CentralFilter(Filter):
    summary = "The baseline for gossip: the same estimator, given every reading at once."
    options = {
        "window": positive(
            f"How late a reading may be and still be used, s. The default is 1 s, or {FEWEST_TICKS} ticks if that "
            f"is longer; the most is {MOST_TICKS} ticks."
        ),
        "errors": choice(
            "field: readings have slow biases and heavy tails, as real radios do. white: independent Gaussian noise.",
            "field",
            "white",
        ),
        "learn": flag("Learn the radios' offsets, powers and exponent, and how hard each target manoeuvres.", True),
    }
    central = keeps_readings = True

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        self.newcomers = Newcomers(setup.end_after)
        self.model = build_model(setup, self.settings["errors"], self.settings.get("quiet", False))
        self.estimators: dict[str, Estimator] = {}
        self.ticks: int | None = None  # the number of the last tick
        self._pending: dict[str, list[list[float]]] = {}
        self._learnings: dict[str, Learning] = {}  # the longest unused first
        self._stamps: dict[tuple[str, str], tuple[int, int]] = {}

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        if setup.options.get("window", 0.0) * setup.rate > MOST_TICKS:
            return [f"the window is over {MOST_TICKS} ticks; set it to {MOST_TICKS / setup.rate:g} s or less"]
        return []

    def observe(self, reading: Reading) -> None:
        stamp = round(reading.time / self.model.quantum)
        if self.ticks is not None and stamp <= (self.ticks - self.model.length) * QUANTA:
            self.dropped["reading: too late"] += 1
            return
        if self.estimator(reading.target, reading.sensor, stamp * self.model.quantum) is None:
            return
        # A reading is recognised by its stamp, so a sensor's readings that share one are moved a quantum apart.
        key = reading.sensor, reading.target
        given, used = self._stamps.get(key, (None, 0))
        used = used + 1 if given is not None and given <= stamp <= used else stamp
        self._stamps[key] = stamp, used
        for row in self.setup.rows(reading):
            row[TIME] = used * self.model.quantum
            row += 0.0, 0.0, reading.position is not None or not math.isnan(reading.yaw)
            self._pending.setdefault(reading.target, []).append(row)

    def receive(self, sender: str, message: Message) -> None:
        self.dropped["message: not for this filter"] += 1

    def tick(self, time: float) -> list[Message]:
        self.work(round(time * self.setup.rate * self.beats) // self.beats, time)
        return []

    def work(self, tick: int, time: float) -> None:
        """One beat's filtering, at `time` in the period of `tick`."""
        if self._pending:
            self._add_pending()
        between, self.ticks = tick == self.ticks, tick
        for target, estimator in list(self.estimators.items()):
            try:
                if between:
                    estimator.work_ahead()
                elif time - estimator.heard_at > self.setup.end_after and not estimator.offers:
                    self.forget(target)
                else:
                    estimator.update(tick, time)
            except np.linalg.LinAlgError:  # as after a range of a million kilometres that is good to a centimetre
                self.dropped[BREAKDOWN] += 1
                self._learnings.pop(target, None)
                self.forget(target)

    def tracks(self) -> list[Track]:
        return [track for estimator in self.estimators.values() if (track := estimator.track())]

    def forget(self, target: str) -> bool:
        learning = self.estimators.pop(target).learning
        if learning and learning.is_blank:  # as for a garbled name, which will never come again
            self._learnings.pop(target, None)
        self._pending.pop(target, None)
        self._stamps = {key: value for key, value in self._stamps.items() if key[1] != target}
        return True

    def shift(self, jump: float) -> bool:
        self._pending = {}
        if self.ticks is not None:
            ticks = round(jump * self.setup.rate)
            for estimator in self.estimators.values():
                estimator.shift(self.ticks, ticks)
            self.ticks += ticks - 1  # so that the next call renews the tracks, whose stamps are now wrong
        return True

    def inherit(self, old: Filter) -> None:
        """Carry over the tracks and what was learned. A sensor that has changed counts as a new one."""
        super().inherit(old)
        if not (isinstance(old, CentralFilter) and is_alike(old.model, self.model)):
            return
        numbers, self.ticks, self._stamps = renumbering(old.setup, self.setup), old.ticks, old._stamps
        old._add_pending()
        for target, before in old._learnings.items():
            if learning := self._learning_of(target):
                learning.inherit(before, numbers)
        for target, estimator in old.estimators.items():
            if target not in self.setup.robots:  # until a robot joined, those who read it took it for a tag
                self._open(target).inherit(estimator, numbers)

    def recent(self, target: str) -> tuple[Matrix, float]:
        return self.estimators[target].window.rows, self.estimators[target].density

    def learned(self, target: str) -> dict[str, float]:
        return self._learnings[target].learned() if target in self._learnings else {}

    def estimator(self, target: str, source: str, time: float) -> Estimator | None:
        """The estimator of `target`, which `source` says was read at `time`; None, and counted, if it gets none."""
        if target not in self.estimators:
            if fault := self._make_room(target, source, time):
                self.dropped[fault] += 1
                return None
            self._open(target)
        return self.estimators[target]

    def add(self, estimator: Estimator, rows: Matrix) -> None:
        """Put `rows` in an estimator's window."""
        refused = estimator.window.add(rows)
        if refused:
            self.dropped["reading: window full"] += refused

    def _add_pending(self) -> None:
        for target, rows in self._pending.items():
            if len(rows) > 1:
                distinct = {(row[TIME], row[CHANNEL]): row for row in rows}
                rows = [distinct[key] for key in sorted(distinct)]
            self.add(self.estimators[target], np.array(rows, float))
        self._pending = {}

    def _open(self, target: str) -> Estimator:
        stagger, learning = list(self.setup.sensors).index(self.name) + len(self.estimators), self._learning_of(target)
        self.estimators[target] = Estimator(self.setup, self.model, target, self.dropped, stagger, learning)
        return self.estimators[target]

    def _learning_of(self, target: str) -> Learning | None:
        """What is known from the target's earlier tracks. Under `white` errors the fleet file is taken to be exact."""
        if not (self.settings["learn"] and self.model.slots):
            return None
        learning = self._learnings.pop(target) if target in self._learnings else Learning(self.setup, self.model)
        self._learnings[target] = learning
        if len(self._learnings) > 2 * MOST_TARGETS:
            del self._learnings[next(name for name in self._learnings if name not in self.estimators)]
        return learning

    def _make_room(self, target: str, source: str, time: float) -> str:
        """Why a new target cannot have an estimator, if so. A lost target gives way."""
        if fault := self.newcomers.refusal(target, source, time):
            return fault
        if len(self.estimators) >= MOST_TARGETS:
            idle = (each for each in self.estimators.values() if not (each.offers or each.target in self._pending))
            oldest = min(idle, key=lambda each: each.heard_at, default=None)
            if oldest is None or time - oldest.heard_at < self.setup.lost_after:
                return TOO_MANY
            self.forget(oldest.target)
        return ""
