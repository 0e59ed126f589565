"""What the parts that run real nodes share: a private ROS domain, a probe in it, and the cost of a process."""

import contextlib
import ctypes
import re
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from dist_tracking.inputs.messages import seconds
from dist_tracking.msg import Measurement, Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain
from dist_tracking.ros.convert import reading_to_ros
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.process import ros_running

PATIENCE = 120.0  # s


class Output(NamedTuple):
    """A `Tracks` message that holds a track. All three are system times."""

    tick: float
    published: float
    newest: float  # of the readings behind the track


class Probe(PollingNode):
    """Stands for the robots: it reads every node's tracks, and may give the nodes their readings."""

    def __init__(self):
        super().__init__("probe")
        self.outputs, self._feeds, self._readings = {}, {}, {}

    def listen(self, names):
        for name in names:
            self._feeds[name], self.outputs[name] = self.poll(Tracks, f"/{name}/tracks", qos.INPUT), []

    def feed(self, names):
        self._readings = {name: self.create_publisher(Measurement, f"/{name}/readings", qos.READINGS) for name in names}

    def give(self, reading):
        self._readings[reading.sensor].publish(reading_to_ros(reading))

    def collect(self):
        """Add what has arrived to `outputs`. DDS says when each was published, so there is no hurry."""
        for name, feed in self._feeds.items():
            with feed.handle:
                while taken := feed.handle.take_message(Tracks, False):
                    message, tick = taken[0], seconds(taken[0].header.stamp)
                    published = taken[1]["source_timestamp"] / 1e9
                    self.outputs[name] += [Output(tick, published, tick - track.age) for track in message.tracks[:1]]

    def wait_for_tracks(self, meanwhile=lambda: time.sleep(0.2)):
        deadline = time.monotonic() + PATIENCE
        while silent := [name for name, outputs in self.outputs.items() if not outputs]:
            if time.monotonic() > deadline:
                raise TimeoutError(f"no track from {', '.join(silent)}")
            meanwhile()
            self.collect()


@contextlib.contextmanager
def bench():
    """A scratch folder, and a probe in a ROS domain that is confined to this computer."""
    with tempfile.TemporaryDirectory() as folder, local_domain(fresh=True), ros_running() as nodes:
        nodes.append(Probe())
        yield folder, nodes[0]


@contextlib.contextmanager
def started(plan, folder):
    """Run `plan`, with its output in `folder`/log, which is shown if anything fails."""
    log = Path(folder) / "log"
    try:
        with log.open("wb") as output, Supervisor(plan, output) as supervisor:
            yield supervisor
            ended = [label for label, child in supervisor.children.items() if child.poll() is not None]
            assert not ended, f"{', '.join(ended)} ended early"
    except Exception as error:
        raise RuntimeError(f"the nodes said:\n{log.read_text()[-3000:]}") from error


def pids(supervisor, prefix):
    return [child.pid for label, child in supervisor.children.items() if label.startswith(prefix)]


def cpu_seconds(pid):
    """Of all a process's threads, DDS's included."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise ProcessLookupError(pid)
    return time.clock_gettime(clock.value)


def python_seconds(pid):
    """Of a process's main thread alone."""
    return int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0]) / 1e9


def loads(groups, wait, meters=None):
    """The mean share of a core, in per cent, that each group's processes use during `wait()`.

    `meters` has the groups that are measured by another function than `cpu_seconds`.
    """

    def used():
        return {name: sum(map((meters or {}).get(name, cpu_seconds), group)) for name, group in groups.items()}

    began, before = time.monotonic(), used()
    wait()
    elapsed = time.monotonic() - began
    return {name: 100.0 * (after - before[name]) / elapsed / len(groups[name]) for name, after in used().items()}


def megabytes(pid, field="VmRSS"):
    """Resident memory, shared libraries included; `VmHWM` is its peak."""
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()).group(1)) * 1024 / 1e6
