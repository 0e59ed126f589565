"""The tracker as a robot's stack meets it: standard messages in and out, diagnostics, lifecycle and parameters."""

import math
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range
from std_msgs.msg import Float32, Float64, String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from dist_tracking.msg import Measurement
from dist_tracking.recordings.readings import read_log
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.simulators.simulator import SimulatorNode
from dist_tracking.ros.tools.recorder import RecorderNode
from dist_tracking.ros.tracker.node import TrackerNode

TARGET = (6.0, 3.0, 1.0)
# A robot at (2, 1) faces along y; its sensor is 0.5 m ahead of it and looks to the right, along x.
MOUNTED = {"type": "range_bearing", "sigma": [0.05, 0.01], "topic": "seen"}
MOUNTED["mount"] = {"position": [0.5, 0, 1], "rotation": [0, 0, -math.pi / 2]}
SEEN = {"x": 4.0, "y": 1.5}


def keep_publishing(ros, topic, message, profile=10, clock=time.time):
    """Publish `message` at 20 Hz, stamped anew by `clock` each time. Returns the timer."""
    publisher = ros.node.create_publisher(type(message), topic, profile)

    def publish():
        for part in getattr(message, "transforms", [message]):
            if hasattr(part, "header"):
                part.header.stamp = to_stamp(clock())
        publisher.publish(message)

    return ros.node.create_timer(0.05, publish)


def point(**axes):
    message = PointStamped()
    message.point.x, message.point.y = axes["x"], axes["y"]
    return message


def is_at(tracks, place=TARGET, target="target"):
    own = [track for track in tracks if track.target == target]
    return bool(own) and own[-1].status == "tracking" and math.dist(own[-1].state[:2], place[:2]) < 0.1


def status_of(reports, name):
    statuses = [status for report in reports for status in report.status if status.hardware_id == name]
    return statuses[-1] if statuses else DiagnosticStatus()


def value_of(reports, name, key, default=math.nan):
    return float({entry.key: entry.value for entry in status_of(reports, name).values}.get(key, default))


def test_each_node_finds_its_topics_type_and_qos(ros, square_fleet):
    entries = {name: dict(entry) for name, entry in square_fleet().document["sensors"].items()}
    ranges = {name: math.dist(entry["position"], TARGET) for name, entry in entries.items()}
    entries["a1"]["topic"], entries["a2"]["topic"] = "/uwb/one", "distance"
    fleet = square_fleet(sensors=entries)
    reports, odometry = ros.listen(DiagnosticArray, "/diagnostics"), ros.listen(Odometry, "/a1/targets/target/odometry")
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name))
    keep_publishing(ros, "/uwb/one", Range(range=ranges["a1"]), qos_profile_sensor_data)
    keep_publishing(ros, "/a2/distance", Float32(data=ranges["a2"]), qos.LATCHED)
    keep_publishing(ros, "/a3/readings", Float64(data=ranges["a3"]))
    keep_publishing(ros, "/a4/readings", Measurement(values=[ranges["a4"]]))
    ros.until(lambda: all(value_of(reports, name, "readings") > 10 for name in fleet.sensors))
    ros.until(lambda: odometry and abs(odometry[-1].pose.pose.position.x - TARGET[0]) < 0.05)
    assert odometry[-1].pose.pose.position.y == pytest.approx(TARGET[1], abs=0.1)
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "a1/target")


@pytest.mark.parametrize("kind", [Odometry, PoseStamped, PoseWithCovarianceStamped])
def test_a_moving_sensor_takes_its_pose_and_mount(ros, square_fleet, kind):
    ros.add(TrackerNode(square_fleet(sensors={"r1": MOUNTED | {"pose_topic": "/odom"}}), "r1"))
    tracks, message = ros.tracks("r1"), kind()
    pose = message.pose if kind is PoseStamped else message.pose.pose
    pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = 2.0, 1.0, 0.5**0.5, 0.5**0.5
    keep_publishing(ros, "/odom", message)
    keep_publishing(ros, "/r1/seen", point(**SEEN))
    ros.until(lambda: is_at(tracks))


@pytest.mark.parametrize("clock", [time.time, time.monotonic])
def test_readings_stamped_by_a_boot_clock_find_their_pose_and_are_recorded_at_their_arrival(
    ros, square_fleet, tmp_path, clock
):
    fleet, began = square_fleet(sensors={"r1": MOUNTED | {"pose_topic": "/odom"}}), time.time()
    ros.add(TrackerNode(fleet, "r1"))
    ros.add(RecorderNode(fleet, tmp_path / "out"))
    tracks, message = ros.tracks("r1"), PoseStamped()
    pose = message.pose
    pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = 2.0, 1.0, 0.5**0.5, 0.5**0.5
    keep_publishing(ros, "/odom", message, clock=clock)
    keep_publishing(ros, "/r1/seen", point(**SEEN), clock=time.monotonic)
    path = tmp_path / "out" / "readings.csv"
    ros.until(lambda: is_at(tracks) and path.read_text().count("\n") > 3)
    assert all(began < reading.time < time.time() for reading in read_log(path, fleet))


@pytest.mark.parametrize("source", [{"pose_frame": "base"}, {"pose_topic": "/odom"}])
def test_tf_gives_a_pose_and_takes_the_track(ros, square_fleet, source):
    ros.add(TrackerNode(square_fleet(sensors={"r1": MOUNTED | source}), "r1", publish_tf=True))
    origin, robot = TransformStamped(child_frame_id="odom"), TransformStamped(child_frame_id="base")
    origin.header.frame_id, origin.transform.translation.x = "map", 2.0
    origin.transform.rotation.z = origin.transform.rotation.w = 0.5**0.5
    odometry = Odometry()
    robot.header.frame_id = odometry.header.frame_id = "odom"
    robot.transform.translation.x = odometry.pose.pose.position.x = 1.0
    ros.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(TFMessage(transforms=[origin]))
    keep_publishing(ros, "/tf", TFMessage(transforms=[robot]))
    keep_publishing(ros, "/odom", odometry)
    keep_publishing(ros, "/r1/seen", point(**SEEN))
    heard = ros.listen(TFMessage, "/tf")

    def offsets():
        frames = (frame for message in heard for frame in message.transforms if frame.child_frame_id == "r1/target")
        return [
            (frame.transform.translation.x - TARGET[0], frame.transform.translation.y - TARGET[1]) for frame in frames
        ]

    ros.until(lambda: any(math.hypot(*offset) < 0.1 for offset in offsets()))


def test_each_target_may_have_a_topic_and_is_lost_when_it_falls_silent(ros, square_fleet):
    camera = {"type": "position", "sigma": 0.05, "topic": {"cart": "/cart", "tag 2": "/tag"}}
    ros.add(TrackerNode(square_fleet(sensors={"c": camera}, target={"height": 1, "lost_after": 0.6}), "c"))
    tracks, odometry = ros.tracks("c"), ros.listen(Odometry, "/c/targets/n_tag_202/odometry")
    keep_publishing(ros, "/cart", point(x=1.0, y=2.0))
    timer = keep_publishing(ros, "/tag", point(x=8.0, y=7.0))
    ros.until(lambda: is_at(tracks, (1, 2), "cart") and is_at(tracks, (8, 7), "tag 2") and odometry)
    timer.cancel()
    ros.until(lambda: any(track.target == "tag 2" and track.status == "lost" and track.age > 1.5 for track in tracks))
    newest = [track for track in tracks if track.target == "tag 2"][-1]
    assert newest.time - odometry[-1].header.stamp.sec - odometry[-1].header.stamp.nanosec / 1e9 > 0.5


def test_bad_topics_and_readings_are_named_in_diagnostics_and_the_log(ros, square_fleet, capfd):
    fleet, reports = square_fleet(), ros.listen(DiagnosticArray, "/diagnostics")
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name))
    keep_publishing(ros, "/a2/readings", String(data="3.2"))
    ros.node.create_publisher(Range, "/a3/readings", 10)
    keep_publishing(ros, "/a4/readings", Range(range=9.0, min_range=0.1, max_range=5.0))
    expected = {
        "a1": "/a1/readings has no publisher",
        "a2": "/a2/readings carries std_msgs/msg/String",
        "a3": "/a3/readings is silent",
        "a4": "outside the message's min_range and max_range",
    }
    ros.until(lambda: all(text in status_of(reports, name).message for name, text in expected.items()))
    assert all(status_of(reports, name).level == DiagnosticStatus.WARN for name in expected)
    assert value_of(reports, "a4", "rejected_readings") > 0 == value_of(reports, "a4", "readings")
    log = capfd.readouterr().err
    assert all(text in log for text in expected.values())


def test_lifecycle_and_reset(ros, square_fleet):
    fleet = square_fleet(sensors={"c": {"type": "position", "sigma": 0.05}})
    node, tracks = ros.add(TrackerNode(fleet, "c", autostart=False)), ros.tracks("c")
    timer = keep_publishing(ros, "/c/readings", point(x=TARGET[0], y=TARGET[1]))

    def change(transition):
        success = ros.call(ChangeState, "/c/tracker/change_state", transition=Transition(id=transition)).success
        return success, ros.call(GetState, "/c/tracker/get_state").current_state.label

    assert not ros.call(Trigger, "/c/reset").success
    assert change(Transition.TRANSITION_ACTIVATE) == (False, "unconfigured")
    assert change(Transition.TRANSITION_CONFIGURE) == (True, "inactive")
    assert not tracks
    assert change(Transition.TRANSITION_ACTIVATE) == (True, "active")
    ros.until(lambda: is_at(tracks))
    timer.cancel()
    assert change(Transition.TRANSITION_DEACTIVATE) == (True, "inactive")
    assert node.member.tracks()
    assert not list(filter(lambda publisher: publisher.topic == "tracks", node.publishers))
    assert ros.call(Trigger, "/c/reset").success
    assert node.member.tracks() == []
    tracks.clear()
    timer.reset()
    assert change(Transition.TRANSITION_ACTIVATE) == (True, "active")
    ros.until(lambda: is_at(tracks))


def test_the_loss_can_be_changed_in_simulation_only(ros, square_fleet):
    fleet, reports = square_fleet(rate=20), ros.listen(DiagnosticArray, "/diagnostics")
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name, simulated=name != "a3"))
    ros.add(SimulatorNode(fleet))

    def set_loss(name, loss):
        parameters = [Parameter("loss", value=loss).to_parameter_msg()]
        return ros.call(SetParameters, f"/{name}/tracker/set_parameters", parameters=parameters).results[0].successful

    ros.until(lambda: value_of(reports, "a1", "delivery/a2") > 0.9)
    assert (set_loss("a1", 1.5), set_loss("a3", 0.5), set_loss("a1", 0.8)) == (False, False, True)
    ros.until(lambda: value_of(reports, "a1", "delivery/a2") < 0.6)
    assert value_of(reports, "a2", "delivery/a1") > 0.9


def test_a_second_simulator_leaves_a_running_fleet_to_the_first(ros, square_fleet):
    fleet, readings = square_fleet(), ros.listen(Measurement, "/a1/readings")
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name))
    ros.add(SimulatorNode(fleet))
    ros.until(lambda: readings)
    ros.add(SimulatorNode(square_fleet(simulation={"targets": {"second": {}}})))
    ros.until(lambda: len(readings) > 20)
    assert {message.target for message in readings} == {"target"}


def test_simulated_time_may_start_at_zero_and_jump_back(ros, square_fleet):
    fleet = square_fleet(sensors={"c": {"type": "position", "sigma": 0.05}})
    ros.add(TrackerNode(fleet, "c", use_sim_time=True))
    tracks, ticks, place = ros.tracks("c"), [0], point(x=1.0, y=1.0)
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    readings = ros.node.create_publisher(PointStamped, "/c/readings", 10)

    def advance():
        place.header.stamp = to_stamp(0.05 * ticks[0])
        readings.publish(place)
        clock.publish(Clock(clock=place.header.stamp))
        ticks[0] += 1

    ros.node.create_timer(0.02, advance)
    ros.until(lambda: is_at(tracks, (1, 1)) and tracks[-1].time > 3.0)
    ticks[0], place.point.x, before = 0, 9.0, tracks[-1].time
    ros.until(lambda: is_at(tracks, (9, 1)))
    assert tracks[-1].time < before
