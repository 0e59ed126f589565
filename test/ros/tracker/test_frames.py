"""Scenes in which frames matter, each read from a bag and played to live nodes. scipy says where things are."""

import math
import time
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.msg import Measurement
from dist_tracking.recordings.readings import read_log
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.topics import message_class
from dist_tracking.ros.tracker.node import TrackerNode
from dist_tracking.ros.warm_up import warm_up

TARGET = np.array([6.0, 3.0, 1.0])
CAMERA = {"type": "range_bearing", "sigma": [0.05, 0.01]}
START = 1_700_000_000


def rigid(x=0.0, y=0.0, z=0.0, yaw=0.0, pitch=0.0, roll=0.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix(), (x, y, z)
    return matrix


ODOM, BASE = rigid(9, -2, yaw=2.0), rigid(1, 0.5, yaw=-0.4)  # in map, and in odom
LENS = rigid(0.4, 0.3, 0.8, yaw=-math.pi / 2, roll=-math.pi / 2)  # an optical frame, on the base


def fill(position, orientation, matrix):
    position.x, position.y, position.z = matrix[:3, 3].tolist()
    orientation.x, orientation.y, orientation.z, orientation.w = Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()


def framed(message, frame):
    message.header.frame_id = frame
    return message


def tf(*links):
    message = TFMessage()
    for parent, child, matrix in links:
        message.transforms.append(link := framed(TransformStamped(child_frame_id=child), parent))
        fill(link.transform.translation, link.transform.rotation, matrix)
    return message


def pose(frame, matrix, variance=0.0, child="base_link"):
    message = framed(Odometry(child_frame_id=child) if child else PoseWithCovarianceStamped(), frame)
    fill(message.pose.pose.position, message.pose.pose.orientation, matrix)
    message.pose.covariance = np.eye(6).ravel() * variance
    return message


def seen(frame, matrix):
    """The target, in the frame that lies at `matrix` in the map."""
    message = framed(PointStamped(), frame)
    message.point.x, message.point.y, message.point.z, _ = np.linalg.solve(matrix, [*TARGET, 1.0]).tolist()
    return message


def measured(frame):
    """A range and bearing with the robot's pose in `odom`."""
    point = seen("", ODOM @ BASE).point
    values = [math.hypot(point.x, point.y, point.z), math.atan2(point.y, point.x)]
    message = framed(Measurement(values=values, has_position=True, has_yaw=True, yaw=-0.4), frame)
    message.position.x, message.position.y = BASE[:2, 3].tolist()
    return message


ROBOT = tf(("map", "odom", ODOM), ("odom", "base_link", BASE))
ANOTHER = tf(("map", "odom", rigid(-20, 5)), ("odom", "base_link", rigid(3, 3)))
AHEAD, THROUGH_LENS = seen("base_link", ODOM @ BASE), seen("lens", ODOM @ BASE @ LENS)
MOUNTING = tf(("base_link", "lens", LENS))

# The sensor r1, and what is published all the time.
SCENES = {
    "a tree in the robot's namespace, and another robot's on /tf": (
        CAMERA | {"pose_topic": "/bot/odometry/filtered"},
        {"/bot/tf": ROBOT, "/tf": ANOTHER, "/bot/odometry/filtered": pose("odom", BASE, 100.0), "/r1/readings": AHEAD},
    ),
    "one tree for all": (
        CAMERA | {"pose_topic": "odom"},
        {"/tf": tf(("map", "r1/odom", ODOM)), "/r1/odom": pose("r1/odom", BASE, 100.0), "/r1/readings": AHEAD},
    ),
    "a prefixed frame that only the shared tree joins": (
        CAMERA | {"pose_topic": "odom"},
        {
            "/tf_static": tf(("map", "r1/odom", ODOM)),
            "/r1/tf": tf(("r1/odom", "base_link", BASE)),
            "/r1/odom": pose("r1/odom", BASE),
            "/r1/readings": AHEAD,
        },
    ),
    "a tree that the key chooses": (
        CAMERA | {"pose_topic": "odom", "tf_topic": "/frames"},
        {"/frames": ROBOT, "/r1/tf": ANOTHER, "/r1/odom": pose("odom", BASE), "/r1/readings": AHEAD},
    ),
    "motion capture on /tf beside the robot's own tree": (
        CAMERA | {"pose_topic": "mocap"},
        {
            "/tf_static": tf(("map", "world", ODOM)),
            "/r1/tf": ANOTHER,
            "/r1/mocap": pose("world", BASE),
            "/r1/readings": AHEAD,
        },
    ),
    "a camera on a robot whose pose names no body": (
        CAMERA | {"pose_topic": "amcl_pose"},
        {"/r1/tf_static": MOUNTING, "/r1/amcl_pose": pose("map", ODOM @ BASE, child=""), "/r1/readings": THROUGH_LENS},
    ),
    "a mount that tf also has": (
        CAMERA | {"pose_frame": "base_link", "mount": {"position": [0.4, 0.3, 0.8], "rotation": [-1.5708, 0, -1.5708]}},
        {"/r1/tf": ROBOT, "/r1/tf_static": MOUNTING, "/r1/readings": THROUGH_LENS},
    ),
    "no pose but the reading's frame": (
        CAMERA,
        {"/r1/tf": ROBOT, "/r1/tf_static": MOUNTING, "/r1/readings": THROUGH_LENS},
    ),
    "a robot's detection in odom": (
        CAMERA | {"pose_frame": "base_link"},
        {"/r1/tf": ROBOT, "/r1/readings": seen("odom", ODOM)},
    ),
    "a fixed camera's optical frame": (
        CAMERA | {"position": [0.4, 0.3, 0.8], "yaw": 0.3},
        {"/tf_static": tf(("map", "lens", LENS)), "/r1/readings": seen("lens", LENS)},
    ),
    "a measurement with a pose in odom": (CAMERA, {"/r1/tf": ROBOT, "/r1/readings": measured("odom")}),
    "positions in a tilted frame": (
        {"type": "position", "sigma": 0.05},
        {"/tf": tf(("map", "uwb", ODOM @ LENS)), "/r1/readings": seen("uwb", ODOM @ LENS)},
    ),
    "positions by a mapping of fields": (
        {"type": "position", "sigma": 0.05, "fields": {"x": "point.x", "y": "point.y"}},
        {"/tf": tf(("map", "uwb", ODOM)), "/r1/readings": seen("uwb", ODOM)},
    ),
    "a frame that tf knows nothing of": (
        CAMERA | {"pose_topic": "mocap"},
        {"/r1/mocap": pose("world", ODOM @ BASE), "/r1/readings": AHEAD},
    ),
}


def stamped(message, time):
    for part in getattr(message, "transforms", [message]):
        part.header.stamp = to_stamp(time)
    return message


def record(path, topics, during=lambda topic, time: True):
    """Ten seconds of `topics`, at 5 Hz."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for file in (share_directory() / "msg").glob("*.msg"):
        store.register(get_types_from_msg(file.read_text(), f"dist_tracking/msg/{file.stem}"))
    with rosbag2.Writer(path / "bag", version=8) as writer:
        kinds = {topic: f"{type(it).__module__.split('.')[0]}/msg/{type(it).__name__}" for topic, it in topics.items()}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        for step, topic in ((step, topic) for step in range(50) for topic in topics if during(topic, step / 5)):
            data = serialize_message(stamped(topics[topic], START + step / 5))
            writer.write(connections[topic], (5 * START + step) * 200_000_000, data)
    return path / "bag"


def play(ros, topics):
    profiles = {topic: qos.LATCHED if topic.endswith("_static") else 10 for topic in topics}
    publishers = {topic: ros.node.create_publisher(type(it), topic, profiles[topic]) for topic, it in topics.items()}

    def publish(static):
        for topic in topics:
            if topic.endswith("_static") == static:
                publishers[topic].publish(stamped(topics[topic], time.time()))

    publish(static=True)
    ros.node.create_timer(0.05, lambda: publish(static=False))


def where(reading, sensor):
    """The x and y at which a reading puts the target."""
    if sensor.columns == ("x", "y"):
        return reading.values
    (x, y, z), yaw = (reading.position, reading.yaw) if sensor.moves else (sensor.position, sensor.yaw)
    distance, angle = math.sqrt(reading.values[0] ** 2 - (TARGET[2] - z) ** 2), yaw + reading.values[1]
    return x + distance * math.cos(angle), y + distance * math.sin(angle)


@pytest.mark.parametrize("scene", SCENES)
def test_a_bag_puts_the_target_where_it_is(square_fleet, tmp_path, scene):
    entry, topics = SCENES[scene]
    fleet = square_fleet(sensors={"r1": entry})
    log = read_log(record(tmp_path, topics), fleet)
    np.testing.assert_allclose([where(reading, fleet.sensors["r1"]) for reading in log], [TARGET[:2]] * 50, atol=1e-3)
    assert not any(reading.position_variance or reading.yaw_variance for reading in log)


@pytest.mark.parametrize("scene", SCENES)
def test_a_live_node_puts_it_there_from_its_first_track(ros, square_fleet, scene):
    entry, topics = SCENES[scene]
    warm_up(fleet := square_fleet(sensors={"r1": entry}, area=[[-30, -30], [30, 30]]))
    ros.add(TrackerNode(fleet, "r1"))
    tracks = ros.tracks("r1")
    play(ros, topics)
    ros.until(lambda: sum(track.status == "tracking" for track in tracks) >= 3)
    assert max(math.dist(track.state[:2], TARGET[:2]) for track in tracks if track.status == "tracking") < 0.1


def test_a_range_is_taken_from_its_frame_only_if_that_is_on_the_robot(square_fleet, tmp_path):
    topics = {"/r1/tf": ROBOT, "/r1/tf_static": MOUNTING, "/r1/odom": pose("odom", BASE)}
    topics |= {f"/r1/in_{frame}": framed(Range(range=3.0), frame) for frame in ("lens", "map", "odom", "unknown")}
    frames = {frame: f"in_{frame}" for frame in ("lens", "map", "odom", "unknown")}
    fleet = square_fleet(sensors={"r1": {"type": "range", "sigma": 0.1, "pose_topic": "odom", "topic": frames}})
    for reading in read_log(record(tmp_path, topics), fleet):
        expected = ODOM @ BASE @ LENS if reading.target == "lens" else ODOM @ BASE
        assert reading.position == pytest.approx(expected[:3, 3])


def test_a_covariance_that_is_no_drift_is_kept(square_fleet, tmp_path):
    topics = {"/tf": tf(("map", "world", ODOM)), "/mocap": pose("world", BASE, 0.04, child=""), "/r1/readings": AHEAD}
    log = read_log(record(tmp_path, topics), square_fleet(sensors={"r1": CAMERA | {"pose_topic": "/mocap"}}))
    assert [reading.position_variance for reading in log] == pytest.approx([0.04] * 50)


@pytest.mark.parametrize("tree", ["/tf", "/r1/tf"])
def test_a_bags_readings_from_before_the_robot_was_localised_are_left_out(square_fleet, tmp_path, tree):
    topics = {tree: ROBOT, "/r1/odom": pose("odom", BASE), "/r1/readings": AHEAD}
    fleet = square_fleet(sensors={"r1": CAMERA | {"pose_topic": "odom"}})
    log = read_log(record(tmp_path, topics, lambda topic, time: topic != tree or time >= 7), fleet)
    np.testing.assert_allclose([where(reading, fleet.sensors["r1"]) for reading in log], [TARGET[:2]] * len(log))
    assert log.skipped["no pose"] == 50 - len(log) > 20


UNLOCALISED = {"/r1/tf": tf(("odom", "base_link", BASE)), "/r1/odom": pose("odom", BASE), "/r1/readings": AHEAD}
NO_MAP = "/r1/tf does not join the frame 'odom' to 'map': it has no frame 'map', only base_link, odom"


def test_a_bag_says_why_a_pose_cannot_be_used(square_fleet, tmp_path, caplog):
    fleet = square_fleet(sensors={"r1": CAMERA | {"pose_topic": "odom"}})
    with pytest.raises(InputError, match="no pose"):
        read_log(record(tmp_path, UNLOCALISED | {"/bot/tf": ROBOT}), fleet)
    assert NO_MAP in caplog.text and "another tree (/bot/tf) with `tf_topic`" in caplog.text
    (other := tmp_path / "other").mkdir()
    read_log(record(other, UNLOCALISED | {"/r1/tf": ROBOT}, lambda topic, time: topic != "/r1/tf" or time <= 1), fleet)
    assert "transform from 'map' to 'odom' is stamped 8.8 s before a reading" in caplog.text


def test_a_node_says_why_and_tracks_once_the_robot_is_localised(ros, square_fleet):
    ros.add(TrackerNode(square_fleet(sensors={"r1": CAMERA | {"pose_topic": "odom"}}), "r1", publish_tf=True))
    reports, tracks = ros.listen(DiagnosticArray, "/diagnostics"), ros.tracks("r1")
    own, shared = ros.listen(TFMessage, "/r1/tf"), ros.listen(TFMessage, "/tf")
    play(ros, topics := dict(UNLOCALISED))
    ros.until(lambda: reports and NO_MAP in reports[-1].status[0].message)
    assert not tracks
    topics["/r1/tf"] = ROBOT
    ros.until(lambda: own[-1].transforms[0].child_frame_id == "r1/target")
    place = own[-1].transforms[0].transform.translation
    assert math.dist((place.x, place.y), TARGET[:2]) < 0.1 and not shared


@pytest.mark.parametrize(
    ("bag", "fleet"), [("nav2_namespaced", "robots"), ("odom_var_100", "robots"), ("point_frame", "position")]
)
def test_the_recorded_scenes_live(ros, bag, fleet):
    folder = Path(__file__).resolve().parents[4] / "shared" / "cases" / "bags"
    if not folder.is_dir():
        pytest.skip(f"the sample bags are not in {folder}")
    warm_up(fleet := load_fleet(folder / f"{fleet}.yaml"))
    tracks = [ros.tracks(ros.add(TrackerNode(fleet, name)) and name) for name in fleet.sensors]
    with rosbag2.Reader(folder / bag) as reader:
        rows = [
            (at / 1e9 - START, each.topic, message_class(each.msgtype), data) for each, at, data in reader.messages()
        ]
    publishers = {topic: ros.node.create_publisher(kind, topic, 50) for topic, kind in {row[1:3] for row in rows}}
    began = time.time()

    def publish():
        while rows and rows[0][0] <= time.time() - began:
            at, topic, kind, data = rows.pop(0)
            publishers[topic].publish(stamped(deserialize_message(bytes(data), kind), began + at))

    ros.node.create_timer(0.02, publish)
    ros.until(lambda: not rows or min(map(len, tracks)) >= 40)
    for own in tracks:
        errors = [math.dist(track.state[:2], (3, 4)) for track in own[15:] if track.status == "tracking"]
        assert len(errors) >= 20 and math.sqrt(np.mean(np.square(errors))) < 0.15
