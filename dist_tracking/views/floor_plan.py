"""A ROS map, as Nav2's map_saver writes it, to draw the fleet over: a YAML file that names an image."""

import io
import math
from pathlib import Path
from typing import Any, NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.decoding import read_text
from dist_tracking.fleet.fleet import Fleet

LARGEST = 2048  # pixels along a side; a larger image is shrunk
EXPECTED = "a ROS map's YAML file has `image`, `resolution` (m a pixel) and `origin: [x, y, yaw]`"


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
    if not path and "map" in fleet.document:
        path = (fleet.path.parent if fleet.path else Path()) / Path(fleet.document["map"]).expanduser()
    return load_floor_plan(Path(path)) if path else None


def load_floor_plan(path: Path) -> FloorPlan:
    from PIL import Image, ImageOps

    entry = _description(path)
    source = path.parent / entry["image"]
    try:
        with Image.open(source) as image:
            grey = image.convert("L")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or "it is not an image that can be read"
        raise InputError(f"{path}: image {source}: {reason}; name a PGM or PNG file beside the map") from None
    width, height = (side * entry["resolution"] for side in grey.size)
    grey.thumbnail((LARGEST, LARGEST))
    png = io.BytesIO()
    (ImageOps.invert(grey) if entry.get("negate") else grey).save(png, "PNG", compress_level=3)
    x, y, yaw = map(float, entry["origin"])
    return FloorPlan(png.getvalue(), x, y, yaw, width, height)


def _description(path: Path) -> dict[str, Any]:
    from ruamel.yaml import YAML, YAMLError

    text = read_text(path, 100_000, EXPECTED) if path.suffix.lower() not in (".png", ".pgm") else ""
    try:
        entry = YAML(typ="safe").load(text)
    except (YAMLError, ValueError):
        entry = None
    if not isinstance(entry, dict):
        raise InputError(f"{path}: this is not a map's description; {EXPECTED}")
    origin = entry.get("origin")
    for key, is_sound in (
        ("image", isinstance(entry.get("image"), str)),
        ("resolution", _is_number(entry.get("resolution")) and entry["resolution"] > 0),
        ("origin", isinstance(origin, list) and len(origin) == 3 and all(map(_is_number, origin))),
    ):
        if not is_sound:
            raise InputError(f"{path}: `{key}` is missing or wrong; {EXPECTED}")
    return entry


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
