"""The viewer: serves the live page of a running fleet, and passes the page's orders on to simulated nodes."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import resolve
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.tools.watcher import WatcherNode
from dist_tracking.views.floor_plan import floor_plan_of
from dist_tracking.views.live.address import LOOPBACK, listen, url_of

SERVICE_TIMEOUT = 5.0  # s to find a node's service


class ViewerNode(WatcherNode):
    """Serves the page at `url` until it is destroyed. Port 0 is the usual one, or the next that is free."""

    def __init__(
        self, fleet: Fleet, namespace: str = "", host: str = LOOPBACK, port: int = 0, map_path: Path | None = None
    ) -> None:
        floor, listener = floor_plan_of(fleet, map_path), listen(host, port)
        from dist_tracking.views.live.server import Server  # `listen` has checked that this can be imported

        super().__init__("viewer", fleet, namespace)
        self.url = url_of(listener)
        self._fleet_namespace = namespace
        self._orders: dict[str, tuple[Any, Any, float]] = {}  # the newest for each service; the server's thread adds
        self._callers: dict[str, tuple[Any, Any]] = {}  # each service's client, and its last call
        self._serving = contextlib.ExitStack()
        self._serving.enter_context(Server(self.scene, listener, self, floor, host))
        print(f"the live page is at {self.url}", file=sys.stderr, flush=True)

    def switch(self, node: str, on: bool) -> None:
        request = ChangeState.Request(transition=Transition(label="activate" if on else "deactivate"))
        self._order(node, "change_state", ChangeState, request)

    def set_loss(self, node: str, loss: float) -> None:
        request = SetParameters.Request(parameters=[Parameter("loss", value=loss).to_parameter_msg()])
        self._order(node, "set_parameters", SetParameters, request)

    def step(self) -> float:
        for service in list(self._orders):
            kind, request, deadline = order = self._orders.pop(service)
            client, call = self._callers.get(service) or (self.create_client(kind, service), None)
            if client.service_is_ready():
                if call is not None and not call.done():
                    client.remove_pending_request(call)
                call = client.call_async(request)
            elif time.monotonic() < deadline:
                self._orders.setdefault(service, order)
            else:
                self.get_logger().warning(f"{service} was not found, so the page's order was dropped")
            self._callers[service] = client, call
        return super().step()

    def destroy_node(self) -> None:
        self._serving.close()
        super().destroy_node()

    def _order(self, node: str, service: str, kind: Any, request: Any) -> None:
        name = resolve(f"tracker/{service}", node, self._fleet_namespace)
        self._orders[name] = kind, request, time.monotonic() + SERVICE_TIMEOUT


def _build(given: ProgramParameters) -> list[ViewerNode]:
    return [ViewerNode(given.fleet(), given.namespace, given["host"], given["port"])]


def main() -> int:
    return run_program("viewer", ("fleet", "filter", "host", "port"), _build)
