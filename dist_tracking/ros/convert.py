"""Between the core's dataclasses and the ROS messages of the same names. Fields are matched by name."""

import dataclasses
import functools
import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from dist_tracking import msg
from dist_tracking.inputs.messages import seconds, unpack
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network.messages import Envelope, Gossip, Measurement, Message, Packet

Converter = Callable[[Any], Any]


def _doubles(values: Any) -> "array[float]":
    return array("d", np.asarray(values, dtype=float).tobytes())


# To ROS and back, by a field's type. The generated C code takes exact Python types only.
_CONVERTERS: dict[str, tuple[Converter, Converter]] = {
    "double": (float, float),
    "float": (float, float),
    "boolean": (bool, bool),
    "string": (str, str),
    "sequence<double>": (_doubles, np.array),
    "sequence<uint8>": (lambda values: array("B", bytes(values)), bytes),
    **{f"{sign}int{bits}": (int, int) for sign in ("", "u") for bits in (8, 16, 32, 64)},
}


def ros_type(kind: type) -> Any:
    """The ROS message class for a class of `network.messages`."""
    return msg.Gossip if issubclass(kind, Gossip) else getattr(msg, kind.__name__)


@functools.cache
def _fields(kind: type) -> list[tuple[str, Converter, Converter]]:
    types = ros_type(kind).get_fields_and_field_types()
    names = [field.name for field in dataclasses.fields(kind) if field.name != "reading"]
    return [(name, *_CONVERTERS[types[name]]) for name in names]


def _copy(source: Any, wire: Any) -> None:
    for name, convert, _ in _fields(type(source)):  # type: ignore[arg-type]
        setattr(wire, name, convert(getattr(source, name)))


def _read(kind: type, wire: Any) -> dict[str, Any]:
    return {name: convert(getattr(wire, name)) for name, _, convert in _fields(kind)}


def stamp_parts(time: float) -> tuple[int, int]:
    """The seconds and nanoseconds of a ROS stamp."""
    whole = math.floor(time)
    return whole, min(round((time - whole) * 1e9), 999_999_999)


def to_stamp(time: float) -> Time:
    sec, nanosec = stamp_parts(time)
    return Time(sec=sec, nanosec=nanosec)


def reading_to_ros(reading: Reading, frame: str = "") -> Any:
    """A `Measurement` with no envelope, as a driver or the simulator publishes it."""
    wire = msg.Measurement(sensor=reading.sensor, target=reading.target, values=_doubles(reading.values))
    wire.header.stamp, wire.header.frame_id = to_stamp(reading.time), frame
    if reading.position is not None:
        wire.has_position, wire.position_variance = True, float(reading.position_variance)
        wire.position.x, wire.position.y, wire.position.z = map(float, reading.position)
    if not math.isnan(reading.yaw):
        wire.has_yaw, wire.yaw, wire.yaw_variance = True, float(reading.yaw), float(reading.yaw_variance)
    return wire


def packet_to_ros(packet: Packet) -> Any:
    envelope, message = packet
    wire = reading_to_ros(message.reading) if isinstance(message, Measurement) else ros_type(type(message))()
    _copy(envelope, wire.envelope)
    _copy(message, wire)
    return wire


def packet_from_ros(kind: type[Message], wire: Any) -> Packet:
    fields = _read(kind, wire)
    if kind is Measurement:
        fields["reading"] = unpack(wire, seconds(wire.header.stamp))
    return Packet(Envelope(**_read(Envelope, wire.envelope)), kind(**fields))


def tracks_to_ros(node: str, time: float, frame: str, tracks: list[Track]) -> Any:
    wire = msg.Tracks(node=node)
    wire.header.stamp, wire.header.frame_id = to_stamp(time), frame
    for track in tracks:
        covariance = np.array(track.covariance, dtype=float).ravel()
        entry = msg.Track(target=track.target, status=track.status, age=float(track.age), covariance=covariance)
        position, velocity = entry.position, entry.velocity
        position.x, position.y, position.z, velocity.x, velocity.y, velocity.z = track.state.tolist()
        wire.tracks.append(entry)
    return wire


def tracks_from_ros(wire: Any) -> list[Track]:
    time, tracks = seconds(wire.header.stamp), []
    for entry in wire.tracks:
        position, velocity = entry.position, entry.velocity
        state = np.array([position.x, position.y, position.z, velocity.x, velocity.y, velocity.z])
        covariance = np.array(entry.covariance).reshape(6, 6)
        tracks.append(Track(time, entry.target, state, covariance, entry.age, entry.status))
    return tracks
