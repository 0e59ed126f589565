"""What `replay` and `simulate` share: run a log through the fleet, and write the results."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

from dist_tracking.cli.progress import progress, with_progress
from dist_tracking.cli.summary import summarise
from dist_tracking.evaluation.examination import examine
from dist_tracking.evaluation.metrics import Scorer, shown
from dist_tracking.evaluation.replay import network_for, replay
from dist_tracking.evaluation.smoothing import SMOOTHED, smooth
from dist_tracking.fleet import advice
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.output_folder import ESTIMATES, REPORT
from dist_tracking.recordings.truth import Truth
from dist_tracking.recordings.writers import EstimatesWriter
from dist_tracking.simulation.cores import Cores
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.views.report.journal import Journal
from dist_tracking.views.report.page import write_report


def track_and_report(log: Log, truth: Truth | None, folder: Path, seed: int, over_ros: bool = False) -> Log:
    """Print how each node did, and write the estimates and the report to `folder`. Returns the log as it was used."""
    advice.warn(log.fleet, live=False)
    cores = Cores()
    log, diagnoses = examine(log)
    with nullcontext() if over_ros else network_for(log, seed, cores) as network:
        _run(network, log, truth, folder, seed, diagnoses)
    return log


def _run(network: Network | None, log: Log, truth: Truth | None, folder: Path, seed: int, diagnoses: list[str]) -> None:
    estimates, page = folder / ESTIMATES, folder / REPORT
    snapshots = _track(network, log, estimates) if network else _track_over_ros(log, estimates, seed)
    journal = Journal(log.fleet, log, network)
    results = summarise(journal.follow(snapshots), log.fleet, log, truth, seed)
    print(f"wrote {estimates}")
    if report := write_report(page, journal, truth, results, diagnoses):
        print(f"wrote {page}")
        if count := len(report.findings):
            print(f"the report's {f'first of {count} findings' if count > 1 else 'finding'}: {report.findings[0]}")


def _track(network: Network, log: Log, path: Path) -> Iterator[Snapshot]:
    """Replay `log`, writing each snapshot to the estimates in `path` as it passes."""
    with EstimatesWriter(path) as writer:
        for snapshot in with_progress(replay(network, log), log, network.fleet.filter_name):
            writer.write_snapshot(snapshot)
            yield snapshot
    dropped: Counter[str] = Counter()
    for health in network.health(log.end).values():
        dropped.update(health.dropped)
    if dropped:
        counts = "; ".join(f"{count:,} ({reason})" for reason, count in dropped.most_common())
        print(f"the nodes set aside, in all: {counts}", file=sys.stderr)


def _track_over_ros(log: Log, path: Path, seed: int) -> Iterator[Snapshot]:
    """As `_track`, through a process for each sensor and DDS."""
    from dist_tracking.ros.tools.replay import replay_over_ros

    with progress(log.fleet.filter_name) as show:
        replay_over_ros(log.fleet, log, path, seed, show)
    return read_estimates(path)


def write_smoothed(log: Log, truth: Truth | None, path: Path) -> None:
    """Write the best offline tracks to `path`, as the estimates of a node named `SMOOTHED`."""
    scorer = truth and Scorer(truth, log.times_by_target(), log.fleet.rate)
    with EstimatesWriter(path) as writer:
        for snapshot in with_progress(smooth(log.fleet, log), log, SMOOTHED):
            writer.write_snapshot(snapshot)
            if scorer:
                scorer.add(snapshot)
    print(f"wrote {path}" + (f": RMSE {shown(scorer.scores([SMOOTHED])[SMOOTHED].rmse, '.3f')} m" if scorer else ""))
