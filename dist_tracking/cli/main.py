"""`dist-tracking`: picks the command, and turns bad input and signals into an exit status.

A command is a module of this folder with a docstring, an `EXAMPLE`, `add_arguments(parser)` and
`run(arguments)`. Only the one that was asked for is imported, and it imports what is heavy in `run`.
"""

import argparse
import atexit
import errno
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from dist_tracking.cli.signals import signal_of, stoppable
from dist_tracking.errors import InputError
from dist_tracking.installation import VERSION
from dist_tracking.registry import suggest

COMMANDS = {  # in the order in which a newcomer needs them
    "demo": "watch a simulated ROS 2 network track a target",
    "init": "write a fleet file from a list of anchor positions",
    "check": "check a fleet file and describe the fleet",
    "plan": "show the accuracy that a layout can reach, and where to add a sensor",
    "simulate": "simulate targets and track them, in one process",
    "up": "run the fleet as a live ROS 2 network",
    "view": "serve a live page of a running fleet: a map and a health table",
    "replay": "track the targets in a log or a bag",
    "calibrate": "fit the sensors' values and rough positions to a recorded walk",
    "compare": "set several filters side by side: error against traffic",
    "reproduce": "rerun the papers' studies",
}

EXAMPLE = "dist-tracking demo\ndist-tracking replay --help"
FIXES = {
    errno.ECHILD: "if memory is short, run it on one core, with `taskset -c 0`",
    errno.ENOSPC: "free some space or write to another disk",
    errno.EDQUOT: "free some space or write to another disk",
    errno.EACCES: "check its permissions or choose another path",
    errno.EROFS: "write somewhere else",
}


def build_parser(commands: Sequence[str]) -> argparse.ArgumentParser:
    """The parser, with the arguments of `commands` only."""
    parser = argparse.ArgumentParser(
        prog="dist-tracking", description="Track moving targets with a fleet of sensors and no central computer."
    )
    _show_example(parser, EXAMPLE)
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, allow_abbrev=False)
        if name in commands:
            module = import_module(f"dist_tracking.cli.{name}")
            subparser.description = module.__doc__
            _show_example(subparser, module.EXAMPLE)
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def _show_example(parser: argparse.ArgumentParser, example: str) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "example:\n" + "\n".join(f"  {line}" for line in example.strip().splitlines())


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 2 for bad input, or 128 plus the signal that stopped it."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    # The matrices are tiny: a pool of BLAS threads only slows the start and takes cores from other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        _collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("dist_tracking").addHandler(warnings)
    try:
        if words[0] not in COMMANDS and not words[0].startswith("-"):
            raise InputError(f"there is no command {words[0]!r}; {suggest(words[0], COMMANDS)}")
        with stoppable():
            arguments = build_parser(words[:1]).parse_args(words)
            arguments.run(arguments)
            sys.stdout.flush()
        return 0
    except InputError as error:
        return _fail(str(error))
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}; {FIXES.get(error.errno or 0, 'check the path')}")
    except KeyboardInterrupt as stop:
        print("stopped", file=sys.stderr)
        return 128 + signal_of(stop)
    finally:
        logging.getLogger("dist_tracking").removeHandler(warnings)


def _collect_seldom() -> None:
    """Run the garbage collector seldom, and not at the exit: walking the libraries' objects costs half a second."""
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
