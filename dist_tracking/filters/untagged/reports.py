"""What a node says of its untagged tracks: a `Track` for each confirmed one, with its status and the reason."""

import numpy as np

from dist_tracking.filters.base import PINNED, Setup
from dist_tracking.filters.untagged.learning import contradicted
from dist_tracking.filters.untagged.lives import CONFIRMED, PRESENT
from dist_tracking.filters.untagged.tables import Table
from dist_tracking.filters.untagged.visibility import resting_on
from dist_tracking.models.track import AMBIGUOUS, LOST, TRACKING, Track, anonymous_name

SETTLING = 0.5, 5  # s and ticks, whichever is longer, in which an earlier scan may yet come and rename a new track
UNKNOWN_HEIGHT = 1.0  # m², and m²/s²; no detector reads a height
_AXES = np.array([0, 1, 3, 4])


class Reporter:
    def __init__(self, setup: Setup, detectors: Table) -> None:
        self._setup, self._detectors = setup, detectors
        self._settling = max(SETTLING[0] * setup.rate, SETTLING[1])
        reach = np.where(np.isfinite(detectors["reach"]), detectors["reach"], setup.span)
        across = detectors["sigma"][:, 1] * np.where(detectors["polar"], reach, 1.0)
        # Where no detector can do better than the usual tolerance, one detection's deviation is good enough.
        self._tolerance = setup.tolerance or max(PINNED, np.maximum(detectors["sigma"][:, 0], across).min())
        heights = [(setup.sensors[name].position or (0.0, 0.0, np.nan))[2] for name in setup.scanners]
        level = float(np.nanmean(heights)) if np.isfinite(heights).any() else 0.0
        self._height = level if setup.motion.height is None else setup.motion.height

    def report(self, tracks: Table, tick: int) -> tuple[list[Track], dict[str, str]]:
        """The confirmed ones of `tracks`, and why each that is not `tracking` is not."""
        rows, time = np.flatnonzero(tracks["confirmed"]), tick / self._setup.rate
        states, covariances = np.zeros((len(rows), 6)), np.zeros((len(rows), 6, 6))
        states[:, _AXES], states[:, 2] = tracks["mean"][rows], self._height
        covariances[:, _AXES[:, None], _AXES] = tracks["covariance"][rows]
        for axis in range(2):
            covariances[:, axis, axis] += tracks["pose_variance"][rows]
            covariances[:, 3 * axis + 2, 3 * axis + 2] = UNKNOWN_HEIGHT * (self._setup.motion.height is None)
        xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
        deviations = np.sqrt((xx + yy) / 2.0 + np.hypot((xx - yy) / 2.0, xy)).tolist()
        columns = (tracks[name][rows].tolist() for name in ("code", "born", "seen", "existence"))
        reports, reasons, unsupported = [], {}, set()
        if len(suspects := self._detectors["identity"][contradicted(self._detectors)]):
            unsupported = set(tracks["code"][resting_on(tracks, suspects, time)].tolist())
        for state, covariance, deviation, code, born, seen, existence in zip(states, covariances, deviations, *columns):
            status, reason = self._judge(existence, time - seen, deviation, tick - born)
            if status == TRACKING and code in unsupported:
                status, reason = AMBIGUOUS, "it is seen only by a detector that the others contradict"
            reports.append(Track(time, anonymous_name(code), state, covariance, max(time - seen, 0.0), status))
            if reason:
                reasons[reports[-1].target] = reason
        return reports, reasons

    def _judge(self, existence: float, unseen: float, deviation: float, age: int) -> tuple[str, str]:
        if unseen > self._setup.lost_after:
            return LOST, f"not detected for {unseen:.0f} s"
        if existence < PRESENT:
            return LOST, "it has probably gone: it is outside the area, or sensors that should see it do not"
        if existence < CONFIRMED:
            return AMBIGUOUS, f"it may have gone: it is there with probability {existence:.2f}"
        if deviation > self._tolerance:
            return AMBIGUOUS, f"known only to {deviation:.2f} m, and the tolerance is {self._tolerance:.2f} m"
        if age < self._settling:
            return AMBIGUOUS, "new: its name may yet change"
        return TRACKING, ""
