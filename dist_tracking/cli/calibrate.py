"""Fit each sensor's scale, offset, power, exponent, yaw and noise to a log whose truth is known.

The truth may be a whole path, or a few known spots where the tag stood: then give two rows for
each spot, one on arriving and one on leaving. The new fleet file keeps the old one's comments.
"""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli.options import add_columns, add_fleet
from dist_tracking.errors import InputError

if TYPE_CHECKING:
    from dist_tracking.calibration.sensors import Calibration

EXAMPLE = "dist-tracking calibrate fleet.yaml walk/readings.csv --truth spots.csv --out calibrated.yaml"


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    parser.add_argument("log", metavar="LOG", type=Path, help="the readings: CSV, JSON lines, a capture or a bag")
    add_columns(parser)
    parser.add_argument("--truth", metavar="FILE", required=True, help="where the target was: a CSV file or a topic")
    parser.add_argument("--out", metavar="NEW_FLEET", type=Path, required=True, help="the fleet file to write")


def run(arguments: Namespace) -> None:
    import numpy as np

    from dist_tracking.calibration.edit import with_moved_map, with_values
    from dist_tracking.calibration.samples import pair
    from dist_tracking.calibration.sensors import FEWEST_READINGS, calibrate
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import parse_fleet, read_fleet_text
    from dist_tracking.recordings.output_folder import prepare_output, write_whole
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth

    text, out = read_fleet_text(arguments.fleet), arguments.out
    fleet = parse_fleet(text, arguments.fleet)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder; name the new fleet file, such as {out / 'calibrated.yaml'}")
    inside_bag = arguments.log.iterdir() if arguments.log.is_dir() else ()
    prepare_output(out.parent, [out.name], [arguments.fleet, arguments.log, arguments.truth, *inside_bag])
    advice.warn(fleet, live=False)
    log = read_log(arguments.log, fleet, arguments.columns)
    truth = read_truth(arguments.truth, log)
    if fleet.setup.motion.height is None and all(np.isnan(path[3]).all() for path in truth.paths.values()):
        raise InputError(
            f"{truth.name}: there is no z; add that column, or give the target a `height` in the fleet file"
        )
    calibrations = calibrate(fleet, pair(fleet, log, truth))
    if not any(calibration.results for calibration in calibrations.values()):
        raise InputError(
            f"{truth.name}: no sensor has {FEWEST_READINGS} readings while the truth is known; give a row at least "
            "every 2 s, or two rows for each spot where the tag stood: on arriving and on leaving"
        )
    _print_table(calibrations)
    _warn(calibrations)
    values = {name: calibration.values for name, calibration in calibrations.items() if not calibration.problem}
    if not values:
        raise InputError(f"{truth.name}: no sensor's readings fit it; use the fleet file's frame and the log's clock")
    write_whole(out, with_moved_map(with_values(text, str(arguments.fleet), values), fleet, out))
    print(f"Calibrated {len(values)} of {len(calibrations)} sensors: {out}")


def _print_table(calibrations: "dict[str, Calibration]") -> None:
    from dist_tracking.cli.tables import new_table, plain_console
    from dist_tracking.fleet.units import UNITS

    table = new_table(["sensor"], ["readings", "residual before", "after", "outliers"], ["new values"])
    for name, calibration in calibrations.items():
        values = ", ".join(f"{key} {value}" for key, value in calibration.values.items())
        for result in calibration.results:
            unit = UNITS.get(result.samples.kind, "")
            before, after = f"{result.before:.3f} {unit}", "" if calibration.problem else f"{result.after:.3f} {unit}"
            label = name if len(calibration.results) == 1 else f"{name} {result.column}"
            shown = "unchanged" if calibration.problem else values
            table.add_row(label, str(len(result.residuals)), before, after, f"{result.outliers:.1%}", shown)
            values = ""
    plain_console().print(table)


def _warn(calibrations: "dict[str, Calibration]") -> None:
    """Give each problem or note once, with all the sensors that it applies to."""
    remarks: dict[str, list[str]] = {}
    for name, calibration in calibrations.items():
        for remark in [f"left unchanged: {calibration.problem}"] if calibration.problem else calibration.notes:
            remarks.setdefault(remark, []).append(name)
    for remark, names in remarks.items():
        logging.getLogger(__name__).warning("%s: %s", ", ".join(names), remark)
