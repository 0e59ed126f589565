import math

import numpy as np
import pytest
from bag_writer import START, header, write_bag
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth

LAG = 5_000_000  # s; the recorder's clock is two months ahead
RANGE, FLOAT, POINT = "sensor_msgs/msg/Range", "std_msgs/msg/Float32", "geometry_msgs/msg/PointStamped"
ODOMETRY, POSE, TF = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"
FORMATS = ("sqlite3", "mcap", "ros1")


@pytest.fixture(scope="module")
def stores():
    ros1, ros2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
    ros1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    for path in (share_directory() / "msg").glob("*.msg"):
        ros2.register(get_types_from_msg(path.read_text(), f"dist_tracking/msg/{path.stem}"))
    return {"sqlite3": ros2, "mcap": ros2, "ros1": ros1}


@pytest.fixture
def record(tmp_path, stores):
    def record(messages, form="mcap"):
        store, path = stores[form], tmp_path / ("run.bag" if form == "ros1" else "run")
        return write_bag(path, store, sorted(messages, key=lambda message: message[0]), form, lag=LAG)

    return record


def fleet(**sensors):
    return Fleet({"sensors": {name: {"type": "range", "sigma": 0.1} | entry for name, entry in sensors.items()}})


NORTH = {"w": math.sqrt(0.5), "z": math.sqrt(0.5)}
FIXED = {"position": [0, 0]}


@pytest.mark.parametrize("form", FORMATS)
def test_each_kind_of_reading_is_timed_by_the_robots_clock(record, form):
    path = record(
        [
            (0.25, "/b/tag2", FLOAT, {"data": 4.5}),
            (0.5, "/a", RANGE, header(0.5) | {"range": 3.0}),
            (1.0, "/a", RANGE, {"range": 3.5}),
            (1.5, "/a", RANGE, header(1.5) | {"range": 99.0, "max_range": 50.0}),
            (2.0, "/c", POINT, header(2.0) | {"point": {"x": 3.0, "y": 4.0}}),
            (2.5, "/a", RANGE, b"\x00\x01\x00\x00garbled"),
        ],
        form,
    )
    camera = {"type": "range_bearing", "sigma": [1, 1], "topic": "/c"}
    log = read_log(path, fleet(a=FIXED | {"topic": "/a"}, b=FIXED | {"topic": {"t2": "tag2"}}, c=FIXED | camera))
    assert [(reading.time - START, reading.sensor, reading.target, reading.values) for reading in log] == [
        (0.25, "b", "t2", (4.5,)),
        (0.5, "a", "target", (3.0,)),
        (1.0, "a", "target", (3.5,)),
        (2.0, "c", "target", (5.0, pytest.approx(math.atan2(4, 3)))),
    ]
    assert log.skipped.total() == 2 and log.skipped["cannot be decoded"] == 1


@pytest.mark.parametrize("form", FORMATS)
def test_a_pose_is_interpolated_moved_by_tf_and_given_its_mount(record, form):
    shift = header(0) | {"child_frame_id": "odom", "transform": {"translation": {"x": 100.0}, "rotation": {"w": 1.0}}}
    messages = [(0, "/tf_static", TF, {"transforms": [shift]})]
    for time in range(70):  # longer than poses are remembered
        pose = {"pose": {"position": {"y": 2.0 * time}, "orientation": NORTH}, "covariance": np.eye(6).ravel() * 0.04}
        messages.append((time, "/r/odom", ODOMETRY, header(time, "odom") | {"pose": pose}))
    messages += [(time, "/r/range", RANGE, header(time) | {"range": 3.0}) for time in (1.25, 68.5, 80.0)]
    robot = {"topic": "range", "pose_topic": "odom", "mount": {"position": [0.5, 0, 1]}}
    log = read_log(record(messages, form), fleet(r=robot))
    np.testing.assert_allclose([reading.position for reading in log], [(100, 3.0, 1), (100, 137.5, 1)])
    assert all(reading.yaw == pytest.approx(math.pi / 2) and reading.position_variance == 0.0 for reading in log)
    assert log.skipped == {"no pose": 1}


def test_a_sensor_may_ride_on_a_tf_frame(record):
    def moved(time):
        return header(time) | {"child_frame_id": "base", "transform": {"translation": {"x": time}, "rotation": NORTH}}

    messages = [(time, "/tf", TF, {"transforms": [moved(time)]}) for time in (0, 1)]
    path = record([*messages, (0.25, "/r/readings", RANGE, header(0.25) | {"range": 3.0})])
    assert [reading.position for reading in read_log(path, fleet(r={"pose_frame": "base"}))] == [(0.25, 0, 0)]
    with pytest.raises(InputError, match="does not join the frame 'bass'"):
        read_log(path, fleet(r={"pose_frame": "bass"}))


def test_another_robots_bad_transform_spoils_none_that_is_sent_with_it(record):
    def moved(frame, x):
        return header(1) | {"child_frame_id": frame, "transform": {"translation": {"x": x}, "rotation": NORTH}}

    transforms = 1, "/tf", TF, {"transforms": [moved("other", math.nan), moved("base", 2.0)]}
    path = record([transforms, (1, "/r/readings", RANGE, header(1) | {"range": 3.0})])
    log = read_log(path, fleet(r={"pose_frame": "base"}))
    assert [reading.position for reading in log] == [(2, 0, 0)] and log.skipped == {"transform: not a number": 1}


def test_a_simulated_run_has_measurements_and_tracks_for_truth(record):
    fields = {"target": "tag", "values": [3.0], "has_position": True, "position": {"x": 7.0}}
    truth = {"tracks": [{"target": "tag", "position": {"x": 1.0, "y": 2.0}}]}
    path = record(
        [
            (1, "/n_022E/readings", "dist_tracking/msg/Measurement", header(1) | fields),
            (1, "/truth", "dist_tracking/msg/Tracks", header(1) | truth),
        ]
    )
    log = read_log(path, fleet(**{"022E": {"topic": "/hardware", "pose_topic": "/odom"}}))
    assert [(each.sensor, each.target, each.values, each.position) for each in log] == [
        ("022E", "tag", (3,), (7, 0, 0))
    ]
    assert read_truth("/truth", log).at("tag", [START + 1]).tolist() == [[1, 2, 0]]


SIMPLE = [(time, "/uwb/range", FLOAT, {"data": 3.0}) for time in (0, 1)]
SIMPLE += [(time, "/mocap", POSE, header(time) | {"pose": {"position": {"x": 4.0 * time}}}) for time in (0, 1)]
ANCHOR = fleet(a=FIXED | {"topic": "/uwb/range"})


def test_readings_with_no_header_share_the_clock_of_a_truth_topic(record):
    log = read_log(record(SIMPLE), ANCHOR)
    assert (log.start, log.end) == (START, START + 1)
    assert read_truth("target=/mocap", log).at("target", [START + 0.5]).tolist() == [[2, 0, 0]]
    with pytest.raises(InputError, match="did you mean '/mocap'"):
        read_truth("/mokap", log)


def test_a_truth_of_points_goes_through_tf(record):
    turn = {"child_frame_id": "station", "transform": {"translation": {"x": 100.0}, "rotation": NORTH}}
    points = [(0, 1.0), (0.5, math.nan), (1, 3.0)]
    messages = [(time, "/prism", POINT, header(time, "station") | {"point": {"x": x}}) for time, x in points]
    log = read_log(record([*SIMPLE, *messages, (0, "/tf_static", TF, {"transforms": [header(0) | turn]})]), ANCHOR)
    assert read_truth("/prism", log).at("target", [START + 0.5])[0] == pytest.approx([100, 2, 0])


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        (FIXED | {"topic": "/uwb/ranges"}, "no messages on /uwb/ranges; did you mean '/uwb/range'"),
        (FIXED | {"topic": "/mocap"}, "/mocap carries geometry_msgs/msg/PoseStamped"),
        ({"topic": "/uwb/range"}, "sensors.a has no `position`, `pose_topic`"),
        ({"topic": "/uwb/range", "pose_topic": "/odom"}, "no messages on /odom"),
    ],
)
def test_a_fleet_that_does_not_fit_the_bag_is_told_why(record, sensor, message):
    with pytest.raises(InputError, match=message):
        read_log(record(SIMPLE), fleet(a=sensor))


@pytest.mark.parametrize("form", ["sqlite3", "mcap"])
def test_a_bag_whose_recorder_wrote_no_metadata_is_read(record, form):
    path = record(SIMPLE, form)
    (path / "metadata.yaml").unlink()
    assert len(read_log(path, ANCHOR)) == len(read_log(next(path.iterdir()), ANCHOR)) == 2


@pytest.mark.parametrize("form", FORMATS)
def test_a_damaged_bag_gives_one_message(record, form):
    path = record(SIMPLE, form)
    file = path if form == "ros1" else next(path.glob("run*"))
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(InputError, match="cannot be read as a bag"):
        read_log(path, ANCHOR)


@pytest.mark.parametrize(
    ("folder", "bag", "topic"),
    [("bag_drone", "bag", "uwb_01"), ("bag_drone", "ros1.bag", "uwb_01"), ("bag_robots", "bag", "turtlebot5")],
)
def test_the_field_bags_hold_what_their_csv_files_do(recordings, folder, bag, topic):
    folder = recordings / folder
    site = load_fleet(folder / "fleet.yaml")
    logs = read_log(folder / bag, site), read_log(folder / "readings.csv", site)
    found, expected = (
        [[each.time, *each.values, *(each.position or ())[:2]] for each in sorted(log, key=lambda each: each.sensor)]
        for log in logs
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.01)
    truths = read_truth(f"/vrpn_client_node/{topic}/pose", logs[0]), read_truth(folder / "truth.csv")
    np.testing.assert_allclose(*(truth.at("target", logs[0].times[50:-50])[:, :2] for truth in truths), atol=0.01)
