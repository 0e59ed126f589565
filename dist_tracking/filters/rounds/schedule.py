"""How the rounds of one step are spent: first on averaging, then, if need be, on following a leader."""

from typing import NamedTuple

from dist_tracking.network.consensus import RULES, Graph
from dist_tracking.registry import Options, choice, flag, integer

USUAL_BEATS = 60.0  # per second, which a node over DDS can keep up with at little cost
MOST_BEATS = 2000.0

ROUND_OPTIONS: Options = {
    "consensus": choice("The averaging rule: the papers', a faster one, or one that loss does not bias.", *RULES),
    "rounds": integer(
        "Messages to each neighbour per tick. By default, enough to converge, within 60 a second.",
        minimum=1,
        maximum=1000,
    ),
    "hybrid": flag("Fuse the priors too, and carry over what has not spread. The papers do neither.", True),
}


class Schedule(NamedTuple):
    """The first `averaging` of the `rounds` add up statistics. The rest pass on the leader's weights."""

    rounds: int
    averaging: int

    @classmethod
    def plan(cls, graph: Graph, rounds: int, has_leader: bool) -> "Schedule":
        """The leader's weights need as many rounds as the graph's radius to reach every node.

        Where that is over half the rounds, they are all better spent on averaging.
        """
        return cls(rounds, rounds - graph.radius if has_leader and rounds >= 2 * graph.radius else rounds)


def default_rounds(graph: Graph, rate: float, has_leader: bool) -> int:
    """Enough rounds to converge and to cross the graph, if they fit in `USUAL_BEATS`."""
    enough = max(graph.rounds_to_converge(), graph.diameter) + has_leader * graph.radius
    return max(1, min(enough, int(USUAL_BEATS / rate) - 1))
