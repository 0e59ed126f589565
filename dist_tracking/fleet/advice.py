"""What is allowed in a fleet file but probably not meant."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import counted, few
from dist_tracking.fleet.units import wrong_units
from dist_tracking.models.geometry import DISTANCE, LOG_DISTANCE
from dist_tracking.models.motion import DENSITY

SLOW = 1.5  # s; news that crosses the fleet sooner is never remarked on
GOSSIP = "gossip"  # it takes news two hops a tick, and its beats have no deadlines
SHORTEST_ROUND = 0.015  # s; what a round over ROS 2 needs on a busy computer with a dozen nodes
DATAGRAM = 1400  # bytes of a message that fit one Ethernet or Wi-Fi frame with DDS's headers
FLATNESS = 0.02  # a layout thinner than this share of its length is a line, or a plane


def hops_from(start: str, neighbours: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The fewest hops to each node that `start` can reach, nearest first.

    Not from networkx, which takes longer to import than `check` may take to answer.
    """
    hops, queue = {start: 0}, [start]
    for node in queue:
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def warnings(fleet: Fleet, live: bool = True) -> list[str]:
    """Each warning about `fleet`, with its fix. Those about deadlines are given only if it is to run `live`."""
    timing = *_crossing(fleet), *(_rounds(fleet) if live else ())
    return [*wrong_units(fleet), *_links(fleet), *timing, *_layout(fleet), *_sensors(fleet)]


def warn(fleet: Fleet, live: bool = True) -> None:
    for warning in warnings(fleet, live):
        logging.getLogger(__name__).warning("%s: %s", fleet.path, warning)


def _links(fleet: Fleet) -> Iterator[str]:
    parts: list[list[str]] = []
    reached: set[str] = set()
    for name in fleet.sensors:
        if name not in reached:
            parts.append(list(hops_from(name, fleet.setup.neighbours)))
            reached.update(parts[-1])
    if len(parts) > 1:
        cut_off = [name for part in sorted(parts, key=len)[:-1] for name in part]
        fix = "raise network.radius" if fleet.network["topology"] == "radius" else "add to network.links"
        yield f"the fleet is disconnected, in {len(parts)} parts: {few(cut_off)} cannot reach the rest; {fix}"
    if fleet.links.loss == 1.0:
        yield "network.loss is 1, so no simulated message arrives; give a share below 1"
    if fleet.setup.budget > DATAGRAM:
        yield f"a message of over {DATAGRAM} bytes is sent in pieces and lost more often; lower network.budget"


def _crossing(fleet: Fleet) -> Iterator[str]:
    """Whether a target can wander out of the tolerance before a reading of it reaches the farthest node."""
    setup = fleet.setup
    *_, farthest = hops_from(next(iter(fleet.sensors)), setup.neighbours)
    hops = 0 if fleet.filter_type.central else max(hops_from(farthest, setup.neighbours).values())
    hops_a_tick = 2 if fleet.filter_name == GOSSIP else fleet.beats
    ticks = 1 + math.ceil(hops / hops_a_tick)  # it also waits for its own node's tick
    density = float(setup.motion.modes[:, DENSITY].min())
    longest = max((3.0 * setup.least_tolerance**2 / density) ** (1.0 / 3.0), SLOW)
    if hops and ticks / fleet.rate > longest:
        yield (
            f"news takes up to {ticks / fleet.rate:.3g} s to cross the fleet's {counted(hops, 'hop')}, so nodes may "
            f"seldom be `tracking`; raise `rate` to {math.ceil(ticks / longest)} or more, or add links"
        )


def _rounds(fleet: Fleet) -> Iterator[str]:
    beats = fleet.beats
    if fleet.filter_name != GOSSIP and beats > 2 and beats * fleet.rate * SHORTEST_ROUND > 1.0:
        yield (
            f"{beats} rounds a tick at {fleet.rate:g} Hz leave {1e3 / (beats * fleet.rate):.1f} ms a round, and ROS 2 "
            f"needs about {1e3 * SHORTEST_ROUND:g}; for a live run lower `rate` or the rounds (replay is not affected)"
        )


def _layout(fleet: Fleet) -> Iterator[str]:
    sensors, setup = fleet.sensors.values(), fleet.setup
    by_distance = all(channel.geometry in (DISTANCE, LOG_DISTANCE) for sensor in sensors for channel in sensor.channels)
    if not by_distance or any(sensor.position is None for sensor in sensors):
        return
    dimensions = setup.motion.dimensions
    positions = np.nan_to_num([sensor.position or () for sensor in sensors])[:, :dimensions]
    extents = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    bounded = setup.area is not None and setup.area.shape[1] >= dimensions
    if np.count_nonzero(extents > FLATNESS * extents[0]) < dimensions and not bounded:
        shape, fix = ("line", "an `area` on one side") if dimensions == 2 else ("plane", "the target's `height`")
        yield f"the sensors lie in one {shape}, so distances fit a mirror image too; move or add one, or give {fix}"


def _sensors(fleet: Fleet) -> Iterator[str]:
    sensors = fleet.sensors.values()
    places = Counter((sensor.settings["type"], repr(sensor.position)) for sensor in sensors)
    twins = [s.name for s in sensors if s.position and places[s.settings["type"], repr(s.position)] > 1]
    if twins:
        yield f"{few(twins)} have the position of another sensor of their type; check for a copied line"
    is_tied = fleet.setup.landmarks or any(sensor.start or sensor.odometry is None for sensor in sensors)
    if not is_tied and "join_up_to" not in fleet.network:
        yield "nothing ties the robots to the fleet's frame; list `landmarks`, add an anchor, or give one its `start`"
    without_z = [sensor.name for sensor in sensors if sensor.position and len(sensor.settings["position"]) == 2]
    if without_z and fleet.setup.motion.height is None:
        yield f"{few(without_z)} have no z, but the target has no `height` and is tracked in 3-D; give one or the other"
    if any(sensor.settings.get("power", 0.0) > 30.0 for sensor in sensors):
        yield "a `power` is above 30 dBm, which no receiver reads at 1 m; check its sign"
