"""The best offline track: the central filter run forwards and backwards, and the two combined.

At each tick one pass has used every earlier reading and the other every later one, so their
information adds (Fraser and Potter, IEEE Trans. Autom. Control 14(4), 1969). Each pass also covers
for the other's first fix, and for the moments after an outage.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.replay import as_central, segments
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import few
from dist_tracking.models.motion import TURN_RATE
from dist_tracking.models.track import AMBIGUOUS, LOST, TRACKING, Track
from dist_tracking.recordings.log import Log
from dist_tracking.simulation.network import Network, Snapshot

SMOOTHED = "smoothed"
# To bound memory, the backward pass covers one block at a time. It starts a little beyond the block, to settle first.
BLOCK, OVERLAP = 600.0, 30.0  # s
INCOMPATIBLE = 50.0  # squared Mahalanobis distance beyond which one of the passes must be wrong
REVERSAL = np.array([1.0, 1.0, 1.0, -1.0, -1.0, -1.0])
STATUS_RANK = {TRACKING: 0, AMBIGUOUS: 1, LOST: 2}


def check_smoothable(fleet: Fleet) -> None:
    """Refuse a fleet for which the two passes would not be of the same things."""
    if others := [name for name, sensor in fleet.sensors.items() if not sensor.is_plain]:
        raise InputError(
            f"{fleet.path}: smoothing is for tags read from known poses, but `odometry` or `tagged: false` is set for "
            f"{few(others)}; leave out --smooth"
        )


def smooth(fleet: Fleet, log: Log) -> Iterator[Snapshot]:
    """A snapshot for each tick, with the tracks of one node named `SMOOTHED`."""
    check_smoothable(fleet)
    forward = _central(fleet, reverse=False)
    states = [0, 1, 3, 4] if forward.setup.motion.dimensions == 2 else list(range(6))
    slow_errors = forward.setup.options.get("errors") != "white"
    for first, last, until in segments(forward, log):
        later: dict[tuple[int, str], Track] = {}
        covered = -math.inf
        for time, tracks in Network(forward).run(log.between(first, last), until):
            if time > covered:
                covered = time + BLOCK
                later = _backward(fleet, log, time, min(covered + OVERLAP, log.times[last - 1]))
            tick, combined = round(time * fleet.rate), []
            for track in next(iter(tracks.values())):
                other = later.get((tick, track.target))
                combined.append(track if other is None else combine(track, other, states, slow_errors))
            yield Snapshot(time, {SMOOTHED: combined})


def combine(first: Track, second: Track, states: list[int], slow_errors: bool) -> Track:
    """The product of two estimates over `states`, or the better one if they disagree.

    Slow errors are the same on both sides of an instant, so with them the covariance is that of
    covariance intersection: twice the product's.
    """
    block = np.ix_(states, states)
    own, total = first.covariance[block], first.covariance[block] + second.covariance[block]
    offset = (second.state - first.state)[states]
    better = min(first, second, key=lambda track: (STATUS_RANK[track.status], track.covariance[:3, :3].trace()))
    if offset @ np.linalg.solve(total, offset) > INCOMPATIBLE:
        return replace(better, time=first.time)
    gain = np.linalg.solve(total, own).T
    state, covariance = first.state.copy(), np.zeros((6, 6))
    state[states] += gain @ offset
    covariance[block] = (own - gain @ own) * (2.0 if slow_errors else 1.0)
    return Track(first.time, first.target, state, covariance, min(first.age, second.age), better.status)


def _backward(fleet: Fleet, log: Log, start: float, end: float) -> dict[tuple[int, str], Track]:
    """The tracks, by tick and target, that the readings after each tick from `start` to `end` give."""
    first, last = np.searchsorted(log.times, [start, end], "right").tolist()
    # A reading on a tick belongs to the forward pass, so in reverse it comes just after that tick.
    readings = (replace(reading, time=2e-3 / fleet.rate - reading.time) for reading in log.between(first, last))
    found = {}
    for time, tracks in Network(_central(fleet, reverse=True)).run(reversed(list(readings)), -start):
        for track in next(iter(tracks.values())):
            track.state, track.covariance = track.state * REVERSAL, track.covariance * np.outer(REVERSAL, REVERSAL)
            found[round(-time * fleet.rate), track.target] = track
    return found


def _central(fleet: Fleet, reverse: bool) -> Fleet:
    """`fleet` under the central filter. In reverse it has no prior, and turns go the other way."""
    document = {key: value for key, value in fleet.document.items() if not (reverse and key == "prior")}
    central = as_central(Fleet(document, fleet.path))
    if reverse:
        central.setup.motion.modes[:, TURN_RATE] *= -1.0
    return central
