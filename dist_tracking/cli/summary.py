"""How a run went: the table that `replay`, `simulate` and `demo` print."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from dist_tracking.cli.progress import with_progress
from dist_tracking.evaluation.metrics import SETTLING, Score, shown, worst
from dist_tracking.evaluation.replay import BASELINE, as_central, replay, score
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import counted, few
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Network, Snapshot

MOST_NODES_SHOWN = 25

logger = logging.getLogger(__name__)


def summarise(
    snapshots: Iterable[Snapshot], fleet: Fleet, log: Log, truth: Truth | None, seed: int
) -> dict[str, Score]:
    """Go through `snapshots` and print how each node did: against `truth`, beside the central filter."""
    reports: Counter[str] = Counter()
    scores: dict[str, Score] = {}
    snapshots = _counting(snapshots, reports)
    if truth is None:
        ticks = sum(1 for _ in snapshots)
    else:
        scores = score(snapshots, fleet, log, truth)
    readings, targets = counted(len(log), "reading"), counted(len(log.targets), "target")
    print(f"{fleet.filter_name} on {readings} of {targets} over {log.end - log.start:.1f} s")
    if truth is None:
        print(f"{len(reports)} of {len(fleet.sensors)} nodes tracked: {reports.total():,} estimates in {ticks:,} ticks")
    elif all(math.isnan(own.coverage) for own in scores.values()):
        settling = SETTLING * max(1.0, 1.0 / fleet.rate)
        logger.warning("nothing to score in the table: it needs truth and unbroken readings for over %g s", settling)
    else:
        _print_scores(scores, None if fleet.filter_type.central else _central_score(fleet, log, truth, seed))
    if any(not math.isnan(own.tracking) for own in scores.values()):
        _print_tracking(worst(scores.values()))
    if idle := [name for name in fleet.sensors if name not in reports]:
        who = "no node found a target" if not reports else f"{few(idle)} found no target"
        logger.warning("%s; check the sensors' positions and links, and the readings' units", who)
    return scores


def _counting(snapshots: Iterable[Snapshot], reports: Counter[str]) -> Iterator[Snapshot]:
    for snapshot in snapshots:
        for node, tracks in snapshot.tracks.items():
            if tracks:
                reports[node] += len(tracks)
        yield snapshot


def _central_score(fleet: Fleet, log: Log, truth: Truth, seed: int) -> Score:
    central = as_central(fleet)
    first = next(iter(fleet.sensors))  # every node reports the same tracks
    snapshots = with_progress(replay(Network(central, seed), log), log, BASELINE)
    return score((Snapshot(time, {first: tracks[first]}) for time, tracks in snapshots), central, log, truth)[first]


def _print_scores(scores: Mapping[str, Score], central: Score | None) -> None:
    from dist_tracking.cli.tables import new_table, plain_console

    table = new_table(["node"], ["RMSE, m", *["x central"] * bool(central), "coverage", "in 95 % ellipse", "spread"])
    rows = list(scores.items())
    if len(rows) > MOST_NODES_SHOWN:
        rows = sorted(rows, key=lambda row: -row[1].rmse if row[1].coverage else -math.inf)[:10]
        table.caption = f"the 10 worst of {len(scores)} nodes"
    rows += [("(worst)", worst(scores.values()))] + ([(f"({BASELINE})", central)] if central else [])
    for name, (rmse, coverage, inside, spread, *_) in rows:
        ratio = [shown(rmse / (central.rmse or math.nan), ".2f")] if central else []
        shares = shown(coverage, ".1%"), shown(inside, ".1%")
        table.add_row(name, shown(rmse, ".3f"), *ratio, *shares, shown(spread, ".2f"))
    plain_console().print(table)


def _print_tracking(score: Score) -> None:
    if math.isnan(score.tracking_rmse):
        print("no row says `tracking`")
    else:
        errors = f"RMSE {score.tracking_rmse:.3f} m, worst row {score.tracking_worst:.3f} m"
        print(f"all `tracking` rows, at the worst node: {errors}; they are {score.tracking:.1%} of its rows")
