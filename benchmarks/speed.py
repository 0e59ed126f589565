"""The figures in docs/performance.md: `python benchmarks/speed.py [--only PART ...] [--quick]`.

Needs the `benchmark` extra, Linux and an otherwise idle computer. Prints each figure beside its goal,
writes it into the page, and exits with status 1 if a goal is missed. ROS traffic stays on this computer.
"""

import argparse
import os
import re
import sys
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
PARTS = (
    "filters",
    "scaling",
    "monte_carlo",
    "replay",
    "node",
    "latency",
    "fleets",
    "idle",
    "start",
    "compiling",
    "first_run",
    "upgrade",
)
TABLE = re.compile(r"(?<=<!-- speed -->\n).*?(?=<!-- /speed -->)", re.DOTALL)
HEAD = ["| part | figure | goal | measured | met | behind it |", "|---|---|---|---|---|---|"]


def row(part, figure):
    met = "" if figure.met is None else "yes" if figure.met else "**no**"
    return f"| `{part}` | {figure.what} | {figure.goal} | {figure.measured} | {met} | {figure.detail} |"


def write(part, rows):
    """Replace the rows of `part` in the page's table."""
    page = PAGE.read_text()
    kept = [line for line in TABLE.search(page).group().splitlines()[len(HEAD) :] if line.split("`")[1] != part]
    lines = sorted(kept + rows, key=lambda line: PARTS.index(line.split("`")[1]))
    PAGE.write_text(TABLE.sub(lambda _: "\n".join([*HEAD, *lines, ""]), page))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs; writes nothing")
    arguments = parser.parse_args()
    # Every side gets one thread: on matrices this small a pool only slows the peers down.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    try:
        modules = {part: import_module(f"speed_parts.{part}") for part in arguments.only}
    except ModuleNotFoundError as error:
        parser.error(f"{error.name} is missing; install the extra with: pip install -e '.[benchmark]'")
    print(*HEAD, sep="\n")
    missed = False
    for part, module in modules.items():
        figures = list(module.measure(arguments.quick))
        rows = [row(part, figure) for figure in figures]
        print(*rows, sep="\n", flush=True)
        missed |= any(figure.met is False for figure in figures)
        if not arguments.quick:
            write(part, rows)
    return int(missed and not arguments.quick)


if __name__ == "__main__":
    sys.exit(main())
