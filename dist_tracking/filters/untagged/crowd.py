"""One node's tracker of untagged targets.

Nodes pass on scans, not tracks. Each keeps a checkpoint of its tracks a window ago, and every tick
replays the window's scans from there in time order. So a late scan is used at its own time, none is
counted twice, and a node that has heard every scan has the central tracker's tracks and names.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from dist_tracking.filters.base import Part, Setup
from dist_tracking.filters.estimator.model import FEWEST_TICKS, MOST_TICKS, QUANTA
from dist_tracking.filters.untagged import wire
from dist_tracking.filters.untagged.checkpoint import Checkpoint
from dist_tracking.filters.untagged.jipda import run
from dist_tracking.filters.untagged.learning import fault_of
from dist_tracking.filters.untagged.reports import Reporter
from dist_tracking.filters.untagged.tables import LEARNED, MOST_TRACKS, TRACK, Table, build_detectors, build_model
from dist_tracking.filters.untagged.wearers import Wearers
from dist_tracking.filters.untagged.window import Window
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING, Track
from dist_tracking.registry import Settings

OFFER_TIME = 0.4  # s between the messages that carry a track, if there is room and no news of it
OFFER_SHARE = 0.35  # of the room, when scans could fill it all
MOST_WAITING = 64  # neighbours' checkpoints
WARNING_TIME = 5.0  # s


class Crowd(Part):
    def __init__(self, setup: Setup, name: str, settings: Settings, dropped: Counter[str], central: bool) -> None:
        super().__init__(setup, name, settings, dropped, central)
        self.model, self.detectors = build_model(setup), build_detectors(setup)
        self.window, self.checkpoint = Window(setup, self.detectors), Checkpoint(self.model, 0)
        window = settings.get("window") or max(1.0, FEWEST_TICKS / setup.rate)
        self._length = min(max(round(window * setup.rate), 1), MOST_TICKS)
        self._numbers = {sensor: number for number, sensor in enumerate(setup.scanners)}
        self._bits = {other: 1 << index for index, other in enumerate(setup.neighbours[name])}
        self._reporter, self._wearers = Reporter(setup, self.detectors), Wearers()
        self._present = np.zeros(MOST_TRACKS, TRACK)
        self._tick: int | None = None
        self._tracks: list[Track] = []
        self._reasons: dict[str, str] = {}
        self._offers: list[tuple[int, Table]] = []
        self._offered: dict[int, float] = {}  # the tick at which each code was last sent
        self._full_at = -math.inf

    def observe(self, reading: Reading) -> None:
        number, stamp = self._numbers[reading.sensor], round(reading.time * self.setup.rate * QUANTA)
        if self._tick is not None and stamp <= self.checkpoint.tick * QUANTA:
            self.dropped["reading: too late"] += 1
        elif (stamp, number) in self.window.scans:
            self.dropped["reading: a second scan with the same stamp"] += 1
        else:
            pose, steps, impossible = self.window.encode(number, reading)
            if impossible:
                self.dropped["reading: detection out of range"] += impossible
            if not self.window.add(number, stamp, pose, steps):
                self.dropped["reading: window full"] += 1

    def receive(self, sender: str, payload: bytes) -> None:
        if self._tick is None:
            return
        tick, holder = wire.tick_of(payload, self._tick), self._bits.get(sender, 0)
        if abs(tick - self._tick) > max(2 * self._length, MOST_TICKS):
            self.dropped["message: stamp far from ours"] += 1
            return
        offer, horizon = wire.unpack_tracks(payload, tick, self.setup.rate), self.checkpoint.tick * QUANTA
        for number, stamp, pose, steps in list(wire.scans(payload, tick)):
            if stamp > horizon:
                if scan := self.window.scans.get((stamp, number)) or self.window.add(number, stamp, pose, steps):
                    scan.holders |= holder
                else:
                    self.dropped["reading: window full"] += 1
        if offer and offer[0] <= self._tick and len(self._offers) < MOST_WAITING:
            self._offers.append(offer)

    def update(self, tick: int) -> None:
        checkpoint = self.checkpoint
        if self._tick is None:
            checkpoint.tick = tick - self._length
        self._tick, last = tick, tick - self._length
        # An offer is taken in when the checkpoint has reached its tick, so that no scan in it is replayed again.
        for at, offers in sorted(self._offers, key=lambda offer: offer[0]):
            if at <= last:
                self._advance(at)
                checkpoint.take(offers, checkpoint.tick / self.setup.rate)
        self._offers = [offer for offer in self._offers if offer[0] > last]
        self._advance(last)
        self._present[: checkpoint.count] = checkpoint.tracks
        scans, time = self.window.until(tick), tick / self.setup.rate
        count, _ = run(self._present, checkpoint.count, self.detectors.copy(), self.model, *scans, time)
        self._tracks, self._reasons = self._reporter.report(self._present[:count], tick)

    def compose(self, tick: int, room: int) -> bytes:
        if room < wire.HEAD.size or self._tick is None:
            return b""
        room -= wire.HEAD.size
        due, size = self._due(tick), wire.OFFER.itemsize
        # Where even one track would take more than its share, tracks have their turn in that share of the ticks.
        kept = min(wire.CHECKPOINT.size + size * len(due), int(OFFER_SHARE * room)) if due else 0
        if due and kept < wire.CHECKPOINT.size + size:
            kept = wire.CHECKPOINT.size + size if tick % round(1.0 / OFFER_SHARE) == 0 else 0
        scans = self.window.pack(self.window.wanted(tick, (1 << len(self._bits)) - 1), tick, room - kept)
        rows = due[: min(max((room - len(scans) - wire.CHECKPOINT.size) // size, 0), wire.MOST_OFFERED)]
        tracks = self.checkpoint.table[rows]
        for code in tracks["code"].tolist():
            self._offered[code] = tick
        return wire.pack_head(tick, tracks, self.checkpoint.tick) + scans if scans or rows else b""

    def complete(self, tracks: list[Track]) -> list[Track]:
        own = [replace(track, state=track.state.copy(), covariance=track.covariance.copy()) for track in self._tracks]
        joined = self._wearers.join(tracks, own, (self._tick or 0) / self.setup.rate)
        doubted = {track.target for track in joined if track.status != TRACKING}
        self._reasons = {target: reason for target, reason in self._reasons.items() if target in doubted}
        return joined

    def reasons(self) -> dict[str, str]:
        return self._reasons

    def warnings(self) -> list[str]:
        warnings = []
        if (self._tick or 0) < self._full_at + WARNING_TIME * self.setup.rate:
            warnings.append(f"there are {MOST_TRACKS} untagged tracks, tentative ones included, so no more can start")
        for number, name in enumerate(self.setup.scanners):
            if (self.central or name == self.name) and (fault := fault_of(self.detectors[number])):
                warnings.append(f"{name} {fault}")
        return warnings

    def shift(self, ticks: int) -> None:
        if self._tick is None:
            return
        self._advance(self._tick)  # the neighbours know these scans by their old stamps, so none is passed on
        self.window.scans, self._offers, self._offered = {}, [], {}
        tracks = self.checkpoint.tracks
        for column in ("time", "seen", "viewed"):
            tracks[column] += ticks / self.setup.rate
        tracks["born"] += ticks
        self.checkpoint.tick += ticks
        self._tick += ticks

    def inherit(self, old: "Crowd") -> None:
        self.checkpoint, self._wearers, self._tick = old.checkpoint, old._wearers, old._tick
        self._tracks, self._reasons = old._tracks, old._reasons
        numbers = {}
        for name, before in old._numbers.items():
            if name in self._numbers and self.setup.sensors[name].settings == old.setup.sensors[name].settings:
                numbers[before] = self._numbers[name]
                self.detectors[LEARNED][numbers[before]] = old.detectors[LEARNED][before]
        for (stamp, before), scan in old.window.scans.items():
            if before in numbers:
                steps = np.frombuffer(scan.steps, "<i2") * old.detectors["step"][before]
                steps = np.rint(steps / self.detectors["step"][numbers[before]]).clip(-32767, 32767)
                self.window.add(numbers[before], stamp, scan.pose, steps.astype("<i2").tobytes())

    def _advance(self, tick: int) -> None:
        """Move the checkpoint forward to `tick`, through the scans that leave the window."""
        checkpoint = self.checkpoint
        if tick > checkpoint.tick:
            scans, time = self.window.until(tick, remove=True), tick / self.setup.rate
            checkpoint.count, refused = run(
                checkpoint.table, checkpoint.count, self.detectors, self.model, *scans, time
            )
            checkpoint.tick = tick
            if refused:
                self.dropped["reading: too many untagged tracks"] += refused
                self._full_at = tick + self._length

    def _due(self, tick: int) -> list[int]:
        """The rows of the checkpoint to send: those with news, then those that have waited longest."""
        tracks, news = self.checkpoint.tracks, self.checkpoint.news
        rows = np.flatnonzero(tracks["confirmed"])
        codes = tracks["code"][rows].tolist()
        self._offered = {code: -math.inf if code in news else self._offered.get(code, -math.inf) for code in codes}
        news.clear()
        waiting = sorted(zip(map(self._offered.__getitem__, codes), rows.tolist()))
        # All go together, since each message that has any costs its receiver the same.
        if waiting and waiting[0][0] <= tick - OFFER_TIME * self.setup.rate and tick >= self.checkpoint.tick:
            return [row for _, row in waiting]
        return []
