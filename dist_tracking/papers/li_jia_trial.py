"""One Monte Carlo run of section 4 of Li and Jia 2012. The settings are in config/li_jia_*.yaml."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.baselines.particles import Bootstrap, GaussianParticles
from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.rounds.bank import Bank, ConsensusBank
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.models.geometry import SENSOR_X, SENSOR_Y, SIGMA, VALUE
from dist_tracking.models.motion import DENSITY
from dist_tracking.network.consensus import Graph
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.numerics.mixtures import moments
from dist_tracking.papers.trials import STEPS, Run, blank_rows, load_scenario, squared_errors

START = np.array([-40.0, 10.0, 3.0, 1.0])
COMPONENTS = 4


class Scene(NamedTuple):
    """What is simulated. The filters know the glint's shape, chance and scale."""

    shape: str = "laplacian"  # Case II; "gaussian" is Case I
    glint: str = "independent"
    chance: float = 0.1
    scale: float = 10.0  # sigmas: 10 λ
    bias: float = 1.0  # m: β


class Variant(NamedTuple):
    """A filter."""

    kind: str  # "single", "ukf", "bootstrap", "gaussian", or the GM-UKF's "shared" or "independent"
    rounds: int = 0  # 0 for a central filter
    likelihood: str = "product"  # a GM-UKF's: eq. 9, or "joint" for eq. 8
    shaped: bool = False  # whether `shared` is told of a Laplacian; the paper's has the two Gaussians R₁ and R₂


def scenario() -> Setup:
    return load_scenario("li_jia_1").setup


def draw_run(scene: Scene, random: np.random.Generator) -> tuple[Run, Matrix]:
    """Eq. 13 to 16, and the mean of each of the prior's components."""
    setup = scenario()
    assert setup.prior is not None
    accelerations = random.normal(0.0, math.sqrt(setup.motion.modes[0, DENSITY]), (STEPS, 2))
    velocities = START[2:] + accelerations.cumsum(axis=0)
    positions = START[:2] + (velocities - accelerations / 2.0).cumsum(axis=0)
    rows = blank_rows(setup)
    offsets = positions[:, None] - rows[:, ::2, SENSOR_X : SENSOR_Y + 1]
    clean = np.stack([np.linalg.norm(offsets, axis=2), np.arctan2(offsets[..., 1], offsets[..., 0])], axis=2)
    chances, usual = random.random((*clean.shape[:2], 1)), random.standard_normal(clean.shape)
    laplacian = random.laplace(0.0, math.sqrt(0.5), clean.shape)
    glints = (chances[:, :1] if scene.glint == "shared" else chances) < scene.chance
    errors = np.where(glints, scene.scale * (usual if scene.shape == "gaussian" else laplacian), usual)
    rows[:, :, VALUE] = clean.reshape(STEPS, -1) + rows[:, :, SIGMA] * errors.reshape(STEPS, -1)
    means = random.multivariate_normal(START + [scene.bias, scene.bias, 0, 0], setup.prior.covariance, COMPONENTS)
    return Run(positions, rows, int(random.integers(2**63))), means


def build(variant: Variant, scene: Scene, means: Matrix, shortcut: bool = True) -> tuple[Bank, Lockstep | None]:
    """A filter that starts from the four components, or from their moments if it cannot hold four."""
    setup = scenario()
    assert setup.prior is not None
    graph, covariance = Graph.of(setup.neighbours), setup.prior.covariance
    nodes = graph.size if variant.rounds else 1
    start = moments(np.full(COMPONENTS, 1.0 / COMPONENTS), means, np.tile(covariance, (COMPONENTS, 1, 1)))
    settings: dict[str, Any] = {"held_acceleration": True, "jitter": 0, "components": COMPONENTS}
    shape = scene.shape if variant.shaped or variant.kind != "shared" else "gaussian"
    settings |= {"glint_probability": scene.chance, "glint_scale": scene.scale, "glint_shape": shape}
    bank: ConsensusBank
    if variant.kind in ("single", "ukf"):
        return Unscented(setup, settings, *start), None
    if variant.kind == "bootstrap":
        return Bootstrap(setup, settings, *start), None
    if variant.kind == "gaussian":
        bank = GaussianParticles(setup, settings, *start, nodes)
    else:
        settings |= {"glint": variant.kind, "likelihood": variant.likelihood}
        bank = mixture = GaussianMixtureUkf(setup, settings, means[0], covariance, nodes)
        mixture.start_from(means, covariance)
    return bank, Lockstep(bank, graph, variant.rounds, shortcut=shortcut) if variant.rounds else None


def errors_of(variant: Variant, scene: Scene, run: Run, means: Matrix, shortcut: bool = True) -> Matrix:
    """Squared position errors (steps, nodes)."""
    if variant.kind in ("single", "ukf"):  # a plain UKF is given the mixture's covariance
        run = run._replace(rows=run.rows.copy())
        run.rows[:, :, SIGMA] *= math.sqrt(1.0 + scene.chance * (scene.scale**2 - 1.0))
    runs = [run]
    if variant.kind == "single":
        runs = [run._replace(rows=part.copy()) for part in np.split(run.rows, len(scenario().sensors), axis=1)]
    filters = (build(variant, scene, means, shortcut) for _ in runs)
    return np.hstack([squared_errors(bank, part, network) for (bank, network), part in zip(filters, runs)])


def trial(cases: tuple[tuple[Scene, Variant], ...], random: np.random.Generator) -> dict[tuple[Scene, Variant], Matrix]:
    """The squared errors of each filter in its scene. All the scenes are made from the same draws."""
    seed = int(random.integers(2**63))
    runs = {scene: draw_run(scene, np.random.default_rng(seed)) for scene in {scene for scene, _ in cases}}
    return {(scene, variant): errors_of(variant, scene, *runs[scene]) for scene, variant in cases}


def timing_trial(variants: tuple[Variant, ...], random: np.random.Generator) -> dict[Variant, float]:
    """CPU seconds per step and node, with every round worked."""
    run, means = draw_run(Scene(), random)
    outcome = {}
    for variant in variants:
        began = time.thread_time()
        errors = errors_of(variant, Scene(), run, means, shortcut=False)
        outcome[variant] = (time.thread_time() - began) / errors.size
    return outcome
