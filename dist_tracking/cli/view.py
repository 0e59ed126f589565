"""Serve a live page of a running fleet, for a laptop or a phone: a map, and the health of each node and link.

The viewer only listens, so it may start and stop at any time. Give it the fleet's ROS_DOMAIN_ID.
"""

import contextlib
from argparse import ArgumentParser, Namespace

from dist_tracking.cli import options
from dist_tracking.views.live.address import LOOPBACK, USUAL_PORT

EXAMPLE = """
dist-tracking view fleet.yaml
dist-tracking view fleet.yaml --host 0.0.0.0 --map office.yaml
"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument(
        "--host",
        metavar="ADDRESS",
        default=LOOPBACK,
        help="0.0.0.0 lets anyone on your network open the page, with no password (default: this computer only)",
    )
    parser.add_argument(
        "--port", metavar="N", type=int, default=0, help=f"the page's port (default: the first free from {USUAL_PORT})"
    )
    options.add_map(parser)
    parser.add_argument("--namespace", metavar="NAME", default="", help="the fleet's ROS namespace")


def run(arguments: Namespace) -> None:
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.fleet.names import check_names, fleet_namespace
    from dist_tracking.ros.process import ros_running, spin
    from dist_tracking.ros.tools.viewer import ViewerNode

    fleet, namespace = load_fleet(arguments.fleet), fleet_namespace(arguments.namespace)
    check_names(fleet, namespace)
    with contextlib.suppress(KeyboardInterrupt), ros_running() as nodes:  # Ctrl-C is how it is meant to end
        nodes.append(ViewerNode(fleet, namespace, arguments.host, arguments.port, arguments.map))
        spin(nodes)
