"""Which new target names are worth a track.

A garbled line or a rotating radio address makes a name that is read once and never again. Each
source, be it a sensor or a neighbour, may bring in a few names on trust. Beyond those a name must
be read at two instants, so a flood of names costs a real target one reading. A node follows
`MOST_TARGETS` at most, whatever its filter.
"""

from collections import OrderedDict, defaultdict, deque

from dist_tracking.models.reading import LONGEST_NAME

MOST_TARGETS = 200  # at one node; a lost one gives way to a new one
ON_TRUST = 8  # names from each source in the life of a track
MOST_WAITING = 4096
UNCONFIRMED = "target: new name, read only once"
TOO_MANY = "target: too many"


class Newcomers:
    def __init__(self, lifetime: float) -> None:
        """`lifetime` is the seconds that a track lasts with no readings."""
        self._lifetime = lifetime
        self._trusted: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=ON_TRUST))
        self._waiting: OrderedDict[str, float] = OrderedDict()

    def refusal(self, name: str, source: str, time: float) -> str | None:
        """Why `name`, which has no track, gets none when `source` gives it at `time`; None if it may."""
        if not 0 < len(name.encode(errors="replace")) <= LONGEST_NAME:
            return "target: name empty or too long"
        return None if self.admit(name, source, time) else UNCONFIRMED

    def admit(self, name: str, source: str, time: float) -> bool:
        """Whether `name` is taken on trust, or has been given at another instant before."""
        if self._waiting.pop(name, time) != time:
            return True
        trusted = self._trusted[source]
        if len(trusted) < ON_TRUST or abs(time - trusted[0]) > self._lifetime:
            trusted.append(time)
            return True
        self._waiting[name] = time
        if len(self._waiting) > MOST_WAITING:
            self._waiting.popitem(last=False)
        return False
