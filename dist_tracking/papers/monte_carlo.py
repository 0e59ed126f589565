"""Seeded Monte Carlo runs on all cores.

Each run has a random stream of its own, made from the seed and the run's number, so the results
do not depend on how many workers share the runs. The first run is made before the workers are
forked: it compiles the kernels once, and the workers inherit them.
"""

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

Outcome = Mapping[Any, Any]  # arrays or numbers by name, with the same shapes in every run
Trial = Callable[[np.random.Generator], Outcome]


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def outcomes(trial: Trial, runs: int, seed: Sequence[int], workers: int) -> Iterator[Outcome]:
    """The outcome of each run, in order. `trial` must be a module's function, or a `partial` of one."""
    run = partial(_run, trial, tuple(seed))
    yield run(0)
    workers = min(workers, runs - 1)
    if workers <= 1:
        yield from map(run, range(1, runs))
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow_parent)
    try:
        yield from pool.map(run, range(1, runs), chunksize=max(1, runs // (64 * workers)))
    finally:
        pool.shutdown(cancel_futures=True)


def _run(trial: Trial, seed: tuple[int, ...], number: int) -> Outcome:
    return trial(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))))


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
