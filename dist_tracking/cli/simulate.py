"""Simulate targets and readings for the fleet, and track them in one process.

Writes readings.csv, truth.csv, estimates.csv and report.html to DIR. The fleet file's `simulation` keys
choose the paths and the noise. `replay` with the same seed gives the same estimates.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli import options

if TYPE_CHECKING:
    from dist_tracking.simulation.world import World

EXAMPLE = "dist-tracking simulate fleet.yaml --out results --duration 30"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_out(parser)
    options.add_duration(parser, 60.0, "simulated seconds")
    options.add_filter(parser)
    options.add_seed(parser)


def run(arguments: Namespace) -> None:
    from dist_tracking.cli.tracking import track_and_report
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.recordings.log import check_duration
    from dist_tracking.recordings.output_folder import RUN, prepare_output, replacing_simulation
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth
    from dist_tracking.simulation.world import World

    fleet = load_fleet(arguments.fleet, arguments.filter)
    world = World(fleet, arguments.seed)
    check_duration(fleet, arguments.duration)
    readings, truth, estimates, _ = prepare_output(arguments.out, RUN, [arguments.fleet])
    with replacing_simulation(arguments.out):
        estimates.write_bytes(b"")  # so that an earlier run's never lie beside these readings
        _record(world, arguments.duration, readings, truth)
    print(f"wrote {readings} and {truth}")
    track_and_report(read_log(readings, fleet), read_truth(truth), arguments.out, arguments.seed)


def _record(world: "World", duration: float, readings_path: Path, truth_path: Path) -> None:
    from dist_tracking.recordings.writers import ReadingsWriter, TruthWriter

    with ReadingsWriter(readings_path, world.fleet) as readings, TruthWriter(truth_path) as truth:
        for tick in range(round(duration * world.fleet.rate) + 1):
            time = tick / world.fleet.rate
            for reading in world.readings(time):
                readings.write(reading)
            for target, state in world.truth(time).items():
                truth.write(time, target, state)
