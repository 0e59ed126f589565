"""One estimator for each target name: what the papers' filters have in common.

The papers follow one target from a known prior, for ever. `PerTarget` supplies the rest: it
starts a `TargetFilter` from the fleet file's prior or from a `search.Search`, starts it again when
it has lost the target, ends it when the readings stop, and admits names as `newcomers` says.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from numpy.linalg import LinAlgError

from dist_tracking.filters.base import BREAKDOWN, Filter, Setup
from dist_tracking.filters.common.area import keep_inside
from dist_tracking.filters.common.newcomers import MOST_TARGETS, TOO_MANY, UNCONFIRMED, Newcomers
from dist_tracking.filters.common.posteriors import Fix, mixture_fault
from dist_tracking.filters.first_fix.search import Search, is_relayed
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import AMBIGUOUS, TRACKING, Track
from dist_tracking.network.messages import GaussianMixture, Gossip, Measurement, Message
from dist_tracking.numerics.arrays import Matrix, Vector

SEARCH_MESSAGES = (Measurement, GaussianMixture)  # a `PerTarget` filter's `sends` must include these


class TargetFilter(ABC):
    """One node's estimate of one target."""

    # Time of the newest reading behind the estimate. `PerTarget` raises it for the node's own
    # readings; the estimator must raise it for what it learns from neighbours.
    read_at: float = -math.inf
    outvoted = False  # set while all the neighbours disagree with it, to have the readings decide

    @abstractmethod
    def observe(self, reading: Reading) -> None:
        """Take a reading: the node's own, or anyone's in a central filter."""

    def receive(self, sender: str, message: Message) -> str | None:
        """Take a neighbour's message; return what is wrong with it, in a few words, if it is refused."""
        return None

    @abstractmethod
    def tick(self, time: float) -> list[Message]:
        """Do one beat's work, and return what to send."""

    @abstractmethod
    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        """The mean and covariance of the state, predicted to `time`."""


@dataclass
class _Target:
    search: Search
    mentioned_at: float
    mentions: int = 0
    read_here: bool = False
    estimator: TargetFilter | None = None

    @property
    def confirmed(self) -> bool:
        """A name that neighbours gave only once is not worth memory or air time."""
        return self.read_here or self.mentions > 1


class PerTarget(Filter):
    """A filter made of one `TargetFilter` for each target."""

    # The message types that estimators are handed. A `GaussianMixture` has been validated.
    receives: ClassVar[tuple[type[Message], ...]] = ()

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        self.newcomers = Newcomers(setup.end_after)
        self.seed = seed
        self.time = -math.inf  # of the last beat
        self.restarts = 0  # how often a target was lost and found again
        self._targets: dict[str, _Target] = {}
        self._ended: deque[str] = deque(maxlen=16 * MOST_TARGETS)  # the prior no longer holds for these

    @abstractmethod
    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> TargetFilter:
        """A new estimator whose state at `time` is this Gaussian."""

    def locates(self, reading: Reading) -> bool:
        """Whether `reading` may be used to find the target, or to check the track."""
        return True

    @property
    def estimators(self) -> dict[str, TargetFilter]:
        return {name: target.estimator for name, target in self._targets.items() if target.estimator}

    def observe(self, reading: Reading) -> None:
        target = self._find(reading.target, reading.sensor, reading.time, own=True)
        if target is None:
            return
        target.read_here = True
        if self.locates(reading):
            target.search.observe(reading)
        if estimator := target.estimator or self._start_from_prior(reading.target, reading.time):
            if reading.time - estimator.read_at > self.setup.lost_after:  # a prediction this old is only a guess
                target.search.confirmation.begin(reading.time)
            estimator.read_at = max(estimator.read_at, reading.time)
            estimator.observe(reading)

    def receive(self, sender: str, message: Message) -> None:
        if fault := self._take(sender, message):
            self.dropped[f"message: {fault}"] += 1

    def tick(self, time: float) -> list[Message]:
        self.time = time
        messages: list[Message] = []
        for name, target in list(self._targets.items()):
            if self._has_ended(target):
                self.forget(name)
                if not (target.estimator or target.confirmed):
                    self.dropped[UNCONFIRMED] += 1
            elif target.confirmed:
                try:
                    messages += self._advance(name, target)
                except LinAlgError:
                    self.dropped[BREAKDOWN] += 1
                    self.forget(name)
        return [] if self.central else messages

    def tracks(self) -> list[Track]:
        return [self._track(name, estimator) for name, estimator in self.estimators.items()]

    def forget(self, target: str) -> bool:
        if self._targets.pop(target).estimator:
            self._ended.append(target)
        return True

    def _track(self, name: str, estimator: TargetFilter) -> Track:
        (mean, covariance), mirror, status = (
            estimator.estimate(self.time),
            self._targets[name].search.confirmation.mirror,
            TRACKING,
        )
        if self.setup.area is not None:  # a prediction may have crossed a wall
            keep_inside(mean, covariance, self.setup.bounds)
        if mirror and (added := mirror.added_covariance(mean, covariance, self.setup)) is not None:
            covariance, status = covariance + added, AMBIGUOUS
        track = self.setup.track(self.time, name, mean, covariance, max(self.time - estimator.read_at, 0.0))
        track.status = status
        return track

    def _take(self, sender: str, message: Message) -> str | None:
        if isinstance(message, Gossip) or not isinstance(message, self.receives + SEARCH_MESSAGES):
            return "not for this filter"
        if self.time == -math.inf:
            return None  # before the first beat there is nothing to check its time against
        name = message.reading.target if isinstance(message, Measurement) else message.target
        if isinstance(message, GaussianMixture):
            if not message.weights.size:
                if name in self._targets:
                    self._targets[name].search.ask(self.time)
                return None
            if fault := mixture_fault(message, self.setup, self.time):
                return fault
        target = self._find(name, sender, self.time, own=False)
        if target is None:
            return None
        if isinstance(message, Measurement):
            if is_relayed(message):
                return target.search.hear(message.reading, self.time)
            if target.estimator is None:
                target.search.hear(message.reading, self.time)
        elif isinstance(message, GaussianMixture):
            target.search.offer(sender, message)
        if target.estimator is None and target.confirmed and self._start_from_prior(name, self.time):
            target.search.verify(self.time)  # this node may have started long after the others
        if target.estimator and isinstance(message, self.receives):
            return target.estimator.receive(sender, message)
        return None

    def _find(self, name: str, source: str, time: float, own: bool) -> _Target | None:
        """The entry for `name`, which `source` gives at `time`; None, and counted, if it gets none."""
        if name not in self._targets:
            if fault := self.newcomers.refusal(name, source, time) or self._make_room(own):
                self.dropped[fault] += 1
                return None
            self._targets[name] = _Target(Search(self.setup, name), self.time)
        target = self._targets[name]
        target.mentioned_at = self.time
        target.mentions += 1
        return target

    def _make_room(self, own: bool) -> str | None:
        """Why there is no room for another name, if so.

        A lost target gives way. To the node's `own` reading, so does one that it does not both read and track.
        """
        targets = self._targets
        if len(targets) < MOST_TARGETS:
            return None
        spare = [name for name, old in targets.items() if self.time - old.mentioned_at > self.setup.lost_after]
        if own and not spare:
            spare = [name for name, old in targets.items() if not (old.read_here and old.estimator)]
        if not spare:
            return TOO_MANY
        del targets[min(spare, key=lambda name: (targets[name].read_here, targets[name].mentions))]
        return None

    def _start_from_prior(self, name: str, time: float) -> TargetFilter | None:
        prior = self.setup.prior
        if prior is None or name in self._ended:
            return None
        estimator = self._targets[name].estimator = self.start(name, time, prior.mean.copy(), prior.covariance.copy())
        estimator.read_at = time
        return estimator

    def _has_ended(self, target: _Target) -> bool:
        if target.estimator:
            return self.time - target.estimator.read_at > self.setup.end_after
        if target.mentioned_at == -math.inf:
            target.mentioned_at = self.time
        return self.time - target.mentioned_at > self.setup.lost_after

    def _advance(self, name: str, target: _Target) -> list[Message]:
        search, estimator = target.search, target.estimator
        messages = estimator.tick(self.time) if estimator else []
        if not search.is_due(self.time):
            return messages
        if estimator and estimator.outvoted:
            search.verify(self.time)
        current = Fix(*estimator.estimate(self.time), estimator.read_at) if estimator else None
        fix = search.look(self.time, current)
        if fix is not None:
            self.restarts += estimator is not None
            target.estimator = self.start(name, self.time, fix.mean, fix.covariance)
            target.estimator.read_at = fix.read_at
        return messages + search.messages(self.time, fix or current)
