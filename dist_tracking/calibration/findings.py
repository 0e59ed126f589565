"""What a calibration has found, with a truth or without."""

from dataclasses import dataclass, field
from typing import Any

from dist_tracking.calibration.sensors import Calibration
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.numerics.arrays import Matrix


@dataclass
class Findings:
    calibrations: dict[str, Calibration]
    paths: list[Matrix] = field(default_factory=list)  # x and y along each stretch of each tag's path
    remarks: list[str] = field(default_factory=list)  # that are about no one sensor

    @property
    def values(self) -> dict[str, dict[str, Any]]:
        """The keys to write, by sensor."""
        return {name: each.values for name, each in self.calibrations.items() if each.values and not each.problem}

    def applied_to(self, fleet: Fleet) -> Fleet:
        values = self.values
        sensors = {name: entry | values.get(name, {}) for name, entry in fleet.document["sensors"].items()}
        return Fleet({**fleet.document, "sensors": sensors}, fleet.path)
