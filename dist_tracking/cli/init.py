"""Write a commented fleet file for fixed anchors. With none given, it has four to edit.

A file of anchors has the columns name, x, y and z, in metres; the header, the names and z may be
left out.
"""

import math
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dist_tracking.errors import InputError
from dist_tracking.fleet.template import RADIOS, fleet_text

EXAMPLE = """
dist-tracking init a1=0,0,2 a2=8,0,2 a3=8,6,2 a4=0,6,0.5 --height 1.2
dist-tracking init anchors.csv --type rss --out office.yaml
"""
ROOM = ["a1=0,0,2", "a2=10,0,0.5", "a3=10,8,2", "a4=0,8,0.5"]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("anchors", metavar="ANCHOR", nargs="*", help="NAME=X,Y,Z in metres, or a CSV file of anchors")
    parser.add_argument("--type", choices=list(RADIOS), default="range", help="what the anchors read (default: range)")
    space = parser.add_mutually_exclusive_group()
    space.add_argument("--height", metavar="M", type=float, default=1.0, help="the target's height (default: 1)")
    space.add_argument("--3d", dest="height", action="store_const", const=None, help="track the height too")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, default=Path("fleet.yaml"), help="a new file (default: fleet.yaml)"
    )


def run(arguments: Namespace) -> None:
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import parse_fleet
    from dist_tracking.fleet.text import counted
    from dist_tracking.recordings.output_folder import write_whole

    path = arguments.out
    if arguments.height is not None and not math.isfinite(arguments.height):
        raise InputError("--height must be a number of metres")
    if path.exists():
        raise InputError(f"{path} already exists; remove it, or name a new file with --out")
    anchors = _anchors(arguments.anchors or ROOM)
    text = fleet_text(anchors, arguments.type, arguments.height)
    fleet = parse_fleet(text, path)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    advice.warn(fleet)
    what = counted(len(anchors), "anchor") if arguments.anchors else "four example anchors: put in your own positions"
    name = shlex.quote(str(path))
    print(f"wrote {path} with {what}")
    print(f"next: dist-tracking check {name}\n      dist-tracking simulate {name} --out results")


def _anchors(sources: list[str]) -> dict[str, list[float]]:
    from dist_tracking.recordings.anchors import read_anchors

    try:
        return read_anchors(sources)
    except InputError:
        if mistaken := [source for source in sources if source.endswith((".yaml", ".yml"))]:
            raise InputError(f"{mistaken[0]} is no list of anchors; to name the new fleet file, use --out") from None
        raise
