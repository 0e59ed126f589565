"""Warm-up: tracks a simulated target for a moment, so that numba loads or compiles a filter's kernels before they are
needed. Otherwise the first ticks of a live node would be late by seconds.
"""

import contextlib
import fcntl
import sys
import zlib
from collections.abc import Iterator

import numpy as np

from dist_tracking.diagnosis.epochs import Epochs
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import PACKAGE, share_directory
from dist_tracking.models.geometry import ROW_SIZE, gradient
from dist_tracking.numerics.compiled import cache_folder
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

ROBOTS = "robots.yaml"
EXAMPLES = ("demo.yaml", ROBOTS, "crowd.yaml")  # between them they use every part of the default filter
MOST_SENSORS = 4
TICKS = 6
SECONDS = 2.5  # long enough for a first fix, and for a checkpoint to be made, sent and fused


def warm_up(fleet: Fleet) -> None:
    """Run a few of `fleet`'s sensors under its filter, in this process."""
    for each in _with_examples(fleet):
        with _alone_if_first(each):
            _run(each)


def await_kernels(fleet: Fleet) -> None:
    """Return once the cache holds the kernels of `fleet`'s filter, so that its trackers are about to start."""
    for each in _with_examples(fleet):
        with _alone_if_first(each) as first:
            if first:
                _run(each)


def example(name: str) -> Fleet:
    """One of `EXAMPLES`."""
    return load_fleet(share_directory() / "config" / name)


def _with_examples(fleet: Fleet) -> list[Fleet]:
    """`fleet`, and the examples of what it may come to need.

    A sensor of any kind may join an open fleet, and a robot with no `start` may take long to find itself.
    """
    if "join_up_to" in fleet.network:
        return [fleet, *map(example, EXAMPLES)]
    return [fleet, example(ROBOTS)] if fleet.setup.robots else [fleet]


def _run(fleet: Fleet) -> None:
    small = _few_of(fleet)
    for _ in Network(small).run(World(small).readings(max(TICKS / small.rate, SECONDS))):
        pass
    # These are first needed by the diagnosis, some seconds on, and by a track that resumes after a silence.
    gradient(np.zeros(ROW_SIZE), 1.0, 1.0, 1.0)
    Epochs(np.zeros((0, 1, ROW_SIZE)), 0.0, fleet.setup.bounds).fit()


def _few_of(fleet: Fleet) -> Fleet:
    """A fleet of a few sensors, with at least one of each kind, all in range of the target and of each other."""
    entries = fleet.document["sensors"]
    kinds = {(entries[name]["type"], it.tagged, it.odometry is None): name for name, it in fleet.sensors.items()}
    readers = [name for name, it in fleet.sensors.items() if it.tagged and it.channels]  # enough to place a tag
    names = list(dict.fromkeys([*kinds.values(), *(readers or list(entries))[:MOST_SENSORS]]))
    left_out = ("simulation", "drivers", "network", "min_range", "max_range", "field_of_view")
    sensors = {name: {key: value for key, value in entries[name].items() if key not in left_out} for name in names}
    document = {key: value for key, value in fleet.document.items() if key not in left_out}
    if fleet.setup.robots or fleet.setup.scanners:  # by default these would have no tag to track
        document["simulation"] = {"targets": {"warm_up_tag": None}} | ({"crowd": {}} if fleet.setup.scanners else {})
    return Fleet({**document, "sensors": sensors, "network": {"topology": "ring", "loss": 0.2}}, fleet.path)


@contextlib.contextmanager
def _alone_if_first(fleet: Fleet) -> Iterator[bool]:
    """Let one process compile while the others wait for its result. Gives whether this is the one."""
    folder = cache_folder()
    if folder is None:
        yield True
        return
    done = folder / f"warmed-up-{_digest(fleet):08x}"
    with open(folder / "warm-up.lock", "w") as lock:
        if not done.exists():
            fcntl.flock(lock, fcntl.LOCK_EX)
        if done.exists():
            fcntl.flock(lock, fcntl.LOCK_UN)
        else:
            print(
                f"compiling what {fleet.filter_name} needs for these kinds of sensor, once; it may take a minute",
                file=sys.stderr,
            )
        yield not done.exists()
        done.touch()


def _digest(fleet: Fleet) -> int:
    """A checksum of all that decides whether the cache holds this filter's kernels."""
    import numba

    parts = bool(fleet.setup.robots), bool(fleet.setup.scanners)
    digest = zlib.crc32(repr((fleet.filter_name, parts, str(PACKAGE), sys.version, numba.__version__)).encode())
    for folder in ("numerics", "models", "filters", "diagnosis", "node"):
        for path in sorted((PACKAGE / folder).rglob("*.py")):
            digest = zlib.crc32(path.read_bytes(), digest)
    return digest
