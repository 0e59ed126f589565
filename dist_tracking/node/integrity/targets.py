"""A watch on each of a node's targets, and what they add up to in diagnostics."""

import numpy as np

from dist_tracking.filters.base import Filter, Setup
from dist_tracking.filters.common.newcomers import MOST_TARGETS
from dist_tracking.fleet.units import UNITS
from dist_tracking.models.geometry import BEARING, DISTANCE, TIME
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import LOST, Track
from dist_tracking.node.integrity.history import History
from dist_tracking.node.integrity.watch import Watch

DIRECTIONS = {DISTANCE: ("short", "long"), BEARING: ("too little", "too much")}
MOST_WARNINGS = 4  # that each name a target


class Integrity:
    """Gives each of a filter's tracks its status."""

    def __init__(self, setup: Setup, number: int) -> None:
        """`number` is the node's place in the fleet."""
        self.watches: dict[str, Watch] = {}
        self._setup, self._number = setup, number
        self._history: History | None = None
        self._time = 0.0  # of the last review
        self._undiagnosed: list[str] | None = None  # its targets, until `diagnose` has seen them

    def inherit(self, old: "Integrity") -> None:
        """Go on from the verdicts that were reached before a sensor joined."""
        for target, watch in old.watches.items():
            self._watch(target).inherit(watch)

    def hear(self, reading: Reading) -> None:
        """Take a reading, the node's own or a neighbour's, of a filter that does not keep them."""
        if reading.target in self.watches or len(self.watches) < 2 * MOST_TARGETS:
            self._watch(reading.target).hear(np.array(self._setup.rows(reading)))

    def review(self, time: float, tracks: list[Track], source: Filter) -> None:
        """Set the status of `tracks`, which `source` made for `time`. Asking again for one time changes nothing."""
        setup = self._setup
        for track in tracks:
            watch = self._watch(track.target)
            diagnosis = self._history.diagnosis_of(track.target) if self._history else None
            if source.keeps_readings:
                rows, watch.density = source.recent(track.target)
                watch.hear(rows)
            watch.judge(track, diagnosis, source.keeps_readings or source.central)
            if track.age > setup.lost_after:
                track.status, watch.reason = LOST, "no reading of it has come lately"
        if time == self._time:
            return
        self._time = time
        if len(self.watches) > len(tracks):
            for target in self.watches.keys() - {track.target for track in tracks}:
                if self.watches[target].held[:, 0, TIME].max() < time - setup.lost_after:
                    del self.watches[target]
        self._undiagnosed = [track.target for track in tracks]

    def diagnose(self) -> None:
        """Go a step on from the last review. Only the next review needs the result, so no track waits for it."""
        if self._undiagnosed is not None:
            targets, self._undiagnosed = self._undiagnosed, None
            self._follow(targets)

    def reasons(self) -> dict[str, str]:
        """Why each track that is not `tracking` is not."""
        return {target: watch.reason for target, watch in self.watches.items() if watch.reason}

    def warnings(self) -> list[str]:
        """The diagnosis, and any other tracks that have disagreed with the readings for a while."""
        history, found = self._history, {}
        for target, watch in self.watches.items():
            if history and (diagnosis := history.diagnosis_of(target)):
                found[history.target] = diagnosis.advice
            elif watch.keeps_disagreeing and watch.reason:
                found[target] = watch.reason
        return [f"{target}: {warning}" for target, warning in found.items()][:MOST_WARNINGS]

    def suspects(self) -> dict[str, str]:
        """The sensors that keep misfitting a track which the others bear out, each with how."""
        setup, found = self._setup, {}
        for watch in self.watches.values():
            for number, error in watch.suspects().items():
                name = setup.channel_owners[number]
                geometry = setup.sensors[name].channels[number - setup.first_channel[name]].geometry
                direction = DIRECTIONS.get(geometry, ("low", "high"))[error > 0.0]
                found[name] = " ".join(f"reads {abs(error):.2f} {UNITS.get(geometry, '')} {direction}".split())
        return found

    def _watch(self, target: str) -> Watch:
        if target not in self.watches:
            self.watches[target] = Watch(self._setup)
        return self.watches[target]

    def _follow(self, targets: list[str]) -> None:
        """Follow one target, and turn to another if that one is in trouble and this one is not."""
        history = self._history
        own = self.watches.get(history.target) if history else None
        if not (history and own and (history.diagnosis or own.is_troubled or own.keeps_failing)):
            troubled = (target for target in targets if self.watches[target].keeps_failing)
            target = next(troubled, targets[0] if targets and not own else None)
            if target is not None and not (history and history.target == target):
                history, own = History(self._setup, target, self._number), self.watches[target]
        self._history = history
        if history and own:
            history.advance(self._time, own.held, own.is_troubled, own.density)
