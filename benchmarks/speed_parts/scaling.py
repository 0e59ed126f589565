"""What a `gossip` node costs and sends in one process, as the fleet grows and its degree stays four.

First ten sensors hear the target, however many nodes track it, as on a site that is wider than a
sensor's reach. Then they all do. That is the worst case: beyond a few dozen, every message is full.
"""

import tempfile

from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World
from speed_parts.figures import at_most, interleaved, noted
from speed_parts.layouts import fleet_file

RATE = 10
SETTLING = 36  # ticks: every node has its first fix, and the windows are full
WORK = 1000  # ticks of single nodes in each timing, at least


class Run:
    """A network that has settled, in which `hearing` sensors read the target."""

    def __init__(self, fleet, hearing, rounds):
        count = len(fleet.sensors)
        self.ticks = max(WORK // count, 2)  # two, since a node reviews its track at every other
        self.work = self.ticks * count
        self.network, readers = Network(fleet), set(list(fleet.sensors)[:: count // hearing])
        readings = World(fleet).readings((SETTLING + self.ticks * (rounds + 1)) / RATE)
        self._snapshots = self.network.run([reading for reading in readings if reading.sensor in readers])
        for _ in range(SETTLING):
            next(self._snapshots)

    def advance(self, _):
        """Run for `ticks`, and return the mean bytes of a message."""
        self.network.bytes_sent.clear()
        for _ in range(self.ticks):
            snapshot = next(self._snapshots)
        assert all(snapshot.tracks.values()), "a node has no track"
        return self.network.bytes_sent.total() / self.work


def measure(quick):
    counts, rounds = ((10, 100), 2) if quick else ((10, 100, 1000), 5)
    with tempfile.TemporaryDirectory() as folder:
        fleets = {count: fleet_file(folder, count, RATE) for count in counts}
    for who, hearing in (("ten", 10), ("all", None)):
        runs = {count: Run(fleet, hearing or count, rounds) for count, fleet in fleets.items()}
        seconds, sizes = interleaved({count: run.advance for count, run in runs.items()}, rounds)
        costs = {count: seconds[count] / run.work for count, run in runs.items()}
        what = f"cost per `gossip` node, {counts[-1]:,} nodes against {counts[-2]}, of which {who} hear the target"
        detail = ", ".join(f"{cost * 1e6:,.0f} µs a tick at {count:,}" for count, cost in costs.items())
        yield at_most(what, costs[counts[-1]] / costs[counts[-2]], 1.5, "×", detail)
        if hearing:
            yield at_most("the same, dearest over cheapest", max(costs.values()) / min(costs.values()), 1.5, "×")
        detail = ", ".join(f"{sizes[count][-1]:,.0f} B a message at {count:,}" for count in counts)
        yield noted(f"sent by a node of the largest, at {RATE} Hz", sizes[counts[-1]][-1] * RATE, "B/s", detail)
