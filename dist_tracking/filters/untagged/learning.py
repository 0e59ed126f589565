"""Each detector's clutter, detection probability and noise, learned from how its scans were explained.

The fleet file's values are rough guesses, and count as a little evidence. Each is then a running
mean, which is online expectation-maximisation. What is learned is part of the state that is
replayed, so nodes that hear the same scans learn the same.
"""

import numpy as np

from dist_tracking.filters.untagged.tables import Record, Table
from dist_tracking.numerics.arrays import Mask
from dist_tracking.numerics.compiled import kernel

# What a stated value is worth, and the most evidence that is remembered.
SCANS, BIRTH_SCANS, LOOKS, HITS = (2.0, 100.0), (30.0, 300.0), (30.0, 500.0), (30.0, 300.0)
LEAST_BIRTHS = 0.0002  # in a scan; the fewer are expected, the more it takes to confirm a track
DETECTION_LIMITS = 0.2, 0.98
MOST_NOISE = 25.0
OPINIONS = 100.0  # that are remembered
CONTRADICTED, BLIND, NOISY = 0.35, 0.75, 4.0  # the shares, and the `noise`, beyond which a detector is at fault


@kernel
def learn_rates(detector: Record, unclaimed: float, confirmed: int) -> None:
    """From a scan with so many detections that no track claimed, and so many tracks newly confirmed."""
    scans = detector["scans"] = min(detector["scans"] + 1.0, BIRTH_SCANS[1])
    detector["clutter"] += (unclaimed - confirmed - detector["clutter"]) / (SCANS[0] + min(scans, SCANS[1]))
    detector["births"] += (confirmed + LEAST_BIRTHS - detector["births"]) / (BIRTH_SCANS[0] + scans)


@kernel
def learn_detection(detector: Record, in_view: float, detected: float) -> None:
    """From the probabilities that a target was in plain view, and that it was detected."""
    if in_view > 0.7:
        detector["looks"] = min(detector["looks"] + in_view, LOOKS[1])
        chance = detector["detection"] + (detected - in_view * detector["detection"]) / (LOOKS[0] + detector["looks"])
        detector["detection"] = min(max(chance, DETECTION_LIMITS[0]), DETECTION_LIMITS[1])


@kernel
def learn_noise(detector: Record, weight: float, squared: float) -> None:
    """From a normalised innovation squared, which should be 2 on average. The stated `sigma` is the least."""
    detector["hits"] = min(detector["hits"] + weight, HITS[1])
    factor = 1.0 + weight * (0.5 * min(squared, 20.0) - 1.0) / (HITS[0] + detector["hits"])
    detector["noise"] = min(max(detector["noise"] * factor, 1.0), MOST_NOISE)


@kernel
def learn_agreement(detector: Record, opinion: int, visible: float, detected: float) -> None:
    """From the `second_opinion` on a track, and the probabilities that it was in plain view and detected."""
    if opinion and detected > 0.5:
        detector["disputed"] += ((opinion < 0) - detector["disputed"]) / OPINIONS
    if opinion > 0 and visible > 0.7:
        detector["overlooked"] += (1.0 - detected / detector["detection"] - detector["overlooked"]) / OPINIONS


def contradicted(detectors: Table) -> Mask:
    """Which see a crowd of their own, as a misplaced one does. Seeing behind a pillar is not enough for that."""
    found: Mask = np.minimum(detectors["disputed"], detectors["overlooked"]) > CONTRADICTED
    return found


def fault_of(detector: Record) -> str:
    """What is wrong with it and what to check, to follow its name; empty if nothing is."""
    check = "check its `position`, `yaw` and units, and that no `max_range` or `field_of_view` reaches through a wall"
    if contradicted(detector):
        return f"sees targets where the other detectors see none, and misses theirs; {check}"
    if detector["overlooked"] > BLIND:
        return f"misses nearly all that the other detectors see in its view; {check}"
    if detector["noise"] > NOISY:
        times = detector["noise"] ** 0.5
        return f"reads {times:.1f} times as far from the tracks as its `sigma` says; check that, `position` and `yaw`"
    return ""
