"""What neighbours say to each other. Each class has a ROS message of the same name."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Vector

PROTOCOL_VERSION = 1
NO_PEER = 0xFFFF
# Serialized bytes of a `Gossip` message with an empty payload, padding included.
GOSSIP_OVERHEAD = 64


@dataclass(slots=True)
class Envelope:
    """Who sent a message and when. The fields are in wire order, which leaves no padding."""

    stamp: float  # s, in fleet time
    clock_offset: float  # s, fleet time minus the sender's own clock
    peer_lead: float  # s, how far ahead `peer`'s stamps arrive at the sender
    x: float  # m, where the sender is; NaN if unknown
    y: float
    fleet: int  # 32-bit digest of what the nodes must agree on
    incarnation: int  # 32 bits, drawn anew at each start
    sequence: int  # 32 bits, counts the incarnation's messages
    peer: int  # 16 bits, index of a sensor that the sender hears, or NO_PEER
    version: int = PROTOCOL_VERSION  # 8 bits


@dataclass(slots=True)
class Gossip:
    """Recent readings and checkpoints, packed as `filters.gossip.wire` describes."""

    topic: ClassVar[str] = "gossip"
    payload: bytes


class Bundle(Gossip):
    """The datagram of a fleet with robots or scans (`filters.combined`): the same ROS type on a topic of its own."""

    topic: ClassVar[str] = "bundle"


@dataclass(slots=True)
class Consensus:
    """One node's values in one round of one step."""

    topic: ClassVar[str] = "consensus"
    target: str
    step: int  # ticks since fleet time zero
    round: int
    values: Vector
    members: bytes = b""  # a bit for each sensor whose statistics are in the values, lowest first


@dataclass(slots=True)
class Measurement:
    """A reading passed to the neighbours as it is."""

    topic: ClassVar[str] = "measurement"
    reading: Reading
    step: int = 0  # ticks since fleet time zero
    transmissions: int = 0  # readings of this target sent so far, so that a loss shows; 0 if relayed
    taken: int = 0  # readings of this target taken so far, sent or not


@dataclass(slots=True)
class GaussianMixture:
    """A posterior, with its arrays flattened row by row. An empty one asks for help (`filters.first_fix.search`)."""

    topic: ClassVar[str] = "gmm"
    target: str
    step: int  # ticks since fleet time zero
    weights: Vector
    means: Vector
    covariances: Vector
    age: float = 0.0  # s from the newest reading behind it to `step`


Message = Gossip | Bundle | Consensus | Measurement | GaussianMixture


class Packet(NamedTuple):
    """A message as it travels. Receivers in one process share it, so none may change it."""

    envelope: Envelope
    message: Message


def serialized_size(message: Message) -> int:
    """Bytes on the wire: exact for `Gossip`, and to within padding for the others."""
    if isinstance(message, Gossip):
        return GOSSIP_OVERHEAD + len(message.payload)
    if isinstance(message, Measurement):
        reading = message.reading
        return 164 + len(reading.sensor) + len(reading.target) + 8 * len(reading.values)
    if isinstance(message, Consensus):
        return 100 + len(message.target) + 8 * message.values.size + len(message.members)
    numbers = message.weights.size + message.means.size + message.covariances.size
    return 112 + len(message.target) + 8 * numbers
