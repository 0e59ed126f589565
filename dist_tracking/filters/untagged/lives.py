"""How tracks start, merge and end.

A track is named after the detection that started it, so nodes that hear the same scans give the
same names with no message about them. Where two tracks turn out to be one, the older name stays.
"""

from dist_tracking.filters.untagged.kalman import POSE_VARIANCE, XX, XY, YY, X, Y
from dist_tracking.filters.untagged.motion import deviation_of, inside, summarise
from dist_tracking.filters.untagged.tables import MODES, VIEWS, Model, Record, Table
from dist_tracking.numerics.arrays import Vector
from dist_tracking.numerics.compiled import HOT, kernel

CONFIRMED = 0.9  # the existence at which a track is first reported
PRESENT = 0.5  # below this it is `lost`
GONE = 0.02  # and below this it ends, once it has gone unseen for `lost_after`
HEIR = 0.25  # a track that is less likely than this share of another cannot give it its name
SAME = 1.0  # squared deviations within which two tracks are one


@kernel(**HOT)
def start(track: Record, model: Model, scan: Record, detection: Vector, existence: float, least: float) -> None:
    """Fill `track`, but for its code, as a tentative one at `detection`."""
    track["existence"], track["least"], track["confirmed"] = existence, least, 0
    track["born"], track["time"], track["seen"] = scan["tick"], scan["time"], scan["time"]
    track["coasted"], track["pose_variance"] = 0.0, detection[POSE_VARIANCE]
    for view in range(VIEWS):
        track["viewer"][view], track["viewed"][view], track["blocked"][view] = 0, -1e300, 0.0
    for mode in range(MODES):
        mean, covariance = track["means"][mode], track["covariances"][mode]
        for row in range(4):
            mean[row] = 0.0
            for column in range(4):
                covariance[row, column] = 0.0
        mean[0], mean[1] = detection[X], detection[Y]
        covariance[0, 0], covariance[1, 1] = detection[XX], detection[YY]
        covariance[0, 1] = covariance[1, 0] = detection[XY]
        covariance[2, 2] = covariance[3, 3] = model.speed_variances[mode]
        track["weights"][mode] = model.shares[mode]
    summarise(track)


@kernel(**HOT)
def prune(tracks: Table, model: Model, time: float) -> int:
    """Move the tracks that go on to the front, and return their number."""
    count = 0
    for index in range(len(tracks)):
        track = tracks[index]
        unseen, mean = time - track["seen"], track["mean"]
        if track["confirmed"]:
            lives = unseen < model.lost_after or (track["existence"] > GONE and unseen < model.end_after)
        else:
            lives = unseen < model.lost_after and track["existence"] > track["least"]
        # Written so that a track whose numbers have broken down ends too.
        if lives and track["existence"] > 0.0 and inside(model, mean[0], mean[1]) > -3.0 * deviation_of(track) - 0.5:
            if count < index:
                tracks[count] = track
            count += 1
    return count


@kernel(**HOT)
def merge(tracks: Table) -> None:
    """Of two tracks that are as one in position and velocity, end the younger.

    Association alone would let them share a target's detections for ever.
    """
    for index in range(len(tracks)):
        first = tracks[index]
        for other in range(index if first["confirmed"] else 0):
            second, squared = tracks[other], 0.0
            for axis in range(4):
                narrower = min(first["covariance"][axis, axis], second["covariance"][axis, axis])
                squared += (first["mean"][axis] - second["mean"][axis]) ** 2 / (2.0 * narrower)
                if squared > SAME:
                    break
            if squared <= SAME and second["confirmed"] and first["existence"] * second["existence"] > 0.0:
                likelier, spare = (first, second) if first["existence"] > second["existence"] else (second, first)
                is_older = (spare["born"], spare["code"]) < (likelier["born"], likelier["code"])
                if is_older and spare["existence"] > HEIR * likelier["existence"]:
                    likelier["born"], likelier["code"] = spare["born"], spare["code"]
                likelier["existence"], spare["existence"] = min(first["existence"] + second["existence"], 1.0), 0.0
