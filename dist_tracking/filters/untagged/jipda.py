"""Joint integrated probabilistic data association (Mušicki and Evans, 2004): one scan against all tracks.

Each track has a probability r that its target exists. A scan detects it with probability d. So
against being missed, the weight of its having made detection z is

    w = r d g(z) / ((1 - r d) (clutter density + birth density))

where g is the track's likelihood. Association turns these weights into probabilities β. Then

    r' = Σβ + (1 - Σβ) r (1 - d) / (1 - r d)

and a detection that no track claims starts a tentative one, whose existence is the births' share
of the two densities. This form is Williams's track-oriented multi-Bernoulli filter (2015).
"""

import math

import numpy as np
from numpy.typing import NDArray

from dist_tracking.filters.untagged.association import marginals
from dist_tracking.filters.untagged.kalman import (
    GATE,
    POSE_VARIANCE,
    XX,
    YY,
    X,
    Y,
    correct,
    innovate,
    likelihood,
    place,
)
from dist_tracking.filters.untagged.learning import learn_agreement, learn_detection, learn_noise, learn_rates
from dist_tracking.filters.untagged.lives import CONFIRMED, GONE, merge, prune, start
from dist_tracking.filters.untagged.motion import inside, predict
from dist_tracking.filters.untagged.tables import CODES, LEAST_CLUTTER, Model, Record, Table
from dist_tracking.filters.untagged.visibility import in_view, second_opinion, view_of
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

MOST_PAIRS = 16  # plausible detections for each track, on average
UNEXPECTED = 0.05  # the least d for a detection that has been made, since the view may be stated wrongly
NEGLIGIBLE = 1e-3  # of a probability given that the track exists
PLAUSIBLE = 0.01  # a new track must have this share of the existence that an unclaimed detection gives
STRIDE = 0x278DDE6D  # between the codes of a scan's detections: 2³⁰ over the golden ratio
COASTING = 0.5  # s; a longer gap between detections counts towards `coasted`


@kernel
def run(
    tracks: Table, count: int, detectors: Table, model: Model, scans: Table, steps: NDArray[np.int16], until: float
) -> tuple[int, int]:
    """Take the first `count` tracks through `scans`, whose detections are in `steps`, and predict them to `until`.

    Returns the new count, and the number of tracks for which the table had no room.
    """
    first = refused = 0
    for index in range(len(scans)):
        scan = scans[index]
        detector = detectors[scan["detector"]]
        detections = place(scan, detector, steps[first : first + scan["count"]])
        first += scan["count"]
        unclaimed, confirmed = _update(tracks[:count], model, scan, detector, detections)
        count = prune(tracks[:count], model, scan["time"])
        prior, strays = detector["births"] / (detector["births"] + max(detector["clutter"], LEAST_CLUTTER)), 0.0
        for row in range(len(detections)):
            strays += unclaimed[row]
            if unclaimed[row] > PLAUSIBLE and inside(model, detections[row, X], detections[row, Y]) > 0.0:
                if count == len(tracks):
                    refused += 1
                    continue
                start(tracks[count], model, scan, detections[row], prior * unclaimed[row], prior * PLAUSIBLE)
                tracks[count]["code"] = (scan["code"] + STRIDE * row) % CODES
                count += 1
        learn_rates(detector, strays, confirmed)
    for index in range(count):
        predict(tracks[index], model, until)
    merge(tracks[:count])
    return prune(tracks[:count], model, until), refused


@kernel
def _update(tracks: Table, model: Model, scan: Record, detector: Record, detections: Matrix) -> tuple[Vector, int]:
    """Returns the probability that each detection is of no track, and how many tracks the scan confirmed."""
    near, visible = in_view(tracks, model, scan, detector, detections)
    views, chances = np.empty(len(near), np.int64), np.empty(len(near))
    for row in range(len(near)):
        track = tracks[near[row]]
        views[row] = view_of(track, detector["identity"], scan["time"])
        chances[row] = detector["detection"] * visible[row] * (1.0 - track["blocked"][views[row]])
    rows, columns, weights, densities = _gate(tracks, near, chances, scan, detector, detections)
    betas = marginals(rows, columns, weights, len(near), len(detections))
    unclaimed, work, last, confirmed = np.empty(len(detections)), np.empty((8, 4)), 0, 0
    for column in range(len(detections)):
        unclaimed[column] = 1.0
    for row in range(len(near)):
        track, first, detected = tracks[near[row]], last, 0.0
        while last < len(rows) and rows[last] == row:
            detected += betas[last]
            last += 1
        before, chance = track["existence"], chances[row]
        existence = detected + (1.0 - detected) * before * (1.0 - chance) / (1.0 - before * chance)
        missed = 1.0 - detected / max(existence, 1e-300)
        track["existence"] = min(existence, 1.0)
        if track["confirmed"]:
            learn_detection(detector, existence * chance / detector["detection"], detected)
            learn_agreement(detector, second_opinion(track, views[row]), visible[row], detected)
        elif existence > CONFIRMED and missed < 0.5:
            track["confirmed"] = 1
            confirmed += 1
        track["blocked"][views[row]] *= missed / (1.0 - chance)
        for pair in range(first, last):
            detection, share = detections[columns[pair]], betas[pair] / max(existence, 1e-300)
            unclaimed[columns[pair]] -= betas[pair]
            track["pose_variance"] += 0.2 * share * (detection[POSE_VARIANCE] - track["pose_variance"])
            if track["confirmed"]:
                learn_noise(detector, betas[pair], innovate(track["mean"], track["covariance"], detection)[1])
            betas[pair] = share / densities[pair]
        if missed < 1.0 - NEGLIGIBLE:
            correct(track, detections, columns[first:last], betas[first:last], missed, work)
        # A track that has all but ended would take any detection if it existed, which is no sign of life.
        if missed < 0.5 and (existence > GONE or not track["confirmed"]):
            track["coasted"] += max(scan["time"] - track["seen"] - COASTING, 0.0)
            track["seen"] = max(scan["time"], track["seen"])
    return unclaimed, confirmed


@kernel
def _gate(
    tracks: Table, near: Indices, chances: Vector, scan: Record, detector: Record, detections: Matrix
) -> tuple[Indices, Indices, Vector, Vector]:
    """The plausible pairs, in order of their rows in `near`: rows, columns, weights and likelihoods."""
    most, count = MOST_PAIRS * (len(near) + len(detections)), 0
    rows, columns = np.empty(most, np.int64), np.empty(most, np.int64)
    weights, densities = np.empty(most), np.empty(most)
    strays = (max(detector["clutter"], LEAST_CLUTTER) + detector["births"]) / detector["extent"]
    for row in range(len(near)):
        track = tracks[near[row]]
        odds = max(chances[row], UNEXPECTED) / (1.0 - track["existence"] * chances[row])
        widest = track["covariances"][-1, 0, 0] + track["covariances"][-1, 1, 1]
        x, y = track["mean"][0], track["mean"][1]
        for column in range(len(detections)):
            gap = (detections[column, X] - x) ** 2 + (detections[column, Y] - y) ** 2
            if gap < GATE * (widest + detections[column, XX] + detections[column, YY]) and count < most:
                density = likelihood(track, detections[column])
                weight = odds * density / strays
                if detector["polar"]:  # clutter that is even in range and bearing thins out with distance
                    weight *= math.hypot(detections[column, X] - scan["x"], detections[column, Y] - scan["y"])
                if weight > NEGLIGIBLE:
                    rows[count], columns[count], densities[count] = row, column, density
                    weights[count] = track["existence"] * weight
                    count += 1
    return rows[:count], columns[:count], weights[:count], densities[:count]
