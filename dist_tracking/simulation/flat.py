"""Packets and tracks as plain tuples and whole arrays, which pickle several times as fast as their objects do."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from dist_tracking.models.track import Track
from dist_tracking.network.messages import Envelope, Packet

Flat = tuple[Any, ...]
_ARRAYS = "state", "covariance"
_other_fields = attrgetter(*(field.name for field in dataclasses.fields(Track) if field.name not in _ARRAYS))


def flatten_packet(packet: Packet) -> Flat:
    envelope, message = packet
    kind: type = type(message)
    return _fields_of(Envelope)(envelope), kind, _fields_of(kind)(message)


def restore_packet(flat: Flat) -> Packet:
    envelope, kind, message = flat
    return Packet(Envelope(*envelope), kind(*message))


def flatten_tracks(tracks: list[Track]) -> Flat:
    return list(map(_other_fields, tracks)), *(np.array(list(map(attrgetter(name), tracks))) for name in _ARRAYS)


def restore_tracks(flat: Flat) -> Iterator[Track]:
    for (time, target, *rest), state, covariance in zip(*flat):
        yield Track(time, target, state, covariance, *rest)


@functools.cache
def _fields_of(kind: type) -> Callable[[Any], Flat]:
    names = [field.name for field in dataclasses.fields(kind)]
    return attrgetter(*names) if len(names) > 1 else lambda item: (getattr(item, names[0]),)
