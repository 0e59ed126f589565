"""A node's tracks as they were a window ago, and how a neighbour's are taken in.

Nodes that have heard the same scans have the same checkpoint, and have nothing to learn from each
other. The rest serves newcomers, healed partitions and scans that the budget could not carry.
Tracks are paired by where they are. A pair's states are fused by covariance intersection, which is
safe whatever scans they share, and the older name stays.
"""

import zlib

import numpy as np

from dist_tracking.filters.estimator.fusion import compare
from dist_tracking.filters.untagged.association import log_likelihoods, pair_up
from dist_tracking.filters.untagged.lives import PRESENT
from dist_tracking.filters.untagged.motion import predict
from dist_tracking.filters.untagged.tables import CODES, MOST_TRACKS, TRACK, Model, Record, Table
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.gaussians import covariance_intersection

STRANGERS = 0.01  # per m², of targets that only one of two nodes knows
NAMESAKE = 3.0  # log odds that sharing a name adds to a pair
MARGIN = 0.01 * np.eye(4)  # m², since nodes that hear different sensors also differ by those sensors' biases
WORTHWHILE = 0.1  # fall in the log determinant of a covariance
APART = 16.0  # squared deviations beyond which two estimates cannot both be right
SIMULTANEOUS = 0.01  # s


class Checkpoint:
    """The first `count` rows of `table` are the tracks at `tick`."""

    def __init__(self, model: Model, tick: int) -> None:
        self.table, self.count, self.tick = np.zeros(MOST_TRACKS, TRACK), 0, tick
        self.news: set[int] = set()  # codes of which a neighbour should hear soon
        self._model = model

    @property
    def tracks(self) -> Table:
        return self.table[: self.count]

    def take(self, offers: Table, time: float) -> None:
        """Take in a neighbour's tracks, which are for `time` or a little before."""
        offers["weights"], offers["viewed"] = self._model.shares, -np.inf
        offers["means"], offers["covariances"] = offers["mean"][:, None], offers["covariance"][:, None]
        for offer in offers if offers["time"][0] < time else ():
            predict(offer, self._model, time)
        tracks = self.tracks
        named = offers["code"][:, None] == tracks["code"]
        odds = log_likelihoods(offers["mean"], offers["covariance"] + MARGIN, tracks["mean"], tracks["covariance"])
        # A track that has all but ended must not take a stranger's place.
        present = np.where(named, 1.0, np.minimum(offers["existence"][:, None], tracks["existence"]))
        pairs = {row: column for row, column, _ in pair_up(present * np.exp(odds + NAMESAKE * named) / STRANGERS)}
        for row in self._differing(offers, pairs):
            offer = offers[row]
            if row in pairs:
                self._fuse(self.table[pairs[row]], offer)
                self._agree_on_name(self.table[pairs[row]], offer)
            elif offer["existence"] > PRESENT:
                self._adopt(offer)

    def _differing(self, offers: Table, pairs: dict[int, int]) -> list[int]:
        """The offers that are not just what this node has, to rounding."""
        if not pairs:
            return list(range(len(offers)))
        rows, columns = np.array(list(pairs)), np.array([*pairs.values()])
        theirs, ours = offers[rows], self.table[columns]
        same = (
            (theirs["code"] == ours["code"]) & (theirs["seen"] < ours["seen"] + SIMULTANEOUS) & (ours["confirmed"] > 0)
        )
        same &= theirs["existence"] > ours["existence"] - 0.05
        same &= np.trace(theirs["covariance"] - 0.98 * ours["covariance"], axis1=1, axis2=2) > 0.0
        return sorted(set(range(len(offers))) - set(rows[same].tolist()))

    def _fuse(self, track: Record, offer: Record) -> None:
        newer = offer["seen"] - track["seen"]
        if newer > SIMULTANEOUS:
            track["existence"], track["seen"] = max(offer["existence"], 1e-3), offer["seen"]
            track["pose_variance"] = offer["pose_variance"]
        elif newer > -SIMULTANEOUS:  # the node that has heard of more misses knows better
            track["existence"] = min(track["existence"], max(offer["existence"], 1e-3))
        mean, covariance = track["mean"].copy(), track["covariance"].copy()
        weight, gain, squared = compare(mean, covariance, offer["mean"].copy(), offer["covariance"].copy())
        if squared > APART:
            if newer > SIMULTANEOUS:
                _set_state(track, offer["mean"], offer["covariance"])
        elif gain > WORTHWHILE:
            informations = np.linalg.inv(covariance), np.linalg.inv(offer["covariance"])
            shift, fused = covariance_intersection(*informations, offer["mean"] - mean, weight)
            _set_state(track, mean + shift, 0.5 * (fused + fused.T))

    def _agree_on_name(self, track: Record, offer: Record) -> None:
        if track["code"] != offer["code"]:
            if not track["confirmed"] or (offer["born"], offer["code"]) < (track["born"], track["code"]):
                holder = self._holder(offer["code"])
                if holder is None or _has_better_claim(offer, holder):
                    if holder is not None:  # the two have changed places here
                        self._rename(holder, track["code"], track["born"], track["coasted"])
                    self._rename(track, offer["code"], offer["born"], offer["coasted"])
            self.news.add(int(track["code"]))
        track["confirmed"] = 1

    def _adopt(self, offer: Record) -> None:
        """Add a track that this node lacks. If its name is here on another target, one of the two must give it up."""
        holder = self._holder(offer["code"])
        if holder is not None and not _has_better_claim(offer, holder):
            self.news.add(int(offer["code"]))
        elif self.count < len(self.table):
            if holder is not None and holder["seen"] < offer["seen"] - self._model.lost_after / 2.0:
                holder["existence"] = 0.0  # a prediction that has strayed from the same target
            if holder is not None:
                self._rename(holder, zlib.crc32(holder["code"].tobytes()) % CODES, self.tick, 0.0)
            self.table[self.count] = offer
            self.count += 1
            self.news.add(int(offer["code"]))

    def _holder(self, code: int) -> Record | None:
        found = np.flatnonzero(self.tracks["code"] == code)
        return self.table[found[0]] if len(found) else None

    def _rename(self, track: Record, code: int, born: int, coasted: float) -> None:
        track["code"], track["born"], track["coasted"] = code, born, coasted
        self.news.add(int(code))


def _has_better_claim(offer: Record, holder: Record) -> bool:
    """Which of two targets keeps a name that both go by. Every node must answer alike, whichever of them it holds.

    It is the one that is there, then the one that has been followed more closely, then the western one.
    """
    if (offer["existence"] > PRESENT) != (holder["existence"] > PRESENT):
        return bool(offer["existence"] > PRESENT)
    theirs, ours = (each["coasted"] + each["time"] - each["seen"] for each in (offer, holder))
    if abs(theirs - ours) > 0.5:
        return bool(theirs < ours)
    return bool(offer["mean"][:2].tolist() < holder["mean"][:2].tolist())


def _set_state(track: Record, mean: Vector, covariance: Matrix) -> None:
    track["mean"], track["covariance"] = mean, covariance
    track["means"], track["covariances"] = mean, covariance
