"""The accuracy figures in the docs: `python benchmarks/accuracy.py [--recordings DIR] [--only PART ...]`.

Runs each part, prints its table, and writes it into docs/accuracy.md or docs/filters.md between the
comments that bear its name. DIR has a folder for each recording, with fleet.yaml, readings.csv and
truth.csv; without it the tables of recordings are left as they are. Everything is seeded.
"""

import argparse
import math
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.compare import run_filter, simulated
from dist_tracking.evaluation.metrics import Scorer, worst
from dist_tracking.evaluation.replay import replay, score
from dist_tracking.evaluation.smoothing import SMOOTHED, smooth
from dist_tracking.filters.registry import FILTERS
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.papers.lab import Lab
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.truth import read_truth
from dist_tracking.simulation.network import Network

DOCS = Path(__file__).resolve().parents[1] / "docs"
RUNS, RSS_RUNS = 3, 10  # with RSS, one run of a filter may be far worse than the next
LOSSES = (0.0, 0.15, 0.3, 0.5, 0.7, 0.9)
CALIBRATION = ("scale", "offset", "exponent")
RANGE = {"type": "range", "sigma": 0.1}
RSS = {"type": "rss", "sigma": 5.0, "power": -60.0}
CENTRAL_FORMS = {
    "gossip": "central",
    "diffusion_particle": "central_auxiliary_particle",
    "kalman_consensus": "central_information",
    "mixture_kalman": "central_mixture_kalman",
    "gaussian_mixture_ukf": "central_gaussian_mixture_ukf",
}


def circle(count, sensor=RANGE, heights=(2.0, 2.0), loss=0.3, **keys):
    """Sensors on a circle of 10 m, linked in a ring."""
    angles = [math.tau * index / count for index in range(count)]
    positions = [[10 * math.cos(angle), 10 * math.sin(angle), heights[n % 2]] for n, angle in enumerate(angles)]
    sensors = {f"a{index}": {**sensor, "position": position} for index, position in enumerate(positions)}
    target = {"acceleration_density": 0.1, "height": 1.0}
    return Fleet({"version": 1, "rate": 10, "target": target, "network": {"loss": loss}, "sensors": sensors, **keys})


def outcome(fleet, duration, seed=0):
    return run_filter(fleet, *simulated(fleet, duration, seed), seed)


def pooled(fleet, duration, count):
    """The first of `count` outcomes, with the error and the time of them all."""
    runs = [outcome(fleet, duration, seed) for seed in range(count)]
    rmse = math.sqrt(np.mean([run.rmse**2 for run in runs]))
    return runs[0]._replace(rmse=rmse, seconds=sum(run.seconds for run in runs))


def recordings(folder):
    """The name, fleet, log and truth of each recording whose fleet file this release can read."""
    for path in sorted(folder.glob("*/fleet.yaml")):
        try:
            fleet = load_fleet(path)
        except InputError as error:
            print(f"left out: {error}", file=sys.stderr)
            continue
        log = read_log(path.with_name("readings.csv"), fleet)
        yield path.parent.name, fleet, log, read_truth(path.with_name("truth.csv"), log)


def worst_node(fleet, log, truth):
    return worst(score(replay(Network(fleet), log), fleet, log, truth).values())


def on_day_one(fleet):
    """`fleet` as a newcomer would write it: with no calibration, no motion setting, and a data sheet's `power`."""
    sensors = {
        name: {key: -59 if key == "power" else value for key, value in entry.items() if key not in CALIBRATION}
        for name, entry in fleet.document["sensors"].items()
    }
    target = {key: value for key, value in fleet.document.get("target", {}).items() if key == "height"}
    return Fleet({**fleet.document, "sensors": sensors, "target": target}, fleet.path)


def recordings_table(folder):
    header = ["recording", "sensors", "day one, m", "inside", "calibrated, m", "inside", "spread", "central, m"]
    header += ["smoothed, m", "`tracking`", "worst `tracking` row, m"]
    rows = []
    for name, fleet, log, truth in recordings(folder):
        variants = on_day_one(fleet), fleet, fleet.with_filter("central")
        new, nodes, central = (worst_node(each, log, truth) for each in variants)
        scorer = Scorer(truth, log.times_by_target(), fleet.rate)
        for snapshot in smooth(fleet, log):
            scorer.add(snapshot)
        row = [name, len(fleet.sensors), f"{new.rmse:.3f}", f"{new.inside:.0%}", f"{nodes.rmse:.3f}"]
        row += f"{nodes.inside:.0%}", f"{nodes.spread:.1f}", f"{central.rmse:.3f}"
        row += f"{scorer.scores()[SMOOTHED].rmse:.3f}", f"{nodes.tracking:.1%}", f"{nodes.tracking_worst:.2f}"
        rows.append(row)
    return header, rows


def simulations_table():
    return ["case", "result"], [
        honesty(),
        many_tags(),
        flight("gaussian"),
        flight("field"),
        crowded_grid(),
        quiet_mode(),
    ]


def honesty():
    fleet = circle(6, simulation={"noise": "field", "targets": {"tag": {"path": "model"}}})
    inside = np.mean([outcome(fleet, 30.0, seed).inside for seed in range(12)])
    return "Motion and errors as the filter assumes, 6 nodes, 12 runs", f"truth inside the ellipse {inside:.1%}"


def many_tags():
    fleet = circle(12, simulation={"targets": {f"tag{index}": {} for index in range(20)}})
    log, truth = simulated(fleet, 20.0, 0)
    together, ratios = list(replay(Network(fleet), log)), []
    for target in log.targets:
        own = Log(fleet, enumerate(each for each in log if each.target == target), Tally(target), str)
        shared, alone = (worst(score(s, fleet, own, truth).values()) for s in (together, replay(Network(fleet), own)))
        ratios.append(shared.rmse / alone.rmse)
    result = f"{np.median(ratios):.2f} × the error alone for the median tag, {max(ratios):.2f} × for the worst"
    return "20 tags on 12 nodes, in the default budget", result


def flight(noise):
    fleet = circle(8, heights=(0.3, 6.0), rate=20, target={"acceleration_density": 0.5}, simulation={"noise": noise})
    log, truth = simulated(fleet, 60.0, 0)

    def error(each):
        squares = {name: [] for name in fleet.sensors}
        for time, tracks in replay(Network(each), log):
            for name, own in tracks.items() if time >= 3.0 else ():
                squares[name].append(np.sum((own[0].state[:3] - truth.at(own[0].target, np.array([time]))) ** 2))
        return math.sqrt(max(np.nanmean(values) for values in squares.values()))

    nodes, central = error(fleet), error(fleet.with_filter("central"))
    result = f"{nodes:.3f} m in space, {nodes / central:.2f} × the central filter"
    return f"A flight in 3-D, 8 nodes at 20 Hz, `{noise}` noise", result


def crowded_grid():
    sensors = {f"n{n}": {"type": "range", "sigma": 0.3, "position": [n % 10 * 10, n // 10 * 10, 2]} for n in range(100)}
    target, network = {"acceleration_density": 0.5, "height": 0.0}, {"topology": "radius", "radius": 15, "loss": 0.3}
    limited, free = (
        outcome(
            Fleet({"rate": 10, "target": target, "sensors": sensors, "network": network | {"budget": budget}}), 15.0
        )
        for budget in (1200, 60_000)
    )
    result = f"{limited.rmse:.3f} m, {limited.rmse / free.rmse:.2f} × the error with no budget"
    return "100 nodes on a grid, all hearing the target", result


def quiet_mode():
    path = {"type": "waypoints", "points": [[0, 0], [4, 2], [-2, 3]], "pause": 25.0}
    loud, quiet = (
        outcome(
            circle(8, filter={"type": "gossip", "quiet": on}, simulation={"targets": {"tag": {"path": path}}}), 90.0
        )
        for on in (False, True)
    )
    traffic, error = quiet.bytes_per_second / loud.bytes_per_second, quiet.rmse / loud.rmse
    return "Quiet mode, a tag that rests 25 s between moves", f"{traffic:.2f} × the bytes, {error:.2f} × the error"


def distributed_filters():
    setup = circle(8).setup
    return [name for name in FILTERS.names() if not (FILTERS[name].central or FILTERS[name].objections(setup))]


def filters_table():
    header = ["filter", "ranges, m", "with blocked paths, m", "RSS, m", "kB/s a node", "CPU, × gossip"]
    scenarios = circle(8), circle(8, simulation={"noise": "blocked"}), circle(8, RSS, area=[[-10, -10], [10, 10]])
    rows, unit = [], None
    for name in [*distributed_filters(), "central"]:
        fleets = [fleet.with_filter(name) for fleet in scenarios]
        results = [pooled(each, 40.0, count) for each, count in zip(fleets, (RUNS, RUNS, RSS_RUNS))]
        unit = unit or results[0].seconds
        cost = f"{results[0].bytes_per_second / 1e3:.1f}", f"{results[0].seconds / unit:.1f}"
        rows.append([f"`{name}`", *(f"{each.rmse:.2f}" for each in results), *cost])
    return header, rows


def bluetooth_table(folder):
    header = ["recording", "filter", "worst node, m", "central form, m", "ratio", "inside", "spread", "kB/s a node"]
    rows = []
    for path in sorted(folder.glob("ble_*/fleet.yaml")):
        fleet = load_fleet(path)
        log = read_log(path.with_name("readings.csv"), fleet)
        truth = read_truth(path.with_name("truth.csv"), log)
        for name, central_name in CENTRAL_FORMS.items():
            networks = Network(fleet.with_filter(name)), Network(fleet.with_filter(central_name))
            nodes, central = (worst(score(replay(each, log), each.fleet, log, truth).values()) for each in networks)
            traffic = networks[0].bytes_sent.total() / len(fleet.sensors) / (log.end - log.start) / 1e3
            errors = f"{nodes.rmse:.2f}", f"{central.rmse:.2f}", f"{nodes.rmse / central.rmse:.2f}"
            figures = *errors, f"{nodes.inside:.0%}", f"{nodes.spread:.1f}", f"{traffic:.1f}"
            rows.append([path.parent.name.split("_")[2], f"`{name}`", *figures])
    return header, rows


def loss_table():
    names = distributed_filters()
    curves = {name: [outcome(circle(8, loss=loss, filter=name), 30.0).rmse for loss in LOSSES] for name in names}
    with tempfile.TemporaryDirectory() as folder:
        labels = "Error against loss: 8 ranging nodes in a ring", "messages lost (%)", "RMSE of the worst node (m)"
        Lab(Path(folder)).curves("loss", *labels, 100 * np.array(LOSSES), curves, log=True)
        shutil.copyfile(Path(folder) / "loss.png", DOCS / "images" / "loss.png")
    rows = [[f"`{name}`", *(f"{error:.2f}" for error in errors)] for name, errors in curves.items()]
    return ["filter", *(f"{loss:.0%}" for loss in LOSSES)], rows


def publish(name, page, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(table, flush=True)
    text = (DOCS / page).read_text()
    before, mark, rest = text.partition(f"<!-- {name} -->\n")
    (DOCS / page).write_text(before + mark + table + rest[rest.index("<!-- end -->") :])


def main():
    parts = {
        "recordings": ("accuracy.md", lambda: recordings_table(arguments.recordings)),
        "simulations": ("accuracy.md", simulations_table),
        "filters": ("filters.md", filters_table),
        "bluetooth": ("filters.md", lambda: bluetooth_table(arguments.recordings)),
        "loss": ("filters.md", loss_table),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", metavar="DIR", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        if name not in ("recordings", "bluetooth") or arguments.recordings:
            page, make = parts[name]
            publish(name, page, *make())


if __name__ == "__main__":
    main()
