"""The simulator: moves the targets and the moving sensors, and publishes what each sensor reads, and the truth."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import READINGS_TOPIC, resolve
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.msg import Measurement, Tracks
from dist_tracking.numerics.arrays import Vector
from dist_tracking.ros import qos
from dist_tracking.ros.convert import reading_to_ros, to_stamp, tracks_to_ros
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.warm_up import await_kernels
from dist_tracking.simulation.sensing import SensorPose
from dist_tracking.simulation.world import World

TRUTH_TOPIC = "truth"
POSE_TOPIC = "simulated_pose"
LEAD = 0.02  # s by which readings are sent early, so that a node has each at its instant, as in one process
LONGEST_WAIT = 10.0  # s for the trackers to appear
LONGEST_BACKLOG = 1.0  # s of overdue readings that are still sent


class WorldPublisher(PollingNode):
    """Publishes readings and truth, wherever they come from."""

    def __init__(self, node_name: str, fleet: Fleet, namespace: str = "", **options: Any) -> None:
        super().__init__(node_name, namespace, **options)
        self.fleet = fleet
        self._truth = self.create_publisher(Tracks, TRUTH_TOPIC, qos.OUTPUT)
        self._readings = {
            name: self.create_publisher(Measurement, resolve(READINGS_TOPIC, name, namespace), qos.READINGS)
            for name in fleet.sensors
        }
        self._poses = {
            name: self.create_publisher(PoseStamped, resolve(POSE_TOPIC, name, namespace), qos.OUTPUT)
            for name, sensor in fleet.sensors.items()
            if sensor.moves
        }

    def publish_readings(self, readings: Iterable[Reading]) -> None:
        for reading in readings:
            self._readings[reading.sensor].publish(reading_to_ros(reading, self.fleet.frame))

    def publish_truth(self, time: float, states: Mapping[str, Vector]) -> None:
        """`states` holds x, y, z, vx, vy and vz of each target."""
        tracks = [Track(time, name, np.asarray(state, dtype=float), np.zeros((6, 6))) for name, state in states.items()]
        self._truth.publish(tracks_to_ros("", time, self.fleet.frame, tracks))

    def publish_poses(self, time: float, poses: Mapping[str, SensorPose]) -> None:
        for name, pose in poses.items():
            message = PoseStamped()
            message.header.stamp, message.header.frame_id = to_stamp(time), self.fleet.frame
            position, orientation = message.pose.position, message.pose.orientation
            position.x, position.y, position.z = map(float, pose[:3])
            orientation.z, orientation.w = math.sin(pose.yaw / 2.0), math.cos(pose.yaw / 2.0)
            self._poses[name].publish(message)


class SimulatorNode(WorldPublisher):
    """Runs a `World` on the node's clock."""

    def __init__(self, fleet: Fleet, namespace: str = "", seed: int = 0, **options: Any) -> None:
        super().__init__("simulator", fleet, namespace, **options)
        self._seed = seed
        self._world: World | None = None
        self._tick = 0  # the next one
        self._trackers = [resolve("tracks", name, namespace) for name in fleet.sensors]
        list(World(fleet, seed).readings(0.0))  # loads the kernels
        self._deadline = time.monotonic() + LONGEST_WAIT

    def step(self) -> float:
        now, rate = self.now(), self.fleet.rate
        if now is None or (self._world is None and not self._may_start()):
            return IDLE
        lead = min(LEAD, 0.5 / rate)
        if self._world is None or not -2.0 / rate < now - self._tick / rate < 60.0 + 1.0 / rate:
            self._tick = math.ceil((now + lead) * rate)  # the start, or a clock that has jumped
            self._world = World(self.fleet, self._seed, self._tick / rate)
        until = now + lead + 1e-3
        self.publish_readings(item for item in self._world.readings(until) if item.time > now - LONGEST_BACKLOG)
        if (latest := math.floor(until * rate)) >= self._tick:
            self.publish_truth(latest / rate, self._world.truth(latest / rate))
            self.publish_poses(latest / rate, self._world.poses(latest / rate))
            self._tick = latest + 1
        return self.wait_until(self._tick / rate - lead, 1.0 / rate)

    def _may_start(self) -> bool:
        if self.count_publishers(self._truth.topic_name) > 1:
            advice = "so this one waits; to add nodes to its fleet, start them without --simulate"
            self.get_logger().warning(f"another simulator feeds these sensors, {advice}", once=True)
            return False
        return time.monotonic() > self._deadline or all(map(self.count_publishers, self._trackers))


def _build(given: ProgramParameters) -> list[SimulatorNode]:
    fleet = given.fleet()
    await_kernels(fleet)  # which may take longer than `LONGEST_WAIT`
    return [SimulatorNode(fleet, given.namespace, given["seed"])]


def main() -> int:
    return run_program("simulator", ("fleet", "filter", "seed"), _build)
