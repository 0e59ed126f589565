"""What a node learns of one target and its radios, from the readings that pass into the checkpoint.

Those are the same at every node that hears them all, so the nodes learn the same with no message about it.
"""

from dist_tracking.filters.base import PINNED, Setup
from dist_tracking.filters.estimator.agility import Agility
from dist_tracking.filters.estimator.hypotheses import summarise
from dist_tracking.filters.estimator.model import Model, instant
from dist_tracking.filters.estimator.radios import Radios
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.models.motion import DENSITY
from dist_tracking.numerics.arrays import Matrix, Vector


class Learning:
    """It outlives a track, so a tag that comes back starts with what was learned."""

    def __init__(self, setup: Setup, model: Model) -> None:
        self.model = model  # with the acceleration density that has been learned
        self.radios = Radios(setup, model)
        self.is_blank = True  # until a reading comes while the target is known to be at one place
        self._agility = Agility(model, setup.least_tolerance <= PINNED) if len(model.modes) == 1 else None

    def take(self, timeline: Timeline, rows: Matrix) -> bool:
        """The checkpoint has just passed `rows`. Returns whether anything has changed."""
        state, covariance, ambiguous = summarise(timeline.checkpoint, self.model)
        if ambiguous:
            return False
        self.is_blank &= not len(rows)
        changed = len(rows) > 0 and self.radios.take(rows, state, covariance, instant(self.model, timeline.tick))
        if self._agility and self._agility.take(rows, timeline.tick, state, covariance):
            self.model, changed = self.model._replace(modes=self._agility.modes), True
        return changed

    def inherit(self, old: "Learning", numbers: Vector) -> None:
        """Take over what `old` knows, in a fleet whose channels have other `numbers`."""
        self.is_blank = old.is_blank
        self.radios.inherit(old.radios, numbers)
        if self._agility and old._agility:
            self._agility.inherit(old._agility)
            self.model = self.model._replace(modes=self._agility.modes)

    def learned(self) -> dict[str, float]:
        """Keys of the fleet file, with the values that are in use."""
        motion = {"acceleration_density": float(self.model.modes[0, DENSITY])} if self._agility else {}
        return motion | self.radios.learned()
