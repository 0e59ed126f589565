"""The few pieces of SDF that worlds are built from. Names and values go through an XML library, so they stay text."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

BLUE, GREEN, ORANGE = "0.1 0.3 0.8 1", "0.1 0.6 0.3 1", "1 0.45 0 1"
BLACK, GREY, SAND = "0.1 0.1 0.1 1", "0.8 0.8 0.8 1", "0.75 0.68 0.55 1"

Shape = dict[str, Any]


def add(parent: Element, tag: str, content: Any = None, /, **attributes: str) -> Element:
    """Add an element that holds text, a number, several numbers, or a mapping of more elements."""
    element = ElementTree.SubElement(parent, tag, attributes)
    if isinstance(content, dict):
        for key, value in content.items():
            add(element, key, value)
    elif isinstance(content, str | int | float):
        element.text = str(content).lower() if isinstance(content, bool) else str(content)
    elif content is not None:
        element.text = " ".join(f"{number:.12g}" for number in content)
    return element


def pose(x: float = 0.0, y: float = 0.0, z: float = 0.0, roll: float = 0.0, yaw: float = 0.0) -> tuple[float, ...]:
    return x, y, z, roll, 0.0, yaw


def box(*size: float) -> Shape:
    return {"box": {"size": size}}


def cylinder(radius: float, length: float) -> Shape:
    return {"cylinder": {"radius": radius, "length": length}}


def sphere(radius: float) -> Shape:
    return {"sphere": {"radius": radius}}


def model(world: Element, name: str, place: Sequence[float], static: bool) -> Element:
    return add(world, "model", {"static": static, "pose": place}, name=name)


def visual(link: Element, name: str, shape: Shape, colour: str, place: Sequence[float] = pose()) -> Element:
    material = {"ambient": colour, "diffuse": colour}
    return add(link, "visual", {"pose": place, "geometry": shape, "material": material}, name=name)


def collision(link: Element, name: str, shape: Shape, place: Sequence[float] = pose(), friction: float = 1.0) -> None:
    surface = {"friction": {"ode": {"mu": friction, "mu2": friction}}}
    add(link, "collision", {"pose": place, "geometry": shape, "surface": surface}, name=f"{name}_collision")


def inertial(link: Element, mass: float, moment: float, place: Sequence[float] = pose()) -> None:
    add(link, "inertial", {"pose": place, "mass": mass, "inertia": dict.fromkeys(("ixx", "iyy", "izz"), moment)})


def system(parent: Element, file: str, name: str, settings: dict[str, Any] | None = None) -> None:
    add(parent, "plugin", settings, filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")
