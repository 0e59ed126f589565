"""A tracker at work: the order in which inputs, neighbours, the member and outputs meet at each beat."""

import math
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from typing import Any

from builtin_interfaces.msg import Time

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import Track
from dist_tracking.network.links import Inbox
from dist_tracking.node.joining import Joining
from dist_tracking.node.member import Member
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.executor import IDLE, PollingNode, Stages
from dist_tracking.ros.topics import SILENCE_TIMEOUT
from dist_tracking.ros.tracker.announcer import Announcer
from dist_tracking.ros.tracker.diagnostics import Diagnostics
from dist_tracking.ros.tracker.inputs import Inputs
from dist_tracking.ros.tracker.neighbours import Neighbours
from dist_tracking.ros.tracker.outputs import Outputs, OwnRobot

BEAT_TOPIC = "_beat"  # hidden: the beats that a node has done, for which the player waits
# Seconds of missed beats that are made up for rather than skipped. Simulated time may move in jumps.
CATCH_UP, SIMULATED_CATCH_UP = 0.1, 1.0
TF_LEAD = 0.2  # s beyond the next tick for which a located robot's transform holds
STARTING = 15.0  # s that the other processes of a fleet may take to come up


class Session:
    """Everything that exists only while a tracker is active. `fleet` is the node's own file."""

    def __init__(
        self,
        node: PollingNode,
        fleet: Fleet,
        member: Member,
        joining: Joining | None,
        inbox: Inbox,
        diagnostics: Diagnostics,
        namespace: str,
        simulated: bool,
        publish_tf: bool,
    ) -> None:
        self._node, self._member, self._diagnostics = node, member, diagnostics
        self._inputs = Inputs(node, fleet, member.name, namespace, simulated)
        self._neighbours = Neighbours(node, member, inbox, namespace)
        tf_topic = self._inputs.poses.tf_topic if publish_tf else None
        is_robot = member.name in fleet.setup.robots
        own = OwnRobot(self._inputs.poses.odometry_at, TF_LEAD + 1.0 / fleet.rate, simulated)
        self._outputs = Outputs(node, member.name, fleet.frame, tf_topic, member.fleet.setup, own if is_robot else None)
        self._announcer = Announcer(node, joining, namespace) if joining else None
        self._period = 1.0 / member.beat_rate
        self._simulated, self._started = simulated, time.monotonic()
        self._beats_done: Any = None  # a publisher, whose appearance tells the player that the node is ready
        self._last_beat = self._due = -math.inf
        self._tracks: list[Track] = []
        self._faults: Counter[str] = Counter()

    def stages(self, now: float | None) -> Stages:
        """Run the beats that are due, and return the seconds of wall time until the next."""
        if self._announcer:
            self._follow(self._announcer)
        if now is not None:
            yield from self._advance(now)
        self._inputs.discover()
        if self._diagnostics.is_due:
            self._report(now)
        if self._beats_done is None:
            if self._simulated and self._node.uses_sim_time and self._neighbours.all_listen():
                self._beats_done = self._node.create_publisher(Time, BEAT_TOPIC, qos.OUTPUT)
        elif self._beats_done.get_subscription_count():
            return 0.004  # the player moves the clock as soon as it may
        return min(self._node.wait_until(self._due, self._period), IDLE)

    def close(self) -> None:
        self._inputs.close()
        self._neighbours.close()
        self._outputs.close()
        self._node.destroy_publisher(self._beats_done)
        if self._announcer:
            self._announcer.close()

    def _follow(self, announcer: Announcer) -> None:
        announcer.exchange()
        if (fleet := announcer.joining.fleet) is not self._member.fleet:
            self._member.adopt(fleet)
            self._period = 1.0 / self._member.beat_rate
            self._neighbours.connect()
            self._outputs.serve(fleet.setup)

    def _advance(self, now: float) -> Iterator[None]:
        member, slack = self._member, 0.01 * self._period
        if now < self._last_beat - self._period:
            self._inputs.clear()
            self._neighbours.clear()
            self._last_beat = self._due = -math.inf
        if now < self._due - slack:
            if self._period > IDLE:  # a slow beat would let the queues overflow
                self._inputs.collect(now)
            return
        steady_lead = None if self._node.uses_sim_time else time.monotonic() - time.time()
        began = time.perf_counter()
        self._inputs.collect(now)
        yield
        if now - self._due >= max(self._period, SIMULATED_CATCH_UP if self._node.uses_sim_time else CATCH_UP):
            latest = member.next_beat(now - self._period)
            if self._due > -math.inf:
                self._diagnostics.skipped_ticks += round((latest - self._due) / self._period)
            self._due = latest
        while self._due <= now + slack:
            beat, duration, resumed = self._due, 0.0, time.perf_counter()
            try:
                for _ in self._beat(beat, now, None if steady_lead is None else beat + steady_lead):
                    duration += time.perf_counter() - resumed
                    yield
                    resumed = time.perf_counter()
            except Exception as error:  # a robot is better served by a fresh start than by a dead node
                self._faults[f"internal error: {type(error).__name__}"] += 1
                self._diagnostics.warn(f"starting afresh after an error; please report it:\n{traceback.format_exc()}")
                member.reset()
            self._diagnostics.count_tick(duration, late=now + time.perf_counter() - began - beat > self._period)
            self._last_beat, self._due = beat, max(member.next_beat(beat), beat + 2.0 * slack)
        if self._beats_done is not None and self._beats_done.get_subscription_count():
            self._beats_done.publish(to_stamp(self._last_beat))

    def _beat(self, beat: float, now: float, steady: float | None) -> Iterator[None]:
        member, poses = self._member, self._inputs.poses
        member.set_clock(beat, steady)
        for reading in self._inputs.readings(beat):
            member.observe(reading, beat)
        if (pose := poses.placer.where(beat)) is not None:
            member.move_to(*pose.position[:2])
        self._neighbours.deliver(beat, now)
        yield
        packets = member.tick(beat)
        yield
        if member.opened_period:
            self._tracks = member.tracks()
            self._outputs.publish(beat, self._tracks)
        yield
        self._neighbours.send(packets)  # nobody reads these before the next beat, so the tracks go first
        yield

    def _report(self, now: float | None) -> None:
        age, notes = time.monotonic() - self._started, []
        if age >= (STARTING if self._simulated else 0.0):
            notes = self._inputs.problems() + [self._outputs.problem] * bool(self._outputs.problem)
        if now is None and age >= (STARTING if self._simulated else SILENCE_TIMEOUT):
            notes = ["/clock is silent; start the simulator or the bag, or turn use_sim_time off"]
        absent = self._neighbours.absent()
        mismatched = self._neighbours.on_other_filters(absent)
        notes += [f"{name} runs another filter" for name in mismatched]
        if age >= STARTING and (absent := [name for name in absent if name not in mismatched]):
            notes.append(f"no node found for neighbour {', '.join(absent[:8])}")
        if self._member.fleet.sensors[self._member.name].moves:
            self._diagnostics.position = {axis: f"{value:.3f}" for axis, value in zip("xy", self._member.position)}
        health = self._member.health(now or 0.0)
        dropped = Counter(health.dropped) + self._inputs.dropped + self._neighbours.dropped + self._faults
        if self._announcer:
            dropped += self._announcer.joining.dropped
            notes += filter(None, [self._announcer.joining.problem(time.monotonic())])
        self._diagnostics.report(now or 0.0, health, dropped, self._tracks, notes)
