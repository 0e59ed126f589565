"""Average consensus: every node learns the mean of all nodes' values by talking to its neighbours.

A rule runs on a table with one row for each node. A tracker runs it with one row, and `sent` holds
what its neighbours said; a study runs it with every row, and `sent` is the rule's own `outgoing`.

| rule | error after k rounds | under loss |
|---|---|---|
| `metropolis` | λᵏ, for the second eigenvalue λ | the nodes agree, but not on the mean |
| `chebyshev` | about (1 - sqrt(2 (1 - λ)))ᵏ | the same, and it may overshoot |
| `push_sum` | about λᵏ | the mean, more slowly |
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

Heard = NDArray[np.bool_]  # for each link, whether its message arrived


class Links(NamedTuple):
    """One-way links: link e carries row `sources[e]` of what was sent to node `listeners[e]`."""

    listeners: Indices
    sources: Indices
    weights: Vector  # Metropolis's
    degrees: Vector  # how many neighbours listen to each node
    spectrum: tuple[float, float]  # the lowest and highest eigenvalue of the weights, besides 1


class Graph:
    """What the rules need to know of a topology. `neighbours` lists each node's, by number."""

    def __init__(self, neighbours: Sequence[Sequence[int]]) -> None:
        import networkx as nx

        self.size = len(neighbours)
        degrees = np.array([len(others) for others in neighbours], float)
        pairs = [(node, other) for node, others in enumerate(neighbours) for other in others]
        listeners, sources = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        # Xiao, Boyd and Lall 2005: symmetric, so the mean is kept, and from the two degrees alone.
        weights = 1.0 / (1.0 + np.maximum(degrees[listeners], degrees[sources]))
        matrix = np.zeros((self.size, self.size))
        matrix[listeners, sources] = weights
        self._weights = matrix + np.diag(1.0 - matrix.sum(axis=1))
        eigenvalues = np.linalg.eigvalsh(self._weights)
        rest = eigenvalues[eigenvalues < 1.0 - 1e-9].tolist() or [0.0]
        self.links = Links(listeners, sources, weights, degrees, (rest[0], rest[-1]))

        graph = nx.from_numpy_array(matrix)
        parts = list(nx.connected_components(graph))
        farthest = np.array([max(nx.shortest_path_length(graph, node).values()) for node in range(self.size)])
        self.connected = len(parts) == 1
        self.diameter = int(farthest.max())
        self.radius = int(max(farthest[list(part)].min() for part in parts))
        # Rank 0 is a most central node: its word reaches every other within `radius` rounds.
        self.ranks: Indices = np.argsort(np.argsort(farthest, kind="stable"))

    @classmethod
    def of(cls, neighbours: Mapping[str, Sequence[str]]) -> "Graph":
        """The graph of named nodes, numbered in order. Nodes in one process share it."""
        numbers = {name: number for number, name in enumerate(neighbours)}
        return _shared_graph(tuple(tuple(numbers[name] for name in others) for others in neighbours.values()))

    @functools.cached_property
    def eigenvectors(self) -> tuple[Vector, Matrix]:
        """The eigenvalues of Metropolis's weights, and their eigenvectors as columns."""
        return np.linalg.eigh(self._weights)

    def links_into(self, node: int) -> Links:
        """The links of one node that runs alone, with a row of `sent` for each of its neighbours."""
        weights = self.links.weights[self.links.listeners == node]
        count = len(weights)
        return Links(
            np.zeros(count, np.int64), np.arange(count), weights, np.full(1, float(count)), self.links.spectrum
        )

    def rounds_to_converge(self, error: float = 0.01) -> int:
        """The Metropolis rounds that shrink any disagreement to `error` of itself."""
        slowest = max(map(abs, self.links.spectrum))
        return 1 if slowest < error else math.ceil(math.log(error) / math.log(slowest))


_shared_graph = functools.lru_cache(maxsize=4)(Graph)


class Metropolis:
    """x ← x + Σ w (neighbour's x - x), over the neighbours that were heard (Yu 2016, eq. 42)."""

    extra_columns = 0  # that a message has, besides the values

    def __init__(self, links: Links, values: Matrix) -> None:
        self.links = links
        self.values = values

    def outgoing(self) -> Matrix:
        """What each node sends in this round. Call it once a round; the result is never changed."""
        return self.values

    def combine(self, sent: Matrix, heard: Heard) -> None:
        """End the round."""
        links = self.links
        self.values = _mix(self.values, sent, links.listeners, links.sources, links.weights, heard)

    def average(self) -> Matrix:
        """Each node's estimate of the mean."""
        return self.values

    @staticmethod
    def meaning(message: Vector) -> Vector | None:
        """The estimate of the mean that a neighbour's message stands for; None if it is impossible."""
        return message


class Chebyshev(Metropolis):
    """Metropolis with momentum: of all k-round polynomials in the weights, the least on their spectrum.

    With M the weights, shifted so that their spectrum is [-ρ, ρ] and 1, a round is
    x⁺ = x⁻ + ω (M x - x⁻), and ω⁺ = 1 / (1 - ρ² ω / 4) (Golub and Varga 1961).
    """

    def __init__(self, links: Links, values: Matrix) -> None:
        lowest, highest = links.spectrum
        stretch = 1.0 / (1.0 - (lowest + highest) / 2.0)
        super().__init__(links._replace(weights=links.weights * stretch), values)
        self._squared_radius = (stretch * (highest - lowest) / 2.0) ** 2
        self._momentum = 2.0
        self._previous: Matrix | None = None

    def combine(self, sent: Matrix, heard: Heard) -> None:
        previous, self._previous = self._previous, self.values
        super().combine(sent, heard)
        if previous is not None:
            self._momentum = 1.0 / (1.0 - self._squared_radius * self._momentum / 4.0)
            self.values = previous + self._momentum * (self.values - previous)


class PushSum(Metropolis):
    """Ratio consensus with running sums (Hadjicostis, Vaidya and Domínguez-García 2016).

    A node hands out equal shares of its values, and of a weight that starts at one; their ratio
    tends to the mean. It sends the total that it has handed out so far, so the next message to
    arrive makes good every lost one, and nothing leaks.
    """

    extra_columns = 1

    def __init__(self, links: Links, values: Matrix) -> None:
        super().__init__(links, np.hstack([values, np.ones((len(values), 1))]))
        self._share = 1.0 / (1.0 + links.degrees[:, None])
        self._given = np.zeros_like(self.values)
        self._taken = np.zeros((len(links.sources), self.values.shape[1]))

    def outgoing(self) -> Matrix:
        self.values *= self._share
        self._given = self._given + self.values
        return self._given

    def combine(self, sent: Matrix, heard: Heard) -> None:
        _collect(self.values, self._taken, sent, self.links.listeners, self.links.sources, heard)

    def average(self) -> Matrix:
        return self.values[:, :-1] / self.values[:, -1:]

    @staticmethod
    def meaning(message: Vector) -> Vector | None:
        return message[:-1] / message[-1] if message[-1] > 1e-12 else None


RULES: dict[str, type[Metropolis]] = {"metropolis": Metropolis, "chebyshev": Chebyshev, "push_sum": PushSum}


@kernel
def _mix(values: Matrix, sent: Matrix, listeners: Indices, sources: Indices, weights: Vector, heard: Heard) -> Matrix:
    mixed = values.copy()
    for link in range(len(sources)):
        if heard[link]:
            node, source, weight = listeners[link], sources[link], weights[link]
            for column in range(values.shape[1]):
                mixed[node, column] += weight * (sent[source, column] - values[node, column])
    return mixed


@kernel
def _collect(values: Matrix, taken: Matrix, sent: Matrix, listeners: Indices, sources: Indices, heard: Heard) -> None:
    for link in range(len(sources)):
        node, source = listeners[link], sources[link]
        if heard[link] and sent[source, -1] > taken[link, -1]:  # a total that has not grown is an old one
            for column in range(values.shape[1]):
                values[node, column] += sent[source, column] - taken[link, column]
                taken[link, column] = sent[source, column]
