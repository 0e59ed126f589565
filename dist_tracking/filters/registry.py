"""The names that `filter:` may take."""

from importlib import import_module

from dist_tracking.filters.base import Filter, Setup
from dist_tracking.registry import Registry

FILTERS: Registry[Filter] = Registry(
    "filter",
    "filters",
    {
        "gossip": "dist_tracking.filters.gossip.node:GossipFilter",
        "central": "dist_tracking.filters.estimator.central:CentralFilter",
        "diffusion_particle": "dist_tracking.filters.diffusion_particle.node:DiffusionParticle",
        "kalman_consensus": "dist_tracking.filters.kalman_consensus.node:KalmanConsensus",
        "central_auxiliary_particle": "dist_tracking.filters.diffusion_particle.node:CentralAuxiliaryParticle",
        "central_information": "dist_tracking.filters.kalman_consensus.node:CentralInformation",
        "mixture_kalman": "dist_tracking.filters.mixture_kalman.node:MixtureKalmanFilter",
        "gaussian_mixture_ukf": "dist_tracking.filters.gaussian_mixture_ukf.node:GaussianMixtureUkfFilter",
        "gaussian_particle": "dist_tracking.filters.baselines.node:GaussianParticleFilter",
        "local_ukf": "dist_tracking.filters.baselines.node:LocalUkf",
        "central_ukf": "dist_tracking.filters.baselines.node:CentralUkf",
        "central_mixture_kalman": "dist_tracking.filters.mixture_kalman.node:CentralMixtureKalman",
        "central_gaussian_mixture_ukf": "dist_tracking.filters.gaussian_mixture_ukf.node:CentralGaussianMixtureUkf",
        "central_bootstrap": "dist_tracking.filters.baselines.node:CentralBootstrap",
        "central_gaussian_particle": "dist_tracking.filters.baselines.node:CentralGaussianParticle",
    },
)

# What these names stand for in a fleet that has robots to locate, or untagged sensors.
COMBINED = {"gossip": "CombinedGossip", "central": "CombinedCentral"}


def filter_for(name: str, setup: Setup) -> type[Filter]:
    """The class that runs `setup` under the filter's `name`."""
    if name in COMBINED and (setup.robots or setup.scanners):
        kind: type[Filter] = getattr(import_module("dist_tracking.filters.combined"), COMBINED[name])
        return kind
    return FILTERS[name]
