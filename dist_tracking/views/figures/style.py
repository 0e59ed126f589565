"""What the pictures share."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import patheffects, ticker
from matplotlib.figure import Figure

LAYS_OUT_LEGENDS = matplotlib.__version_info__ >= (3, 7)  # Ubuntu 24.04 has 3.6
HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


def plain_logarithms(axis: Any) -> None:
    axis.set_major_locator(ticker.LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def legend_below(figure: Figure, side: str = "center", **options: Any) -> None:
    """`side` is "center" or "left". An older matplotlib hangs it under the figure, which `save` then enlarges."""
    place: dict[str, Any] = {"loc": f"outside lower {side}"}
    if not LAYS_OUT_LEGENDS:
        place = {"loc": f"upper {side}", "bbox_to_anchor": (0.0, 0.0, 1.0, 0.0)}
    figure.legend(frameon=False, **place, **options)


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(path, bbox_inches=None if LAYS_OUT_LEGENDS else "tight")
