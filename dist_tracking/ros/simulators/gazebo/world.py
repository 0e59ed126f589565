"""A Gazebo world, made from a fleet file. Nothing here needs ROS or Gazebo. It loads in Harmonic and later."""

import cmath
import math
from random import Random
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from dist_tracking.fleet.names import escape
from dist_tracking.ros.simulators.gazebo import sdf
from dist_tracking.ros.simulators.gazebo.bodies import Body, bodies, model_topic
from dist_tracking.ros.simulators.gazebo.models import add_marker, add_robot
from dist_tracking.simulation.routes import RADIUS, Routes
from dist_tracking.simulation.walls import Walls, obstacles_of
from dist_tracking.simulation.world import World

POSE_RATE = 50  # Hz, at least
STEP = 0.004  # s
VIEW = "3D View"
Start = tuple[float, float, float, float]  # x, y, z and heading


def world_sdf(world: World) -> str:
    """The world: a floor, the walls, a post for each fixed sensor and landmark, and each body where its path starts."""
    models, walls = bodies(world), obstacles_of(world.fleet)
    starts = _starts(world, models, walls)
    low, high = world.arena.box
    floor = min(0.0, low[2] - 0.1, *(starts[name][2] for name, body in models.items() if body.wheeled))

    root = Element("sdf", version="1.9")
    scene = sdf.add(root, "world", name="dist_tracking")
    sdf.add(scene, "physics", {"max_step_size": STEP, "real_time_factor": 1.0}, name="default", type="ignored")
    sdf.add(scene, "gravity", (0, 0, -9.81 if any(body.wheeled for body in models.values()) else 0))
    sdf.system(scene, "physics", "Physics")
    sdf.system(scene, "user-commands", "UserCommands")
    sdf.system(scene, "scene-broadcaster", "SceneBroadcaster")
    sdf.add(scene, "scene", {"ambient": (0.6, 0.6, 0.6, 1), "background": (0.9, 0.93, 0.96, 1), "grid": False})
    sun = {"cast_shadows": True, "diffuse": (0.8, 0.8, 0.8, 1), "direction": (-0.3, 0.3, -0.9)}
    sdf.add(scene, "light", sun, name="sun", type="directional")
    places = np.array([low[:2], high[:2], *walls.boxes[:, :2], *world.fleet.fixed_xy.values()])
    centre, size = (places.min(axis=0) + places.max(axis=0)) / 2.0, np.ptp(places, axis=0)
    _add_window(scene, (centre[0], centre[1] - 0.5 * max(size), floor + 0.75 * max(size), 0.0, 1.05, math.pi / 2.0))

    ground = sdf.add(
        sdf.model(scene, "ground", sdf.pose(centre[0], centre[1], floor), static=True), "link", name="base"
    )
    plane = {"plane": {"normal": (0, 0, 1), "size": 2.0 * size + 2.0}}
    sdf.visual(ground, "floor", plane, sdf.GREY)
    sdf.collision(ground, "floor", plane)
    _add_walls(scene, walls, floor)
    _add_anchors(scene, world, floor)
    for name, body in models.items():
        x, y, z, yaw = starts[name]
        model = sdf.model(scene, name, sdf.pose(x, y, z, yaw=yaw), static=False)
        if body.wheeled:
            add_robot(model, name, body, z - floor, Random(repr((world.seed, name))))
        else:
            add_marker(model, name, body)
        truth = {
            "odom_topic": model_topic(name, "odometry"),
            "odom_frame": world.fleet.frame,
            "robot_base_frame": name,
            "dimensions": 3,
            "odom_publish_frequency": max(POSE_RATE, world.fleet.rate),
        }
        sdf.system(model, "odometry-publisher", "OdometryPublisher", truth)
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _starts(world: World, models: dict[str, Body], walls: Walls) -> dict[str, Start]:
    """Where each body's path starts. A robot that would stand in a wall or in another robot is put beside it."""
    routes = Routes(walls) if any(body.wheeled for body in models.values()) else None
    starts: dict[str, Start] = {}
    taken: list[complex] = []
    for name, body in models.items():
        x, y, z, vx, vy, _ = (world.target_paths if body.is_target else world.sensor_paths)[body.name].state(0.0)
        still_yaw = 0.0 if body.is_target else world.fleet.sensors[body.name].yaw
        yaw = math.atan2(vy, vx) if vx or vy else still_yaw
        if body.name in world.robots and not body.is_target:  # it has its own `start`
            x, y, z, yaw = world.robots[body.name].pose(0.0)
        place, tries = complex(x, y), 0
        while routes and body.wheeled:
            place = routes.nearest_free(complex(x, y) + cmath.rect(RADIUS * math.sqrt(tries), 2.4 * tries))  # a spiral
            tries += 1
            if all(abs(place - other) > 2.5 * RADIUS for other in taken):
                taken.append(place)
                break
        starts[name] = place.real, place.imag, z, yaw
    return starts


def _add_walls(scene: Element, walls: Walls, floor: float) -> None:
    if len(walls.boxes):
        link = sdf.add(sdf.model(scene, "walls", sdf.pose(), static=True), "link", name="base")
    for number, (x, y, length, width, yaw) in enumerate(walls.boxes.tolist()):
        shape, place = sdf.box(length, width, walls.height - floor), sdf.pose(x, y, (walls.height + floor) / 2, yaw=yaw)
        sdf.visual(link, f"wall{number}", shape, sdf.SAND, place)
        sdf.collision(link, f"wall{number}", shape, place)


def _add_anchors(scene: Element, world: World, floor: float) -> None:
    posts = [(name, sensor.position, sensor.yaw) for name, sensor in world.fleet.sensors.items()]
    posts += [(name, position, 0.0) for name, position in world.fleet.setup.landmarks.items()]
    for index, (name, position, yaw) in enumerate(posts):
        if position is not None:
            x, y, z = position
            z = float(world.arena.box[:, 2].mean()) if math.isnan(z) else z
            model = sdf.model(scene, f"anchor{index}_{escape(name)}", sdf.pose(x, y, z, yaw=yaw), static=True)
            link = sdf.add(model, "link", name="base")
            sdf.visual(link, "radio", sdf.box(0.2, 0.2, 0.2), sdf.BLUE)
            if z > floor:
                sdf.visual(link, "post", sdf.cylinder(0.02, z - floor), sdf.BLUE, sdf.pose(z=(floor - z) / 2.0))


def _add_window(scene: Element, camera: tuple[float, ...]) -> None:
    """A window that looks down on the whole site. Setting its camera means naming all else that it should have."""
    window = sdf.add(scene, "gui", fullscreen="0")

    def plugin(file: str, settings: dict[str, Any] | None = None, **properties: object) -> Element:
        title = VIEW if file == "MinimalScene" else file
        layout = sdf.add(sdf.add(window, "plugin", settings, filename=file, name=title), "gz-gui", {"title": title})
        for key, value in properties.items():
            sdf.add(layout, "property", value, key=key, type={bool: "bool", str: "string"}.get(type(value), "double"))
        return layout

    view = {"engine": "ogre2", "scene": "scene", "ambient_light": (0.6, 0.6, 0.6), "camera_pose": camera}
    plugin("MinimalScene", view, state="docked", showTitleBar=False)
    for file in ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "MarkerManager", "SelectEntities"):
        plugin(file, state="floating", showTitleBar=False, resizable=False, width=5, height=5)
    controls = dict.fromkeys(("play_pause", "step", "use_event"), True)
    statistics = dict.fromkeys(("sim_time", "real_time", "real_time_factor"), True)
    for file, settings, side, width in (
        ("WorldControl", controls, "left", 170),
        ("WorldStats", statistics, "right", 290),
    ):
        layout = plugin(file, settings, state="floating", showTitleBar=False, z=1, width=width, height=90)
        corner = sdf.add(layout, "anchors", target=VIEW)
        for edge in (side, "bottom"):
            sdf.add(corner, "line", own=edge, target=edge)
    plugin("EntityTree", state="docked")
