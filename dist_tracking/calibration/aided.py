"""Calibration with a truth: rough positions are refined first, and then each sensor's line is fitted."""

from dataclasses import replace

import numpy as np

from dist_tracking.calibration.findings import Findings
from dist_tracking.calibration.samples import pair, true_positions
from dist_tracking.calibration.sensors import Calibration, calibrate
from dist_tracking.calibration.unaided import fit_walk
from dist_tracking.calibration.walk import read_walk
from dist_tracking.models.geometry import TIME
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.truth import Truth

POSITION_KEYS = "position", "position_sigma", "height"


def calibrate_aided(log: Log, truth: Truth) -> Findings:
    """Fit the fleet of `log` to its readings of targets whose paths are known."""
    fleet, places = log.fleet, {}
    if any("position_sigma" in sensor.settings for sensor in fleet.sensors.values()):
        places = _places(log, truth)
        fleet = Findings(places).applied_to(fleet)
    calibrations = calibrate(fleet, pair(fleet, log, truth))
    for name, place in places.items():
        own = calibrations[name]
        own.values, own.deviations, own.undetermined = place.values | own.values, place.deviations, place.undetermined
    return Findings(calibrations, [path[1:3].T for path in truth.paths.values()])


def _places(log: Log, truth: Truth) -> dict[str, Calibration]:
    """The fit that needs no truth, with the truth as its path. Only what it says of positions is kept."""
    walk = read_walk(log)
    points = walk.points.copy()
    for number, name in enumerate(walk.targets):
        if name in truth.paths:
            mine = walk.on_path & (walk.target_of == number)
            points[mine] = true_positions(log.fleet, truth.paths[name], walk.rows[mine, TIME])
    found = fit_walk(log.fleet, replace(walk, points=points).only(np.isfinite(points.sum(axis=1)))).calibrations
    return {
        name: Calibration(
            values={key: value for key, value in each.values.items() if key in POSITION_KEYS},
            deviations={key: size for key, size in each.deviations.items() if key in POSITION_KEYS},
            undetermined={key: walk for key, walk in each.undetermined.items() if key in POSITION_KEYS},
        )
        for name, each in found.items()
    }
