"""Run the fleet as a live ROS 2 network, one process for each sensor, until Ctrl-C.

Readings come from the fleet file's topics and drivers or, with --simulate, from the simulator.
"""

import sys
import time
from argparse import ArgumentParser, Namespace

from dist_tracking.cli import options

EXAMPLE = """
dist-tracking up fleet.yaml --simulate --duration 30 --out run1
dist-tracking up fleet.yaml --only r1
"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument(
        "--only", metavar="NAME", nargs="+", action="extend", default=[], help="start only these sensors here"
    )
    parser.add_argument("--simulate", action="store_true", help="simulate the targets, the readings and the links")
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
    parser.add_argument("--publish-tf", action="store_true", help="publish a tf frame NAME/TARGET for each target")


def run(arguments: Namespace) -> None:
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.fleet.text import counted, listed
    from dist_tracking.ros.bringup.plan import Bringup
    from dist_tracking.ros.bringup.supervisor import Supervisor

    fleet = load_fleet(arguments.fleet, arguments.filter)
    bringup = Bringup(
        fleet,
        namespace=arguments.namespace,
        only=[name for word in arguments.only for name in listed(word, fleet.sensors) or [word]],
        nodes_per_process=arguments.nodes_per_process,
        use_sim_time=arguments.use_sim_time,
        seed=arguments.seed,
        publish_tf=arguments.publish_tf,
    )
    plan = bringup.simulation() if arguments.simulate else bringup.hardware()
    plan += bringup.recorder(str(arguments.out or ""), arguments.simulate)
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
            time.sleep(0.1)
    if arguments.out:
        print(f"wrote {arguments.out}")
