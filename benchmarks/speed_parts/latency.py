"""From a reading's publication to that of the first track that has used it, at the reading's own node.

Five nodes run at 20 Hz, and their readings fall anywhere within a tick.
"""

import dataclasses
import random
import time

import numpy as np

from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.simulation.world import World
from speed_parts.figures import at_most
from speed_parts.layouts import fleet_file
from speed_parts.rig import PATIENCE, bench, started

ROUNDING = 2e-4  # s, by which a node may have moved a reading's stamp


def measure(quick):
    with bench() as (folder, probe):
        fleet = fleet_file(folder, 5)
        readings, pauses = World(fleet).readings(2.0 * PATIENCE), random.Random(0)
        probe.listen(fleet.sensors)
        probe.feed(fleet.sensors)

        def give():
            time.sleep(pauses.uniform(0.0, 2.0 / fleet.rate / len(fleet.sensors)))
            reading = dataclasses.replace(next(readings), time=time.time())
            probe.give(reading)
            return reading

        with started(Bringup(fleet).trackers(simulated=True), folder):
            probe.wait_for_tracks(give)
            given = []
            for _ in range(3 if quick else 17):
                given += [give() for _ in range(100)]
                probe.collect()
    delays = [delay(reading, probe.outputs[reading.sensor]) for reading in given[100:-100]]
    median, tail = np.percentile(delays, [50, 99], method="higher") * 1e3
    detail = f"median {median:.1f} ms, of {len(delays):,} readings; a tick is {1e3 / fleet.rate:.0f} ms"
    yield at_most("reading to published track, 99th percentile", tail, 1e3 / fleet.rate + 5.0, "ms", detail)


def delay(reading, outputs):
    using = (each for each in outputs if each.tick >= reading.time and each.newest >= reading.time - ROUNDING)
    return next((each.published - reading.time for each in using), np.inf)
