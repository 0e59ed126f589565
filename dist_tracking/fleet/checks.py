"""What a schema cannot say: the rules that tie one key of a fleet file to another.

Each check yields the key at fault and the problem with its fix, and may rely on those before it.
"""

from collections.abc import Iterator

from dist_tracking.errors import Misfit
from dist_tracking.filters.registry import COMBINED
from dist_tracking.fleet.field_paths import ABOUT, VALUES, parse_path, value_columns
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import reading_topics
from dist_tracking.fleet.registries import DRIVERS
from dist_tracking.fleet.simulated import simulated_targets
from dist_tracking.fleet.source import Key
from dist_tracking.fleet.text import NAME_RULE, is_name, quoted
from dist_tracking.models.reading import DEFAULT_TARGET
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.registry import suggest

Problems = Iterator[tuple[Key, str]]

MOST_LINKS = 200_000


def _sensors(fleet: Fleet) -> Problems:
    for name, sensor in fleet.sensors.items():
        key, settings = ("sensors", name), sensor.settings
        if not is_name(name):
            yield key, f"{NAME_RULE}; rename the sensor"
        if "position" in settings and "pose_topic" in settings:
            yield (*key, "pose_topic"), "a sensor has a fixed 'position' or a 'pose_topic', not both; remove one"
        if "position_sigma" in settings and "position" not in settings:
            yield (*key, "position_sigma"), "has no effect without 'position'; add a rough one, or remove this key"
        if any(abs(value) >= FARTHEST for value in settings.get("position", ())):
            yield (*key, "position"), f"must be within {FARTHEST:g} m of the origin; give it in metres"
        if settings.get("min_range", 0.0) >= settings.get("max_range", FARTHEST):
            yield (*key, "min_range"), "must be below 'max_range'"


def _robots(fleet: Fleet) -> Problems:
    for name, sensor in fleet.sensors.items():
        key, entry = ("sensors", name), fleet.document["sensors"][name]
        if entry["type"] == "odometry" and "odometry" in entry:
            yield (*key, "odometry"), "this type's own 'sigma' and 'topic' are its odometry's; remove this key"
        if name == DEFAULT_TARGET and sensor.odometry is not None and sensor.channels:
            yield key, "this name stands for a reading that names no target; rename the robot"
        if "start" in entry and sensor.odometry is None:
            yield (*key, "start"), "is for a robot with 'odometry'; add that, or give a fixed sensor a 'position'"
        if any(abs(value) >= FARTHEST for value in entry.get("start", ())):
            yield (*key, "start"), f"must be within {FARTHEST:g} m of the origin; give it in metres"
        for word in ("position", "pose_topic", "pose_frame", "yaw") if sensor.odometry is not None else ():
            if word in entry:
                fix = "give its first pose as 'start: [x, y, yaw]'" if word in ("position", "yaw") else "remove one"
                yield (*key, word), f"the fleet finds the pose of a robot with odometry; {fix}"
    for name, position in fleet.document.get("landmarks", {}).items():
        if not is_name(name):
            yield ("landmarks", name), f"{NAME_RULE}; rename the landmark"
        if name in fleet.setup.robots:
            yield ("landmarks", name), "a robot has this name too; rename one"
        if any(abs(value) >= FARTHEST for value in position):
            yield ("landmarks", name), f"must be within {FARTHEST:g} m of the origin; give it in metres"
    if fleet.setup.landmarks and not fleet.setup.robots and "join_up_to" not in fleet.network:
        yield ("landmarks",), "have no effect without a robot to locate; give a sensor 'odometry'"
    if not fleet.setup.channel_owners:
        yield ("sensors",), "all have only odometry, so nothing can locate them; add a sensor that reads them"


def _detectors(fleet: Fleet) -> Problems:
    for name, sensor in fleet.sensors.items():
        key, entry = ("sensors", name), fleet.document["sensors"][name]
        of_positions = entry["type"] == "position"
        for word in ("detection", "clutter", *("max_range", "field_of_view") * of_positions):
            if word in entry and sensor.tagged and entry["type"] in ("position", "range_bearing"):
                yield (*key, word), "has no effect on a sensor that reads tags; add 'tagged: false', or remove it"
        for word in ("max_range", "field_of_view") * of_positions:
            if word in entry and not (sensor.position or sensor.moves):
                yield (*key, word), "needs the sensor's place; add 'position' or 'pose_topic'"
        if not sensor.tagged and entry.get("axes", "xy") != "xy":
            yield (*key, "axes"), "a detection has both x and y; remove this key"


def _inputs(fleet: Fleet) -> Problems:
    for name, sensor in fleet.sensors.items():
        key, settings = ("sensors", name), sensor.settings
        if "pose_frame" in settings and ("position" in settings or "pose_topic" in settings):
            yield (*key, "pose_frame"), "a sensor has one of 'position', 'pose_topic' and 'pose_frame'; remove the rest"
        if "mount" in settings and settings.keys().isdisjoint(("pose_topic", "pose_frame", "odometry")):
            yield (*key, "mount"), "has no effect without 'pose_topic', 'pose_frame' or 'odometry'; remove it"
        topics = settings.get("topic")
        if isinstance(topics, dict) and len(set(topics.values())) < len(topics):
            yield (*key, "topic"), "two targets share a topic; give each its own"
        if isinstance(topics, dict) and not sensor.tagged:
            yield (*key, "topic"), "an untagged sensor's scans are of no one target; give a topic, or a list"
        if sensor.odometry is not None and not isinstance(sensor.odometry.get("topic", ""), str):
            yield (*key, "topic"), "a robot has one topic of odometry; name that one"


def _fields(fleet: Fleet) -> Problems:
    readers: dict[object, str] = {}
    for name, sensor in fleet.sensors.items():
        key, fields = ("sensors", name, "fields"), sensor.settings.get("fields", {})
        known = [*value_columns(sensor), *ABOUT]
        if fields and not sensor.columns:
            yield key, "odometry is read from a `nav_msgs/Odometry` as it is; remove this key"
        for column, path in fields.items():
            # One mapping may be shared by sensors of several types.
            if column not in (*known, *VALUES):
                yield (*key, column), f"unknown column; {suggest(column, known)}"
            try:
                parse_path(column, path)
            except ValueError as error:
                yield (*key, column), str(error)
        if fields and not sensor.tagged:
            if fields.keys() & {"range", "bearing", "x", "y"} not in ({"range", "bearing"}, {"x", "y"}):
                yield key, "a detection needs paths for x and y, or else for range and bearing; give one pair"
            if "target" in fields:
                yield (*key, "target"), "an untagged sensor's detections have no names; remove this or 'tagged: false'"
        elif fields.keys() - set(ABOUT) and fields.keys().isdisjoint(sensor.columns):
            yield key, f"a {sensor.settings['type']} sensor needs a path for {' or '.join(sensor.columns)}; add one"
        if fields and sensor.needs_pose:
            own = sensor.settings.get("id", name) if "id" in fields else None
            source = sensor.columns, own, frozenset(fields.items()), frozenset(reading_topics(sensor))
            if (first := readers.setdefault(source, name)) != name:
                fix = "give each its own `id`" if own else "add a path for `id`, or take an element, as in ranges[2]"
                yield key, f"{quoted(first)} would read the very same values; {fix}"


def _network(fleet: Fleet) -> Problems:
    network, chosen, count = fleet.network, fleet.network["topology"], len(fleet.sensors)
    for topology, key in (("radius", "radius"), ("custom", "links")):
        if chosen == topology and key not in network:
            yield ("network", "topology"), f"the {topology} topology needs the key {key!r}; add it"
        if chosen != topology and key in network:
            yield ("network", key), f"has no effect under the {chosen} topology; set 'topology: {topology}'"
    for index, link in enumerate(network.get("links", ())):
        for name in link:
            if name not in fleet.sensors:
                yield ("network", "links", index), f"no sensor is called {quoted(name)}; {suggest(name, fleet.sensors)}"
        if link[0] == link[1]:
            yield ("network", "links", index), f"links {quoted(link[0])} to itself; name two different sensors"
    # Under `radius`, a sensor with no position is linked to every other.
    hubs = {"full": count, "radius": count - len(fleet.fixed_xy)}.get(chosen, 0)
    if hubs * (2 * count - hubs - 1) / 2 > MOST_LINKS:
        yield ("network", "topology"), f"makes more than {MOST_LINKS:,} links; use a sparser topology"


def _joining(fleet: Fleet) -> Problems:
    key, most = ("network", "join_up_to"), fleet.network.get("join_up_to")
    if most is not None and len(fleet.sensors) > most:
        yield key, f"allows {most} sensors in all, and there are {len(fleet.sensors)}; raise it on every node"
    if most is not None and fleet.filter_name not in COMBINED:
        yield key, f"the filter {fleet.filter_name} cannot take in a sensor: only {' and '.join(COMBINED)} can"


def _area(fleet: Fleet) -> Problems:
    if "area" in fleet.document:
        lower, upper = fleet.document["area"]
        if len(lower) != len(upper):
            yield ("area",), "give z in both corners or in neither"
        if any(low >= high for low, high in zip(lower, upper)):
            yield ("area",), "the first corner must be below the second on every axis: [[min x, min y], [max x, max y]]"
        height = fleet.document.get("target", {}).get("height")
        if len(lower) == 3 and height is not None and not lower[2] <= height <= upper[2]:
            yield ("area",), f"leaves out the target's height, {height} m; widen it or remove its z"


def _prior(fleet: Fleet) -> Problems:
    flat = "height" in fleet.document.get("target", {})
    for key, value in fleet.document.get("prior", {}).items():
        if isinstance(value, list) and len(value) != (2 if flat else 3):
            axes, has = ("[x, y]", "a") if flat else ("[x, y, z]", "no")
            yield ("prior", key), f"must be {axes}, since the target has {has} 'height'"


def _lifetimes(fleet: Fleet) -> Problems:
    if fleet.setup.end_after < fleet.setup.lost_after:
        yield ("target", "end_after"), f"must be at least 'lost_after', {fleet.setup.lost_after:g} s"


def _simulation(fleet: Fleet) -> Problems:
    for name, entry in fleet.document.get("simulation", {}).get("targets", {}).items():
        key = ("simulation", "targets", name)
        if not is_name(name):
            yield key, f"{NAME_RULE}; rename the target"
        if name in fleet.setup.robots or name in fleet.setup.landmarks:
            yield key, "a robot or a landmark has this name too; rename the target"
        if entry and "vanish" in entry and entry["vanish"] <= entry.get("appear", 0.0):
            yield (*key, "vanish"), "must be later than 'appear'"
    targets = simulated_targets(fleet)
    for name, sensor in fleet.sensors.items():
        key, entry = ("sensors", name, "simulation"), sensor.settings.get("simulation", {})
        for word in ("path", "body", "follow"):
            if word in entry and not sensor.moves:
                yield (*key, word), f"this sensor does not move; remove {word!r} or 'position'"
        for word in ("reads_landmarks", "odometry_error"):
            if word in entry and sensor.odometry is None:
                yield (*key, word), "is for a robot with 'odometry'; remove it"
        if entry.get("body") == "marker" and sensor.odometry is not None:
            yield (*key, "body"), "a robot with 'odometry' is always on wheels; remove this key"
        if (target := entry.get("follow")) and target not in targets:
            yield (*key, "follow"), f"no simulated target is called {quoted(target)}; {suggest(target, targets)}"
        if target and entry.get("body") != "wheeled" and sensor.odometry is None:
            yield (*key, "follow"), "only a robot on wheels follows; add 'body: wheeled'"


def _crowd(fleet: Fleet) -> Problems:
    if "crowd" in fleet.document.get("simulation", {}) and not fleet.setup.scanners:
        yield ("simulation", "crowd"), "no sensor could see people with no tag; give one 'tagged: false'"


def _walls(fleet: Fleet) -> Problems:
    key, walls = ("simulation", "walls"), fleet.document.get("simulation", {}).get("walls", {})
    if walls.get("map") and "map" not in fleet.document:
        yield (*key, "map"), "the fleet has no 'map'; name one at the top of the file"
    for index, line in enumerate(walls.get("lines", ())):
        if any(abs(value) >= FARTHEST for point in line for value in point):
            yield (*key, "lines", index), f"must be within {FARTHEST:g} m of the origin; give it in metres"


def _drivers(fleet: Fleet) -> Problems:
    for name, entry in fleet.document.get("drivers", {}).items():
        if not is_name(name):
            yield ("drivers", name), f"{NAME_RULE}; rename it"
        try:
            DRIVERS[entry["type"]](name, entry, fleet.sensors)
        except Misfit as misfit:
            yield misfit.key, misfit.problem


def _filter(fleet: Fleet) -> Problems:
    setup = fleet.setup
    for names, key in ((setup.robots, "odometry"), (setup.scanners, "tagged: false")):
        if names and fleet.filter_name not in COMBINED:
            fix = f"only {' and '.join(COMBINED)} can; use one of them"
            yield ("sensors", names[0]), f"the filter {fleet.filter_name} cannot use '{key}': {fix}"
    objections = fleet.filter_type.objections(setup)
    if objections:
        yield ("filter",), f"{fleet.filter_name} cannot run on this fleet: " + "; ".join(objections)


CHECKS = (
    _sensors,
    _inputs,
    _fields,
    _network,
    _joining,
    _area,
    _prior,
    _robots,
    _detectors,
    _lifetimes,
    _simulation,
    _crowd,
    _walls,
    _drivers,
    _filter,
)
