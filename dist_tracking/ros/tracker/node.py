"""The tracker: one managed node for each sensor. It holds no algorithm; `node.member.Member` does the work."""

import dataclasses
import secrets
import time
import traceback
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import sensor_namespace
from dist_tracking.network.links import Inbox, LinkModel
from dist_tracking.node.joining import Joining
from dist_tracking.node.member import Member
from dist_tracking.ros.bringup.plan import chosen_sensors
from dist_tracking.ros.executor import IDLE, PollingNode, Stages
from dist_tracking.ros.parameters import PARAMETERS
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.tracker.diagnostics import Diagnostics
from dist_tracking.ros.tracker.session import Session
from dist_tracking.ros.warm_up import warm_up

OPTIONS = ("simulated", "seed", "autostart", "publish_tf")
SUCCESS = TransitionCallbackReturn.SUCCESS


def _logged(callback: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy swallows an exception in a transition; this says what it was."""

    def transition(node: Any, state: Any) -> Any:
        try:
            return callback(node, state)
        except Exception as error:
            node.get_logger().error(str(error) if isinstance(error, InputError) else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE

    return transition


def _refusing(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy raises, ending the process, on a transition that does not apply; this answers no instead."""

    def callback(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return callback


class TrackerNode(LifecycleNodeMixin, PollingNode):
    """The node of sensor `name`, in the fleet's `namespace`. The keywords are `OPTIONS` and `use_sim_time`.

    Configuring makes the filter. While inactive the node keeps it, but neither hears nor sends.
    """

    def __init__(self, fleet: Fleet, name: str, namespace: str = "", **options: Any) -> None:
        given = {"fleet": str(fleet.path or ""), "filter": fleet.filter_name, "sensors": [name], **options}
        overrides = [Parameter(key, value=value) for key, value in given.items()]
        PollingNode.__init__(self, "tracker", sensor_namespace(name, namespace), parameter_overrides=overrides)
        LifecycleNodeMixin.__init__(self)
        self._options = {key: self.declare(key, *PARAMETERS[key]) for key in ("fleet", "filter", "sensors", *OPTIONS)}
        self._fleet, self._name, self._fleet_namespace = fleet, name, namespace
        self._has_link_model = self._options["simulated"] and not fleet.filter_type.central
        self._inbox = Inbox(name, fleet.links if self._has_link_model else LinkModel(), self._options["seed"])
        self._diagnostics = Diagnostics(self, name)
        self.member: Member | None = None
        self._joining: Joining | None = None
        self._session: Session | None = None
        self._state = "unconfigured"
        description = "Share of neighbours' messages that the link model drops. It may be changed in simulation."
        self.add_on_set_parameters_callback(self._on_parameters)
        self.declare("loss", float(self._inbox.model.loss), description, read_only=False)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = _refusing(service.callback)
        self.create_service(Trigger, "reset", self._on_reset)
        for transition in (self.trigger_configure, self.trigger_activate) if self._options["autostart"] else ():
            if transition() != SUCCESS:
                raise InputError(f"the node of sensor {name!r} could not start, for the reason above")

    def stages(self) -> Stages:
        now = self.now()
        if self._session is not None:
            return (yield from self._session.stages(now))
        if self._diagnostics.is_due:
            self._diagnostics.report_idle(now or 0.0, self._state)
        return IDLE

    @_logged
    def on_configure(self, state: Any) -> Any:
        fleet = self._fleet
        if "join_up_to" in fleet.network:
            self._joining = Joining(fleet, self._name, time.monotonic(), self._fleet_namespace)
            fleet = self._joining.fleet
        self.member = Member(fleet, self._name, self._options["seed"], secrets.randbits(32), self.uses_sim_time)
        return self._enter("inactive")

    @_logged
    def on_activate(self, state: Any) -> Any:
        assert self.member is not None
        options = self._fleet_namespace, self._options["simulated"], self._options["publish_tf"]
        self._session = Session(self, self._fleet, self.member, self._joining, self._inbox, self._diagnostics, *options)
        return SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        return self._enter("inactive")

    def on_cleanup(self, state: Any) -> Any:
        self.member = None
        return self._enter("unconfigured")

    def on_shutdown(self, state: Any) -> Any:
        self.member = None
        return self._enter("finalized")

    def destroy_node(self) -> None:
        if self._state != "finalized":
            self.trigger_shutdown()
        # rclpy leaves this alive, and with it the process's place in DDS and its shared memory.
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _enter(self, idle_state: str) -> Any:
        if self._session is not None:
            self._session.close()
        self._inbox.clear()
        self._session, self._state = None, idle_state
        return SUCCESS

    def _on_reset(self, _: Any, response: Any) -> Any:
        response.success = self.member is not None
        response.message = "forgot every track" if response.success else "the node is not configured"
        if self.member is not None:
            self.member.reset()
        return response

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            value, reason = parameter.value, ""
            if parameter.name == "use_sim_time" and value != self.uses_sim_time:
                reason = "the clock is chosen at the start"
            elif parameter.name == "loss" and not (type(value) in (int, float) and 0.0 <= value <= 1.0):
                reason = "loss must be a number from 0 to 1"
            elif parameter.name == "loss" and value and not self._has_link_model:
                reason = "the link model is off: this node is on hardware, or runs a central filter"
            elif parameter.name == "loss":
                self._inbox.model = dataclasses.replace(self._inbox.model, loss=float(value))
            if reason:
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)


def _build(given: ProgramParameters) -> list[TrackerNode]:
    fleet = given.fleet()
    names = chosen_sensors(fleet, given["sensors"])
    warm_up(fleet)
    return [TrackerNode(fleet, name, given.namespace, **{key: given[key] for key in OPTIONS}) for name in names]


def main() -> int:
    return run_program("tracker", ("fleet", "filter", "sensors", *OPTIONS), _build)
