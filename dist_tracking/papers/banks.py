"""Running the banks of `filters.rounds` through a simulated run: what the studies of Yu and of Li and Jia share."""

from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.rounds.bank import Bank
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Matrix, Stack

STEPS = 100  # of one second, in both papers


class Run(NamedTuple):
    """One simulated run. Step k is k + 1 seconds after the prior."""

    positions: Matrix  # (steps, 2)
    rows: Stack  # (steps, rows, columns), sensor by sensor
    seed: int  # of the filters' own draws: the same for all, so that comparisons are paired


def load_setup(name: str) -> Setup:
    """What the filters are told by a fleet file in config/."""
    return load_fleet(share_directory() / "config" / f"{name}.yaml").setup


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
            bank.assimilate(rows, step + 1.0)
        else:
            network.assimilate(rows, starts, step + 1.0)
        estimates[step] = bank.estimates()
    return estimates[:, :, :2]


def squared_errors(bank: Bank, run: Run, network: Lockstep | None = None) -> Matrix:
    """The squared position errors (steps, nodes) of `follow`."""
    errors: Matrix = np.square(follow(bank, run, network) - run.positions[:, None]).sum(axis=2)
    return errors
