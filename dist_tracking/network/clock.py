"""Fleet time: one time scale for nodes whose clocks disagree, with no leader and no server.

A reading is stamped once, in fleet time, and keeps that stamp on every node; that is what lets
the filters recognise it. Fleet time is the node's own clock plus an offset, and each node moves
its offset forward to match any neighbour that is ahead, so the fleet settles on its most advanced
clock. A message cannot arrive before it was sent, so one that seems to is proof of being behind.
Acting on proof never overshoots, and leaves an error of one delay at most. Each envelope also says
how the stamps of one neighbour arrive at the sender. That *echo* gives the round trip, as in NTP,
and half of it corrects for the delay. Without an echo, delay and offset cannot be told apart.
"""

import math
from collections import deque
from collections.abc import Mapping

from dist_tracking.network.messages import Envelope
from dist_tracking.network.peers import Peer

DEADBAND = 0.005  # s by which a neighbour may be ahead
STEP = 0.1  # s; a larger disagreement with the steady clock is a step of the node's own clock
REVIEW = 0.5  # s between looks at the neighbours' clocks
LONGEST_TRIP = 2.0  # s
LARGE_OFFSET = 0.5  # s, worth a warning
MEASURABLE = 0.02  # s; clocks that seem this close on a one-way link are taken to agree
LARGEST_UNCERTAINTY = 0.3  # s, a long delay
ECHO_TURNS = 12  # that a neighbour may miss before it is taken not to hear us


class FleetClock:
    """The offset from a node's own clock to fleet time. Every `now` is on the node's own clock."""

    def __init__(self, degrees: Mapping[str, int], patience: float, shared: bool = False) -> None:
        """`degrees` counts the neighbours of each neighbour, and `patience` is the seconds of a long silence.

        A `shared` clock is known to be the same on every node, and is never corrected.
        """
        self.peers: dict[str, Peer] = {}
        self.offset = 0.0
        self.lags: dict[str, float] = {}  # s by which the stamps of neighbours that do not hear us are behind
        self.uncertainty = 0.0  # s by which the stamps of their readings may be wrong
        self._patience, self._shared = patience, shared
        self._reviewed_at = -math.inf
        self._last: tuple[float, float | None] = (-math.inf, None)
        self._behind = self._has_sent = False
        self._unanswered: dict[str, int] = {}  # reviews in which both spoke, since its last echo
        self._estimates: deque[float] = deque(maxlen=math.ceil(patience / REVIEW) + 2)
        self.meet(degrees)

    def meet(self, degrees: Mapping[str, int]) -> None:
        """These are the neighbours from now on. What is known of those who stay is kept."""
        self._degrees = degrees
        self._turns = deque(degrees)  # whom to echo next
        self.peers = {name: self.peers.get(name) or Peer(self._patience) for name in degrees}
        self._unanswered = {name: self._unanswered.get(name, 0) for name in degrees}
        self.lags = {name: lag for name, lag in self.lags.items() if name in degrees}

    def hear(self, name: str, envelope: Envelope, now: float, echoes_us: bool) -> None:
        """Call after `peers[name]` has admitted `envelope`."""
        peer = self.peers[name]
        self._behind = self._behind or (envelope.stamp - now > self.offset + DEADBAND and not self._shared)
        if echoes_us:
            peer.echo, peer.echoed_at, peer.unechoed = envelope.peer_lead, now, 0
            self._unanswered[name] = 0
            self.lags.pop(name, None)

    def echo(self, now: float) -> tuple[str, float] | None:
        """For the next envelope: a neighbour, in turn, and how far ahead its stamps arrive."""
        self._has_sent = True
        for _ in range(len(self._turns)):
            self._turns.rotate()
            peer = self.peers[self._turns[0]]
            if not peer.is_silent(now) and not math.isnan(lead := peer.lead()):
                return self._turns[0], lead - self.offset
        return None

    def compensate_step(self, now: float, steady: float | None) -> float:
        """Keep fleet time running evenly through a step of the node's own clock; return the step, or 0.

        With no `steady` clock to compare with, only a step back can be recognised.
        """
        (then, steady_then), self._last = self._last, (now, steady)
        step = min(now - then, 0.0) if steady is None or steady_then is None else now - then - (steady - steady_then)
        if abs(step) <= STEP and now >= then:
            return 0.0
        self._reviewed_at += step
        if self._shared:
            self.peers.update({name: Peer(self._patience) for name in self.peers})
        else:
            self.offset -= step
            for peer in self.peers.values():
                peer.shift(step)
        return step

    def correct(self, now: float) -> float:
        """Catch up with the neighbours; return by how much fleet time has jumped."""
        reviewing = now >= self._reviewed_at + REVIEW
        if not (self._behind or reviewing):
            return 0.0
        heard = {name: peer for name, peer in self.peers.items() if not peer.is_silent(now)}
        leads = {name: lead - self.offset for name, peer in heard.items() if not math.isnan(lead := peer.lead())}
        jump, self._behind = max(leads.values(), default=0.0), False
        if reviewing:
            self._find_one_way_links(leads, now)
            # A stale echo, or a delay that has just changed, looks like an offset, but not for long.
            self._estimates.append(max((self._midpoint(heard[name], now) for name in leads), default=0.0))
            jump = max(jump, min(self._estimates) if len(self._estimates) == self._estimates.maxlen else 0.0)
        if self._shared or jump <= DEADBAND:
            return 0.0
        self.offset += jump
        self._estimates.clear()
        for peer in self.peers.values():
            peer.echo += jump  # as it will be once the neighbour has seen the new stamps
        self.lags = {name: lag + jump for name, lag in self.lags.items()}
        return jump

    def own_offset(self, name: str, now: float) -> float:
        """The neighbour's own clock minus this node's; 0 until it is known."""
        peer = self.peers[name]
        offset = peer.lead() + self._round_trip(peer, now) / 2.0 - peer.clock_offset
        return 0.0 if self._shared or math.isnan(offset) else offset

    def problem(self, name: str, now: float) -> str:
        """What is wrong with a neighbour's link or clock, to follow its name; empty if nothing is."""
        offset = self.own_offset(name, now)
        amount = f"{abs(offset):.2f} s {'ahead' if offset > 0 else 'behind'}"
        if name in self.lags:
            unsure = f"; its clock seems {amount}, which cannot be told from delay" if abs(offset) > MEASURABLE else ""
            return f"does not hear this node{unsure}"
        if abs(offset) > LARGE_OFFSET and now - self.peers[name].echoed_at < self._patience:
            return f"has a clock {amount}, which is compensated"
        return ""

    def _find_one_way_links(self, leads: Mapping[str, float], now: float) -> None:
        self.lags, self.uncertainty = {}, 0.0
        for name, lead in leads.items():
            peer = self.peers[name]
            self._unanswered[name] += self._has_sent
            overdue = peer.unechoed > ECHO_TURNS * self._degrees[name]
            if overdue and self._unanswered[name] * REVIEW > self._patience:
                self.lags[name] = 0.0 if self._shared else max(-lead, 0.0)
                unexplained = max(self.lags[name], abs(self.own_offset(name, now)))
                if unexplained > MEASURABLE:
                    self.uncertainty = max(self.uncertainty, min(unexplained, LARGEST_UNCERTAINTY))
        self._reviewed_at, self._has_sent = now, False

    def _midpoint(self, peer: Peer, now: float) -> float:
        """How far ahead the neighbour is if the delay is the same both ways; 0 if that is within the noise."""
        trip = self._round_trip(peer, now)
        ahead = peer.lead() - self.offset + trip / 2.0
        return ahead if ahead > trip / 16.0 else 0.0

    def _round_trip(self, peer: Peer, now: float) -> float:
        """0 unless a fresh echo gives it."""
        trip = self.offset - peer.lead() - peer.echo
        return trip if now - peer.echoed_at < self._patience and 0.0 < trip < LONGEST_TRIP else 0.0
