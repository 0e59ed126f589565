"""The detectors in a bag: topics whose messages list things that have a place and no name."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from dist_tracking.fleet.template import SensorDraft
from dist_tracking.inputs.message_tree import leaves
from dist_tracking.inputs.messages import frame_of
from dist_tracking.inputs.placers import is_of_the_site
from dist_tracking.inputs.scans import POSE_ARRAY
from dist_tracking.models.reading import MOST_DETECTIONS

MOST_LEAVES = 400  # of one message
DOUBT = "give each untagged sensor its `yaw`, `max_range` and `field_of_view`, and check its `sigma`"

_NO_DETECTIONS = re.compile(r"particle|waypoint|goal|path|plan|traj|footprint|landmark|anchor", re.IGNORECASE)
_LIST = r"(?:detections|detected_\w+|objects|obstacles|people|persons|returns|radar_?\w*|tracks)\[\]"
# In order of preference: a box's centre, any position, and a range with its bearing.
_SHAPES = (
    (re.compile(rf"{_LIST}\.bbox\.center\.position\.x"), "xyz"),
    (re.compile(rf"{_LIST}(\.(pose|position|pos|center|centroid|point))*\.x"), "xyz"),
    (re.compile(rf"{_LIST}\.range"), ("range", "azimuth")),
    (re.compile(rf"{_LIST}\.range"), ("range", "bearing")),
)


def scanner_of(topic: str, kind: str, messages: Sequence[Any]) -> SensorDraft | None:
    """The sensor that `messages` of the type `kind` are scans of; None if they are none."""
    if not messages or re.search("tag|marker|aruco|fiducial", kind, re.IGNORECASE):  # those have IDs
        return None
    keys: dict[str, Any] = {"tagged": False, "topic": topic}
    if kind == POSE_ARRAY:
        if _NO_DETECTIONS.search(topic) or any(len(message.poses) > MOST_DETECTIONS for message in messages):
            return None
    elif fields := _fields(messages):
        keys["fields"] = fields
    else:
        return None
    is_in_the_site = is_of_the_site(frame_of(messages[0])) and "range" not in keys.get("fields", ())
    return SensorDraft("position" if is_in_the_site else "range_bearing", keys=keys)


def _fields(messages: Sequence[Any]) -> dict[str, str]:
    paths = dict.fromkeys(path for message in messages for path in islice(leaves(message), MOST_LEAVES))
    for pattern, names in _SHAPES:
        for stem in (path.rpartition(".")[0] for path in paths if pattern.fullmatch(path)):
            found = {name.replace("azimuth", "bearing"): f"{stem}.{name}" for name in names}
            # With no z it may be a box in an image, whose x and y are pixels.
            if paths.keys() >= set(found.values()):
                return found
    return {}
