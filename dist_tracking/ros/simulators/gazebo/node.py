"""The simulator under Gazebo: it steers each body along its path, and makes readings of where they really went.

A robot that follows a target is driven to the pose on its `goal_update`, where a relay puts its own node's track. For
that robot this node stands in for Nav2.
"""

import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import resolve, sensor_namespace
from dist_tracking.inputs import poses
from dist_tracking.inputs.messages import Unusable, pose_from, stamp_of
from dist_tracking.numerics.arrays import Vector
from dist_tracking.ros import qos
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.simulators.gazebo.bodies import Body, bodies, check_manual, model_topic
from dist_tracking.ros.simulators.simulator import LONGEST_BACKLOG, WorldPublisher
from dist_tracking.ros.tracker.diagnostics import Diagnostics
from dist_tracking.ros.tracker.relay import GOAL_TOPIC, RelayNode
from dist_tracking.ros.tracker.session import STARTING
from dist_tracking.ros.warm_up import await_kernels
from dist_tracking.simulation.pilot import Pilot
from dist_tracking.simulation.routes import Routes
from dist_tracking.simulation.sensing import SensorPose
from dist_tracking.simulation.walls import obstacles_of
from dist_tracking.simulation.world import World

STALE = 0.5  # s without a pose, after which a body is taken to be gone
SILENT = 3.0  # s before that is reported, since the first poses may come after the clock
STEERING_PERIOD = 0.05  # s
GAIN = 2.0  # 1/s, on the error of the position and of the heading
CATCH_UP = 2.0  # m/s above the path's own speed


class GazeboSimulatorNode(WorldPublisher):
    """Runs on Gazebo's clock. The bodies named in `manual` are left for others to drive."""

    def __init__(
        self, fleet: Fleet, namespace: str = "", seed: int = 0, manual: Collection[str] = (), **options: Any
    ) -> None:
        self._world = World(fleet, seed)
        self._bodies = bodies(self._world)
        check_manual(self._world, manual)
        super().__init__("simulator", fleet, namespace, **options)
        self._diagnostics = Diagnostics(self, "simulator")
        self._feeds = {
            model: self.poll(Odometry, model_topic(model, "odometry", namespace), qos.INPUT) for model in self._bodies
        }
        self._commands = {
            model: self.create_publisher(Twist, model_topic(model, "cmd_vel", namespace), qos.OUTPUT)
            for model, body in self._bodies.items()
            if body.name not in manual
        }
        self._goal_feeds = {
            model: self.poll(PoseStamped, resolve(GOAL_TOPIC, body.name, namespace), qos.LATEST)
            for model, body in self._bodies.items()
            if body.follows
        }
        wheeled = [model for model, body in self._bodies.items() if body.wheeled]
        self._routes = dict.fromkeys(wheeled, Routes(obstacles_of(fleet))) if wheeled else {}
        list(World(fleet, seed).readings(0.0))  # loads the kernels
        self._started = time.monotonic()
        self._restart()

    def _restart(self) -> None:
        self._world = World(self.fleet, self._world.seed)
        self._histories = {model: poses.PoseHistory(2.0 * LONGEST_BACKLOG) for model in self._bodies}
        self._pilots = {model: Pilot(routes) for model, routes in self._routes.items()}
        self._goals: dict[str, tuple[float, float]] = {}
        self._first, self._last, self._steered_at = math.inf, -math.inf, -math.inf
        self._tick = -1

    def step(self) -> float:
        now = self.now()
        if now is None:
            if time.monotonic() - self._started > STARTING:
                self._warn("/clock is silent; check that Gazebo and its bridge are running")
            return IDLE
        if now < self._last:  # the world was reset
            self._restart()
        self._first, self._last = min(self._first, now), now
        newest = self._take_poses(now)
        self._world.skip_to(now - LONGEST_BACKLOG)
        # Readings wait for every body's pose, so that each is interpolated and none is a guess.
        known = min((pose.time for pose in newest.values()), default=-math.inf)
        for instant, sensors in self._world.due(known):
            targets, carriers = self._places(newest, instant)
            self.publish_readings(self._world.sense(instant, targets, carriers, sensors))
        if newest and (tick := math.floor(known * self.fleet.rate + 1e-6)) > self._tick:
            self._tick = tick
            self._publish_truth(newest, tick / self.fleet.rate)
        if now >= self._steered_at + STEERING_PERIOD:
            self._steered_at = now
            self._steer(newest)
        return self.wait_until(now, min(1.0 / self.fleet.rate, STEERING_PERIOD))

    def _take_poses(self, now: float) -> dict[str, poses.Pose]:
        """The newest pose of each body that is still reporting."""
        newest = {}
        for model, feed in self._feeds.items():
            for message, _ in self.take(feed):
                try:
                    pose = pose_from(message, stamp_of(message, now))
                except Unusable as reason:
                    self._warn(f"{feed.topic_name}: dropped a pose: {reason}")
                    continue
                if pose.time < now + LONGEST_BACKLOG:  # a later one is from before a reset
                    self._histories[model].add(pose)
            if (last := self._histories[model].newest) and last.time > now - STALE:
                newest[model] = last
            elif now > max(last.time if last else 0.0, self._first) + SILENT:
                self._warn(f"{feed.topic_name} is silent; the world needs a model {model} that publishes it")
        return newest

    def _places(self, models: Collection[str], time: float) -> tuple[dict[str, poses.Point], dict[str, SensorPose]]:
        """Where the targets that exist at `time` were, and the moving sensors."""
        targets, carriers = {}, {}
        for model in models:
            body, pose = self._bodies[model], self._histories[model].at(time)
            if pose is not None and not body.is_target:
                carriers[body.name] = SensorPose(*pose.position, pose.yaw)
            elif pose is not None and self._world.exists(body.name, time):
                targets[body.name] = pose.position
        return targets, carriers

    def _publish_truth(self, models: Collection[str], time: float) -> None:
        (now, carriers), (before, earlier) = self._places(models, time), self._places(models, time - STEERING_PERIOD)
        for places, moving in ((now, carriers), (before, earlier)):  # a located robot is a target too
            places.update((name, moving[name][:3]) for name in self._world.robots if name in moving)
        states = {
            name: np.append(here, np.subtract(here, before.get(name, here)) / STEERING_PERIOD)
            for name, here in now.items()
        }
        self.publish_truth(time, states | self._world.people(time))
        self.publish_poses(time, carriers)

    def _steer(self, newest: dict[str, poses.Pose]) -> None:
        for model, publisher in self._commands.items():
            command, body = Twist(), self._bodies[model]
            if pose := newest.get(model):
                if body.wheeled:
                    command.linear.x, command.angular.z = self._drive(model, newest)
                elif (goal := self._on_path(body, pose.time)) is not None:
                    (command.linear.x, command.linear.y, command.linear.z), command.angular.z = steering(pose, goal)
            publisher.publish(command)

    def _drive(self, model: str, newest: dict[str, poses.Pose]) -> tuple[float, float]:
        body, pose, pilot = self._bodies[model], newest[model], self._pilots[model]
        # A follower knows of its target by the track alone, so it does not even see it as an obstacle.
        unseen = {model, *(name for name, it in self._bodies.items() if it.is_target and it.name == body.follows)}
        others = [other.position[:2] for name, other in newest.items() if name in self._pilots and name not in unseen]
        place = *pose.position[:2], pose.yaw
        if body.follows:
            for message, _ in self.take(self._goal_feeds[model]):
                if math.isfinite(message.pose.position.x + message.pose.position.y):
                    self._goals[model] = message.pose.position.x, message.pose.position.y
            return pilot.follow(pose.time, place, self._goals[model], others) if model in self._goals else (0.0, 0.0)
        goal = self._on_path(body, pose.time)
        return (0.0, 0.0) if goal is None else pilot.keep_to(pose.time, place, goal, others)

    def _on_path(self, body: Body, time: float) -> Vector | None:
        if body.is_target:
            return self._world.target_state(body.name, time)
        return self._world.sensor_paths[body.name].state(time)

    def _warn(self, warning: str) -> None:
        if self._diagnostics.is_settled:
            self._diagnostics.warn(warning)


def steering(pose: poses.Pose, goal: Vector) -> tuple[poses.Point, float]:
    """The velocity, in its own frame, and the turn rate that keep a marker on the moving state `goal`."""
    correction = GAIN * (goal[:3] - pose.position)
    correction *= CATCH_UP / max(float(np.linalg.norm(correction)), CATCH_UP)
    heading = math.atan2(goal[4], goal[3]) if math.hypot(goal[3], goal[4]) > 0.01 else pose.yaw
    return pose.inverse().rotate(tuple(goal[3:] + correction)), GAIN * math.remainder(heading - pose.yaw, math.tau)


def _build(given: ProgramParameters) -> list[PollingNode]:
    fleet = given.fleet()
    await_kernels(fleet)  # Gazebo starts once this node is up, and the trackers should be ready by then
    followed = {name: fleet.simulation_of(name).get("follow") for name in fleet.sensors}
    relays = [RelayNode(target, sensor_namespace(name, given.namespace)) for name, target in followed.items() if target]
    return [GazeboSimulatorNode(fleet, given.namespace, given["seed"], given["manual"]), *relays]


def main() -> int:
    return run_program("gazebo_simulator", ("fleet", "filter", "seed", "manual"), _build)
