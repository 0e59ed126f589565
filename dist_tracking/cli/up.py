"""Run the fleet as a live ROS 2 network, one process for each sensor, until Ctrl-C.

Readings come from the fleet file's topics and drivers or, with --simulate or --gazebo, from a simulator.
"""

import shlex
import sys
import time
from argparse import ArgumentParser, Namespace

from dist_tracking.cli import options

EXAMPLE = """
dist-tracking up fleet.yaml --simulate --duration 30 --out run1
dist-tracking up config/gazebo.yaml --gazebo --gui
dist-tracking up fleet.yaml --only r1
"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument(
        "--only", metavar="NAME", nargs="+", action="extend", default=[], help="start only these sensors here"
    )
    parser.add_argument("--simulate", action="store_true", help="simulate the targets, the readings and the links")
    parser.add_argument("--gazebo", action="store_true", help="simulate them with the Gazebo that is on the PATH")
    parser.add_argument("--gui", action="store_true", help="with --gazebo, show its window")
    parser.add_argument("--world", metavar="FILE", default="", help="with --gazebo, load this SDF world instead")
    parser.add_argument(
        "--manual",
        metavar="NAME",
        nargs="+",
        action="extend",
        default=[],
        help="with --gazebo, leave these targets and sensors for you to drive",
    )
    options.add_filter(parser)
    options.add_duration(parser, help="stop this many seconds after the nodes are up")
    options.add_out(parser, "record readings and estimates here, for `replay`", required=False)
    options.add_seed(parser)
    options.add_view(parser)
    parser.add_argument("--namespace", metavar="NAME", default="", help="a ROS namespace for the whole fleet")
    parser.add_argument(
        "--nodes-per-process",
        metavar="N",
        type=options.count,
        default=1,
        help="let N nodes share a process (default: 1)",
    )
    parser.add_argument("--use-sim-time", action="store_true", help="take the time from /clock")
    parser.add_argument(
        "--publish-tf",
        action="store_true",
        help="publish a tf frame NAME/TARGET for each target, and a located robot's `odom`",
    )


def run(arguments: Namespace) -> None:
    from dist_tracking.errors import InputError
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.fleet.text import counted, listed
    from dist_tracking.recordings.output_folder import READINGS, TRUTH
    from dist_tracking.ros.bringup.plan import Bringup
    from dist_tracking.ros.bringup.supervisor import Supervisor
    from dist_tracking.ros.simulators.gazebo.plan import SERVER, gazebo_plan, keep_to_itself

    for name in ("gui", "world", "manual"):
        if getattr(arguments, name) and not arguments.gazebo:
            raise InputError(f"--{name} has no effect without --gazebo; add that, or leave it out")
    fleet = load_fleet(arguments.fleet, arguments.filter)
    bringup = Bringup(
        fleet,
        namespace=arguments.namespace,
        only=[name for word in arguments.only for name in listed(word, fleet.sensors) or [word]],
        nodes_per_process=arguments.nodes_per_process,
        use_sim_time=arguments.use_sim_time or arguments.gazebo,
        seed=arguments.seed,
        publish_tf=arguments.publish_tf,
    )
    out = str(arguments.out or "")
    if arguments.gazebo:
        plan = gazebo_plan(bringup, out, arguments.gui, arguments.world, arguments.manual)
        print(f"Gazebo's own tools reach this run with {keep_to_itself()}", file=sys.stderr)
    else:
        plan = bringup.simulation() if arguments.simulate else bringup.hardware()
        plan += bringup.recorder(out, arguments.simulate)
    plan += bringup.viewer() if arguments.view else []
    advice.warn(fleet)
    print(f"starting {counted(len(plan), 'process')}; Ctrl-C stops them", file=sys.stderr)
    with Supervisor(plan) as supervisor:
        supervisor.wait_until_ready()
        where = f"{bringup.namespace}/NAME/tracks"
        print(f"up: {len(bringup.sensors)} of {len(fleet.sensors)} sensors, on {where}", file=sys.stderr)
        started = time.monotonic()
        while arguments.duration is None or time.monotonic() - started < arguments.duration:
            supervisor.check()
            if SERVER in supervisor.ended:  # its window was closed
                break
            time.sleep(0.1)
    if arguments.out:
        print(f"wrote {arguments.out}")
        folder = arguments.out
        words = [arguments.fleet, folder / READINGS, "--out", folder / "replay"]
        words += ["--truth", folder / TRUTH] * (arguments.simulate or arguments.gazebo)
        print(f"for a report: dist-tracking replay {shlex.join(map(str, words))}")
