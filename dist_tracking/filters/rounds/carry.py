"""Carrying over the part of the readings' average that has not yet spread.

After too few rounds a node's average is mostly its own and its near neighbours' readings. Multiplied by the number
of nodes, as in the papers, it would count those several times. So it is multiplied only by as much as counts the
heaviest reading once. The rest joins the next step's statistics, and spreads further in its rounds. Where the
rounds converge there is no rest.
"""

import functools

import numpy as np

from dist_tracking.models.motion import process_noise, transition
from dist_tracking.network.consensus import RULES, Graph
from dist_tracking.numerics.arrays import Vector


@functools.lru_cache(maxsize=8)
def safe_multipliers(graph: Graph, rule: str, rounds: int) -> Vector:
    """For each node, one over the largest weight that any node's values have in its average, if no message is lost."""
    mixing, heard = RULES[rule](graph.links, np.eye(graph.size)), np.ones(len(graph.links.sources), bool)
    for _ in range(rounds):
        mixing.combine(mixing.outgoing(), heard)
    multipliers: Vector = 1.0 / mixing.average().max(axis=1)
    return multipliers


def carried(statistic: Vector, axes: int, density: float, duration: float) -> Vector:
    """What a `statistic` about the state says of the state `duration` later, under process noise of this `density`.

    With A the transition backwards, Ψ' = Aᵀ Ψ A and g' = Aᵀ g, each then multiplied by (I + Ψ' Q)⁻¹. This is the
    information filter's prediction, in the form that allows a singular Ψ. The constant c is dropped.
    """
    size, (lower, upper) = 2 * axes, _triangles(2 * axes)
    terms, back = np.empty((size, size + 1)), transition(axes, 0.0, -duration)
    terms[lower] = terms[upper] = statistic[1 + size :]
    terms[:, :size], terms[:, size] = terms[:, :size] @ back, statistic[1 : 1 + size]
    terms = back.T @ terms
    faded = np.linalg.solve(np.eye(size) + terms[:, :size] @ process_noise(axes, density, duration), terms)
    return np.concatenate(((0.0,), faded[:, size], faded[lower]))


@functools.cache
def _triangles(size: int) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    lower = np.tril_indices(size)
    return lower, lower[::-1]
