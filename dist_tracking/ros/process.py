"""The life of a process that runs nodes: start ROS, spin, and stop cleanly on a signal."""

import contextlib
import gc
import logging
import math
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.fleet.names import check_names, fleet_namespace
from dist_tracking.ros.child import READY_VARIABLE
from dist_tracking.ros.environment import variables, without_shared_memory
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.parameters import PARAMETERS, checked

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble
    from rclpy.executors import SingleThreadedExecutor as Executor


@contextlib.contextmanager
def ros_running(arguments: Sequence[str] = ()) -> Iterator[list[Node]]:
    """Start ROS. The nodes put in the list are destroyed at the end."""
    rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    nodes: list[Node] = []
    try:
        with variables(without_shared_memory()):
            yield nodes
    finally:
        for node in nodes:
            node.destroy_node()
        rclpy.shutdown()


def spin(nodes: Sequence[Node], until: Callable[[], object] = lambda: False) -> None:
    """Run `nodes` until one has `finished` or `until()` is true.

    A signal is held back until the work in hand is done, and then raised as KeyboardInterrupt.
    """
    if descriptor := os.environ.pop(READY_VARIABLE, ""):
        os.close(int(descriptor))
    signals: list[int] = []
    heeded = [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)
    handlers = {number: signal.signal(number, lambda number, _: signals.append(number)) for number in heeded}
    executor = Executor()
    polling = [node for node in nodes if isinstance(node, PollingNode)]
    due = dict.fromkeys(polling, -math.inf)
    try:
        for node in nodes:
            executor.add_node(node)
        while not (signals or until() or any(node.finished for node in polling)):
            now = time.monotonic()
            due |= _step_together([node for node in polling if due[node] <= now])
            executor.spin_once(timeout_sec=max(min(due.values(), default=now + IDLE) - time.monotonic(), 1e-4))
    finally:
        executor.shutdown()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if signals:
        if callable(previous := handlers[signal.Signals(signals[0])]):
            previous(signals[0], None)
        raise KeyboardInterrupt


def _step_together(nodes: Sequence[PollingNode]) -> dict[PollingNode, float]:
    """Run a step of each node, stage by stage, and return when each is next due.

    Every node thus publishes its tracks before any turns to its diagnostics, and the code of a stage stays in the
    processor's cache from one node to the next.
    """
    waiting, due = deque((node, node.stages()) for node in nodes), {}
    while waiting:
        node, stages = entry = waiting.popleft()
        try:
            next(stages)
            waiting.append(entry)
        except StopIteration as end:
            due[node] = time.monotonic() + min(end.value, IDLE)
    return due


class ProgramParameters:
    """A program's parameters, read before its nodes exist: they say which nodes there are."""

    def __init__(self, program: str, names: Sequence[str]) -> None:
        with _temporary_node(program) as node:
            self.namespace = fleet_namespace(node.get_namespace())
            self._values = {name: checked(name, node.declare(name, *PARAMETERS[name])) for name in names}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def fleet(self) -> Fleet:
        """The fleet that the parameters `fleet` and `filter` name."""
        if not self["fleet"]:
            raise InputError("no fleet file; name one with --ros-args -p fleet:=FILE")
        fleet = load_fleet(self["fleet"], self._values.get("filter"))
        check_names(fleet, self.namespace)
        return fleet


@contextlib.contextmanager
def _temporary_node(name: str, **options: Any) -> Iterator[PollingNode]:
    node = PollingNode(name, enable_rosout=False, start_parameter_services=False, **options)
    try:
        yield node
    finally:
        node.destroy_node()


def run_program(program: str, names: Sequence[str], build: Callable[[ProgramParameters], Sequence[Node]]) -> int:
    """The whole of a `ros2 run` program with the parameters `names`. Returns its exit status."""
    logging.basicConfig(format="warning: %(message)s")
    try:
        with ros_running(sys.argv) as nodes:
            # A process with no node leaves the DDS network. This one lets discovery go on while the kernels load.
            with _temporary_node("_starting", use_global_arguments=False):
                nodes += build(ProgramParameters(program, names))
            gc.freeze()  # or the garbage collector would walk every imported object, and delay a tick
            try:
                spin(nodes)
            finally:
                # A terminal and a launch file may both pass Ctrl-C on.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
    except KeyboardInterrupt:
        pass
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
