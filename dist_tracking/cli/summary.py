"""How a run went: the tables that `replay`, `simulate` and `demo` print."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from dist_tracking.cli.progress import with_progress
from dist_tracking.evaluation.crowds import CrowdScore, worst_crowd
from dist_tracking.evaluation.metrics import SETTLING, Score, shown, worst
from dist_tracking.evaluation.replay import BASELINE, as_central, replay
from dist_tracking.evaluation.results import ROBOT_SETTLING, Results, assess
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import counted, few
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Network, Snapshot

MOST_NODES_SHOWN = 25
WORST_SHOWN = 10  # of more than that

logger = logging.getLogger(__name__)


def summarise(snapshots: Iterable[Snapshot], fleet: Fleet, log: Log, truth: Truth | None, seed: int) -> Results:
    """Go through `snapshots` and print how each node did: against `truth`, beside the central filter."""
    reports: Counter[str] = Counter()
    results = Results()
    snapshots = _counting(snapshots, reports)
    if truth is None:
        ticks = sum(1 for _ in snapshots)
    else:
        results = assess(snapshots, fleet, log, truth)
    print(f"{fleet.filter_name} on {_contents(fleet, log)} over {log.end - log.start:.1f} s")
    if truth is None:
        print(f"{len(reports)} of {len(fleet.sensors)} nodes tracked: {reports.total():,} estimates in {ticks:,} ticks")
    else:
        _print_results(results, fleet, log, truth, seed)
    if idle := [name for name in fleet.sensors if name not in reports]:
        who = "no node found a target" if not reports else f"{few(idle)} found no target"
        logger.warning("%s; check the sensors' positions and links, and the readings' units", who)
    return results


def _counting(snapshots: Iterable[Snapshot], reports: Counter[str]) -> Iterator[Snapshot]:
    for snapshot in snapshots:
        for node, tracks in snapshot.tracks.items():
            if tracks:
                reports[node] += len(tracks)
        yield snapshot


def _contents(fleet: Fleet, log: Log) -> str:
    robots = len(set(log.targets) & set(fleet.setup.robots))
    kinds = [
        counted(count, noun) for count, noun in ((robots, "robot"), (len(log.targets) - robots, "target")) if count
    ]
    kinds += ["untagged targets"] * bool(fleet.setup.scanners)
    return f"{counted(len(log), 'reading')} of {' and '.join(kinds) or 'landmarks'}"


def _print_results(results: Results, fleet: Fleet, log: Log, truth: Truth, seed: int) -> None:
    has_tags, has_robots = (any(not math.isnan(own.coverage) for own in kind.values()) for kind in results[:2])
    has_crowd = any(not math.isnan(own.gospa) for own in results.crowd.values())
    central = Results()
    if not (has_tags or has_robots or has_crowd):
        settling = (ROBOT_SETTLING if results.robots else SETTLING) * max(1.0, 1.0 / fleet.rate)
        logger.warning("nothing to score in the table: it needs truth and unbroken readings for over %g s", settling)
    elif not fleet.filter_type.central:
        baseline = as_central(fleet)
        central = assess(with_progress(replay(Network(baseline, seed), log), log, BASELINE), baseline, log, truth)
    if has_robots:
        print("each robot, by its own node's estimate of itself:")
        _print_scores("robot", results.robots, central.robots)
        _print_tracking(results.robots)
    if has_tags:
        if has_robots or has_crowd:
            print("targets with a tag:")
        _print_scores("node", results.tags, central.tags)
    _print_tracking(results.tags)
    if has_crowd:
        print("targets with no tag:")
        _print_crowd(results.crowd, central.crowd)


def _print_scores(heading: str, scores: Mapping[str, Score], central: Mapping[str, Score]) -> None:
    rows = list(scores.items())
    if len(rows) > MOST_NODES_SHOWN:
        rows = sorted(rows, key=lambda row: -row[1].rmse if row[1].coverage else -math.inf)[:WORST_SHOWN]
    baseline = worst(central.values()) if central else None
    rows += [("(worst)", worst(scores.values()))] + ([(f"({BASELINE})", baseline)] if baseline else [])
    lines = []
    for name, (rmse, coverage, inside, spread, *_) in rows:
        ratio = [shown(rmse / (central.get(name, baseline).rmse or math.nan), ".2f")] if baseline else []
        shares = shown(coverage, ".1%"), shown(inside, ".1%")
        lines.append([name, shown(rmse, ".3f"), *ratio, *shares, shown(spread, ".2f")])
    titles = [heading, "RMSE, m", *["x central"] * bool(central), "coverage", "in 95 % ellipse", "spread"]
    _print_table(titles, lines, len(scores))


def _print_crowd(scores: Mapping[str, CrowdScore], central: Mapping[str, CrowdScore]) -> None:
    rows = list(scores.items())
    if len(rows) > MOST_NODES_SHOWN:
        rows = sorted(rows, key=lambda row: -row[1].gospa)[:WORST_SHOWN]
    rows.append(("(worst)", worst_crowd(scores.values())))
    if central:
        rows.append((f"({BASELINE})", worst_crowd(central.values())))
    forms = ".3f", ".3f", ",", ".2f", ".2f", ".3f"
    lines = [[name, *map(shown, score, forms)] for name, score in rows]
    _print_table(["node", "GOSPA, m", "IDF1", "switches", "missed", "false", "error, m"], lines, len(scores))


def _print_table(titles: Sequence[str], lines: Iterable[Sequence[str]], nodes: int) -> None:
    from dist_tracking.cli.tables import new_table, plain_console

    table = new_table(titles[:1], titles[1:])
    if nodes > MOST_NODES_SHOWN:
        table.caption = f"the {WORST_SHOWN} worst of {nodes} nodes"
    for line in lines:
        table.add_row(*line)
    plain_console().print(table)


def _print_tracking(scores: Mapping[str, Score]) -> None:
    if all(math.isnan(own.tracking) for own in scores.values()):
        return
    score = worst(scores.values())
    if math.isnan(score.tracking_rmse):
        print("no row says `tracking`")
    else:
        errors = f"RMSE {score.tracking_rmse:.3f} m, worst row {score.tracking_worst:.3f} m"
        print(
            f"all `tracking` rows, at the worst node: {errors}; they are {score.tracking:.1%} of a node's rows, or more"
        )
