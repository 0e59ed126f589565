"""The figures of a report."""

import base64
import math
import warnings
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from dist_tracking.evaluation.results import untagged_paths
from dist_tracking.models.geometry import CHANNEL, SENSOR_X, SENSOR_Y
from dist_tracking.models.track import Track
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.recordings.truth import Truth
from dist_tracking.views.figures.palette import MOST_LABELS
from dist_tracking.views.floor_plan import FloorPlan
from dist_tracking.views.report.journal import MOST_POINTS, VAR_X, VAR_Y, Journal, X, Y, Z
from dist_tracking.views.report.residuals import FEWEST, Residuals
from dist_tracking.views.report.svg import Chart, ceiling, figure

MOST_CHANNELS = 24  # whose residuals are drawn
MOST_DOTS = 500
COLOURS = 6  # in the style sheet


def site_map(journal: Journal, truth: Truth | None, floor: FloorPlan | None) -> str:
    """The sensors and their links, one node's tracks, and the truth."""
    fleet, log, fixed = journal.fleet, journal.log, journal.fleet.fixed_xy
    routes, paths = _routes(journal), list(journal.paths().swapaxes(0, 1))
    count = min(int((log.end - log.start) * 10.0) + 2, MOST_POINTS // max(len(paths), 1))
    times, trails = np.linspace(log.start, log.end, count), journal.trails.estimated()
    real = [truth.at(target, times)[:, :2] for target in journal.targets] if truth else []
    real += journal.trails.real(untagged_paths(truth, log).values()) if truth else []
    landmarks = {name: place[:2] for name, place in fleet.setup.landmarks.items()}
    area = [] if fleet.setup.area is None else [fleet.setup.area[:, :2]]
    known = [np.array([*fixed.values(), *landmarks.values()]).reshape(-1, 2), *routes.values(), *real, *area]
    across, along = _extent(known, paths + trails)
    chart = Chart.to_scale(across, along, width=600, tallest=480)
    legend = {}
    if floor is not None:
        _draw_floor(chart, floor)
    pairs = [(one, other) for one in fixed for other in fleet.setup.neighbours[one] if other in fixed and one < other]
    if 0 < len(pairs) <= 1000:
        ends = np.array([point for one, other in pairs for point in (fixed[one], fixed[other], (math.nan,) * 2)])
        chart.line(ends[:, 0], ends[:, 1], "link")
        legend["link"] = "link"
    for route in routes.values():
        chart.line(route[:, 0], route[:, 1], "route")
        legend["moving sensor"] = "route"
    for trail in trails:
        chart.line(trail[:, 0], trail[:, 1], "untagged")
        legend["untagged, estimated"] = "untagged"
    for number, (target, path) in enumerate(zip(journal.targets, paths)):
        chart.line(path[:, 0], path[:, 1], f"c{number % COLOURS}")
        legend[f"{target}, estimated"] = f"c{number % COLOURS}"
    for path in real:
        chart.line(path[:, 0], path[:, 1], "truth")
        legend["truth"] = "truth"
    places = fixed | {name: route[-1] for name, route in routes.items()}
    for name, place in places.items():
        x, y = chart.place(*place)
        chart.add(f'<path class="sensor" d="M{x:.1f} {y - 6:.1f}l5.5 10h-11z"><title>{escape(name)}</title></path>')
        chart.add(_label(x, y, name) if len(places) <= MOST_LABELS else "")
    for name, place in landmarks.items():
        x, y = chart.place(*place)
        chart.add(f'<path class="landmark" d="M{x - 4:.1f} {y - 4:.1f}h8v8h-8z"><title>{escape(name)}</title></path>')
        chart.add(_label(x, y, name) if len(landmarks) <= MOST_LABELS else "")
    for number, (target, path) in enumerate(zip(journal.targets, paths)):
        if robot := journal.headings.get(target):
            _draw_robot(chart, robot, f"c{number % COLOURS}")
            continue
        for start in path[np.isfinite(path[:, 0])][:1]:
            x, y = chart.place(*start)
            chart.add(f'<circle class="start c{number % COLOURS}" cx="{x:.1f}" cy="{y:.1f}" r="4.5"/>')
            chart.add(_label(x, y, target if len(paths + trails) > 1 else "start"))
    return figure("Tracks", chart, legend, "; ".join(_map_notes(journal, bool(places))))


def _map_notes(journal: Journal, has_sensors: bool) -> Iterator[str]:
    if journal.tags or not journal.robots or journal.fleet.setup.scanners:
        yield f"as node {journal.shown_node} saw them"
    if journal.trails.is_full:
        yield f"the untagged ones of the first {journal.trails.end - journal.log.start:.0f} s"
    if journal.robots:
        yield "each robot as it saw itself, with an arrow where it ended"
    if has_sensors:
        yield "triangles are sensors"
    if journal.fleet.setup.landmarks:
        yield "squares are landmarks"


def _draw_robot(chart: Chart, robot: Track, style: str) -> None:
    x, y = chart.place(*robot.state[:2])
    shape = "M10 0l-16 6l4 -6l-4 -6z" if math.isfinite(robot.yaw) else "M5 0l-5 5l-5 -5l5 -5z"
    pose = f"translate({x:.1f} {y:.1f}) rotate({-math.degrees(np.nan_to_num(robot.yaw)):.1f})"
    chart.add(f'<path class="start {style}" transform="{pose}" d="{shape}"/>{_label(x, y, robot.target)}')


def _draw_floor(chart: Chart, floor: FloorPlan) -> None:
    (x, y), wide, tall = chart.place(floor.x, floor.y), floor.width * chart.scale, floor.height * chart.scale
    chart.add(
        f'<image class="floor" transform="translate({x:.1f} {y:.1f}) rotate({-math.degrees(floor.yaw):.3f})" '
        f'y="{-tall:.1f}" width="{wide:.1f}" height="{tall:.1f}" preserveAspectRatio="none" '
        f'href="data:image/png;base64,{base64.b64encode(floor.png).decode()}"/>'
    )


def _label(x: Vector, y: Vector, text: str) -> str:
    return f'<text class="name" x="{x:.1f}" y="{y - 10:.1f}">{escape(text)}</text>'


def _routes(journal: Journal) -> dict[str, Matrix]:
    samples, first = journal.samples(), journal.fleet.setup.first_channel
    moving = (name for name, sensor in journal.fleet.sensors.items() if sensor.is_posed and sensor.is_plain)
    routes = {name: samples[samples[:, CHANNEL] == first[name]][:, [SENSOR_X, SENSOR_Y]] for name in moving}
    return {name: route for name, route in routes.items() if len(route)}


def _extent(known: list[Matrix], paths: list[Matrix]) -> list[tuple[float, float]]:
    """The ranges of x and y that hold every `known` point, and all but the outlying 1 % at each end of the `paths`."""
    paths = [path[np.isfinite(path[:, 0])] for path in paths]
    points = np.vstack([*known, *(np.percentile(path, [1, 99], axis=0) for path in paths if len(path))])
    points = points[np.isfinite(points[:, 0])]
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(2), np.zeros(2))
    margin = max(0.08 * float((high - low).max()), 0.5)
    return list(zip((low - margin).tolist(), (high + margin).tolist()))


def accuracy(journal: Journal, truth: Truth | None) -> Iterator[str]:
    """For each target, its error or else the nodes' disagreement, beside the uncertainty that they claim."""
    times, _, estimates = journal.ticks()
    for target, own in zip(journal.targets, estimates.swapaxes(0, 1)):
        is_known = truth is not None and target in truth.paths
        if target in journal.robots:
            yield _robot_accuracy(journal, times, own[:, journal.fleet.numbers[target]], target, truth)
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # ticks at which no node had a track
            places = own[..., [X, Y]]
            reference = truth.at(target, times)[:, :2] if truth and is_known else np.nanmean(places, axis=1)
            distances = np.linalg.norm(places - reference[:, None], axis=2)
            typical, largest = np.sqrt(np.nanmean(distances**2, axis=1)), np.nanmax(distances, axis=1)
            claimed = np.sqrt(np.nanmean(own[..., VAR_X] + own[..., VAR_Y], axis=1))
        what = "error" if is_known else "disagreement"
        elapsed, span, label = _clock(journal, times)
        chart = Chart(span, (0.0, ceiling(largest, claimed)), label, "horizontal distance (m)")
        for values, style in ((largest, "faint"), (typical, "c0 thin"), (claimed, "claim")):
            chart.line(elapsed, values, style)
        legend = {f"{what}, RMS of the nodes": "c0", "farthest node": "faint", "claimed RMS error": "claim"}
        note = "" if is_known else "with no truth: each node's distance from their mean"
        yield figure(f"{what.capitalize()} and claimed uncertainty: {target}", chart, legend, note)


def _robot_accuracy(journal: Journal, times: Vector, own: Matrix, robot: str, truth: Truth | None) -> str:
    claimed, legend = np.sqrt(own[:, VAR_X] + own[:, VAR_Y]), {"claimed RMS error": "claim"}
    errors = np.linalg.norm(own[:, [X, Y]] - (truth or Truth({})).at(robot, times)[:, :2], axis=1)
    elapsed, span, label = _clock(journal, times)
    chart = Chart(span, (0.0, ceiling(errors, claimed)), label, "horizontal distance (m)")
    chart.line(elapsed, errors, "c0 thin")
    chart.line(elapsed, claimed, "claim")
    if np.isnan(errors).all():
        return figure(f"Claimed uncertainty: {robot}", chart, legend, "by its own node")
    return figure(f"Error and claimed uncertainty: {robot}", chart, {"error": "c0"} | legend, "by its own node")


def heights(journal: Journal, truth: Truth | None) -> Iterator[str]:
    """For each tag that is tracked in 3-D, its height over time."""
    if journal.fleet.setup.motion.height is not None:
        return
    times, _, estimates = journal.ticks()
    elapsed, span, label = _clock(journal, times)
    for tag, own in zip(journal.tags, estimates.swapaxes(0, 1)):
        track, real = own[:, journal.fleet.numbers[journal.shown_node], Z], (truth or Truth({})).at(tag, times)[:, 2]
        if np.isfinite(track).any():
            low, high = np.nanpercentile([*track, *real], [1, 99])
            chart = Chart(span, (low - 0.2, high + 0.2), label, "height (m)")
            chart.line(elapsed, real, "truth")
            chart.line(elapsed, track, "c0 thin")
            legend = {f"at {journal.shown_node}": "c0"} | ({"truth": "truth"} if np.isfinite(real).any() else {})
            yield figure(f"Height: {tag}", chart, legend)


def head_count(journal: Journal, truth: Truth | None) -> str:
    """How many untagged targets the nodes had, and how many there were."""
    times, fewest, most = journal.head_counts().T
    paths = untagged_paths(truth, journal.log).values() if truth else ()
    starts, ends = (np.sort([path[0, end] for path in paths]) for end in (0, -1))
    real = (np.searchsorted(starts, times, "right") - np.searchsorted(ends, times)).astype(float)
    elapsed, span, label = _clock(journal, times)
    chart = Chart(span, (0.0, 1.1 * max(most.max(initial=1.0), real.max(initial=1.0))), label, "targets")
    series = [("most at a node", most, "faint"), ("fewest at a node", fewest, "c0 thin"), ("truth", real, "truth")]
    series = series if paths else series[:2]
    for _, values, style in series:
        chart.line(elapsed, values, style)
    return figure("Untagged targets", chart, {name: style for name, _, style in series})


def traffic(journal: Journal) -> str:
    """What a node sends, over time."""
    times, sent, _ = journal.ticks()
    step = max(len(times) // 120, 1)
    times, rates = times[::step], np.diff(sent[::step]) / np.diff(times[::step]) / len(journal.nodes) / 1e3
    elapsed, span, label = _clock(journal, times[1:])
    chart = Chart(span, (0.0, 1.15 * ceiling(rates)), label, "sent (kB/s)", height=190)
    chart.line(elapsed, rates, "c0")
    return figure("Traffic", chart, note="of the average node, without the headers of DDS")


def residual_strips(journal: Journal, channels: Sequence[Residuals]) -> Iterator[str]:
    """A small chart for each channel, or for the worst of many. Those with one sigma share their scale."""
    worst = sorted(channels, key=_badness, reverse=True)
    shown = channels if len(channels) <= MOST_CHANNELS else worst[: MOST_CHANNELS // 2]
    for entry in shown:
        reach = max(5.0 * entry.sigma, 1.1 * (abs(entry.median) + 3.0 * entry.scatter))
        step = -(-len(entry.times) // MOST_DOTS)
        elapsed, span, label = _clock(journal, entry.times[::step])
        chart = Chart(span, (-reach, reach), label, f"residual ({entry.unit or 'its unit'})", 300, 160)
        chart.band(-2.0 * entry.sigma, 2.0 * entry.sigma, "expected")
        chart.dots(elapsed, np.clip(entry.values[::step], -0.97 * reach, 0.97 * reach), "c1" if entry.bias else "c0")
        chart.line(np.array(span), np.full(2, entry.median), "truth")
        note = f"median {entry.median:+.2g} {entry.unit}, scatter {entry.scatter:.2g} {entry.unit}"
        yield figure(("⚠ " if entry.bias else "") + entry.label, chart, note=note)


def _badness(entry: Residuals) -> tuple[bool, bool, float]:
    return bool(entry.bias), len(entry.values) >= FEWEST, math.hypot(entry.median, entry.scatter) / entry.sigma


def _clock(journal: Journal, times: Vector) -> tuple[Vector, tuple[float, float], str]:
    """`times` since the log's start, the log's span and the axis's label, in a unit that suits its length."""
    start, length = journal.log.start, journal.log.end - journal.log.start
    unit, seconds = ("s", 1.0) if length <= 600.0 else ("min", 60.0) if length <= 36_000.0 else ("h", 3600.0)
    return (times - start) / seconds, (0.0, length / seconds), f"time ({unit})"
