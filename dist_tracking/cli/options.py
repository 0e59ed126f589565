"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path


def add_fleet(parser: ArgumentParser) -> None:
    parser.add_argument("fleet", metavar="FLEET", type=Path, help="the fleet file")


def add_logs(parser: ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=Path, help="the readings: CSV, JSON lines, a capture or a bag")
    parser.add_argument("more", metavar="MORE", type=Path, nargs="*", help="other logs of the same run, on one clock")


def add_columns(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--columns",
        metavar="LIST",
        default="",
        help="which column of the log is which, as in 'time=stamp,range=dist (mm)'; or all their names, if it has none",
    )


def add_filter(parser: ArgumentParser) -> None:
    parser.add_argument("--filter", metavar="NAME", help="use this filter instead of the fleet file's")


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="N", type=seed, default=0, help="seed of everything random (default: 0)")


def add_out(parser: ArgumentParser, help: str = "the folder for the results", required: bool = True) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, required=required, help=help)


def add_map(parser: ArgumentParser) -> None:
    parser.add_argument("--map", metavar="FILE", type=Path, help="a ROS map to draw over, instead of the fleet file's")


def add_view(parser: ArgumentParser) -> None:
    parser.add_argument("--view", action="store_true", help="serve the live page too, as `dist-tracking view` does")


def add_duration(parser: ArgumentParser, default: float | None = None, help: str = "seconds to run for") -> None:
    shown = help if default is None else f"{help} (default: {default:g})"
    parser.add_argument("--duration", metavar="S", type=positive, default=default, help=shown)


def positive(text: str) -> float:
    """An argument that must be a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.0 < value < math.inf:
        raise ArgumentTypeError(f"must be a number above 0, not {text!r}")
    return value


def count(text: str) -> int:
    """An argument that must be a whole number above zero."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def seed(text: str) -> int:
    """An argument that must fit every random generator in use."""
    if not (text.isdecimal() and int(text) < 2**32):
        raise ArgumentTypeError(f"must be a whole number from 0 to {2**32 - 1}, not {text!r}")
    return int(text)
