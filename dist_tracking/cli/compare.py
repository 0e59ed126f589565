"""Run several filters on the same readings, and show their error against the bytes that they send.

With no LOG the readings are simulated, and the posterior Cramér-Rao bound is shown too. With a LOG
but no --truth, each filter is measured by its distance from the central filter's track.
"""

import logging
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli import options
from dist_tracking.errors import InputError

if TYPE_CHECKING:
    from dist_tracking.evaluation.compare import Outcome
    from dist_tracking.fleet.fleet import Fleet
    from dist_tracking.recordings.log import Log
    from dist_tracking.recordings.truth import Truth

EXAMPLE = """
dist-tracking compare fleet.yaml
dist-tracking compare fleet.yaml readings.csv --truth truth.csv --filter gossip diffusion_particle
"""

USUAL = ("gossip", "kalman_consensus", "diffusion_particle", "mixture_kalman", "gaussian_mixture_ukf")
DURATION = 30.0  # s

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument("log", metavar="LOG", type=Path, nargs="?", help="the readings; by default simulated ones")
    options.add_columns(parser)
    parser.add_argument("--truth", metavar="FILE", help="where the targets of LOG really were")
    parser.add_argument(
        "--filter",
        metavar="NAME",
        nargs="+",
        action="extend",
        help=f"the filters to set beside the central one (default: the fleet file's, {', '.join(USUAL)})",
    )
    options.add_duration(parser, help=f"simulated seconds, with no LOG (default: {DURATION:g})")
    options.add_out(parser, "the folder for compare.csv and compare.png (default: out/compare)", required=False)
    options.add_seed(parser)


def run(arguments: Namespace) -> None:
    from dist_tracking.cli.progress import with_progress
    from dist_tracking.evaluation.compare import bound_rmse, run_filter
    from dist_tracking.evaluation.replay import as_central
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.recordings.output_folder import prepare_output
    from dist_tracking.views.figures.comparison import draw_comparison

    fleet = load_fleet(arguments.fleet)
    advice.warn(fleet, live=False)
    central = fleet if fleet.filter_type.central else as_central(fleet)
    rivals = {rival.filter_name: rival for rival in [*_rivals(fleet, arguments.filter), central]}
    inputs = arguments.fleet, arguments.log, arguments.truth
    table, picture = prepare_output(arguments.out or Path("out/compare"), ["compare.csv", "compare.png"], inputs)
    log, truth = _data(arguments, fleet, central)
    outcomes = [
        run_filter(rival, log, truth, arguments.seed, partial(with_progress, log=log, label=name))
        for name, rival in rivals.items()
    ]
    bound = math.nan if arguments.log else bound_rmse(fleet, log, truth)
    measure = "RMS distance from the central track" if arguments.log and not arguments.truth else "horizontal RMSE"
    source = f"{log.end - log.start:.0f} s of {Path(log.name).name}"
    drawn = outcomes
    if not log.targets:
        measure = "GOSPA against the central tracks" if arguments.log and not arguments.truth else "GOSPA"
        drawn = [outcome._replace(rmse=outcome.gospa, median_rmse=outcome.median_gospa) for outcome in outcomes]
    title = f"{len(fleet.sensors)} nodes, {100 * fleet.links.loss:g} % loss, {source}"
    print(f"{title}: {measure}")
    _print(outcomes, bound, bool(log.targets))
    _write(outcomes, bound, table)
    draw_comparison(drawn, bound, title, measure, picture)
    if unscored := [outcome.filter for outcome in drawn if math.isnan(outcome.rmse)]:
        logger.warning("%s left a node with no track to score; a run needs over 3 s of readings", ", ".join(unscored))
    print(f"wrote {table} and {picture}")


def _rivals(fleet: "Fleet", names: Sequence[str] | None) -> list["Fleet"]:
    """A filter that was asked for must suit the fleet; a usual one that does not is left out."""
    from dist_tracking.fleet.load import load_fleet

    rivals = []
    usual = USUAL if all(sensor.is_plain for sensor in fleet.sensors.values()) else USUAL[:1]  # the papers' track tags
    for name in dict.fromkeys(names or (fleet.filter_name, *usual)):
        try:
            rivals.append(load_fleet(str(fleet.path), name))
        except InputError as error:
            if names:
                raise
            logger.warning("%s is left out: %s", name, error)
    return rivals


def _data(arguments: Namespace, fleet: "Fleet", central: "Fleet") -> tuple["Log", "Truth"]:
    from dist_tracking.evaluation.compare import simulated, tracks_as_truth
    from dist_tracking.evaluation.replay import replay
    from dist_tracking.recordings.log import check_duration
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth
    from dist_tracking.simulation.network import Network

    if arguments.log is None:
        if arguments.truth:
            raise InputError("--truth belongs to a recording; name its LOG too")
        duration = arguments.duration or DURATION
        check_duration(fleet, duration)
        return simulated(fleet, duration, arguments.seed)
    if arguments.duration:
        raise InputError("--duration is the length of a simulation; leave it out, or leave out LOG")
    log = read_log(arguments.log, fleet, arguments.columns)
    if arguments.truth:
        return log, read_truth(arguments.truth, log)
    return log, tracks_as_truth(replay(Network(central, arguments.seed), log))


def _extra_columns(outcomes: Sequence["Outcome"]) -> dict[str, str]:
    """Those that only a fleet with robots or detectors has, and their titles."""
    titles = {"robot_rmse": "worst\nrobot, m", "gospa": "GOSPA, m", "idf1": "IDF1"}
    return {key: title for key, title in titles.items() if any(math.isfinite(getattr(each, key)) for each in outcomes)}


def _print(outcomes: Sequence["Outcome"], bound: float, has_names: bool) -> None:
    from dist_tracking.cli.tables import new_table, plain_console
    from dist_tracking.evaluation.metrics import shown

    titles, extra = ["worst\nnode, m", "median\nnode, m", "coverage", "in 95 %\nellipse"], _extra_columns(outcomes)
    table = new_table(["filter"], [*titles * has_names, *extra.values(), "kB/s\na node", "CPU, s"])
    table.collapse_padding = table.columns[0].no_wrap = True  # to fit 80 columns
    for outcome in outcomes:
        name, _, rmse, median, coverage, inside, traffic, seconds, *_ = outcome
        cells = [shown(rmse, ".3f"), shown(median, ".3f"), shown(coverage, ".1%"), shown(inside, ".1%")] * has_names
        cells += [shown(getattr(outcome, key), ".3f") for key in extra]
        table.add_row(name, *cells, f"{traffic / 1e3:.2f}", f"{seconds:.1f}")
    if not math.isnan(bound):
        table.add_row("(Cramér-Rao bound)", f"{bound:.3f}")
    plain_console().print(table)
    if not math.isnan(bound):
        print("The bound is for Gaussian noise and a target as lively as the model; a calmer one can do better.")


def _write(outcomes: Sequence["Outcome"], bound: float, path: Path) -> None:
    import csv

    columns = "rmse", "median_rmse", "coverage", "inside", "bytes_per_second", "seconds", *_extra_columns(outcomes)
    rows = [(outcome.filter, [getattr(outcome, column) for column in columns]) for outcome in outcomes]
    rows += [("bound", [bound] + [math.nan] * (len(columns) - 1))] * (not math.isnan(bound))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["filter", *columns])
        writer.writerows([name, *("" if math.isnan(cell) else f"{cell:.6g}" for cell in row)] for name, row in rows)
