"""Each detector's clutter, detection probability and noise, learned from how its scans were explained.

The fleet file's values are rough guesses, and count as a little evidence. Each is then a running
mean, which is online expectation-maximisation. What is learned is part of the state that is
replayed, so nodes that hear the same scans learn the same.
"""

from dist_tracking.filters.untagged.tables import Record
from dist_tracking.numerics.compiled import kernel

# What a stated value is worth, and the most evidence that is remembered.
SCANS, BIRTH_SCANS, LOOKS, HITS = (2.0, 100.0), (30.0, 300.0), (30.0, 500.0), (30.0, 300.0)
LEAST_BIRTHS = 0.0002  # in a scan; the fewer are expected, the more it takes to confirm a track
DETECTION_LIMITS = 0.2, 0.98
MOST_NOISE = 25.0
OPINIONS = 150.0  # that are remembered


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
def learn_dispute(detector: Record, opinion: int) -> None:
    """From the `second_opinion` on a track that it detected. A detector that is aimed wrongly sees its own crowd."""
    if opinion:
        detector["disputed"] += ((opinion < 0) - detector["disputed"]) / OPINIONS
