"""One Monte Carlo run of a scenario in section V of Yu 2016. The settings are in config/yu_*.yaml."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.baselines.particles import Bootstrap
from dist_tracking.filters.mixture_kalman.bank import MixtureKalman
from dist_tracking.filters.rounds.bank import Bank
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.models.geometry import DISTANCE, GEOMETRY, SENSOR_X, SENSOR_Y, SIGMA, VALUE
from dist_tracking.models.turns import Drifting
from dist_tracking.network.consensus import RULES, Graph
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.papers.trials import STEPS, Run, blank_rows, geometric_graph, load_scenario, squared_errors
from dist_tracking.simulation.paths import Arena
from dist_tracking.simulation.random_paths import DriftingTurnPath, RandomPath

NODES, SIDE, RADIO_RANGE = 25, 40.0, 18.0  # m
SLOWEST = 0.9  # the largest second eigenvalue that a layout may have


class Variant(NamedTuple):
    """A filter and its settings."""

    likelihood: str = "cubature"  # or "bootstrap", for the central particle filter
    rounds: int = 0  # 0 for a central filter
    particles: int = 40
    noise: float = 1.0  # the readings' variance, as a multiple of the scenario's
    rule: str = "metropolis"
    loss: float = 0.0


def scenario(letter: str) -> Setup:
    return load_scenario(f"yu_{letter.lower()}").setup


def draw_layout(random: np.random.Generator) -> tuple[Matrix, Graph]:
    """Sensors anywhere in the square, drawn again until they are well connected."""
    while True:
        places, linked = geometric_graph(NODES, SIDE, RADIO_RANGE, random)
        graph = Graph([np.flatnonzero(row).tolist() for row in linked])
        if graph.connected and graph.links.spectrum[1] <= SLOWEST:
            return places, graph


def draw_runs(setup: Setup, places: Matrix, noises: Iterable[float], random: np.random.Generator) -> dict[float, Run]:
    """The same path and the same errors, scaled to each of `noises`."""
    assert setup.prior is not None
    arena = Arena(np.zeros((2, 3)), setup.motion, setup.rate, prior=(setup.prior.mean, setup.prior.covariance))
    path = (DriftingTurnPath if isinstance(setup.motion, Drifting) else RandomPath)(
        {}, arena, int(random.integers(2**63))
    )
    positions = np.array([path.state(step + 1.0)[:2] for step in range(STEPS)])
    blank = blank_rows(setup)
    if blank[0, 0, GEOMETRY] == DISTANCE:
        blank[:, :, SENSOR_X : SENSOR_Y + 1] = places
        clean = np.linalg.norm(positions[:, None] - places, axis=2)
    else:
        clean = np.tile(positions, NODES)
    errors, seed = random.standard_normal(clean.shape), int(random.integers(2**63))
    runs = {}
    for noise in noises:
        rows = blank.copy()
        rows[:, :, SIGMA] *= math.sqrt(noise)
        rows[:, :, VALUE] = clean + rows[:, :, SIGMA] * errors
        runs[noise] = Run(positions, rows, seed)
    return runs


def build(setup: Setup, variant: Variant, graph: Graph, seed: int) -> tuple[Bank, Lockstep | None]:
    assert setup.prior is not None
    prior = setup.prior.mean, setup.prior.covariance
    if variant.likelihood == "bootstrap":
        return Bootstrap(setup, {"particles": variant.particles, "jitter": 0, "glint_probability": 0}, *prior), None
    settings = {"particles": variant.particles, "likelihood": variant.likelihood}
    if not variant.rounds:
        return MixtureKalman(setup, settings, *prior), None
    bank = MixtureKalman(setup, settings, *prior, graph.size)
    return bank, Lockstep(bank, graph, variant.rounds, variant.rule, variant.loss, seed)


def trial(letter: str, variants: tuple[Variant, ...], random: np.random.Generator) -> dict[Variant, float]:
    """Each variant's mean squared position error, over all steps and nodes."""
    setup = scenario(letter)
    places, graph = draw_layout(random)
    runs = draw_runs(setup, places, {variant.noise for variant in variants}, random)
    outcome = {}
    for variant in variants:
        run = runs[variant.noise]
        bank, network = build(setup, variant, graph, run.seed + 1)
        outcome[variant] = float(squared_errors(bank, run, network).mean())
    return outcome


def averaging_trial(rounds: tuple[int, ...], loss: float, random: np.random.Generator) -> dict[str, list[float]]:
    """Each rule's mean squared distance from the true mean of standard normal values, after each of `rounds`."""
    _, graph = draw_layout(random)
    values, seed = random.standard_normal((NODES, 1)), int(random.integers(2**63))
    outcome: dict[str, list[float]] = {}
    for name, kind in RULES.items():
        for chance in (0.0, loss):
            rule, losses = kind(graph.links, values), np.random.default_rng(seed)
            errors = outcome[f"{name}, {chance:.0%} lost"] = []
            for done in range(1, max(rounds) + 1):
                rule.combine(rule.outgoing(), losses.random(len(graph.links.sources)) >= chance)
                if done in rounds:
                    errors.append(float(np.mean((rule.average() - values.mean()) ** 2)))
    return outcome
