"""The page itself: headline figures, findings, charts and a table of the nodes. It has no script."""

import contextlib
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.crowds import worst_crowd
from dist_tracking.evaluation.metrics import shown, worst
from dist_tracking.evaluation.results import Results
from dist_tracking.installation import VERSION
from dist_tracking.node.member import Health
from dist_tracking.recordings.truth import Truth
from dist_tracking.views.floor_plan import FloorPlan, floor_plan_of
from dist_tracking.views.report import charts
from dist_tracking.views.report.findings import findings
from dist_tracking.views.report.journal import VAR_X, VAR_Y, Journal
from dist_tracking.views.report.residuals import Residuals, residuals

logger = logging.getLogger(__name__)


class Report(NamedTuple):
    html: str
    findings: list[str]  # the gravest first


def write_report(
    path: Path, journal: Journal, truth: Truth | None, results: Results, diagnoses: Sequence[str] = ()
) -> Report | None:
    """Write the page, or return None with a warning: a failed report should not fail a run that has its estimates."""
    try:
        report = render(journal, truth, results, diagnoses)
        path.write_text(report.html, encoding="utf-8", errors="replace")
    except Exception as error:
        with contextlib.suppress(OSError):
            path.unlink()  # half a report, or an earlier run's
        logger.warning("%s was not written: %s", path, getattr(error, "strerror", None) or repr(error))
        return None
    return report


def render(journal: Journal, truth: Truth | None, results: Results, diagnoses: Sequence[str] = ()) -> Report:
    fleet, log, network = journal.fleet, journal.log, journal.network
    has_links = network is not None and not fleet.filter_type.central
    health = network.health(log.end) if network else {}
    channels = residuals(journal, truth)
    found = findings(journal, channels, results, health, diagnoses)
    title = escape(f"{fleet.filter_name} on {Path(log.name).name}")
    facts = [
        f"fleet {fleet.path}",
        f"{len(fleet.sensors)} sensors at {fleet.rate:g} Hz",
        f"{fleet.network['topology']} topology with {100 * fleet.links.loss:g} % loss",
        f"{len(log):,} readings over {log.end - log.start:.1f} s",
    ]
    if len(log.targets) > len(journal.targets):
        facts.append(f"the {len(journal.targets)} most read of {len(log.targets)} targets are drawn")
    series = [charts.head_count(journal, truth)] if fleet.setup.scanners else []
    series += [
        *charts.accuracy(journal, truth),
        *charts.heights(journal, truth),
        charts.traffic(journal) if network else "",
    ]
    items = "".join(f"<li>{escape(finding)}</li>" for finding in found) or '<li class="good">Nothing looks wrong.</li>'
    html = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title><style>{Path(__file__).with_name("style.css").read_text(encoding="utf-8")}</style></head>
<body><h1>{title}</h1><p>{escape(" · ".join(facts))}</p>
<div class="tiles">{"".join(_tiles(journal, results))}</div>
<h2>Findings</h2><ul id="findings">{items}</ul>
<h2>Tracking</h2><div class="pair">{charts.site_map(journal, truth, _floor(journal))}<div>{"".join(series[:2])}</div>
{"".join(series[2:])}</div>
{_residuals(journal, channels, truth) if channels else ""}
<h2>Nodes</h2><div class="scroll">{_table(journal, results, health if has_links else {})}</div>
<p>{"" if network else "Traffic is not measured in a run over ROS. "}Written by dist_tracking {VERSION}.</p>
</body></html>
"""
    return Report(html, found)


def _residuals(journal: Journal, channels: Sequence[Residuals], truth: Truth | None) -> str:
    strips = list(charts.residual_strips(journal, channels))
    some = f" These are the {len(strips)} worst of {len(channels)}." if len(strips) < len(channels) else ""
    return f"""<h2>Residuals</h2>
<p>A sample of what each sensor read, minus what {"the truth" if truth else "the track"} would give.
The band is two sigmas wide each way and should hold 95 % of the dots; the dashed line is their median.{some}</p>
<div class="strips">{"".join(strips)}</div>"""


def _floor(journal: Journal) -> FloorPlan | None:
    try:
        return floor_plan_of(journal.fleet)
    except InputError as error:
        logger.warning("the report has no map: %s", error)
        return None


def _tiles(journal: Journal, results: Results) -> Iterable[str]:
    estimates, scores, tiles = journal.ticks()[2], results.tags, {}
    if robots := [score for score in results.robots.values() if score.coverage > 0.0]:
        tiles["RMSE of the worst robot, by its own node"] = f"{worst(robots).rmse:.3f} m"
        tiles["a robot in its 95 % ellipse, at worst"] = f"{100 * worst(robots).inside:.0f} %"
    if results.crowd and not math.isnan((crowd := worst_crowd(results.crowd.values())).gospa):
        tiles["GOSPA of untagged targets, at worst"] = f"{crowd.gospa:.3f} m"
        tiles["their IDF1, at worst"] = shown(crowd.idf1, ".3f")
        tiles["identity switches, at most"] = f"{crowd.switches:,}"
    if scored := [score for score in scores.values() if score.coverage > 0.0]:
        whose = "tags, at " if results.robots or results.crowd else ""
        tiles[f"RMSE of {whose}the worst node"] = f"{worst(scored).rmse:.3f} m"
        tiles["in its 95 % ellipse, at worst"] = f"{100 * worst(scored).inside:.0f} %"
    if scores and not math.isnan((every := worst(scores.values())).tracking_rmse):
        tiles["RMSE of all its tracking rows"] = f"{every.tracking_rmse:.3f} m"
        tiles["the worst tracking row"] = f"{every.tracking_worst:.3f} m"
    claims = np.sqrt(estimates[..., VAR_X] + estimates[..., VAR_Y])
    if np.isfinite(claims).any():
        tiles["claimed RMS error, median"] = f"{np.nanmedian(claims):.3f} m"
    tiles["nodes that tracked"] = f"{len(journal.tracked)} of {len(journal.nodes)}"
    if journal.network:
        sent = journal.network.bytes_sent.total() / len(journal.nodes)
        tiles["sent by the average node"] = f"{_rate(journal, sent):.1f} kB/s"
    return (f"<div><b>{value}</b>{label}</div>" for label, value in tiles.items())


def _rate(journal: Journal, sent: float) -> float:
    return sent / 1e3 / max(journal.log.end - journal.log.start, 1.0 / journal.fleet.rate)


def _table(journal: Journal, results: Results, health: Mapping[str, Health]) -> str:
    rows = []
    for node, sensor in journal.fleet.sensors.items():
        row = {"node": node, "sensor": sensor.settings["type"], "readings": f"{journal.log.counts[node]:,}"}
        if score := results.tags.get(node):
            row["RMSE (m)"] = shown(score.rmse, ".3f")
            row["coverage (%)"] = shown(100 * score.coverage, ".1f")
            row["inside the ellipse (%)"] = shown(100 * score.inside, ".1f")
        if results.robots:
            robot = results.robots.get(node)
            row["its own RMSE (m)"] = shown(robot.rmse if robot else math.nan, ".3f")
            row["itself inside the ellipse (%)"] = shown(100 * robot.inside if robot else math.nan, ".1f")
        if crowd := results.crowd.get(node):
            row["GOSPA (m)"], row["IDF1"] = shown(crowd.gospa, ".3f"), shown(crowd.idf1, ".3f")
            row["switches"] = f"{crowd.switches:,}"
        if journal.network and (own := health.get(node)):
            heard = [peer.delivery for peer in own.peers.values() if peer.delivery]
            row["sent (kB/s)"] = f"{_rate(journal, journal.network.bytes_sent[node]):.2f}"
            row["last messages received (%)"] = shown(100 * sum(heard) / len(heard) if heard else math.nan, ".0f")
        rows.append(row)
    head = "".join(f"<th>{title}</th>" for title in rows[0])
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row.values()) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
