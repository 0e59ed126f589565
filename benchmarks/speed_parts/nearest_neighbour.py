"""Stone Soup's central tracker of untagged targets, put together as in its tutorials.

It is global nearest-neighbour association with an extended Kalman filter. The state is x, vx, y, vy.
"""

import datetime

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from dist_tracking.models.motion import DENSITY
from dist_tracking.models.track import Track, anonymous_name
from dist_tracking.simulation.network import Snapshot

EPOCH = datetime.datetime(2000, 1, 1)
GATE = 4.0  # deviations
CONFIRMING = 3  # detections
TENTATIVE, UNSEEN = datetime.timedelta(seconds=0.3), datetime.timedelta(seconds=0.5)  # until a track ends


def scans_of(fleet, readings):
    """Each scan's time and detections. They are made outside the timing."""
    models = {
        name: CartesianToBearingRange(
            ndim_state=4,
            mapping=(0, 2),
            noise_covar=np.diag(np.square(sensor.settings["sigma"][::-1])),
            translation_offset=StateVector(sensor.position[:2]),
            rotation_offset=StateVector([0.0, 0.0, sensor.yaw]),
        )
        for name, sensor in fleet.sensors.items()
    }
    scans = []
    for reading in readings:
        time, model = EPOCH + datetime.timedelta(seconds=reading.time), models[reading.sensor]
        pairs = fleet.sensors[reading.sensor].detections(reading)
        scans.append((time, {Detection([Bearing(b), r], timestamp=time, measurement_model=model) for r, b in pairs}))
    return scans


def follow(fleet, scans):
    """A snapshot for each tick, with the tracks of a node named `peer`."""
    predictor = KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(fleet.setup.motion.modes[0, DENSITY])] * 2)
    )
    updater = ExtendedKalmanUpdater(None)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), GATE))
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(4), np.diag([0.0, 1.0, 0.0, 1.0])),
        deleter=UpdateTimeDeleter(TENTATIVE),
        data_associator=associator,
        updater=updater,
        min_points=CONFIRMING,
    )
    tracker = MultiTargetTracker(initiator, UpdateTimeDeleter(UNSEEN), scans, associator, updater)
    times, names = [(time - EPOCH).total_seconds() for time, _ in scans], {}
    for (_, tracks), now, following in zip(tracker, times, [*times[1:], times[-1] + 1.0 / fleet.rate]):
        for tick in range(*(int(np.ceil(time * fleet.rate - 1e-6)) for time in (now, following))):
            time, found = tick / fleet.rate, []
            for track in tracks:
                (x, vx, y, vy), name = np.ravel(track.state_vector), names.setdefault(track.id, len(names))
                state = np.array([x + vx * (time - now), y + vy * (time - now), 0.0, vx, vy, 0.0], float)
                found.append(Track(time, anonymous_name(name), state, np.zeros((6, 6))))
            yield Snapshot(time, {"peer": found})
