"""The two kinds of body. A model's own frame is at its antenna, so its pose is where readings are taken."""

import math
from random import Random
from xml.etree.ElementTree import Element

from dist_tracking.ros.simulators.gazebo import sdf
from dist_tracking.ros.simulators.gazebo.bodies import Body, model_topic
from dist_tracking.simulation.routes import RADIUS

WHEEL, TRACK = 0.08, 0.34  # m: a wheel's radius, and the distance between the two
CASTER = 0.03  # m, radius
DECK = 0.2  # m, the height of the chassis's top
ACCELERATION, TURN_ACCELERATION = 2.5, 10.0  # m/s², rad/s²
MISCALIBRATION = 0.005, 0.015  # least and most share by which the odometry has each dimension wrong
ODOMETRY_RATE = 20  # Hz


def add_marker(model: Element, name: str, body: Body) -> None:
    """It has no weight and touches nothing, so it stays at the height it is driven to, like a drone."""
    link = sdf.add(model, "link", {"gravity": False}, name="base")
    sdf.inertial(link, 1.0, 0.01)
    sdf.visual(link, "body", sdf.sphere(0.15) if body.is_target else sdf.box(0.4, 0.3, 0.15), _colour(body))
    sdf.system(model, "velocity-control", "VelocityControl", {"topic": model_topic(name, "cmd_vel")})


def add_robot(model: Element, name: str, body: Body, antenna: float, random: Random) -> None:
    """A round robot on two wheels and two casters, with a mast that holds the antenna `antenna` m above the floor."""
    base = sdf.add(model, "link", {"pose": sdf.pose(z=-antenna)}, name="base_link")
    sdf.inertial(base, 8.0, 0.12, sdf.pose(x=-0.03, z=WHEEL))  # it rests on the rear caster
    chassis = sdf.cylinder(RADIUS - 0.02, DECK - 0.05), sdf.pose(z=(DECK + 0.05) / 2.0)
    sdf.visual(base, "chassis", chassis[0], _colour(body), chassis[1])
    sdf.collision(base, "chassis", sdf.cylinder(RADIUS, DECK - 0.05), chassis[1], friction=0.0)
    sdf.visual(base, "front", sdf.box(0.06, 0.16, 0.04), sdf.BLACK, sdf.pose(x=0.14, z=DECK + 0.02))
    for label, x, lift in (("rear_caster", -0.16, 0.0), ("front_caster", 0.16, 0.002)):
        sdf.visual(base, label, sdf.sphere(CASTER), sdf.BLACK, sdf.pose(x=x, z=CASTER + lift))
        sdf.collision(base, label, sdf.sphere(CASTER), sdf.pose(x=x, z=CASTER + lift), friction=0.0)
    if antenna > DECK:
        sdf.visual(base, "mast", sdf.cylinder(0.012, antenna - DECK), sdf.BLACK, sdf.pose(z=(antenna + DECK) / 2.0))
        sdf.visual(base, "antenna", sdf.sphere(0.05), _colour(body), sdf.pose(z=antenna))
    for side, y in (("left", TRACK / 2.0), ("right", -TRACK / 2.0)):
        wheel = sdf.add(model, "link", {"pose": sdf.pose(y=y, z=WHEEL - antenna)}, name=f"{side}_wheel")
        sdf.inertial(wheel, 0.5, 0.002)
        sdf.visual(wheel, "tyre", sdf.cylinder(WHEEL, 0.09), sdf.BLACK, sdf.pose(roll=math.pi / 2.0))
        # A ball touches the floor at one point, which is cheaper than a cylinder's line and does not scrub in a turn.
        sdf.collision(wheel, "tyre", sdf.sphere(WHEEL))
        joint = {"parent": "base_link", "child": f"{side}_wheel", "axis": {"xyz": (0, 1, 0)}}
        sdf.add(model, "joint", joint, name=f"{side}_axle", type="revolute")

    def as_calibrated(length: float) -> float:
        return length * (1.0 + random.choice((-1.0, 1.0)) * random.uniform(*MISCALIBRATION))

    drive = {
        "left_joint": "left_axle",
        "right_joint": "right_axle",
        "wheel_radius": as_calibrated(WHEEL),
        "wheel_separation": as_calibrated(TRACK),
        "max_linear_acceleration": ACCELERATION,
        "min_linear_acceleration": -ACCELERATION,
        "max_angular_acceleration": TURN_ACCELERATION,
        "min_angular_acceleration": -TURN_ACCELERATION,
        "topic": model_topic(name, "cmd_vel"),
        "odom_topic": model_topic(name, "odom"),
        "odom_publish_frequency": ODOMETRY_RATE,
        "frame_id": "odom",
        "child_frame_id": "base_link",
    }
    sdf.system(model, "diff-drive", "DiffDrive", drive)


def _colour(body: Body) -> str:
    return sdf.ORANGE if body.is_target else sdf.GREEN
