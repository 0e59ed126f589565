"""Whether one target's track may be called `tracking`, and if not, why.

It is the rule of receiver autonomous integrity monitoring in satellite navigation. A position in d dimensions can
always be made to fit d readings, so only the readings beyond those test it. Each channel that does not fit uses up
two more: itself, and one that shows that it, and not another, is the wrong one.
"""

import math

import numpy as np

from dist_tracking.diagnosis.search import Diagnosis
from dist_tracking.filters.base import Setup
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.track import AMBIGUOUS, TRACKING, Track
from dist_tracking.node.integrity.evidence import Finding, blank, examine, remember, width
from dist_tracking.node.integrity.probation import RATIO, Probation
from dist_tracking.numerics.arrays import Matrix

ONE_SPARE, NONE_SPARE = 0.25, 1.0  # s for which a new track must stand, with that many channels to spare
FRESH = 1.0  # s after a reading for which a verdict on it still counts
BLAME_TIME = 2.0  # s for which a channel must misfit a sound track before it is named
CREEP = 2.0  # a misfit that has grown by this factor, to this many tolerances, may be the track's and not the sensor's


class Watch:
    """One target's recent readings, and the verdicts on its track so far."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._channels = setup, len(setup.channel_owners)
        self.held = blank(self._channels)
        self.reason = ""  # why the track is not `tracking`
        self.finding = Finding(setup.least_tolerance, 0, [], 0.0, 0.0)
        self.density = float(np.median(setup.motion.modes[:, DENSITY]))
        self._fresh = self._confirmed = False
        self._time = self._examined_at = math.nan  # of the last verdict, and of the last finding
        self._standing = 0.0  # s for which the track has been pinned down and uncontradicted
        self._failing_for = 0.0  # s
        self._probation = Probation()
        self._onsets: dict[int, float] = {}  # m, by channel: how large its misfit was when it came to a confirmed track
        self._misfit_for: dict[int, float] = {}  # s, by channel

    @property
    def is_troubled(self) -> bool:
        """Whether some readings do not fit."""
        return bool(self.finding.misfits or self.finding.gain or self.finding.strain)

    @property
    def keeps_failing(self) -> bool:
        """Whether the track has long not been `tracking`, though readings come."""
        return self._failing_for >= BLAME_TIME

    @property
    def keeps_disagreeing(self) -> bool:
        """Whether the readings have contradicted the track for longer than an outlier or a restart would."""
        return self._probation.left >= RATIO * BLAME_TIME

    def inherit(self, old: "Watch") -> None:
        """Keep the standing of the track, good or bad, in a fleet whose channels are numbered anew."""
        self._time, self._confirmed, self._standing = old._time, old._confirmed, old._standing
        self._probation, self.reason = old._probation, old.reason

    def hear(self, rows: Matrix) -> None:
        """Take rows in time order; they may have been given before."""
        self._fresh |= remember(self.held, rows, self._setup.lost_after)

    def judge(self, track: Track, diagnosis: Diagnosis | None, sees_all: bool) -> None:
        """Mark `track` ambiguous if the rule says so, and widen its covariance by any disagreement.

        Unless the watch `sees_all` the readings behind the track, sensors that it does not hear may bear it out.
        """
        elapsed = min(track.time - self._time, self._setup.lost_after) if track.time > self._time else 0.0
        self._time, dimensions = track.time, self._setup.motion.dimensions
        tolerance, heard, misfits, gain, strain = self._examine(track)
        sizes = {int(channel): size for channel, _, size in misfits} if misfits else {}
        if sizes or self._onsets:
            onsets = (sizes if self._confirmed else {}) | self._onsets
            self._onsets = {channel: onsets[channel] for channel in sizes if channel in onsets}
        spare = heard - dimensions - 2 * len(sizes)
        too_many = sizes and (spare < 0 or (spare == 0 and not self._is_known(sizes, diagnosis)))
        contradicted = bool(too_many or gain or strain)
        self._onsets = {} if contradicted else self._onsets
        misfit = max(sizes.values(), default=strain or CREEP * tolerance) if contradicted else 0.0
        self._probation.advance(elapsed, misfit, misfit >= CREEP * tolerance, track.age <= FRESH)
        deviation = width(track.covariance)
        if contradicted or deviation > tolerance or track.status != TRACKING:
            self._confirmed, self._standing = False, -math.inf
        else:
            self._standing = max(self._standing + elapsed, 0.0)
            unanimous = heard == self._channels and not sizes
            self._confirmed |= unanimous or spare > 1 or self._standing >= (ONE_SPARE if spare == 1 else NONE_SPARE)
        displacement = diagnosis.displacement if diagnosis else 0.0
        self.reason = self._reason(track, deviation, displacement)
        if self.reason:
            track.status = AMBIGUOUS
            for axis in range(2):
                track.covariance[axis, axis] += max(self._probation.misfit, displacement) ** 2
        self._failing_for = self._failing_for + elapsed if self.reason and track.age <= FRESH else 0.0
        stands_alone = len(sizes) == 1 and not (sees_all or displacement) and dimensions < heard < self._channels
        blamed = sizes if stands_alone or not self.reason else ()
        if blamed or self._misfit_for:
            self._misfit_for = {channel: self._misfit_for.get(channel, 0.0) + elapsed for channel in blamed}

    def suspects(self) -> dict[int, float]:
        """The channels that have long misfitted a track which the others bear out, each with its residual."""
        misfits = self.finding.misfits
        return {int(each): error for each, error, _ in misfits if self._misfit_for.get(int(each), 0.0) >= BLAME_TIME}

    def _examine(self, track: Track) -> Finding:
        """A finding stands until the next reading, but not for ever: a track may live on neighbours' estimates."""
        if self._fresh or (self.finding.heard and track.time - self._examined_at > self._setup.lost_after):
            self.finding = examine(self.held, track, self.density, self._setup)
            self._fresh, self._examined_at = False, track.time
        return self.finding

    def _is_known(self, sizes: dict[int, float], diagnosis: Diagnosis | None) -> bool:
        """Whether these misfits are surely the sensors', where one moment's readings cannot tell.

        They are if the diagnosis says so, or if they came suddenly to a confirmed track. A sensor that goes wrong
        slowly takes the track with it, and then it is a good one that misfits more and more.
        """
        if diagnosis and all(self._setup.channel_owners[channel] == diagnosis.sensor for channel in sizes):
            return True
        onsets, least = self._onsets, self.finding.tolerance
        return all(each in onsets and size < CREEP * max(onsets[each], least) for each, size in sizes.items())

    def _reason(self, track: Track, deviation: float, displacement: float) -> str:
        if gain := self.finding.gain:
            return f"the signals are {abs(gain):.0f} dB {'stronger' if gain > 0.0 else 'weaker'} than `power` allows"
        if misfit := self._probation.misfit:
            return f"the readings disagree with it, by up to {misfit:.1f} m"
        if displacement:
            return "a fault in the fleet file or the readings may misplace it"
        if track.status != TRACKING:
            return "the readings fit several places"
        if deviation > self.finding.tolerance:
            return f"its deviation is {deviation:.2f} m, and `target.tolerance` is {self.finding.tolerance:.2f} m"
        return "" if self._confirmed else "too few readings have confirmed it yet"
