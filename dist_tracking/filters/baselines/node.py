"""The baselines, as a fleet file names them."""

from dist_tracking.filters.base import Setup
from dist_tracking.filters.baselines.particles import Bootstrap, GaussianParticles
from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.per_target import SEARCH_MESSAGES
from dist_tracking.filters.rounds.node import BankFilter, RoundFilter


class GaussianParticleFilter(RoundFilter):
    summary = "Baseline: a Gaussian particle filter with Hlinka's likelihood consensus."
    bank = GaussianParticles


class CentralBootstrap(BankFilter):
    summary = "Baseline: a bootstrap particle filter with every reading."
    bank = Bootstrap


class CentralGaussianParticle(BankFilter):
    summary = "Baseline: a Gaussian particle filter with every reading."
    bank = GaussianParticles


class CentralUkf(BankFilter):
    summary = "Baseline: an unscented Kalman filter with every reading."
    bank = Unscented


class LocalUkf(CentralUkf):
    summary = "Baseline: an unscented Kalman filter at each sensor, which asks its neighbours only for a start."
    central = False
    sends = SEARCH_MESSAGES

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        axes = setup.motion.dimensions
        blind = [name for name, sensor in setup.sensors.items() if not sensor.moves and len(sensor.channels) < axes]
        if not blind:
            return []
        return [
            f"sensor {blind[0]} stands still and reads fewer than {axes} numbers, so it cannot follow a target "
            "alone; use a filter that fuses the sensors, such as `gossip`"
        ]
