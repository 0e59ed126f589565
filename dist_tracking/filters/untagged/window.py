"""The recent scans, a node's own and those that it has heard of, and which of them to pass on.

A scan is known by its sensor and its stamp, so it enters the window once, however it came. It is
rounded once, by its own node, so every node computes with exactly the same numbers.
"""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dist_tracking.filters.base import Malformed, Setup
from dist_tracking.filters.estimator.model import QUANTA
from dist_tracking.filters.untagged import wire
from dist_tracking.filters.untagged.tables import FINEST, SCAN, Table
from dist_tracking.models.reading import Reading

MOST_SCANS = 4096
STALENESS = 0.3  # loss of log priority for each tick of age
REPETITION = 0.9  # and for each time sent: about the log of the chance that it got through
MOST_SENT = 6  # times; a neighbour that has missed them all is served by the checkpoints
_RECORD = struct.Struct("=6d4q")  # a `SCAN`


@dataclass(slots=True)
class Scan:
    record: bytes  # as the kernels take it
    pose: bytes  # as on the wire; empty for a fixed sensor
    steps: bytes
    holders: int = 0  # a bit for each neighbour that is known to have it
    sent: int = 0


class Window:
    """Scans by their stamp and the number of their sensor."""

    def __init__(self, setup: Setup, detectors: Table) -> None:
        self.scans: dict[tuple[int, int], Scan] = {}
        self._setup, self._detectors = setup, detectors
        self._sensors = [setup.sensors[name] for name in setup.scanners]

    def encode(self, number: int, reading: Reading) -> tuple[bytes, bytes, int]:
        """The packed pose and detections of a scan, and how many detections were impossible or too far to pack."""
        sensor, detector = self._sensors[number], self._detectors[number]
        values = np.array(sensor.detections(reading), float).reshape(-1, 2)
        x, y, z = reading.position or sensor.position or (0.0, 0.0, math.nan)
        yaw = sensor.yaw if math.isnan(reading.yaw) else math.remainder(reading.yaw, math.tau)
        if detector["polar"]:
            ranging, turning = sensor.channels
            distances, height = (
                np.maximum((values[:, 0] - ranging.offset) / ranging.scale, 0.0),
                self._setup.motion.height,
            )
            if height is not None and not math.isnan(z):
                distances = np.sqrt(np.maximum(distances**2 - (z - height) ** 2, 0.0))
            bearings = yaw + values[:, 1] / turning.scale
            offsets = np.stack([distances * np.cos(bearings), distances * np.sin(bearings)], 1)
        else:
            if not detector["placed"] and len(values):
                x, y = np.sort(values, axis=0)[len(values) // 2].tolist()
            offsets = values - (x, y)
        steps = np.rint(offsets / detector["step"])
        steps = steps[(np.abs(steps) <= FINEST).all(axis=1)].astype("<i2")
        posed = reading.position is not None or not math.isnan(reading.yaw) or not detector["placed"]
        pose = wire.POSE.pack(x, y, yaw, reading.position_variance, reading.yaw_variance) if posed else b""
        return pose, steps.tobytes(), len(reading.values) // 2 - len(steps)

    def add(self, number: int, stamp: int, pose: bytes, steps: bytes) -> Scan | None:
        """Put a new scan in, unless the window is full."""
        if number >= len(self._sensors) or not (pose or self._sensors[number].position):
            raise Malformed
        if len(self.scans) >= MOST_SCANS:
            return None
        sensor = self._sensors[number]
        origin = wire.unpack_pose(pose) if pose else (*(sensor.position or ())[:2], sensor.yaw, 0.0, 0.0)
        code = zlib.crc32(f"{sensor.name} {stamp}".encode())
        time, tick = stamp / (QUANTA * self._setup.rate), -(-stamp // QUANTA)
        record = _RECORD.pack(time, *origin, tick, number, code, len(steps) // wire.DETECTION_SIZE)
        scan = self.scans[stamp, number] = Scan(record, pose, steps)
        return scan

    def until(self, tick: int, remove: bool = False) -> tuple[Table, NDArray[np.int16]]:
        """The scans up to `tick` in time order, and all their detections."""
        last, take = tick * QUANTA, self.scans.pop if remove else self.scans.__getitem__
        scans = [take(key) for key in sorted(self.scans) if key[0] <= last]
        records, steps = b"".join([scan.record for scan in scans]), b"".join([scan.steps for scan in scans])
        return np.frombuffer(records, SCAN), np.frombuffer(steps, "<i2").reshape(-1, 2)

    def wanted(self, tick: int, everyone: int) -> list[tuple[int, int]]:
        """The scans that one of the neighbours in `everyone` may lack, the most useful first."""
        ranked = []
        for key, scan in self.scans.items():
            lacking, age = everyone & ~scan.holders, tick - key[0] / QUANTA
            if lacking and scan.sent < MOST_SENT and -wire.LEAD <= age < 0xFFFF / QUANTA - wire.LEAD:
                ranked.append((STALENESS * age + REPETITION * scan.sent - math.log(lacking.bit_count()), key))
        return [key for _, key in sorted(ranked)]

    def pack(self, keys: list[tuple[int, int]], tick: int, room: int) -> bytes:
        """As many of these scans as fit in `room` bytes."""
        parts = []
        for stamp, number in keys:
            scan = self.scans[stamp, number]
            if wire.SCAN_HEAD.size + len(scan.pose) + len(scan.steps) <= room:
                parts.append(wire.pack_scan(number, stamp, scan.pose, scan.steps, tick))
                room -= len(parts[-1])
                scan.sent += 1
        return b"".join(parts)
