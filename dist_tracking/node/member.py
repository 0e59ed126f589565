"""One member of the fleet: a filter, and all that stands between it and the world.

The in-process network and the ROS node both run this object.
It validates readings, puts messages in envelopes and checks those that arrive, keeps
fleet time and the beat, and counts what it drops, so that no filter has to. Every `now` is the node's own clock.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dist_tracking.filters.base import BREAKDOWN, Filter
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network.clock import FleetClock
from dist_tracking.network.messages import NO_PEER, PROTOCOL_VERSION, Envelope, Measurement, Message, Packet
from dist_tracking.network.peers import PeerHealth
from dist_tracking.node.intake import Intake
from dist_tracking.node.integrity.targets import Integrity
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import cholesky

LAST_STAMP = 2.0**31 - 1e7  # s; ROS has no later time, so the fleet follows no clock beyond it
SMALL_JUMP = 0.25  # s of fleet time that may simply be skipped
LONGEST_DELAY = 0.5  # s; on a one-way link, more lag than this is put down to the clock
PATIENCE = 3.0, 10  # s and ticks, whichever is longer, of a silence that means something
JOINING_TIME = 2.0  # s
MOST_REPORTED = 4  # targets whose learned settings are in the diagnostics
LONGEST_GAP = 20_000  # ticks through which a filter is ever asked to predict


@dataclass(frozen=True)
class Health:
    """How a node is doing, for diagnostics and reports."""

    readings: int  # accepted since the start
    reading_age: float  # s since the last one arrived; inf before the first
    dropped: dict[str, int]  # readings and messages, by reason
    peers: dict[str, PeerHealth]
    suspects: dict[str, str]  # sensors whose readings are being discounted, and why
    reasons: dict[str, str]  # for each target whose track is not `tracking`, why not
    learned: dict[str, float]  # settings, as `TARGET/KEY` or `TARGET/SENSOR/KEY`
    warnings: list[str]
    faults: list[str]  # those of the warnings that the filter gives, of detectors and odometry


class Member:
    """The node of sensor `name`.

    `incarnation` must differ each time that a node starts. With `shared_clock`, as under
    simulated time, the nodes' clocks are known to be one and the same.
    """

    fleet: Fleet
    filter: Filter
    integrity: Integrity

    def __init__(
        self, fleet: Fleet, name: str, seed: int = 0, incarnation: int = 0, shared_clock: bool = False
    ) -> None:
        self.name = name
        self._seed = seed
        self._clock = FleetClock({}, max(PATIENCE[0], PATIENCE[1] / fleet.rate), shared_clock)
        self._shared_clock = shared_clock
        self._enter(fleet)
        self.opened_period = False  # whether the last tick began a period: time to publish tracks
        self._incarnation = incarnation
        self._now = self._stepped_at = math.nan
        self._position = (fleet.sensors[name].position or (math.nan, math.nan))[:2]
        by_range = fleet.network["topology"] == "radius" and not self.filter.central
        self._radius = fleet.network["radius"] if by_range else math.inf
        self._dropped: Counter[str] = Counter()
        self._intake = Intake(fleet, self._dropped, lambda: self.filter.tracks())
        self._relay: list[Message] = []
        self._sequence = 0
        self._beat: int | None = None
        self._time = 0.0  # of that beat, in fleet time

    def adopt(self, fleet: Fleet) -> None:
        """Go on in `fleet`, which differs in other nodes' sensors alone. The tracks are kept."""
        old, verdicts = self.filter, self.integrity
        self._dropped.update(old.dropped)
        self._enter(fleet)
        self.filter.inherit(old)
        self.integrity.inherit(verdicts)
        if self._beat is not None:  # the fleet's first detector brings a third beat
            self._beat = self._beat * self.filter.beats // old.beats

    def set_clock(self, now: float, steady: float | None = None) -> None:
        """Say the time of a beat before handing over its readings and messages, where the clock may jump.

        `steady` is the same instant on a clock that never steps, such as `time.monotonic`.
        """
        if now == self._now:
            return
        self._now = now
        step = self._clock.compensate_step(now, None if self._shared_clock else steady)
        self._stepped_at = now if step else math.nan
        if step:
            self._intake.shift(step)
        beat = round((now + self._clock.offset) * self.beat_rate)
        if self._beat is not None and not 0 <= beat - self._beat <= self._longest_gap:
            self.reset()
            self._beat = None

    def observe(self, reading: Reading, now: float) -> None:
        """Take a reading of this node's sensor, stamped by this node's clock."""
        if self._beat is not None and now - self._now > self._longest_gap / self.beat_rate:
            self.set_clock(now)  # the gap forces a fresh start; make it now, so that this reading survives it
        admitted = self._intake.admit(reading, now, self._clock.offset)
        if admitted is None:
            return
        if admitted.position is not None:
            self._position = admitted.position[:2]
        if self.filter.central:
            self._relay.append(Measurement(admitted))
        self._witness(admitted, now)
        self.filter.observe(admitted)

    @property
    def position(self) -> tuple[float, ...]:
        """The sensor's x and y, as last known; NaN until a moving sensor's is."""
        return self._position

    def move_to(self, x: float, y: float) -> None:
        """Say where a moving sensor is, so that its neighbours can follow radio range."""
        self._position = x, y

    def receive(self, sender: str, packet: Packet, now: float) -> None:
        """Take a packet that arrived at `now` on neighbour `sender`'s topic."""
        envelope, message = packet
        if sender not in self._clock.peers:  # it was on its way when the fleet changed
            return
        if self._radius < math.inf and math.dist(self._position, (envelope.x, envelope.y)) > self._radius:
            return
        # Across a step of the clock, there is no telling which side an arrival time is from.
        fault = self._open(sender, envelope, now if math.isnan(self._stepped_at) else self._stepped_at)
        lag = self._clock.lags.get(sender, 0.0)
        if not fault and isinstance(message, Measurement) and not self._is_sound(sender, message):
            fault = "bad reading"
        if fault:
            self._dropped[f"message: {fault}"] += 1
        elif lag > LONGEST_DELAY:
            self.filter.receive_lagging(sender, message, lag)
        elif not isinstance(message, Measurement):
            self.filter.receive(sender, message)
        else:
            self._witness(message.reading, now)
            if self.filter.central:
                self.filter.observe(message.reading)
            else:
                self.filter.receive(sender, message)

    def next_beat(self, now: float) -> float:
        """When `tick` is next due. The beats of all nodes fall together."""
        offset = self._clock.offset
        return (math.floor((now + offset) * self.beat_rate + 0.01) + 1) / self.beat_rate - offset

    def tick(self, now: float, steady: float | None = None) -> list[Packet]:
        """Do the work of the beat nearest to `now`, once, and return what to send. See `set_clock` for `steady`."""
        self.set_clock(now, steady)
        self._stepped_at = math.nan
        jump = self._clock.correct(now)
        if jump > SMALL_JUMP and not self.filter.shift(jump):
            self.reset()
        time = now + self._clock.offset
        beat, previous, beats = round(time * self.beat_rate), self._beat, self.filter.beats
        self.opened_period = previous is None or beat // beats != previous // beats
        if beat == previous:
            return []
        self._beat, self._time = beat, time
        self.integrity.diagnose()
        try:
            messages = self.filter.tick(time) + self._relay
        except np.linalg.LinAlgError:
            self._dropped[BREAKDOWN] += 1
            self.reset()
            messages = self._relay
        self._relay = []
        self._position = self.filter.position() or self._position
        return [Packet(self._seal(time, now), message) for message in messages] if messages else []

    def tracks(self) -> list[Track]:
        """The node's tracks at its last tick, stamped by its own clock."""
        tracks, uncertainty = [], self._clock.uncertainty
        for track in self.filter.tracks():
            if not _is_proper(track.state, track.covariance):
                self._dropped[BREAKDOWN] += 1
                if self.filter.forget(track.target):
                    continue
                self.reset()
                return []
            tracks.append(track)
            if uncertainty:  # some readings may be this much older or newer than they seem
                track.covariance[:3, :3] += uncertainty**2 * np.outer(track.state[3:], track.state[3:])
        self.integrity.review(self._time, tracks, self.filter)
        tracks = self.filter.complete(tracks)
        for track in tracks:
            track.time -= self._clock.offset
        return tracks

    def reset(self) -> None:
        """Forget every track."""
        self._dropped.update(self.filter.dropped)
        self.filter = self.fleet.filter_type(self.fleet.setup, self.name, self._seed)
        self.integrity = Integrity(self.fleet.setup, self.fleet.numbers[self.name])

    def health(self, now: float) -> Health:
        """Counters, and the state of each link."""
        peers = {}
        for name, peer in self._clock.peers.items():
            problem = peer.refusal(now) or self._clock.problem(name, now)
            peers[name] = PeerHealth(peer.delivery(), now - peer.heard_at, self._clock.own_offset(name, now), problem)
        links = [f"{name} {peer.problem}" for name, peer in peers.items() if peer.problem]
        faults = self.filter.warnings()
        return Health(
            readings=self._intake.count,
            reading_age=now - self._intake.read_at,
            dropped=dict(self._dropped + self.filter.dropped),
            peers=peers,
            suspects=self.integrity.suspects(),
            reasons=self.integrity.reasons() | self.filter.reasons(),
            learned={
                f"{target}/{key}": value
                for target in islice(dict.fromkeys([self.name, *self.integrity.watches]), 1 + MOST_REPORTED)
                for key, value in self.filter.learned(target).items()
            },
            warnings=[*self._intake.warnings(now), *self.integrity.warnings(), *faults, *links],
            faults=faults,
        )

    def _enter(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.filter = fleet.filter_type(fleet.setup, self.name, self._seed)
        self.integrity = Integrity(fleet.setup, fleet.numbers[self.name])
        self.beat_rate = fleet.rate * self.filter.beats  # calls of `tick` per second
        self._longest_gap = min(2.0 * fleet.setup.end_after * fleet.rate + 2.0, LONGEST_GAP) * self.filter.beats
        # Under simulated time a busy node may run a little behind the others.
        self._earliest = (1.0 if self._shared_clock else SMALL_JUMP) + 1.0 / self.beat_rate
        central, linked = self.filter.central, fleet.setup.neighbours
        # Whom to listen to, and for what. A central baseline takes no link model.
        self.neighbours = (
            tuple(other for other in fleet.sensors if other != self.name) if central else linked[self.name]
        )
        self.sends: tuple[type[Message], ...] = (Measurement,) if central else self.filter.sends
        self._clock.meet({other: len(self.neighbours if central else linked[other]) for other in self.neighbours})

    def _open(self, sender: str, envelope: Envelope, now: float) -> str:
        """Update the link's state and the clock from `envelope`. Returns why to drop its message, or nothing."""
        peer, time = self._clock.peers[sender], now + self._clock.offset
        if envelope.version != PROTOCOL_VERSION:
            peer.refuse(f"speaks protocol version {envelope.version}, not {PROTOCOL_VERSION}", now)
            return "another protocol version"
        if envelope.fleet != self.fleet.fingerprint:
            # While somebody joins, nodes differ for a moment.
            if "join_up_to" not in self.fleet.network or now - peer.differs_since(now) > JOINING_TIME:
                peer.refuse("runs another fleet file or filter", now)
            return "another fleet file or filter"
        latest = max(LAST_STAMP, abs(time) + 1e6)
        if not (abs(envelope.stamp) < latest and abs(envelope.clock_offset) + abs(envelope.peer_lead) < 4.0 * latest):
            peer.refuse("has a clock that reads an impossible time", now)
            return "bad stamp"
        if fault := peer.admit(envelope, now):
            return fault
        self._clock.hear(sender, envelope, now, envelope.peer == self.fleet.numbers[self.name])
        return "clock ahead of ours" if envelope.stamp - time > self._earliest else ""

    def _witness(self, reading: Reading, now: float) -> None:
        """Keep a reading to test the tracks with. One from the future would hide all that follow it."""
        if not self.filter.keeps_readings and reading.time - now - self._clock.offset < 1.0 + self._earliest:
            self.integrity.hear(reading)

    def _is_sound(self, sender: str, message: Measurement) -> bool:
        """Whether a reading is valid and the sender's own. Only a search, which gives no count, may relay another's."""
        sensor = self.fleet.sensors.get(message.reading.sensor)
        may_relay = message.transmissions == 0 and not self.filter.central
        return sensor is not None and (sensor.name == sender or may_relay) and not sensor.fault(message.reading)

    def _seal(self, time: float, now: float) -> Envelope:
        self._sequence = (self._sequence + 1) % 2**32
        echo = self._clock.echo(now)
        number, lead = (NO_PEER, 0.0) if echo is None else (self.fleet.numbers[echo[0]], echo[1])
        identity = self.fleet.fingerprint, self._incarnation, self._sequence
        return Envelope(time, self._clock.offset, lead, *self._position, *identity, number)


@kernel
def _is_proper(state: Vector, covariance: Matrix) -> bool:
    """Whether a track is finite, and positive definite by more than rounding. A fixed height has no variance."""
    shrunk, total = covariance.copy(), 0.0
    for axis in range(len(state)):
        fixed = axis % 3 == 2 and covariance[axis, axis] == 0.0
        shrunk[axis, axis] = 1.0 if fixed else (1.0 - 1e-14) * covariance[axis, axis]
        total += state[axis] ** 2 + covariance[axis, axis]
    return math.isfinite(total) and cholesky(shrunk, np.empty_like(shrunk))
