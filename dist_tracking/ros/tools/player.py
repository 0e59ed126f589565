"""The player: feeds a log to live trackers, and is their clock.

The clock moves on only when every tracker has done its beat, so a busy computer makes a replay
slower and not worse.
"""

import contextlib
import dataclasses
import math
import time
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import READINGS_TOPIC, resolve
from dist_tracking.fleet.text import few
from dist_tracking.inputs.messages import seconds
from dist_tracking.msg import Measurement
from dist_tracking.node.member import LAST_STAMP
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.output_folder import ESTIMATES, prepare_output, set_aside_live_estimates
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import EstimatesWriter
from dist_tracking.ros import qos
from dist_tracking.ros.convert import reading_to_ros, to_stamp
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.simulators.simulator import LEAD
from dist_tracking.ros.tracker.headings import TrackFeed
from dist_tracking.ros.tracker.session import BEAT_TOPIC

SETTLING = 0.3  # s after the last tracker is ready, for discovery to finish on both sides
LONGEST_START = 600.0  # s for the trackers to appear, which may include compiling
LONGEST_STALL = 10.0  # s until the replay goes on without a tracker


class PlayerNode(PollingNode):
    """Plays `log` at most `speed` times as fast as it was recorded, and writes the tracks to `estimates`.

    Without `use_sim_time` there is no /clock: the readings are stamped anew and played in real time.
    """

    def __init__(
        self, fleet: Fleet, log: Log, estimates: Path | None, namespace: str = "", speed: float = 1.0, **options: Any
    ) -> None:
        if not 0.0 < speed < math.inf:
            raise InputError(f"speed must be a number above 0, not {speed}")
        super().__init__("player", namespace, start_parameter_services=False, **options)
        self._fleet = fleet
        self._beats = fleet.beats
        self._rate = fleet.rate * self._beats
        self._beat_duration = 1.0 / (self._rate * speed)
        self._first_beat = math.ceil(log.start * self._rate)
        self._last_beat = math.ceil((log.end - 1e-6) * fleet.rate) * self._beats
        self._beat = self._first_beat  # the next one
        # Seconds from the log's time to the trackers'. A ROS stamp is positive and has 31 bits of seconds.
        self._shift = 0.0 if log.start >= 0.0 and log.end < LAST_STAMP else self._shift_to(10.0)
        self._pending, self._read_at = iter(log), log.start
        self._reading = next(self._pending, None)
        self._clock_publisher = self.create_publisher(Clock, "/clock", qos.OUTPUT)
        self._readings = {
            name: self.create_publisher(Measurement, resolve(READINGS_TOPIC, name, namespace), qos.READINGS)
            for name in fleet.sensors
        }
        self._feeds = {name: TrackFeed(self, fleet, name, namespace, qos.OUTPUT) for name in fleet.sensors}
        self._beats_done = {
            name: self.poll(Time, resolve(BEAT_TOPIC, name, namespace), qos.OUTPUT)
            for name in (fleet.sensors if self.uses_sim_time else ())
        }
        self._awaited: set[str] = set()
        self._absent: set[str] = set()
        self._since = time.monotonic()  # when the current wait for the trackers began
        self._due: float | None = None  # wall time of the next beat; None until the trackers are there
        self._writer = None if estimates is None else EstimatesWriter(estimates)

    @property
    def progress(self) -> float:
        """The share of the log that has been played."""
        return (self._beat - self._first_beat) / (self._last_beat + 1 - self._first_beat)

    def step(self) -> float:
        now = time.monotonic()
        if self._due is None:
            return self._await_trackers(now)
        if now < self._due:
            return self._due - now
        if not self._all_are_done(now):
            self._publish_clock(self._beat - 1)  # repeated, since a tracker may have missed the best-effort /clock
            return 0.003
        if self._beat % self._beats == 0 or self._beat > self._last_beat:
            self._write_tracks()
        if self._beat > self._last_beat:
            self.finished = True
            return IDLE
        self._play_beat()
        self._since, self._due = now, max(self._due, now - self._beat_duration) + self._beat_duration
        if not self.uses_sim_time:
            self._due = time.monotonic() + self._time_of(self._beat) - LEAD - time.time()
        if self._beat > self._last_beat:
            self._due += SETTLING
        return max(self._due - now, 0.003)

    def destroy_node(self) -> None:
        if self._writer is not None:
            with self._writer, contextlib.suppress(OSError):  # a full disk has been reported by now
                self._write_tracks(last=True)
        super().destroy_node()

    def _await_trackers(self, now: float) -> float:
        feeds = [*self._feeds.items(), *self._beats_done.items()]
        missing = {name for name, feed in feeds if not self.count_publishers(feed.topic_name)}
        missing |= {name for name, publisher in self._readings.items() if not publisher.get_subscription_count()}
        if not missing:
            self._due = now + SETTLING
            if not self.uses_sim_time:
                self._shift = self._shift_to(time.time() + SETTLING)
        elif now - self._since > LONGEST_START:
            raise InputError(f"no tracker appeared for {few(sorted(missing))}; see the messages above")
        return IDLE

    def _shift_to(self, start: float) -> float:
        """The whole ticks, in seconds, that move the log's first tick to `start`."""
        return (math.floor(start * self._fleet.rate) - self._first_beat // self._beats) / self._fleet.rate

    def _play_beat(self) -> None:
        fleet, silence = self._fleet, self._beat / self._rate - self._read_at
        if self.uses_sim_time and self._reading is not None and silence > fleet.setup.end_after + 2.0 / fleet.rate:
            self._beat = max(self._beat, math.ceil(self._reading.time * self._rate))  # no track is left
        instant = self._beat / self._rate
        while self._reading is not None and self._reading.time <= instant + 1e-6:
            reading = dataclasses.replace(self._reading, time=self._reading.time + self._shift)
            self._readings[reading.sensor].publish(reading_to_ros(reading, self._fleet.frame))
            self._read_at, self._reading = self._reading.time, next(self._pending, None)
        self._publish_clock(self._beat)
        self._awaited = self._beats_done.keys() - self._absent
        self._beat += 1

    def _time_of(self, beat: int) -> float:
        return beat / self._rate + self._shift

    def _publish_clock(self, beat: int) -> None:
        if self.uses_sim_time:
            self._clock_publisher.publish(Clock(clock=to_stamp(self._time_of(beat))))

    def _all_are_done(self, now: float) -> bool:
        played = self._time_of(self._beat - 1) - 0.5 / self._rate
        for name, feed in self._beats_done.items():
            if max((seconds(stamp) for stamp, _ in self.take(feed)), default=-math.inf) > played:
                self._awaited.discard(name)
                self._absent.discard(name)
        if self._awaited and now - self._since > LONGEST_STALL:
            self.get_logger().warning(f"going on without {', '.join(sorted(self._awaited))}: no answer")
            self._absent |= self._awaited
            self._awaited = set()
        return not self._awaited

    def _write_tracks(self, last: bool = False) -> None:
        for name, feed in self._feeds.items():
            tracks = feed.take_all(last)
            for track in tracks:
                track.time -= self._shift
            if self._writer is not None:
                self._writer.write(name, tracks)


def _build(given: ProgramParameters) -> list[PlayerNode]:
    fleet, estimates = given.fleet(), None
    log = read_log(given["log"], fleet)
    if given["out"]:
        (estimates,) = prepare_output(Path(given["out"]), [ESTIMATES], (fleet.path, given["log"]))
        set_aside_live_estimates(estimates.parent)
    return [PlayerNode(fleet, log, estimates, given.namespace, given["speed"])]


def main() -> int:
    return run_program("player", ("fleet", "filter", "log", "out", "speed"), _build)
