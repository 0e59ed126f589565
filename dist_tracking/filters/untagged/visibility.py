"""The probability that a scan detects a track. A miss lowers a track's existence only as far as that goes.

Three things can hide a target: the edge of the sensor's reach and field of view, another tracked
target that stands in the way, and something of which the fleet knows nothing, such as a pillar.
The last is a two-state Markov chain for each track and sensor, so a sensor that keeps missing what
the others see soon stops counting against it.
"""

import math

import numpy as np

from dist_tracking.filters.untagged.motion import below, deviation_of, predict
from dist_tracking.filters.untagged.tables import VIEWS, Model, Record, Table
from dist_tracking.models.geometry import wrap
from dist_tracking.numerics.arrays import Indices, Mask, Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel

BODY = 0.25  # m, half a target's width
BLOCKING, CLEARING = 0.03, 0.5  # 1/s, the rates at which an unknown obstacle comes and goes
USUALLY_BLOCKED = BLOCKING / (BLOCKING + CLEARING)
SEEING, MISSING = USUALLY_BLOCKED / 2.0, 0.5  # only a detection brings a view below the first
RECENT = 1.0  # s


@kernel
def in_view(tracks: Table, model: Model, scan: Record, detector: Record, detections: Matrix) -> tuple[Indices, Vector]:
    """The tracks near a scan, which it predicts to the scan's time, and the chance that each is in plain view."""
    reach = detector["reach"]
    for row in range(len(detections)):
        reach = max(reach, math.hypot(detections[row, 0] - scan["x"], detections[row, 1] - scan["y"]))
    near, visible, count = np.empty(len(tracks), np.int64), np.empty(len(tracks)), 0
    rays = np.empty((len(tracks), 4))  # the direction, distance and variance of each
    for index in range(len(tracks)):
        track = tracks[index]
        mean, ahead = track["mean"], scan["time"] - track["time"]
        dx, dy = mean[0] + ahead * mean[2] - scan["x"], mean[1] + ahead * mean[3] - scan["y"]
        distance = max(math.sqrt(dx * dx + dy * dy), 1e-6)
        if distance > reach + 4.0 * deviation_of(track) + 4.0 * ahead:
            continue
        predict(track, model, scan["time"])
        variance = deviation_of(track) ** 2 + scan["position_variance"] + scan["yaw_variance"] * distance**2
        chance, deviation = 1.0, math.sqrt(variance)
        if detector["placed"]:  # it does not see the body that carries it
            chance = below(detector["reach"] - distance, deviation)
            chance *= below(distance - max(detector["nearest"], BODY), deviation)
            if detector["half_angle"] < math.pi:
                bearing = abs(wrap(math.atan2(dy, dx) - scan["yaw"]))
                chance *= below((detector["half_angle"] - bearing) * distance, deviation)
        near[count], visible[count] = index, chance
        rays[count, 0], rays[count, 1], rays[count, 2], rays[count, 3] = (
            dx / distance,
            dy / distance,
            distance,
            variance,
        )
        count += 1
    for front in range(count if detector["placed"] else 0):
        existence = tracks[near[front]]["existence"]
        if existence > 0.3 and rays[front, 2] > 2.0 * BODY:
            _shade(rays, front, existence, visible[:count])
    return near[:count], visible[:count]


@kernel(**HOT)
def _shade(rays: Matrix, front: int, existence: float, visible: Vector) -> None:
    """Lower the chance of seeing each track by the chance that the line to it passes through `front`."""
    distance = rays[front, 2]
    for back in range(len(visible)):
        if rays[back, 2] > distance and rays[front, 0] * rays[back, 0] + rays[front, 1] * rays[back, 1] > 0.0:
            aside = distance * abs(rays[front, 0] * rays[back, 1] - rays[front, 1] * rays[back, 0])
            variance = rays[front, 3] + rays[back, 3] * (distance / rays[back, 2]) ** 2 + (0.3 * BODY) ** 2
            if aside < BODY or (aside - BODY) ** 2 < 9.0 * variance:
                deviation = math.sqrt(variance)
                visible[back] *= 1.0 - existence * (below(BODY - aside, deviation) - below(-BODY - aside, deviation))


@kernel(**HOT)
def view_of(track: Record, identity: int, time: float) -> int:
    """Which of a track's views is the detector's, with its chance of being blocked brought up to `time`."""
    view = 0
    for other in range(VIEWS):
        if track["viewer"][other] == identity:
            view = other
            break
        if track["viewed"][other] < track["viewed"][view]:
            view = other
    memory = 0.0
    if track["viewer"][view] == identity:
        memory = math.exp((BLOCKING + CLEARING) * min(track["viewed"][view] - time, 0.0))
    track["blocked"][view] = USUALLY_BLOCKED + memory * (track["blocked"][view] - USUALLY_BLOCKED)
    track["viewer"][view], track["viewed"][view] = identity, time
    return view


@kernel(**HOT)
def second_opinion(track: Record, view: int) -> int:
    """1 if a detector other than `view`'s has lately seen the track; else -1 if one keeps missing it; else 0."""
    opinion = 0
    for other in range(VIEWS):
        if other != view and track["viewed"][other] > track["viewed"][view] - RECENT:
            if track["blocked"][other] < SEEING:
                return 1
            if track["blocked"][other] > MISSING:
                opinion = -1
    return opinion


def resting_on(tracks: Table, identities: Indices, time: float) -> Mask:
    """Which of `tracks` the detectors with these `identities` may be seeing, while no other does."""
    theirs, recent = np.isin(tracks["viewer"], identities), tracks["viewed"] > time - RECENT
    seen = recent & (tracks["blocked"] < np.where(theirs, MISSING, SEEING))
    return np.asarray((seen & theirs).any(axis=1) & ~(seen & ~theirs).any(axis=1))
