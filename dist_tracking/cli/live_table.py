"""The table that the demo shows while it runs: each node's error and links."""

import math
import time

from rich.live import Live
from rich.table import Table

from dist_tracking.cli.tables import new_table, plain_console
from dist_tracking.evaluation.metrics import shown
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.ros.bringup.supervisor import Supervisor
from dist_tracking.ros.process import ros_running, spin
from dist_tracking.ros.tools.watcher import WatcherNode
from dist_tracking.views.live.scene import Scene


def watch(fleet: Fleet, supervisor: Supervisor, duration: float, domain: int) -> None:
    """Show the table until the simulator has run for `duration` seconds."""
    console = plain_console(stderr=True)
    console.print(f"starting {len(fleet.sensors)} ROS 2 nodes on this computer, with ROS_DOMAIN_ID={domain}")
    interval, started_at, shown_at = (0.25 if console.is_terminal else 5.0), math.inf, -math.inf
    with ros_running() as nodes, Live(console=console, auto_refresh=False, transient=True) as live:
        watcher = WatcherNode("demo", fleet)
        nodes.append(watcher)

        def is_over() -> bool:
            nonlocal started_at, shown_at
            supervisor.check()
            now = time.monotonic()
            if math.isinf(started_at):
                if not watcher.scene.truth():
                    return "simulator" in supervisor.ended
                started_at = shown_at = now
            if now - shown_at >= interval:
                shown_at, table = now, _table(watcher.scene, f"{now - started_at:.0f} of {duration:g} s")
                if console.is_terminal:
                    live.update(table, refresh=True)
                else:
                    console.print(table)
            return now - started_at >= duration

        spin(nodes, is_over)


def _table(scene: Scene, clock: str) -> Table:
    fleet = scene.fleet
    title = f"{fleet.filter_name}, {fleet.links.loss:.0%} of messages lost: {clock}"
    table = new_table(["node", "sensor", "status"], ["error, m", "claims, m", "tick, ms"], ["delivered from"], title)
    for name, heard in scene.nodes.items():
        status, error, claimed = "searching" if scene.is_running(name) else scene.status(name), math.nan, math.nan
        for track in scene.tracks(name)[:1]:
            status, error, claimed = track.status, scene.error(track), math.sqrt(track.covariance[:2, :2].trace())
        figures = (shown(figure, ".2f") for figure in (error, claimed, 1e3 * heard.diagnostics.tick_time))
        links = "  ".join(f"{other} {shown(share, '.0%'):>4}" for other, share in scene.deliveries(name).items())
        table.add_row(name, fleet.sensors[name].settings["type"], status, *figures, links)
    return table
