"""What the papers' trials share: their scenarios, random layouts, and running a bank through a simulated run."""

import functools
from typing import Any, NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.rounds.bank import Bank
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Matrix, Stack

STEPS = 100  # of one second, in every paper but Song et al. 2019
IN_LOCKSTEP = "the nodes' filter and consensus rule, with no messages. Nodes with `hybrid: false` give the same numbers"


class Run(NamedTuple):
    """One simulated run. Step k is k + 1 seconds after the prior."""

    positions: Matrix  # (steps, 2)
    rows: Stack  # (steps, rows, columns), sensor by sensor
    seed: int  # of the filters' own draws: the same for all, so that comparisons are paired


@functools.cache
def load_scenario(name: str) -> Fleet:
    """A paper's fleet file in config/."""
    return load_fleet(share_directory() / "config" / f"{name}.yaml")


def geometric_graph(nodes: int, side: float, radius: float, random: np.random.Generator) -> tuple[Matrix, Any]:
    """Random positions in a square, and a matrix of booleans that links those within `radius` of each other."""
    places = random.uniform(0.0, side, (nodes, 2))
    return places, (np.linalg.norm(places[:, None] - places, axis=2) <= radius) & ~np.eye(nodes, dtype=bool)


def blank_rows(setup: Setup) -> Stack:
    """A row for each channel of each sensor at each step, still without its value."""
    rows = np.tile(setup.blank_rows(), (STEPS, 1, 1))
    rows[:, :, TIME] = np.arange(1.0, STEPS + 1.0)[:, None]
    return rows


def follow(bank: Bank, run: Run, network: Lockstep | None = None) -> Stack:
    """The position estimates (steps, nodes, 2) of a central `bank`, or of one that `network` joins."""
    random = np.random.default_rng(run.seed)
    starts = np.arange(bank.nodes + 1) * (run.rows.shape[1] // bank.nodes)
    estimates = np.empty((len(run.rows), bank.nodes, bank.size))
    for step, rows in enumerate(run.rows):
        bank.predict(1.0, random)
        if network is None:
            bank.update(rows, step + 1.0)
        else:
            network.update(rows, starts, step + 1.0)
        estimates[step] = bank.estimates()
    return estimates[:, :, :2]


def squared_errors(bank: Bank, run: Run, network: Lockstep | None = None) -> Matrix:
    """The squared position errors (steps, nodes) of `follow`."""
    errors: Matrix = np.square(follow(bank, run, network) - run.positions[:, None]).sum(axis=2)
    return errors
