"""How the nodes of a running fleet agree on who is in it, with no leader.

Each node holds a roster and takes any that ranks higher. A node is the authority on its own sensor: if a roster lacks
its entry or has another, it amends that roster, which then ranks higher still. So all end with one roster that holds
every running node as its own file describes it. Announcements follow Trickle (RFC 6206): a node that has lately heard
its own roster keeps quiet, and one that hears a worse roster answers at once.
"""

import math
import random
from collections import Counter, deque
from collections.abc import Iterable

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.roster import Roster
from dist_tracking.fleet.text import quoted

INTERVAL, PROMPT = 1.0, 0.1  # s, the longest wait before a repeat, and before an answer
# Two nodes of one name would correct each other for ever. One that has run longer may do so more often, and wins.
CORRECTIONS, SECONDS_PER_CORRECTION = 3, 10.0
REMEMBERED = 16  # refused announcements, which are not checked again
SHOWN = 10.0  # s for which a refusal is reported


class Joining:
    """The roster of the node of sensor `name`, whose own file gave `filed`. Every `now` is on a steady clock."""

    def __init__(self, filed: Fleet, name: str, now: float, namespace: str = "") -> None:
        self.roster = self._filed_roster = Roster.of(filed)
        self.fleet = self.roster.fleet(filed, namespace)
        self.dropped: Counter[str] = Counter()
        self._filed, self._name, self._namespace = filed, name, namespace
        self._rank = self.roster.rank()
        self._random = random.Random(name).random
        self._started = self._due = now
        self._corrections = 0
        self._refused: deque[tuple[int, str]] = deque(maxlen=REMEMBERED)
        self._problem, self._problem_at = "", -math.inf

    def hear(self, announcements: Iterable[str], now: float) -> None:
        """Take what other nodes have announced. `fleet` may be another afterwards."""
        for text in announcements:
            if text == self._rank[2]:
                self._due = self._after(now, INTERVAL)
                continue
            try:
                self._consider(text, now)
            except InputError as error:
                self.dropped["message: roster refused"] += 1
                self._problem, self._problem_at = str(error), now

    def announcement(self, now: float) -> str | None:
        """What to announce now, if anything."""
        if now < self._due:
            return None
        self._due = self._after(now, INTERVAL)
        return self._rank[2]

    def problem(self, now: float) -> str:
        """Why the last roster was refused, if that was lately."""
        return f"refused a roster: {self._problem}" if now - self._problem_at < SHOWN else ""

    def _after(self, now: float, longest: float) -> float:
        return now + longest * (1.0 + self._random()) / 2.0

    def _consider(self, text: str, now: float) -> None:
        if problem := dict(self._refused).get(hash(text)):
            raise InputError(problem)
        roster = Roster.read(text)
        if roster.rank() > self._rank:
            entry = roster.sensors.get(self._name)
            if entry not in (None, self._filed_roster.sensors[self._name]):
                self._spend_correction(now)
            try:
                self.fleet, self.roster = self._entered(roster)
            except InputError as error:
                self._refused.append((hash(text), str(error)))
                raise
            self._rank = self.roster.rank()
        self._due = min(self._due, self._after(now, PROMPT))

    def _spend_correction(self, now: float) -> None:
        if self._corrections >= CORRECTIONS + (now - self._started) // SECONDS_PER_CORRECTION:
            raise InputError(f"another node is also called {quoted(self._name)}; rename or stop one of them")
        self._corrections += 1

    def _entered(self, roster: Roster) -> tuple[Fleet, Roster]:
        """`roster`, checked, and amended if it does not hold this node's sensor and links."""
        fleet, own = roster.fleet(self._filed, self._namespace), self._filed_roster
        if fleet.fingerprint != roster.fingerprint:
            raise InputError("its node has another frame, rate, filter, target or landmarks; make the files agree")
        sensors = {**roster.sensors, self._name: own.sensors[self._name]}
        linked = set(map(frozenset, roster.links))
        mine = [link for link in own.links if self._name in link and sensors.keys() >= set(link)]
        amended = roster._replace(sensors=sensors, links=roster.links + [x for x in mine if frozenset(x) not in linked])
        if amended != roster:
            fleet = amended.fleet(self._filed, self._namespace)
        return fleet, Roster.of(fleet, roster.generation + (amended != roster))
