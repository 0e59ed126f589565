"""Scans and odometry from bags, and the fleet files that `init` drafts of them. scipy says where things are."""

import math
from pathlib import Path

import numpy as np
import pytest
from bag_writer import START, header, store_with, write_bag
from scipy.spatial.transform import Rotation

from dist_tracking.cli.main import main
from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet, parse_fleet
from dist_tracking.recordings.readings import read_log

# The fields that are read, as vision_msgs 4 and radar_msgs 0.2 have them.
STORE = store_with(
    {
        "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
        "vision_msgs/msg/Detection3D": "std_msgs/Header header\nvision_msgs/BoundingBox3D bbox\nstring id",
        "vision_msgs/msg/Detection3DArray": "std_msgs/Header header\nvision_msgs/Detection3D[] detections",
        "radar_msgs/msg/RadarReturn": "float32 range\nfloat32 azimuth\nfloat32 elevation\nfloat32 amplitude",
        "radar_msgs/msg/RadarScan": "std_msgs/Header header\nradar_msgs/RadarReturn[] returns",
    }
)
BOXES = {axis: f"detections[].bbox.center.position.{axis}" for axis in "xyz"}
RETURNS = {"range": "returns[].range", "bearing": "returns[].azimuth"}
PEOPLE = np.array([[6.0, 3.0, 1.0], [4.0, 7.0, 1.0]])
OPTICAL = {"yaw": -math.pi / 2, "roll": -math.pi / 2}


def rigid(x=0.0, y=0.0, z=0.0, yaw=0.0, roll=0.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", [roll, 0.0, yaw]).as_matrix(), (x, y, z)
    return matrix


def parts(matrix, names=("position", "orientation")):
    turn = Rotation.from_matrix(matrix[:3, :3]).as_quat()
    return {names[0]: dict(zip("xyz", matrix[:3, 3])), names[1]: dict(zip("xyzw", turn))}


def tf(parent, child, matrix):
    link = header(0, parent) | {"child_frame_id": child, "transform": parts(matrix, ("translation", "rotation"))}
    return 0.0, "/tf_static", "tf2_msgs/msg/TFMessage", {"transforms": [link]}


def odometry(time, matrix, frame="odom", topic="/r1/odom", speed=0.0):
    fields = {
        "child_frame_id": "base_link",
        "pose": {"pose": parts(matrix)},
        "twist": {"twist": {"linear": {"x": speed}}},
    }
    return time, topic, "nav_msgs/msg/Odometry", header(time, frame) | fields


def scan(time, form, frame, matrix, people=PEOPLE, topic="/r1/people"):
    """`people`, in the frame that lies at `matrix` in the map."""
    points = [np.linalg.solve(matrix, [*person, 1.0])[:3] for person in people]
    poses = [{"position": dict(zip("xyz", point))} for point in points]
    kind, fields = {
        "poses": ("geometry_msgs/msg/PoseArray", {"poses": poses}),
        "boxes": ("vision_msgs/msg/Detection3DArray", {"detections": [{"bbox": {"center": it}} for it in poses]}),
        "returns": (
            "radar_msgs/msg/RadarScan",
            {"returns": [{"range": math.hypot(x, y), "azimuth": math.atan2(y, x)} for x, y, _ in points]},
        ),
    }[form]
    return time, topic, kind, header(time, frame) | fields


def expected(kind, x, y, z, yaw):
    offsets = PEOPLE - [x, y, z]
    polar = [(np.linalg.norm(it), math.remainder(math.atan2(it[1], it[0]) - yaw, math.tau)) for it in offsets]
    return np.ravel(sorted(polar if kind == "range_bearing" else PEOPLE[:, :2].tolist()))


def log_of(tmp_path, square_fleet, entry, messages):
    fleet = square_fleet(sensors={"r1": {"sigma": [0.1, 0.1], "tagged": False, "topic": "people"} | entry})
    return read_log(write_bag(tmp_path / "bag", STORE, sorted(messages, key=lambda each: each[0])), fleet)


POST, BASE, LENS = rigid(1, 2, 1, 0.7), rigid(9, 1, 1, 2.0), rigid(0.3, 0.1, 0.5, **OPTICAL)
FIXED, POSED = {"position": [1, 2], "yaw": 0.7}, {"pose_topic": "/r1/odom"}
STANDING = [odometry(time, BASE, "map") for time in (0.0, 1.0, 2.0)]
AT_LENS = (*(BASE @ LENS)[:3, 3], 2.0 - math.pi / 2)  # a heading is that of the frame's x axis
SCENES = {
    "its own frame": (FIXED, "poses", "laser", POST, [], (1, 2, 1, 0.7)),
    "no frame": (FIXED, "poses", "", POST, [], (1, 2, 1, 0.7)),
    "the fleet's frame": (FIXED, "poses", "map", rigid(), [], (1, 2, 1, 0.7)),
    "in a plane under it": (FIXED | {"position": [1, 2, 3]}, "poses", "laser", POST, [], (1, 2, 3, 0.7)),
    "a frame in tf": (FIXED | {"fields": BOXES}, "boxes", "lens", LENS, [tf("map", "lens", LENS)], (1, 2, 1, 0.7)),
    "a radar": (FIXED | {"fields": RETURNS}, "returns", "radar", POST, [], (1, 2, 1, 0.7)),
    "on a robot": (POSED, "poses", "base_link", BASE, STANDING, (9, 1, 1, 2.0)),
    "a camera on a robot": (POSED, "poses", "lens", BASE @ LENS, [*STANDING, tf("base_link", "lens", LENS)], AT_LENS),
}


@pytest.mark.parametrize("kind", ["range_bearing", "position"])
@pytest.mark.parametrize("scene", SCENES)
def test_a_scan_is_one_reading_from_any_frame(tmp_path, square_fleet, kind, scene):
    entry, form, frame, matrix, others, pose = SCENES[scene]
    scans = [scan(0.5, form, frame, matrix), scan(1.5, form, frame, matrix, people=[])]
    full, empty = log_of(tmp_path, square_fleet, entry | {"type": kind}, [*others, *scans])
    assert full.values == pytest.approx(expected(kind, *pose), abs=1e-5)
    assert (full.time, empty.time, empty.values) == (START + 0.5, START + 1.5, ())
    assert (full.position and (*full.position, full.yaw)) == (pytest.approx(pose) if "pose_topic" in entry else None)


ROBOT = {"type": "range_bearing", "odometry": {"sigma": [0.1, 0.1]}}
MOUNT = {"mount": {"position": [0.3, 0.1, 0.5], "rotation": [0, 0, 0.4]}}
ON_MOUNT = (*(BASE @ LENS)[:3, 3], 2.4)
WHEELS = rigid(2, 3, yaw=-1.0)  # the base, in `odom`


@pytest.mark.parametrize(
    ("entry", "frame", "matrix", "others", "pose"),
    [
        ({}, "laser", BASE, [], (9, 1, 1, 2.0)),
        ({}, "lens", BASE @ LENS, [tf("base_link", "lens", LENS)], (9, 1, 1, 2.0)),
        ({}, "odom", BASE @ np.linalg.inv(WHEELS), [], (9, 1, 1, 2.0)),
        (MOUNT, "laser", BASE @ rigid(0.3, 0.1, 0.5, 0.4), [], ON_MOUNT),
        (MOUNT, "lens", BASE @ LENS, [tf("base_link", "lens", LENS)], ON_MOUNT),
    ],
)
def test_a_located_robot_scans_from_its_mount_with_no_pose(tmp_path, square_fleet, entry, frame, matrix, others, pose):
    messages = [*others, odometry(0.0, WHEELS), scan(0.5, "poses", frame, matrix), odometry(1.0, WHEELS)]
    first, seen, last = log_of(tmp_path, square_fleet, ROBOT | entry, messages)
    assert seen.values == pytest.approx(expected("range_bearing", *pose)) and seen.position is None
    assert [(each.target, each.values) for each in (first, last)] == [("r1", (0.0, 0.0))] * 2


@pytest.mark.parametrize(
    ("entry", "frame", "advice"),
    [(ROBOT, "map", "in the sensor's own frame"), (ROBOT | {"type": "position"}, "laser", "type `range_bearing`")],
)
def test_a_scan_that_needs_the_robots_pose_is_dropped(tmp_path, square_fleet, caplog, entry, frame, advice):
    log = log_of(tmp_path, square_fleet, entry, [odometry(0.0, WHEELS), scan(0.5, "poses", frame, BASE)])
    assert len(log) == 1 and log.skipped == {"no transform": 1} and advice in caplog.text


def test_a_bad_detection_spoils_no_other(tmp_path, square_fleet):
    people = [PEOPLE[0], [math.nan, 1.0, 1.0], [1.0, math.inf, 1.0], PEOPLE[1]]
    (seen,) = log_of(tmp_path, square_fleet, FIXED | {"type": "position"}, [scan(0.5, "poses", "", POST, people)])
    assert seen.values == pytest.approx(expected("position", 1, 2, 1, 0.7))


def test_odometry_that_is_missing_wrong_or_reset_is_named(tmp_path, square_fleet, caplog):
    seen = scan(0.5, "poses", "laser", BASE)
    log_of(tmp_path / "a", square_fleet, ROBOT, [seen, odometry(0.0, WHEELS, topic="/r1/odometry")])
    assert "no messages on /r1/odom; did you mean '/r1/odometry'" in caplog.text
    with pytest.raises(InputError, match="/r1/odom carries geometry_msgs/msg/PoseArray; name a topic of nav_msgs"):
        log_of(tmp_path / "b", square_fleet, ROBOT, [seen, scan(0.0, "poses", "", BASE, topic="/r1/odom")])
    log = log_of(
        tmp_path / "c", square_fleet, ROBOT, [odometry(0.0, WHEELS, speed=0.5), odometry(0.1, rigid(), speed=0.5), seen]
    )
    assert "r1 has 1 jump" in caplog.text and list(log)[1].values == pytest.approx((0.5, 0.0))


def drafted(tmp_path, messages):
    bag, out = write_bag(tmp_path / "bag", STORE, sorted(messages, key=lambda each: each[0])), tmp_path / "new.yaml"
    assert main(["init", "--from", str(bag), "--out", str(out)]) == 0
    return read_log(bag, parse_fleet(out.read_text().replace("X, Y, Z", "1, 2")))


def test_init_finds_detectors_and_the_robot_that_carries_one(tmp_path, capsys):
    messages = [scan(0.0, "poses", "map", rigid(), topic="/particlecloud")]
    for time in (0.0, 0.2, 0.4):
        people = PEOPLE[: round(5 * time)]
        messages += [odometry(time, rigid(time), topic="/r1/wheels/odom"), scan(time, "poses", "laser", BASE, people)]
        messages += [scan(time, "boxes", "map", rigid(), people, "/camera/boxes")]
        messages += [scan(time, "returns", "radar", POST, people, "/radar/scan")]
    log = drafted(tmp_path, messages)
    assert "calibrate" not in capsys.readouterr().out + (tmp_path / "new.yaml").read_text()  # it would refuse them
    sensors = {name.partition("_")[0]: sensor for name, sensor in log.fleet.sensors.items()}
    assert {name: (it.settings["type"], it.tagged, it.moves) for name, it in sensors.items()} == {
        "r1": ("range_bearing", False, True),
        "camera": ("position", False, False),
        "radar": ("range_bearing", False, False),
    }
    last = {each.sensor.partition("_")[0]: each.values for each in log if each.target != each.sensor}
    assert last["r1"] == pytest.approx(expected("range_bearing", 9, 1, 1, 2.0))
    assert last["radar"] == pytest.approx(expected("range_bearing", 1, 2, 1, 0.7))
    assert last["camera"] == pytest.approx(expected("position", 0, 0, 0, 0))
    assert [each.values[0] for each in log if each.target == each.sensor] == pytest.approx([0, 1, 1])


def test_init_gives_the_one_tag_its_wheels(tmp_path):
    times = np.arange(0.0, 1.0, 0.1).tolist()
    messages = [odometry(time, rigid(time), topic="/odom") for time in times]
    for anchor in "abc":
        messages += [
            (t, f"/uwb/{anchor}", "sensor_msgs/msg/Range", header(t) | {"range": t + ord(anchor) / 20}) for t in times
        ]
    log = drafted(tmp_path, messages)
    assert log.fleet.setup.robots == ("target",) and log.targets == ["target"] and set(log.counts.values()) == {10}


@pytest.mark.parametrize("name", ["team_6", "wheels_plaza_2", "crowd_hotel", "uwb_indoor_mid_0"])
def test_init_tells_robots_and_scans_in_a_log(recordings, tmp_path, name):
    log, out = tmp_path / "log.csv", tmp_path / "new.yaml"
    log.write_text("".join(Path(recordings / name / "readings.csv").read_text().splitlines(keepends=True)[:2000]))
    assert main(["init", "--from", str(log), "--out", str(out)]) == 0
    found, given = parse_fleet(out.read_text().replace("X, Y, Z", "1, 2")), load_fleet(recordings / name / "fleet.yaml")
    assert (found.setup.robots, found.setup.scanners) == (given.setup.robots, given.setup.scanners)
