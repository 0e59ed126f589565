"""What a node knows of each neighbour, from the envelopes alone."""

import math
from collections import deque
from dataclasses import dataclass

from dist_tracking.network.messages import Envelope

MEMORY = 1024  # messages over which duplicates are recognised
ALL_SEEN = (1 << MEMORY) - 1
RECENT = 128  # messages over which delivery is measured
STAMPS = 32  # messages over which the quickest delivery is sought
WITNESSES = 3  # messages that must agree before a clock is believed
HANDOVER = 1.0  # s for which the messages of a node that has stopped may still arrive
MOST_VOICES = 8
NAMESAKE = "two nodes with one name"


@dataclass(frozen=True)
class PeerHealth:
    """The state of the link from one neighbour."""

    delivery: float  # share of its last messages that arrived
    silence: float  # s since the last one; inf before the first
    clock_offset: float  # s, its clock minus this node's, to within half the round trip
    problem: str  # empty if there is none


class Peer:
    """Recognises one neighbour's duplicates, restarts and namesakes, and times its messages.

    Times here are on the node's own clock. A *lead* is the neighbour's stamp minus the time of
    arrival: how far ahead its fleet time is, less the delay.
    """

    def __init__(self, patience: float) -> None:
        """After `patience` seconds of silence, a node is taken to be gone."""
        self.heard_at = -math.inf
        self.leads: deque[float] = deque(maxlen=STAMPS)
        self.clock_offset = 0.0  # its fleet time minus its own clock
        self.echo = 0.0  # how far ahead our stamps arrive there, in fleet time
        self.echoed_at = -math.inf
        self.unechoed = 0  # its messages since the last that mentioned us
        self._patience = patience
        self._refusal, self._differed_at = ("", -math.inf), -math.inf
        self._incarnation: int | None = None
        self._voices: dict[int, tuple[float, float]] = {}  # when each incarnation was first and last heard
        self._first = self._newest = 0
        self._newest_stamp = -math.inf
        self._seen = 0  # bit n is set if message `newest - n` has arrived

    def admit(self, envelope: Envelope, now: float) -> str:
        """Record a message. Returns why it must be dropped, or nothing."""
        if fault := self._contest(envelope.incarnation, now):
            return fault
        sequence, behind = envelope.sequence, self._newest - envelope.sequence
        # A later stamp under an earlier number means that the numbering has begun again.
        renumbered = behind >= 0 and envelope.stamp > self._newest_stamp
        if envelope.incarnation != self._incarnation or renumbered or (behind >= MEMORY and self.is_silent(now)):
            self._incarnation, self.echoed_at, self.unechoed = envelope.incarnation, -math.inf, 0
            self.leads.clear()
            self._first, self._newest, self._newest_stamp, self._seen = sequence, sequence, envelope.stamp, 0
        elif behind >= MEMORY:
            return "too old"
        elif behind < 0:
            self._seen = (self._seen << min(-behind, MEMORY)) & ALL_SEEN
            self._newest, self._newest_stamp = sequence, envelope.stamp
        bit = 1 << (self._newest - sequence)
        if self._seen & bit:
            return "duplicate"
        self._seen |= bit
        if sequence < self._first:
            self._first = sequence
        self.leads.append(envelope.stamp - now)
        self.heard_at, self.clock_offset = now, envelope.clock_offset
        self.unechoed += 1
        return ""

    def refuse(self, why: str, now: float) -> None:
        """Note, for diagnostics, that a message was refused. `why` follows the neighbour's name."""
        self._refusal = why, now

    def differs_since(self, now: float) -> float:
        """Note a message under another fleet. Returns when the first of an unbroken run of them came."""
        if not self.heard_at < self._differed_at <= now:
            self._differed_at = now
        return self._differed_at

    def refusal(self, now: float) -> str:
        """Why a message was refused lately; empty if none was."""
        why, when = self._refusal
        return why if now - when < self._patience else ""

    def is_silent(self, now: float) -> bool:
        return now - self.heard_at > self._patience

    def lead(self) -> float:
        """The largest lead that several recent messages bear out; NaN before there are enough."""
        return sorted(self.leads)[-WITNESSES] if len(self.leads) >= WITNESSES else math.nan

    def delivery(self) -> float:
        """The share of its last messages that arrived."""
        return (self._seen & ((1 << RECENT) - 1)).bit_count() / min(self._newest - self._first + 1, RECENT)

    def shift(self, step: float) -> None:
        """The node's own clock has stepped by `step`."""
        self.heard_at += step
        self.echoed_at += step
        self._refusal = self._refusal[0], self._refusal[1] + step
        self._voices = {key: (first + step, last + step) for key, (first, last) in self._voices.items()}
        self.leads = deque((lead - step for lead in self.leads), STAMPS)

    def _contest(self, incarnation: int, now: float) -> str:
        """A restarted node follows its former self; namesakes are heard side by side, and neither is believed."""
        voices = self._voices
        began = voices.get(incarnation, (now,))[0]
        voices[incarnation] = began, now
        if len(voices) == 1:
            return ""
        for other in sorted(voices, key=lambda key: voices[key][1])[:-1]:
            if len(voices) > MOST_VOICES or now - voices[other][1] > 3.0 * self._patience:
                del voices[other]
        rivals = {key: span for key, span in voices.items() if key != incarnation}
        if any(last - max(first, began) > HANDOVER and now - last < self._patience for first, last in rivals.values()):
            self.refuse("is the name of two nodes; stop one of them", now)
            return NAMESAKE
        if self._incarnation in rivals and now - rivals[self._incarnation][1] < HANDOVER:
            return "from a restarted node or a namesake"
        return ""
