"""Channels are numbered in the order of the fleet's sensors, so their numbers may change when a sensor joins."""

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.numerics.arrays import Indices, Vector


def renumbering(old: Setup, new: Setup) -> Vector:
    """The new number of each old channel; -1 if its sensor has gone or changed, and in a last entry for number -1."""
    numbers = np.full(len(old.channel_owners) + 1, -1.0)
    for name in old.sensors.keys() & new.sensors.keys():
        before, after = old.sensors[name], new.sensors[name]
        # As text, since a height may be NaN.
        if len({repr((each.channels, each.position, each.yaw)) for each in (before, after)}) == 1:
            own = np.arange(len(after.channels))
            numbers[old.first_channel[name] + own] = new.first_channel[name] + own
    return numbers


def survivors(channels: Vector, numbers: Vector) -> tuple[Indices, Vector]:
    """The places in `channels` of those that have new `numbers`, and those numbers."""
    renumbered = numbers[channels.astype(int)]
    kept = np.flatnonzero(renumbered >= 0.0)
    return kept, renumbered[kept]
