"""Rerun the papers' studies, and say which of their claims hold."""

import argparse
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from dist_tracking.cli import options
from dist_tracking.errors import InputError
from dist_tracking.papers import PAPERS

if TYPE_CHECKING:
    from dist_tracking.papers.claims import Claim

EXAMPLE = "dist-tracking reproduce yu --quick --out results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", nargs="?", choices=PAPERS, metavar="PAPER", help=f"{', '.join(PAPERS)}; default: all")
    options.add_out(parser, "the folder for the tables and plots")
    parser.add_argument("--quick", action="store_true", help="fewer runs, and so wider confidence intervals")
    options.add_seed(parser)
    parser.add_argument(
        "--workers", type=options.count, metavar="N", help="processes to use (default: one for each core)"
    )


def run(arguments: argparse.Namespace) -> None:
    """A claim that does not hold is a result, not an error: the status is 0 either way."""
    from dist_tracking.papers.lab import Lab
    from dist_tracking.papers.monte_carlo import cores

    results = {}
    for paper in [arguments.paper] if arguments.paper else PAPERS:
        lab = Lab(arguments.out / paper, arguments.quick, arguments.seed, arguments.workers or cores())
        header = ["source", "claim", "unit", "must be", "measured", "95 % low", "95 % high", "holds"]
        try:
            lab.table("claims", header, [])  # fails now, not after the runs, if the folder is unusable
        except OSError as error:
            raise InputError(f"cannot write in {lab.folder}: {error.strerror}; choose another --out") from None
        claims = results[paper] = _study(paper).run(lab)
        lab.table("claims", header, [(c.source, c.text, c.unit, c.limits, *c.measured, c.verdict) for c in claims])
    _print(results)


def _study(paper: str) -> ModuleType:
    """The module with a paper's `run`, and with `CODE`, which says how much of a node's code that is."""
    return import_module(f"dist_tracking.papers.{PAPERS[paper]}")


def _print(results: "dict[str, list[Claim]]") -> None:
    from dist_tracking.cli.tables import new_table, plain_console
    from dist_tracking.papers.claims import tally

    console = plain_console()
    for paper, claims in results.items():
        table = new_table(["from", "claim", "must be"], ["measured (95 % interval)"], ["holds"], paper)
        for claim in claims:
            measured = "{:.3f} ({:.3f} to {:.3f})".format(*claim.measured)
            limits = f"{claim.limits} {claim.unit}"
            table.add_row(
                claim.source, claim.text, limits, measured, claim.verdict, style="" if claim.holds else "bold"
            )
        console.print(table)
        console.print(f"This study runs {_study(paper).CODE}.", markup=False)
        console.print()
    for sentence in tally([claim for claims in results.values() for claim in claims]):
        console.print(sentence)
