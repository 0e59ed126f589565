"""Fit each sensor's scale, offset, power, exponent, yaw and noise to a log, and refine rough positions.

No truth is needed: carry a tag all over the site for a minute or two. A sensor with `position_sigma`
has its position refined. A value that the log cannot determine is left as it is, with a word on
what walk would help. The new fleet file keeps the old one's comments.

A truth tells more, if there is one. It may be a whole path, or a few known spots where the tag
stood: then give two rows for each spot, one on arriving and one on leaving.

A sensor on a robot with `odometry` has its `sigma` fitted, from a drive among the landmarks.
"""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli.options import add_columns, add_fleet, add_logs
from dist_tracking.errors import InputError
from dist_tracking.fleet.text import counted, few

if TYPE_CHECKING:
    from dist_tracking.calibration.findings import Findings
    from dist_tracking.calibration.sensors import Calibration
    from dist_tracking.recordings.log import Log

EXAMPLE = """
dist-tracking calibrate fleet.yaml walk/readings.csv --out calibrated.yaml
dist-tracking calibrate fleet.yaml walk/readings.csv --truth spots.csv --out calibrated.yaml
dist-tracking calibrate robots.yaml odometry.csv sightings.csv --out calibrated.yaml
"""
NOT_FITTED = "`calibrate` fits no wheels, and no sensor with `tagged: false`"


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    add_logs(parser)
    add_columns(parser)
    parser.add_argument("--truth", metavar="FILE", help="where the target was, if known: a CSV file or a topic")
    parser.add_argument("--out", metavar="NEW_FLEET", type=Path, required=True, help="the fleet file to write")


def run(arguments: Namespace) -> None:
    from dist_tracking.calibration.edit import with_moved_map, with_values
    from dist_tracking.calibration.findings import Findings
    from dist_tracking.calibration.robots import calibrate_robots, calibrated_robots
    from dist_tracking.calibration.unaided import calibrate_unaided
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import parse_fleet, read_fleet_text
    from dist_tracking.recordings.output_folder import prepare_output, write_whole
    from dist_tracking.recordings.readings import read_log

    text, out = read_fleet_text(arguments.fleet), arguments.out
    fleet = parse_fleet(text, arguments.fleet)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder; name the new fleet file, such as {out / 'calibrated.yaml'}")
    logs = [arguments.log, *arguments.more]
    inside_bags = [file for path in logs if path.is_dir() for file in path.iterdir()]
    picture = out.parent / f"{out.name.removesuffix('.yaml').removesuffix('.yml')}.anchors.png"
    prepare_output(out.parent, [out.name, picture.name], [arguments.fleet, *logs, arguments.truth, *inside_bags])
    plain, robots = [name for name, sensor in fleet.sensors.items() if sensor.is_plain], calibrated_robots(fleet)
    if not (plain or robots):
        raise InputError(f"{arguments.fleet}: {NOT_FITTED}, and it has no others; set each `sigma` yourself")
    advice.warn(fleet, live=False)
    log = read_log(arguments.log, fleet, arguments.columns, arguments.more)
    if not any(log.counts[name] for name in plain + robots):
        raise InputError(f"{log.name}: it has no readings of {few(plain + robots)}, which `calibrate` can fit")
    if others := [name for name in fleet.sensors if name not in plain + robots]:
        logging.getLogger(__name__).warning("%s: left unchanged: %s", few(others), NOT_FITTED)
    walk, findings = _of_sensors(log, plain), Findings({})
    if walk:
        findings = calibrate_unaided(walk) if arguments.truth is None else _with_truth(walk, arguments.truth)
    elif arguments.truth is not None:
        findings.remarks.append(f"{arguments.truth} was not used: robots are calibrated with no truth")
    fits_truth = arguments.truth is None or not walk or bool(findings.values)
    if robots:
        findings.calibrations |= calibrate_robots(findings.applied_to(fleet), log)
    _print_table(findings.calibrations)
    _warn(findings)
    values = findings.values
    if not fits_truth:
        raise InputError(
            f"{arguments.truth}: no sensor's readings fit it; use the fleet file's frame and the log's clock"
        )
    write_whole(out, with_moved_map(with_values(text, str(arguments.fleet), values), fleet, out))
    if values:
        print(f"Calibrated {len(values)} of {counted(len(fleet.sensors), 'sensor')}: {out}")
    else:
        print(f"No value has changed: {out}")
    is_rough = any("position_sigma" in sensor.settings for sensor in fleet.sensors.values())
    if walk and walk.fleet.fixed_xy and (is_rough or arguments.truth is None) and out.is_file():
        from dist_tracking.views.figures.anchors import draw_anchors

        draw_anchors(walk.fleet, findings, picture)
        print(f"The anchors before and after: {picture}")


def _of_sensors(log: "Log", names: list[str]) -> "Log | None":
    """`log` as if the fleet had no other sensors, or None if these read nothing. A robot that they read is a tag."""
    from dist_tracking.fleet.fleet import Fleet
    from dist_tracking.recordings.log import Log

    fleet = log.fleet
    if not any(log.counts[name] for name in names):
        return None
    if len(names) == len(fleet.sensors):
        return log
    document = {key: value for key, value in fleet.document.items() if key not in ("network", "landmarks")}
    kept = {name: document["sensors"][name] for name in names}
    readings = (reading for reading in log if reading.sensor in kept)
    return Log(Fleet(document | {"sensors": kept}, fleet.path), enumerate(readings, 1), log.tally, "reading {}".format)


def _with_truth(log: "Log", source: str) -> "Findings":
    import numpy as np

    from dist_tracking.calibration.aided import calibrate_aided
    from dist_tracking.calibration.sensors import FEWEST_READINGS
    from dist_tracking.recordings.truth import read_truth

    truth = read_truth(source, log)
    if log.fleet.setup.motion.height is None and all(np.isnan(path[3]).all() for path in truth.paths.values()):
        raise InputError(
            f"{truth.name}: there is no z; add that column, or give the target a `height` in the fleet file"
        )
    findings = calibrate_aided(log, truth)
    if not any(calibration.results for calibration in findings.calibrations.values()):
        raise InputError(
            f"{truth.name}: no sensor has {FEWEST_READINGS} readings while the truth is known; give a row at least "
            "every 2 s, or two rows for each spot where the tag stood: on arriving and on leaving"
        )
    return findings


def _print_table(calibrations: "dict[str, Calibration]") -> None:
    from dist_tracking.cli.tables import new_table, plain_console
    from dist_tracking.fleet.units import UNITS

    table = new_table(["sensor"], ["readings", "residual before", "after", "outliers"], ["new values"])
    for name, calibration in calibrations.items():
        values = _new_values(calibration)
        for result in calibration.results:
            unit = UNITS.get(result.samples.kind, "")
            before, after = f"{result.before:.3f} {unit}", "" if calibration.problem else f"{result.after:.3f} {unit}"
            label = name if len(calibration.results) == 1 else f"{name} {result.column}"
            table.add_row(label, str(len(result.residuals)), before, after, f"{result.outliers:.1%}", values)
            values = ""
        if calibration.values and not calibration.results:  # other anchors have read it
            table.add_row(name, "0", "", "", "", values)
    if table.rows:
        plain_console().print(table)


def _new_values(calibration: "Calibration") -> str:
    if calibration.problem:
        return "unchanged"
    within = {key: f" ± {size:.2g}" for key, size in calibration.deviations.items()}
    new = [
        f"{key} {value}{within.get(key, '')}" for key, value in calibration.values.items() if key != "position_sigma"
    ]
    right = ", ".join(key + within.get(key, "") for key in calibration.confirmed)
    return "; ".join(filter(None, (", ".join(new), right and f"confirmed: {right}"))) or "unchanged"


def _warn(findings: "Findings") -> None:
    """Give each problem or note once, with all the sensors that it applies to."""
    remarks: dict[str, list[str]] = {}
    for name, calibration in findings.calibrations.items():
        walks: dict[str, list[str]] = {}
        for key, walk in calibration.undetermined.items():
            walks.setdefault(walk, []).append(key)
        left = [f"could not determine {', '.join(keys)} (left unchanged): {walk}" for walk, keys in walks.items()]
        for remark in [f"left unchanged: {calibration.problem}"] if calibration.problem else calibration.notes + left:
            remarks.setdefault(remark, []).append(name)
    for remark, names in remarks.items():
        logging.getLogger(__name__).warning("%s: %s", ", ".join(names), remark)
    for remark in findings.remarks:
        logging.getLogger(__name__).warning("%s", remark)
