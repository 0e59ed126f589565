"""Watch a simulated ROS 2 network of eight nodes track a tag while 30 % of their messages are lost.

It ends by itself with a summary and a picture. No traffic leaves this computer.
"""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli import options
from dist_tracking.installation import share_directory

if TYPE_CHECKING:
    from dist_tracking.fleet.fleet import Fleet

EXAMPLE = """
dist-tracking demo
dist-tracking demo --view
dist-tracking demo --filter diffusion_particle
"""

BRIEF, LONG = 25.0, 600.0  # s
MOST_BEATS = 25.0  # a second: what eight processes keep up with on a small computer


def add_arguments(parser: ArgumentParser) -> None:
    options.add_filter(parser)
    options.add_duration(parser, help=f"seconds to track for (default: {BRIEF:g}, or {LONG:g} with --view)")
    options.add_out(parser, "the folder for the picture and the recording (default: out/demo)", required=False)
    options.add_seed(parser)
    options.add_view(parser)


def run(arguments: Namespace) -> None:
    from dist_tracking.cli.live_table import watch
    from dist_tracking.cli.summary import summarise
    from dist_tracking.recordings.estimates import read_estimates
    from dist_tracking.recordings.output_folder import ESTIMATES, READINGS, TRUTH
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth
    from dist_tracking.ros.bringup.plan import Bringup
    from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain

    folder = arguments.out or Path("out/demo")
    fleet = _write_fleet(folder, arguments.filter)
    bringup = Bringup(fleet, seed=arguments.seed)
    plan = bringup.simulation() + bringup.recorder(str(folder), simulated=True)
    plan += bringup.viewer() if arguments.view else []
    with local_domain() as domain, Supervisor(plan) as supervisor:
        watch(fleet, supervisor, arguments.duration or (LONG if arguments.view else BRIEF), domain)
    log = read_log(folder / READINGS, fleet)
    truth = read_truth(folder / TRUTH, log)
    snapshots = list(read_estimates(folder / ESTIMATES))
    summarise(snapshots, fleet, log, truth, arguments.seed)
    from dist_tracking.views.figures.run import draw_run  # only now: matplotlib would delay the start

    draw_run(fleet, snapshots, truth, folder / "demo.png")
    print(f"wrote {folder / 'demo.png'}, beside the fleet file and the recording")


def _write_fleet(folder: Path, filter_name: str | None) -> "Fleet":
    """The demo's fleet, saved for replaying. A filter that works in rounds gets a rate that leaves time for them."""
    from dist_tracking.fleet.load import load_fleet, read_fleet_text
    from dist_tracking.recordings.output_folder import RUN, prepare_output, set_aside

    source = share_directory() / "config" / "demo.yaml"
    fleet = load_fleet(source, filter_name)
    rate = min(fleet.rate, max(MOST_BEATS // fleet.beats, 1.0))
    (path,) = prepare_output(folder, ["fleet.yaml"], [source])
    text = read_fleet_text(source).replace(f"rate: {fleet.rate:g}\n", f"rate: {rate:g}\nfilter: {fleet.filter_name}\n")
    names = [path.name, *RUN]
    if path.is_file() and _layout(path.read_text(errors="replace")) == _layout(text):  # an earlier demo's
        for name in names:
            (folder / name).unlink(missing_ok=True)
    set_aside(folder, names)
    path.write_text(text)
    return load_fleet(path)


def _layout(text: str) -> str:
    return re.sub(r"^(rate|filter): .*\n", "", text, flags=re.MULTILINE)
