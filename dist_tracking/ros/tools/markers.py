"""The fleet as a `MarkerArray` on `markers`, for RViz. It is a node of its own, so no tracker pays for it."""

import math
import zlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dist_tracking.evaluation.metrics import ELLIPSE_95
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import Track, is_anonymous
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.ros import qos
from dist_tracking.ros.process import run_program
from dist_tracking.ros.tools.watcher import WatcherNode
from dist_tracking.views.live.scene import DOWN, UP, WARNING

TOPIC = "markers"
TRAIL = 150  # points
# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, YELLOW, RED = (0.34, 0.71, 0.91), (0.94, 0.89, 0.26), (0.84, 0.37, 0.0)
WHITE, GREY = (1.0, 1.0, 1.0), (0.5, 0.5, 0.5)
TARGET_COLOURS = (0.0, 0.62, 0.45), (0.8, 0.47, 0.65), (0.0, 0.45, 0.7), (0.9, 0.62, 0.0)
_ANGLES = np.linspace(0.0, math.tau, 25).repeat(2)[1:-1]  # a circle, as a list of segments

Colour = tuple[float, float, float]
Place = Sequence[float]


class MarkersNode(WatcherNode):
    """Publishes five times a second while anyone listens. A marker that is not renewed expires."""

    def __init__(self, fleet: Fleet, namespace: str = "") -> None:
        super().__init__("markers", fleet, namespace)
        self._publisher = self.create_publisher(MarkerArray, TOPIC, qos.OUTPUT)
        self._size = fleet.setup.span / 80.0  # m, of a symbol
        self._trails: dict[str, deque[Place]] = {}
        self._steps = 0

    def step(self) -> float:
        wait = super().step()
        self._steps += 1
        if self._steps % 2 and self._publisher.get_subscription_count():
            markers = [*self._fleet_markers(), *self._track_markers()]
            self._publisher.publish(MarkerArray(markers=markers))
        return wait

    def _fleet_markers(self) -> Iterator[Marker]:
        scene, places = self.scene, {}
        for number, (name, sensor) in enumerate(scene.fleet.sensors.items()):
            if (place := scene.position(name)) is not None:
                height = sensor.position[2] if sensor.position else math.nan
                places[name] = *place, (scene.fleet.setup.motion.height or 0.0) if math.isnan(height) else height
                status = scene.status(name)
                colour = {UP: WHITE, WARNING: YELLOW, DOWN: RED}.get(status, GREY)
                yield self._marker("sensors", number, Marker.CUBE, 1.0, colour, at=places[name])
                yield self._label("sensor names", number, name if status == UP else f"{name} ({status})", places[name])
        level = scene.fleet.setup.motion.height or 0.0
        if posts := [(x, y, level if math.isnan(z) else z) for x, y, z in scene.fleet.setup.landmarks.values()]:
            yield self._marker("landmarks", 0, Marker.SPHERE_LIST, 0.8, GREY, posts)
        # Each half of a link shows what the node at that end receives.
        halves: defaultdict[Colour, list[Place]] = defaultdict(list)
        for name, here in places.items():
            for other, share in scene.deliveries(name).items():
                if other in places:
                    colour = GREY if math.isnan(share) else BLUE if share >= 0.6 else YELLOW if share >= 0.3 else RED
                    halves[colour] += here, [(one + two) / 2.0 for one, two in zip(here, places[other])]
        for number, colour in enumerate((BLUE, YELLOW, RED, GREY)):
            yield self._marker("links", number, Marker.LINE_LIST, 0.15, colour, halves[colour])

    def _track_markers(self) -> Iterator[Marker]:
        targets: defaultdict[str, list[Track]] = defaultdict(list)
        for name in self.scene.nodes:
            for track in self.scene.tracks(name):
                targets[track.target].append(track)
        self._trails = {target: self._trails.get(target) or deque(maxlen=TRAIL) for target in targets}
        # Untagged targets come and go, which must not change the colours of the rest.
        for number, target in enumerate(sorted(targets, key=lambda name: (is_anonymous(name), name))):
            tracks, shade = targets[target], zlib.crc32(target.encode()) if is_anonymous(target) else number
            colour = TARGET_COLOURS[shade % len(TARGET_COLOURS)]
            places = [track.state[:3].tolist() for track in tracks]
            trail = self._trails[target]
            trail.append(np.median(places, axis=0).tolist())
            outlines = np.vstack([outline(track) for track in tracks]).tolist()
            yield self._marker("estimates", number, Marker.SPHERE_LIST, 0.5, colour, places)
            yield self._marker("ellipses", number, Marker.LINE_LIST, 0.06, colour, outlines)
            yield self._marker("trails", number, Marker.LINE_STRIP, 0.15, colour, trail if len(trail) > 1 else ())
            yield self._label("target names", number, target, trail[-1])
        headed = [track for tracks in targets.values() for track in tracks if not math.isnan(track.yaw)]
        if self.scene.fleet.setup.robots:
            lines = [end for track in headed for end in heading(track, 3.0 * self._size)]
            yield self._marker("headings", 0, Marker.LINE_LIST, 0.15, WHITE, lines)
        truth = [track.state[:3].tolist() for track in self.scene.truth()]
        yield self._marker("truth", 0, Marker.CUBE_LIST, 0.35, WHITE, truth)

    def _label(self, group: str, number: int, text: str, place: Place) -> Marker:
        above = place[0], place[1] + 1.5 * self._size, place[2] + 1.5 * self._size
        marker = self._marker(group, number, Marker.TEXT_VIEW_FACING, 1.6, WHITE, at=above)
        marker.text = text
        return marker

    def _marker(
        self,
        group: str,
        number: int,
        shape: int,
        size: float,
        colour: Colour,
        points: Iterable[Place] = (),
        at: Place | None = None,
    ) -> Marker:
        """A marker with no stamp, so that RViz draws it whatever the clocks say. An empty one deletes its namesake."""
        marker = Marker(ns=group, id=number, type=shape, lifetime=Duration(sec=1))
        marker.header.frame_id = self.scene.fleet.frame
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        marker.scale.x = marker.scale.y = marker.scale.z = size * self._size
        marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
        if at is not None:
            marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = map(float, at)
        elif not marker.points:
            marker.action = Marker.DELETE
        return marker


def outline(track: Track) -> Matrix:
    """The horizontal ellipse that holds 95 % of `track`, as pairs of points."""
    variances, axes = np.linalg.eigh(track.covariance[:2, :2])
    offsets = (axes * np.sqrt(ELLIPSE_95 * np.maximum(variances, 0.0))) @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    return track.state[:3] + np.column_stack([*offsets, np.zeros(len(_ANGLES))])


def heading(track: Track, length: float) -> tuple[Place, Place]:
    """The ends of a line that points the way a robot faces."""
    x, y, z = track.state[:3].tolist()
    return (x, y, z), (x + length * math.cos(track.yaw), y + length * math.sin(track.yaw), z)


def main() -> int:
    return run_program("markers", ("fleet", "filter"), lambda given: [MarkersNode(given.fleet(), given.namespace)])
