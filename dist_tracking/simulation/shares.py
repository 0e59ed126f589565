"""The in-process network on several cores: each process runs a share of the members.

Every process goes through the same readings and beats, and they trade the packets that cross between their shares.
The links and the order of delivery are those of one `Network`, so the results are too, to the bit.
"""

import contextlib
import math
import os
import signal
import socket
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, combinations, islice

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Packet
from dist_tracking.node.member import Health
from dist_tracking.simulation.flat import flatten_packet, flatten_tracks, restore_packet, restore_tracks
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.simulation.pipes import Pipes

FEWEST_MEMBERS, MOST_PROCESSES = 3, 8  # in a share; with fewer, the trade costs more than it saves
LEAST_WORK = 2000  # ticks of single members in a share, for which a process is worth starting
BATCH = 512  # ticks of single members whose tracks are gathered at once


class Share(Network):
    """The members of process `number`, whose `pipes` lead to all the others. Process 0 reports for the whole fleet."""

    def __init__(self, fleet: Fleet, seed: int, number: int, pipes: Pipes) -> None:
        count = len(pipes.others) + 1
        owners = {name: index * count // len(fleet.sensors) for index, name in enumerate(fleet.sensors)}
        super().__init__(fleet, seed, [name for name in owners if owners[name] == number])
        self._number, self._pipes = number, pipes
        self._borders: dict[int, set[str]] = {}  # for each process with a neighbour of ours, the members that it hears
        for name, member in self.members.items():
            for other in {owners[neighbour] for neighbour in member.neighbours} - {number}:
                self._borders.setdefault(other, set()).add(name)
        self._outer = [name for name in self.members if any(name in names for names in self._borders.values())]
        self._inner = [name for name in self.members if name not in self._outer]
        self._last: tuple[dict[str, list[Packet]], float] | None = None  # what the last beat sent, and its time
        self._health: dict[str, Health] = {}

    def observe(self, reading: Reading) -> None:
        if reading.sensor in self.members:
            super().observe(reading)

    def tick(self, time: float) -> None:
        """The members on a border go first, so that their packets travel while the others work."""
        if self._last:
            sent, then = self._last
            for other in self._borders:
                for name, flats in self._pipes.receive(other, "packets"):
                    sent[name] = list(map(restore_packet, flats))
            self._post({name: sent[name] for name in sorted(sent, key=self.fleet.numbers.__getitem__)}, then)
        sent = self._work(self._outer, time)
        for other, names in self._borders.items():
            self._pipes.send(
                other, "packets", [(name, list(map(flatten_packet, sent[name]))) for name in names & sent.keys()]
            )
        self._last = sent | self._work(self._inner, time), time

    def run(self, readings: Iterable[Reading], until: float = -math.inf) -> Iterator[Snapshot]:
        """Tracks are gathered many ticks at a time, so that process 0 seldom has to wait for them."""
        sizes = self.bytes_sent
        ticks = ((snapshot, [sizes[name] for name in self.members]) for snapshot in super().run(readings, until))
        while batch := list(islice(ticks, math.ceil(BATCH / len(self.fleet.sensors)))):
            if self._number:
                found = [tracks for snapshot, _ in batch for tracks in snapshot.tracks.values()]
                counts = [(list(map(len, snapshot.tracks.values())), sent) for snapshot, sent in batch]
                self._pipes.send(0, "tracks", (list(self.members), counts, flatten_tracks(list(chain(*found)))))
            else:
                yield from self._completed(batch)

    def health(self, now: float) -> dict[str, Health]:
        """As it is at the first call, which ends the run."""
        if not self._health:
            self._health = super().health(now)
            if self._number:
                self._pipes.send(0, "health", self._health)
            for other in () if self._number else self._pipes.others:
                self._health |= self._pipes.receive(other, "health")
        return self._health

    def _completed(self, batch: list[tuple[Snapshot, list[int]]]) -> Iterator[Snapshot]:
        """Each snapshot with the other shares' tracks. While it is out, `bytes_sent` is as it was at that tick."""
        reports = [self._pipes.receive(other, "tracks") for other in self._pipes.others]
        others = [(names, iter(counts), restore_tracks(flat)) for names, counts, flat in reports]
        for snapshot, own in batch:
            for name, size in zip(self.members, own):
                self.bytes_sent[name] = size
            for names, counts, tracks in others:
                for name, count, size in zip(names, *next(counts)):
                    snapshot.tracks[name], self.bytes_sent[name] = list(islice(tracks, count)), size
            yield snapshot


def processes_for(fleet: Fleet, duration: float, cores: Callable[[], int]) -> int:
    """How many processes are worth giving to `duration` seconds of `fleet`, on that many free `cores`."""
    members = 1 if fleet.filter_type.central else len(fleet.sensors)
    most = min(members // FEWEST_MEMBERS, int(members * duration * fleet.rate / LEAST_WORK), MOST_PROCESSES)
    return min(most, cores()) if most > 1 else 1


@contextlib.contextmanager
def shared_network(
    fleet: Fleet, seed: int, count: int, run: Callable[[Network], Iterable[object]], end: float
) -> Iterator[Network]:
    """A network in `count` processes. Like the others, the caller must go through `run`, then ask for `health(end)`."""
    if count == 1:
        yield Network(fleet, seed)
        return
    ends: dict[tuple[int, int], socket.socket] = {}
    for one, other in combinations(range(count), 2):
        ends[one, other], ends[other, one] = socket.socketpair()
    with contextlib.ExitStack() as stack:
        for number in range(1, count):
            if child := os.fork():
                stack.callback(os.waitpid, child, 0)
                stack.callback(os.kill, child, signal.SIGKILL)
                continue
            try:
                with _pipes_of(number, ends) as pipes:
                    share = Share(fleet, seed, number, pipes)
                    for _ in run(share):
                        pass
                    share.health(end)
                    pipes.receive(0, "nothing")  # stay until all has been read
            finally:
                os._exit(0)
        yield Share(fleet, seed, 0, stack.enter_context(_pipes_of(0, ends)))


def _pipes_of(number: int, ends: dict[tuple[int, int], socket.socket]) -> Pipes:
    """Close the other processes' ends, so that each can tell when another has gone."""
    for (owner, _), end in ends.items():
        if owner != number:
            end.close()
    return Pipes({other: end for (owner, other), end in ends.items() if owner == number})
