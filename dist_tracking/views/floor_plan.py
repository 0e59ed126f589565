"""A ROS map as a picture to draw the fleet over."""

import io
from pathlib import Path
from typing import NamedTuple

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.ros_map import map_path, read_map

LARGEST = 2048  # pixels along a side; a larger image is shrunk


class FloorPlan(NamedTuple):
    """A grey picture whose lower left corner lies at x, y and which is turned about that corner by `yaw`."""

    png: bytes
    x: float  # m
    y: float
    yaw: float  # rad
    width: float  # m
    height: float


def floor_plan_of(fleet: Fleet, path: str | Path | None = None) -> FloorPlan | None:
    """The map at `path`, or else the one that the fleet file names, if any."""
    path = path or map_path(fleet)
    return load_floor_plan(Path(path)) if path else None


def load_floor_plan(path: Path) -> FloorPlan:
    entry, grey = read_map(path)
    width, height = (side * entry["resolution"] for side in grey.size)
    grey.thumbnail((LARGEST, LARGEST))
    png = io.BytesIO()
    grey.save(png, "PNG", compress_level=3)
    x, y, yaw = map(float, entry["origin"])
    return FloorPlan(png.getvalue(), x, y, yaw, width, height)
