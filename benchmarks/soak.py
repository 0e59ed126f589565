"""Run 12 tracker processes at 10 Hz under random faults, and check how they end.

    python benchmarks/soak.py [--minutes 30] [--seed 0]

It passes if no process ends unasked or reports an internal error, no track seen is non-finite,
every node tracks the target at the end, and no node's memory has grown by 5 %. Memory is first
read once every kind of fault has been staged. Its growth leaves out the libraries' pages, which the
system may take back at any time, and so hide a leak. Half of the nodes are never killed, so that a leak
has the whole run in which to show. All traffic stays on this computer, in a domain of its own.
"""

import argparse
import contextlib
import json
import math
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING, Track
from dist_tracking.msg import Gossip, Measurement, Tracks
from dist_tracking.network import messages
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain
from dist_tracking.ros.convert import packet_to_ros, reading_to_ros, tracks_from_ros
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ros_running, spin
from dist_tracking.ros.warm_up import warm_up

NODES = [f"n{index}" for index in range(12)]
LOSS = 0.3
CALM = 45.0  # s without a new fault, at the end
MOST_GROWTH = 0.05
MOST_ERROR = 0.5  # m, five times the noise of a range
Script = Iterator[float]  # does a step, and yields the seconds until the next


class Memory(NamedTuple):
    resident: float  # MB
    own: float  # MB that no file backs: the heap, DDS's shared memory, and what is swapped out


def write_fleet(path: Path) -> Fleet:
    angles = np.linspace(0.0, math.tau, len(NODES), endpoint=False)
    sensors = {
        name: {"type": "range", "sigma": 0.1, "position": [12.0 * math.cos(angle), 12.0 * math.sin(angle), 2.0]}
        for name, angle in zip(NODES, angles)
    }
    network = {"topology": "radius", "radius": 13.0, "loss": LOSS}  # four neighbours each
    document = {"version": 1, "rate": 10, "target": {"height": 1.0}, "network": network, "sensors": sensors}
    path.write_text(json.dumps(document))
    return load_fleet(path)


class Gremlin(PollingNode):
    """Runs the fleet's processes, and stages the faults."""

    def __init__(self, fleet: Fleet, seconds: float, seed: int, log: IO[bytes]) -> None:
        super().__init__("gremlin")
        self.staged: Counter[str] = Counter()
        self.failures: set[str] = set()
        self.first_memory: dict[str, Memory] = {}
        self._fleet, self._seconds, self._random, self._log = fleet, seconds, random.Random(seed), log
        self._plan = dict(zip([*NODES, "simulator"], Bringup(fleet, seed=seed).simulation()))
        self._running: dict[str, Supervisor] = {}
        self._busy: set[str] = set()
        self._scripts = {self._direct(): 0.0}
        self._feeds = {name: self.poll(Tracks, f"/{name}/tracks", qos.LATEST) for name in NODES}
        self._truth_feed = self.poll(Tracks, "/truth", qos.INPUT)
        self._truth: deque[Track] = deque(maxlen=600)
        self._tracks: dict[str, list[Track]] = {name: [] for name in NODES}
        self._looked_at = 0.0
        self._reports = self.poll(DiagnosticArray, "/diagnostics", qos.INPUT)
        self._readings = {name: self.create_publisher(Measurement, f"/{name}/readings", qos.READINGS) for name in NODES}
        self._gossip = {name: self.create_publisher(Gossip, f"/{name}/gossip", qos.NEIGHBOUR) for name in NODES}
        self._setters = {name: self.create_client(SetParameters, f"/{name}/tracker/set_parameters") for name in NODES}

    def step(self) -> float:
        for script, due in list(self._scripts.items()):
            if due <= time.monotonic():
                self._scripts[script] = time.monotonic() + next(script, math.inf)
        self._scripts = {script: due for script, due in self._scripts.items() if due < math.inf}
        for label in self._running:
            if self._process(label).poll() is not None:
                sys.exit(f"FAILED: {label} ended unasked; see the nodes' log")
        for report, _ in self.take(self._reports):
            for status in report.status:
                keys = [entry.key for entry in status.values if "internal" in entry.key or "not finite" in entry.key]
                self.failures.update(f"{status.hardware_id}: {key}" for key in keys)
        self._look()
        return IDLE

    def memory(self, name: str) -> Memory:
        status = Path(f"/proc/{self._process(name).pid}/status").read_text()
        sizes = {field: int(size) * 1024 / 1e6 for field, size in re.findall(r"(\w+):\s*(\d+) kB", status)}
        return Memory(sizes["VmRSS"], sizes["RssAnon"] + sizes["RssShmem"] + sizes["VmSwap"])

    def error(self, name: str) -> float:
        """How far off the node's track is, m; inf if it is not tracking."""
        for track in self._tracks[name]:
            if track.target == "target" and track.status == TRACKING and track.time > self._looked_at - 2.0:
                for truth in reversed(self._truth):
                    if abs(lead := track.time - truth.time) < 0.5:
                        return math.dist(track.state[:2], truth.state[:2] + lead * truth.state[3:5])
        return math.inf

    def stop_all(self) -> None:
        for label in list(self._running):
            self._stop(label)

    def _look(self) -> None:
        """The truth is read last, so that it covers every track however long the reading takes."""
        self._looked_at = time.time()
        for name, feed in self._feeds.items():
            for message, _ in self.take(feed):
                self._tracks[name] = tracks_from_ros(message)
                if not all(np.isfinite([*track.state, *track.covariance.flat]).all() for track in self._tracks[name]):
                    self.failures.add(f"{name} published a track that is not finite")
        for message, _ in self.take(self._truth_feed):
            self._truth += tracks_from_ros(message)

    def _start(self, label: str, name: str) -> None:
        self._running[label] = Supervisor([self._plan[name]], self._log).__enter__()

    def _stop(self, label: str) -> None:
        self._process(label).kill()
        self._running.pop(label).__exit__()

    def _process(self, label: str):
        return next(iter(self._running[label].children.values()))

    def _until_tracking(self, names: list[str], limit: float) -> Script:
        deadline = time.monotonic() + limit
        while absent := [name for name in names if not self.error(name) < MOST_ERROR]:
            if time.monotonic() > deadline:
                self.failures.add(f"not tracking after {limit:g} s: {', '.join(absent)}")
                return
            yield 0.2

    def _direct(self) -> Script:
        for label in self._plan:
            self._start(label, label)
        yield from self._until_tracking(NODES, 300.0)
        began = reported = time.monotonic()
        faults = [self.kill, self.twin, self.freeze, self.deafen, self.garble, self.misread, self.stick, self.flood]
        for fault in faults:
            self._stage(fault)
            yield 3.0
        while self._busy:
            yield 1.0
        self.first_memory = {name: self.memory(name) for name in NODES}
        print(f"every kind of fault staged after {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)
        while (now := time.monotonic()) < began + self._seconds - CALM:
            if len(self._busy) < 3:
                self._stage(self._random.choice(faults))
            if now > reported + 60.0:
                reported, count = now, sum(self.error(name) < MOST_ERROR for name in NODES)
                memory = max(self.memory(name).own for name in NODES[1::2])
                print(f"{(now - began) / 60:3.0f} min: {count} tracking, {memory:.1f} MB", file=sys.stderr, flush=True)
            yield self._random.uniform(2.0, 10.0)
        while self._busy or time.monotonic() < began + self._seconds:
            yield 1.0
        self.finished = True

    def _stage(self, fault) -> None:
        def script() -> Script:
            yield from fault(name)
            yield from self._until_tracking([name], 120.0)  # a restart may be slow on a busy computer
            self._busy.remove(name)

        candidates = [name for name in (NODES[::2] if fault == self.kill else NODES) if name not in self._busy]
        name = self._random.choice(candidates)
        self._busy.add(name)
        self.staged[fault.__name__] += 1
        self._scripts[script()] = 0.0

    def kill(self, name: str) -> Script:
        self._stop(name)
        yield self._random.uniform(2.5, 10.0)
        self._start(name, name)

    def twin(self, name: str) -> Script:
        """A second node under the same name."""
        self._start(f"twin of {name}", name)
        yield 20.0
        self._stop(f"twin of {name}")

    def freeze(self, name: str) -> Script:
        self._process(name).send_signal(signal.SIGSTOP)
        yield self._random.choice([0.5, 3.0, 10.0, 40.0])
        self._process(name).send_signal(signal.SIGCONT)

    def deafen(self, name: str) -> Script:
        """Heavy loss on the links into a node, or links that go one way."""
        for loss in self._random.choice([0.9, 1.0]), LOSS:
            request = SetParameters.Request(parameters=[Parameter("loss", value=loss).to_parameter_msg()])
            while not (answer := self._setters[name].call_async(request)).done():
                yield 1.0
                if answer.done():
                    break
                self._setters[name].remove_pending_request(answer)
            yield self._random.uniform(3.0, 10.0) * (loss != LOSS)

    def garble(self, name: str) -> Script:
        """Noise on a node's topic, under envelopes that are wrong in one way or another."""
        for sequence in range(50):
            fleet = self._random.choice([self._fleet.fingerprint, 0])
            stamp = self._random.choice([time.time() - 0.05, 0.0, math.nan, math.inf])
            envelope = messages.Envelope(stamp, 0.0, 0.0, math.nan, math.nan, fleet, 1, sequence, messages.NO_PEER)
            payload = self._random.randbytes(self._random.randrange(1200))
            self._gossip[name].publish(packet_to_ros(messages.Packet(envelope, messages.Gossip(payload))))
            yield 0.1

    def misread(self, name: str) -> Script:
        for _ in range(50):
            stamp = self._random.choice([0.0, time.time(), time.time() - 5.0, time.time() + 3600.0])
            value = self._random.choice([math.nan, math.inf, -1.0, 0.0, 127.0, 65535.0])
            self._read(Reading(stamp, name, (value,)))
            yield 0.1

    def stick(self, name: str) -> Script:
        """One value, at 200 Hz."""
        for _ in range(50):
            for index in range(20):
                self._read(Reading(time.time() - index / 200.0, name, (3.0,)))
            yield 0.1

    def flood(self, name: str) -> Script:
        """Endless new target names."""
        for _ in range(100):
            for _ in range(5):
                self._read(Reading(time.time(), name, (5.0,), self._random.randbytes(6).hex()))
            yield 0.1

    def _read(self, reading: Reading) -> None:
        self._readings[reading.sensor].publish(reading_to_ros(reading, self._fleet.frame))


def report(gremlin: Gremlin) -> bool:
    """Print how each node ended; return whether the run passed."""
    print("faults:", ", ".join(f"{count} {name}" for name, count in sorted(gremlin.staged.items())))
    print("node  error, m  first MB  gained MB  growth")
    for name in NODES:
        error, first = gremlin.error(name), gremlin.first_memory[name]
        gained = gremlin.memory(name).own - first.own
        print(f"{name:4}  {error:8.3f}  {first.resident:8.1f}  {gained:9.1f}  {gained / first.resident:+6.1%}")
        if not error < MOST_ERROR:
            gremlin.failures.add(f"{name} is not tracking at the end")
        if gained > MOST_GROWTH * first.resident:
            gremlin.failures.add(f"the memory of {name} has grown")
    print("\n".join(sorted(f"FAILED: {failure}" for failure in gremlin.failures)) or "passed")
    return not gremlin.failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"the nodes log to {folder / 'nodes.log'}", file=sys.stderr)
    fleet = write_fleet(folder / "fleet.yaml")
    warm_up(fleet)  # a node that compiled its own kernels would start with the compiler's memory
    with local_domain(fresh=True), open(folder / "nodes.log", "ab") as log, ros_running() as nodes:
        gremlin = Gremlin(fleet, 60.0 * arguments.minutes, arguments.seed, log)
        nodes.append(gremlin)
        with contextlib.ExitStack() as stack:
            stack.callback(gremlin.stop_all)
            spin(nodes)
            return 0 if report(gremlin) else 1


if __name__ == "__main__":
    sys.exit(main())
