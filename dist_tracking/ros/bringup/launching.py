"""What the launch files share: their arguments, and the step from a plan to launch actions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet
from dist_tracking.fleet.text import listed
from dist_tracking.ros.bringup.nav2 import on_robot
from dist_tracking.ros.bringup.plan import Bringup, Process
from dist_tracking.ros.parameters import PARAMETERS

ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "fleet": (None, PARAMETERS["fleet"][1]),
    "filter": ("", PARAMETERS["filter"][1]),
    "namespace": ("", "Namespace of the whole fleet; in nav2.launch.py, of this robot."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "only": ("", "The sensors to start here, separated by commas; by default all."),
    "nodes_per_process": ("1", "How many tracker nodes share a process."),
    "seed": ("0", PARAMETERS["seed"][1]),
    "publish_tf": ("false", PARAMETERS["publish_tf"][1]),
    "autostart": ("true", PARAMETERS["autostart"][1]),
    "out": ("", "A folder to record the run into; by default none."),
    "gui": ("true", PARAMETERS["gui"][1]),
    "world": ("", PARAMETERS["world"][1]),
    "manual": ("", "The targets and moving sensors that you will drive yourself, separated by commas."),
    "view": ("false", "Serve the live page, on this computer."),
    "rviz": ("false", "Publish `markers`, and show them in RViz."),
    "log": (None, PARAMETERS["log"][1]),
    "target": ("target", PARAMETERS["target"][1]),
    "speed": ("1", PARAMETERS["speed"][1]),
}
COMMON = ("fleet", "filter", "namespace", "use_sim_time", "nodes_per_process", "seed", "publish_tf", "autostart", "out")


class Arguments:
    """The values of a launch file's arguments. If `of_robot`, `namespace` is one robot's and not the fleet's."""

    def __init__(self, context: LaunchContext, names: Sequence[str], of_robot: bool = False) -> None:
        self._of_robot = of_robot
        self._values = {name: context.launch_configurations[name] for name in names}
        self._pushed = context.launch_configurations.get("ros_namespace", "")  # by an including file

    def text(self, name: str) -> str:
        return str(self._values.get(name, ""))

    def flag(self, name: str) -> bool:
        value = self.text(name).lower()
        if value not in ("true", "false", "1", "0"):
            raise InputError(f"{name}:= must be true or false, not {self.text(name)!r}")
        return value in ("true", "1")

    def number(self, name: str, kind: type, lowest: float) -> Any:
        try:
            if lowest <= (value := kind(self.text(name))) < 2**32:
                return value
        except ValueError:
            pass
        whole = "whole " * (kind is int)
        raise InputError(f"{name}:= must be a {whole}number of at least {lowest:g}, not {self.text(name)!r}")

    def namespace(self) -> str:
        """The argument `namespace`, under any pushed one. Nav2's files both push a name and pass it on."""
        namespace = self.text("namespace")
        if self._of_robot and self._pushed.endswith(f"/{namespace}"):
            return str(self._pushed)
        return namespace if namespace.startswith("/") else f"{self._pushed}/{namespace}"

    def bringup(self) -> Bringup:
        fleet = load_fleet(self.text("fleet"), self.text("filter"))
        bringup = Bringup(
            fleet,
            namespace=self.namespace(),
            only=listed(self.text("only"), fleet.sensors),
            nodes_per_process=self.number("nodes_per_process", int, 1),
            use_sim_time=self.flag("use_sim_time"),
            seed=self.number("seed", int, 0),
            publish_tf=self.flag("publish_tf"),
            autostart=self.flag("autostart"),
        )
        return on_robot(bringup) if self._of_robot else bringup


def describe(
    build: Callable[[Arguments], Sequence[Any]], extra: Sequence[str] = (), of_robot: bool = False, **defaults: str
) -> Any:
    """A launch description with the common arguments and `extra`. `build` gives its processes and other actions.

    It runs before anything starts, so bad input starts nothing.
    """
    names = [*COMMON, *extra, "view", "rviz"]

    def actions(context: LaunchContext) -> list[Any]:
        arguments = Arguments(context, names, of_robot)
        items = [*build(arguments), *_displays(arguments)]
        return [execute(item) if isinstance(item, Process) else item for item in items]

    declarations = [
        DeclareLaunchArgument(
            name, default_value=defaults.get(name, ARGUMENTS[name][0]), description=ARGUMENTS[name][1]
        )
        for name in names
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _displays(arguments: Arguments) -> Iterator[Any]:
    if arguments.flag("view"):
        yield from arguments.bringup().viewer()
    if arguments.flag("rviz"):
        bringup = arguments.bringup()
        yield bringup.process("markers")
        yield ExecuteProcess(cmd=bringup.rviz_command(), name="rviz", output="log")


def execute(process: Process, ends_launch: bool = False) -> Any:
    """The action that runs `process`, with the very command line that `dist-tracking up` uses."""
    on_exit = [Shutdown(reason=f"{process.label} has ended")] if ends_launch else None
    return ExecuteProcess(cmd=process.command(), name=process.label, output="screen", on_exit=on_exit)
