"""Write a commented fleet file for fixed anchors. With none given, it has four to edit.

A file of anchors has the columns name, x, y and z, in metres; the header, the names and z may be
left out. With --from, the sensors, their topics and their `fields` are those of a recording, and
what it does not tell is marked TODO. Anchors that are given too then supply the positions.
If robots made the recording, those that are not its sensors are landmarks.

Positions may be paced out or read off a floor plan: give --position-sigma, record one walk, and
`calibrate` refines them.
"""

import math
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dist_tracking.cli import options
from dist_tracking.errors import InputError
from dist_tracking.fleet.template import RADIOS, UNKNOWN_POSITION, Draft, SensorDraft, fleet_text, printable
from dist_tracking.fleet.text import counted, few
from dist_tracking.registry import suggest

EXAMPLE = """
dist-tracking init a1=0,0,2 a2=8,0,2 a3=8,6,2 a4=0,6,0.5 --height 1.2
dist-tracking init anchors.csv --position-sigma 0.5
dist-tracking init anchors.csv --type rss --out office.yaml
dist-tracking init --from my_bag
dist-tracking init landmarks.csv --from odometry.csv --from sightings.csv
"""
ROOM = ["a1=0,0,2", "a2=10,0,0.5", "a3=10,8,2", "a4=0,8,0.5"]
WITH_RADIOS = """\
then, with radios: record one walk all over the site, calibrate, and track
      dist-tracking up {name} --out walk
      dist-tracking calibrate {name} walk/readings.csv --out calibrated.yaml
      dist-tracking up calibrated.yaml"""
HEIGHT = 1.0  # m
SOLID = 0.3  # m; anchors that stand this far from any one plane, as a root mean square, fix a height too


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("anchors", metavar="ANCHOR", nargs="*", help="NAME=X,Y,Z in metres, or a CSV file of anchors")
    parser.add_argument(
        "--from",
        dest="recording",
        metavar="LOG",
        type=Path,
        action="append",
        help="a log or a bag to take the sensors from; repeat it for several of one run",
    )
    options.add_columns(parser)
    parser.add_argument("--type", choices=list(RADIOS), default="range", help="what the anchors read (default: range)")
    parser.add_argument(
        "--position-sigma", metavar="M", type=options.positive, help="the positions are rough, by about this much"
    )
    space = parser.add_mutually_exclusive_group()
    space.add_argument("--height", metavar="M", type=float, default=HEIGHT, help="the target's height (default: 1)")
    space.add_argument("--3d", dest="height", action="store_const", const=None, help="track the height too")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, default=Path("fleet.yaml"), help="a new file (default: fleet.yaml)"
    )


def run(arguments: Namespace) -> None:
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import parse_fleet
    from dist_tracking.recordings.output_folder import write_whole

    path = arguments.out
    if arguments.height is not None and not math.isfinite(arguments.height):
        raise InputError("--height must be a number of metres")
    if path.exists():
        raise InputError(f"{path} already exists; remove it, or name a new file with --out")
    if arguments.recording:
        draft, height = _recorded(arguments)
    elif arguments.columns:
        raise InputError("--columns describes a log; name it with --from")
    else:
        anchors, height = _anchors(arguments.anchors or ROOM), arguments.height
        draft = Draft({name: SensorDraft(arguments.type, position) for name, position in anchors.items()})
    text = fleet_text(draft, height, arguments.position_sigma)
    unplaced = [name for name, sensor in draft.sensors.items() if sensor.lacks_position]
    fleet = parse_fleet(text.replace(UNKNOWN_POSITION, "[0, 0, 0]"), path)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    if not unplaced:
        advice.warn(fleet)
    name = shlex.quote(str(path))
    if arguments.recording:
        print(f"wrote {path} with {counted(len(draft.sensors), 'sensor')}: {few(list(draft.sensors))}")
        if draft.landmarks:
            print(f"and {counted(len(draft.landmarks), 'landmark')}: {few(list(draft.landmarks))}")
        for note in dict.fromkeys(draft.notes):
            print(f"note: {printable(note)}")
        for doubt in dict.fromkeys([f"fill in the position of {few(unplaced)}"] * bool(unplaced) + draft.doubts):
            print(f"TODO: {printable(doubt)}")
        columns = ",".join(
            filter(None, (arguments.columns, draft.columns * ("=" in arguments.columns or not arguments.columns)))
        )
        words = [*map(str, arguments.recording), *["--columns", columns] * bool(columns)]
        calibrate = f"dist-tracking calibrate {name} {shlex.join(words)} --out calibrated.yaml"
        if any(each.is_plain for each in fleet.sensors.values()):
            print(f"if the tag moves about in it, this fits the radios and any rough positions:\n      {calibrate}")
        elif any(each.tagged and each.channels for each in fleet.sensors.values()):
            print(f"each `sigma` is a guess; this fits those of the robots' sensors:\n      {calibrate}")
        print(f"next: dist-tracking replay {name} {shlex.join(words)} --out results")
    else:
        count = counted(len(draft.sensors), "anchor")
        print(f"wrote {path} with {count if arguments.anchors else 'four example anchors: put in your own positions'}")
        if arguments.position_sigma is None:
            print("if the positions are rough, give each sensor `position_sigma: 0.5`, and calibrate will refine them")
        print(f"next: dist-tracking check {name}\n      dist-tracking simulate {name} --out results")
        print(WITH_RADIOS.format(name=name))


def _recorded(arguments: Namespace) -> tuple[Draft, float | None]:
    """The draft of a recording's fleet, and the target's height."""
    from dist_tracking.inputs.identities import Identities
    from dist_tracking.recordings.drafting import robots
    from dist_tracking.recordings.drafting.recording import draft_from

    draft = draft_from(arguments.recording, arguments.type, arguments.columns)
    if all(sensor.type == "odometry" for sensor in draft.sensors.values()):
        raise InputError(
            f"{arguments.recording[0]} has only odometry; name the log of readings too, with another --from"
        )
    ids = {sensor.keys["id"]: name for name, sensor in draft.sensors.items() if "id" in sensor.keys}
    identities = Identities(ids, draft.sensors)
    for anchor, position in (_anchors(arguments.anchors, True) if arguments.anchors else {}).items():
        if (name := identities.get(anchor)) is not None:
            draft.sensors[name].position, draft.sensors[name].moves = position, False
        elif any("odometry" in sensor.keys for sensor in draft.sensors.values()):
            draft.landmarks[anchor] = position
        else:
            raise InputError(f"{arguments.recording[0]} has no sensor {anchor!r}; {suggest(anchor, draft.sensors)}")
    if draft.landmarks:
        draft.doubts = [doubt for doubt in draft.doubts if doubt != robots.DOUBT]
    if arguments.height is not HEIGHT:  # the flag was given
        return draft, arguments.height
    if _fix_height(draft):
        draft.notes.append("the anchors are not in one plane, so the target is tracked in 3-D")
        return draft, None
    if any(sensor.type != "position" for sensor in draft.sensors.values()):
        draft.doubts.append(f"the target is taken to be at a `height` of {HEIGHT:g} m; set its own")
    return draft, HEIGHT


def _fix_height(draft: Draft) -> bool:
    import numpy as np

    places = np.array(
        [each.position for each in draft.sensors.values() if each.type == "range" and len(each.position or ()) == 3]
    )
    return len(places) > 3 and np.linalg.svd(places - places.mean(0))[1][-1] > SOLID * math.sqrt(len(places))


def _anchors(sources: list[str], beside_a_log: bool = False) -> dict[str, list[float]]:
    from dist_tracking.recordings.anchors import read_anchors

    try:
        return read_anchors(sources)
    except InputError as error:
        if mistaken := [source for source in sources if source.endswith((".yaml", ".yml"))]:
            raise InputError(f"{mistaken[0]} is no list of anchors; to name the new fleet file, use --out") from None
        if beside_a_log:
            raise InputError(f"{error}. If it is another log, put --from before it too") from None
        raise
