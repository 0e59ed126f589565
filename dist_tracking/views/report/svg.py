"""Charts as inline SVG, styled by the page's sheet.

Not matplotlib: importing it and drawing with it takes longer than replaying a minute of readings.
"""

import math
from html import escape

import numpy as np

from dist_tracking.numerics.arrays import Vector

Span = tuple[float, float]
LEFT, RIGHT, TOP, BOTTOM = 58, 14, 10, 42  # margins


def ticks(low: float, high: float, most: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, from `low` to `high`."""
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def ceiling(*series: Vector) -> float:
    """A top for an axis from zero, which a first fix or a lost track does not push out of all proportion."""
    finite = [values[np.isfinite(values)] for values in series]
    tops = [min(1.08 * values.max(), 2.0 * np.percentile(values, 95)) for values in finite if len(values)]
    return float(max(tops, default=0.0)) or 1.0


class Chart:
    """Axes over `x` and `y`. Labels carry their unit; `style` is always a list of CSS classes."""

    def __init__(self, x: Span, y: Span, x_label: str, y_label: str, width: int = 520, height: int = 250) -> None:
        self._size, self._labels = (width, height), (x_label, y_label)
        self._inner = width - LEFT - RIGHT, height - TOP - BOTTOM
        self._x, self._y = ((low, high if high > low else low + 1.0) for low, high in (x, y))
        self.scale = self._inner[0] / (self._x[1] - self._x[0])  # pixels to a unit of x
        self._marks: list[str] = []

    @classmethod
    def to_scale(cls, x: Span, y: Span, width: int, tallest: int) -> "Chart":
        """A map in metres, with one scale for both axes, that holds `x` and `y`."""
        across, along = x[1] - x[0], y[1] - y[0]
        inner = width - LEFT - RIGHT
        tall = int(min(max(inner * along / across, 0.5 * inner), tallest))
        scale = min(inner / across, tall / along)
        wide, high = (
            (sum(span) / 2 - side / scale / 2, sum(span) / 2 + side / scale / 2)
            for span, side in ((x, inner), (y, tall))
        )
        return cls(wide, high, "x (m)", "y (m)", width, tall + TOP + BOTTOM)

    def place(self, x: Vector | float, y: Vector | float) -> tuple[Vector, Vector]:
        """In pixels inside the axes. What lies far outside is brought nearer, to keep its number short."""
        across = (np.asarray(x) - self._x[0]) * self.scale
        down = (self._y[1] - np.asarray(y)) * self._inner[1] / (self._y[1] - self._y[0])
        return np.clip(across, -99999.0, 99999.0), np.clip(down, -99999.0, 99999.0)

    def add(self, markup: str) -> None:
        self._marks.append(markup)

    def line(self, x: Vector, y: Vector, style: str) -> None:
        """A line that breaks at each NaN."""
        across, down = self.place(x, y)
        known = np.isfinite(across + down)
        letters = np.where(np.r_[False, known[:-1]], "L", "M")[: len(known)]
        steps = zip(letters[known].tolist(), across[known].tolist(), down[known].tolist())
        self.add(f'<path class="line {style}" d="{"".join([f"{go}{x:.1f} {y:.1f}" for go, x, y in steps])}"/>')

    def dots(self, x: Vector, y: Vector, style: str) -> None:
        points = zip(*(part.tolist() for part in self.place(x, y)))
        self.add(f'<path class="dots {style}" d="{"".join([f"M{x:.1f} {y:.1f}h0" for x, y in points])}"/>')

    def band(self, low: float, high: float, style: str) -> None:
        """A strip across the chart."""
        top, bottom = self.place(0.0, np.array([high, low]))[1]
        self.add(f'<rect class="{style}" y="{top:.1f}" width="{self._inner[0]}" height="{bottom - top:.1f}"/>')

    def markup(self, description: str) -> str:
        (width, height), (wide, tall) = self._size, self._inner
        grid, labels = [], []
        for value in ticks(*self._x, wide / (55 + 6 * len(f"{self._x[1]:.0f}"))):
            across = self.place(value, 0.0)[0]
            grid.append(f"M{across:.1f} 0v{tall}")
            labels.append(f'<text x="{across:.1f}" y="{tall + 17}" text-anchor="middle">{value:.10g}</text>')
        for value in ticks(*self._y, max(tall / 38, 4.0)):
            down, text = self.place(0.0, value)[1], f"{value:.10g}"
            fit = ' textLength="38" lengthAdjust="spacingAndGlyphs"' * (len(text) > 5)
            grid.append(f"M0 {down:.1f}h{wide}")
            labels.append(f'<text x="-6" y="{down + 4:.1f}" text-anchor="end"{fit}>{text}</text>')
        x_label, y_label = map(escape, self._labels)
        return (
            f'<svg class="chart" viewBox="{-LEFT} {-TOP} {width} {height}" role="img" '
            f'aria-label="{escape(description)}"><path class="grid" d="{"".join(grid)}"/>{"".join(labels)}'
            f'<text x="{wide / 2}" y="{tall + 36}" text-anchor="middle">{x_label}</text>'
            f'<text transform="translate({12 - LEFT} {tall / 2}) rotate(-90)" text-anchor="middle">{y_label}</text>'
            f'<svg width="{wide}" height="{tall}">{"".join(self._marks)}</svg>'
            f'<rect class="frame" width="{wide}" height="{tall}"/></svg>'
        )


def figure(title: str, chart: Chart, legend: dict[str, str] | None = None, note: str = "") -> str:
    """A chart under its title. `legend` gives the style of each label."""
    keys = "".join(
        f'<span><svg width="26" height="10"><path class="line {style}" d="M1 5h24"/></svg>{escape(label)}</span>'
        for label, style in (legend or {}).items()
    )
    caption = f"<figcaption><b>{escape(title)}</b> <small>{escape(note)}</small></figcaption>"
    return f'<figure>{caption}{chart.markup(title)}<div class="legend">{keys}</div></figure>'
