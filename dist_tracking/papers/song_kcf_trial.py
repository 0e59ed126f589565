"""One Monte Carlo run of Song et al. 2019.

The target circles the origin with process noise on its position, and a hundred sensors read x and y in turn.
The nodes' own `Bank` runs here with one row for each of them.
"""

import math
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from dist_tracking.filters.kalman_consensus.bank import INNOVATION, SLOPE, VALUE, VARIANCE, Bank, Parameters
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.papers.trials import geometric_graph

NODES, STEPS, PERIOD, GAIN = 100, 500, 0.015, 0.05
RADIUS = 0.172  # in the unit square, for a mean degree of about 8
START, START_VARIANCE = np.array([15.0, -10.0]), 10.0
_ROTATION = PERIOD * np.array([[0.0, -2.0], [2.0, 0.0]])
TRANSITION = np.eye(2) + _ROTATION + _ROTATION @ _ROTATION / 2.0 + _ROTATION @ _ROTATION @ _ROTATION / 6.0
PROCESS_SIGMA = PERIOD * 25.0  # m a step, along each axis
TIMES = PERIOD * np.arange(STEPS)
AXES = np.arange(NODES) % 2

LABELS = "none", "imm", "window of 1", "window of 3", "absences known", "central, absences known"
PLAIN, IMM, WINDOW_1, WINDOW_3, KNOWN, CENTRAL = LABELS


class Scenario(NamedTuple):
    title: str
    variances: Vector
    absence: float
    burst: float = 0.0  # steps


SCENARIOS = {
    "paper": Scenario("The paper's scenario", 30.0**2 * np.sqrt(np.arange(1.0, NODES + 1)), 0.01),
    "quiet": Scenario("Quiet, independent absences", np.full(NODES, 3.0**2), 0.3),
    "bursts": Scenario("Quiet, absences in bursts", np.full(NODES, 3.0**2), 0.3, 20.0),
}


def network(random: np.random.Generator) -> tuple[Matrix, Matrix]:
    """The places of a connected random geometric graph's nodes, and its adjacency matrix."""
    while True:
        places, linked = geometric_graph(NODES, 1.0, RADIUS, random)
        if nx.is_connected(nx.from_numpy_array(linked)):
            return places, linked


def neighbourhoods(linked: Matrix) -> Indices:
    """Each node's own number and then its neighbours', as `Bank.update` takes them."""
    table = np.full((len(linked), 1 + int(linked.sum(axis=1).max())), -1)
    for node, row in enumerate(linked):
        members = [node, *np.flatnonzero(row)]
        table[node, : len(members)] = members
    return table


def simulate(scenario: Scenario, switching: Matrix, random: np.random.Generator) -> tuple[Matrix, Matrix, Matrix]:
    """For each step: the truth, whether each sensor's signal is present, and what it reads."""
    truth, present = np.empty((STEPS, 2)), np.empty((STEPS, NODES))
    truth[0], present[0] = START, random.random(NODES) >= scenario.absence
    for step in range(1, STEPS):
        truth[step] = TRANSITION @ truth[step - 1] + PROCESS_SIGMA * random.standard_normal(2)
        present[step] = random.random(NODES) < np.where(present[step - 1], *switching[:, 0])
    noise = np.sqrt(scenario.variances) * random.standard_normal(present.shape)
    return truth, present, present * truth[:, AXES] + noise


def track(
    parameters: Parameters, start: Vector, table: Indices, variances: Vector, values: Matrix, known: Matrix | None
) -> Stack:
    """Every node's estimates: (steps, nodes, 2). A `table` of one row is a central filter."""
    bank = Bank(parameters, NODES, start, START_VARIANCE * np.eye(2))
    readings, estimates = np.zeros((NODES, 1, SLOPE + 2)), np.empty((STEPS, NODES, 2))
    nodes = np.arange(NODES)
    readings[:, 0, VARIANCE], readings[nodes, 0, SLOPE + AXES] = variances, 1.0
    for step in range(STEPS):
        readings[:, 0, VALUE], readings[:, 0, INNOVATION] = values[step], values[step] - bank.means[nodes, 0, AXES]
        bank.write_messages(readings, None if known is None else known[step])
        bank.update(bank.messages, table)
        if len(table) == 1:
            bank.messages[1:] = bank.messages[0]
        estimates[step] = bank.estimates()
        _time_update(bank.messages, TRANSITION, PROCESS_SIGMA**2)
        bank.mix()
    return estimates


def trial(name: str, random: np.random.Generator) -> dict[str, Stack]:
    """Each filter's squared error at each step, averaged over the nodes, and what the figures show."""
    scenario = SCENARIOS[name]
    parameters = Parameters(absence=scenario.absence, burst=scenario.burst, gain=GAIN)
    places, linked = network(random)
    truth, present, values = simulate(scenario, parameters.switching, random)
    start = START + math.sqrt(START_VARIANCE) * random.standard_normal(2)
    table, everyone = neighbourhoods(linked), np.arange(NODES)[None]
    filters = {
        PLAIN: (parameters, table, None),
        IMM: (parameters._replace(presence="imm"), table, None),
        WINDOW_1: (parameters._replace(presence="window", window=1), table, None),
        WINDOW_3: (parameters._replace(presence="window", window=3), table, None),
        KNOWN: (parameters, table, present),
        CENTRAL: (parameters, everyone, present),
    }
    outcome: dict[str, Any] = {"places": places, "linked": linked, "truth": truth, "present": present[:, :6]}
    for label, (chosen, members, known) in filters.items():
        estimates = track(chosen, start, members, scenario.variances, values, known)
        outcome[label] = ((estimates - truth[:, None]) ** 2).sum(axis=2).mean(axis=1)
        outcome[f"path: {label}"] = estimates[:, 0].copy()
    return outcome


@kernel
def _time_update(messages: Stack, matrix: Matrix, variance: float) -> None:
    """x̄ = A x̂ and P = A M Aᵀ + Q, in every mode of every message (step I)."""
    (a, b), (c, d) = (matrix[0, 0], matrix[0, 1]), (matrix[1, 0], matrix[1, 1])
    for node in range(len(messages)):
        for mode in range(1, messages.shape[1]):
            block = messages[node, mode]
            for row in range(3):
                x, y = block[row, 0], block[row, 1]
                block[row, 0], block[row, 1] = a * x + b * y, c * x + d * y
            for column in range(2):
                x, y = block[1, column], block[2, column]
                block[1, column], block[2, column] = a * x + b * y, c * x + d * y
                block[1 + column, column] += variance
