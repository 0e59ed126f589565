"""The recorder: writes a live run to the files that `replay` reads. It only listens."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.msg import Tracks
from dist_tracking.recordings.output_folder import recording_paths, set_aside_recording
from dist_tracking.recordings.writers import EstimatesWriter, ReadingsWriter, TruthWriter
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import chosen_sensors
from dist_tracking.ros.convert import tracks_from_ros
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.simulators.simulator import TRUTH_TOPIC
from dist_tracking.ros.tracker.headings import TrackFeed
from dist_tracking.ros.tracker.inputs import Inputs


class RecorderNode(PollingNode):
    """Records every sensor's readings, the tracks of `sensors`, and the truth of a `simulated` run."""

    def __init__(
        self, fleet: Fleet, folder: Path, namespace: str = "", sensors: Sequence[str] = (), simulated: bool = False
    ) -> None:
        readings, estimates, *truth = recording_paths(folder, simulated, fleet.path)
        set_aside_recording(folder, simulated)
        super().__init__("recorder", namespace, start_parameter_services=False)
        self._fleet, self._files = fleet, contextlib.ExitStack()
        self._readings = self._files.enter_context(ReadingsWriter(readings, fleet))
        self._estimates = self._files.enter_context(EstimatesWriter(estimates))
        self._inputs = [Inputs(self, fleet, name, namespace, simulated) for name in fleet.sensors]
        self._tracks = {
            name: TrackFeed(self, fleet, name, namespace, qos.INPUT) for name in chosen_sensors(fleet, sensors)
        }
        self._truth = [
            (self.poll(Tracks, TRUTH_TOPIC, qos.INPUT), self._files.enter_context(TruthWriter(path))) for path in truth
        ]

    def step(self) -> float:
        self._record(last=False)
        return IDLE / 2.0

    def destroy_node(self) -> None:
        with self._files, contextlib.suppress(OSError):  # a full disk has been reported by now
            self._record(last=True)
        super().destroy_node()

    def _record(self, last: bool) -> None:
        now = self.now()
        readings: list[Reading] = []
        for inputs in self._inputs:
            inputs.discover()
            if now is not None:
                inputs.collect(now)
                readings += inputs.readings(math.inf if last else now, restamp=True)
        for reading in sorted(readings, key=lambda reading: reading.time):
            if not self._fleet.sensors[reading.sensor].fault(reading):
                self._readings.write(reading)
        tracks = [(track, name) for name, feed in self._tracks.items() for track in feed.take_all(last)]
        for track, name in sorted(tracks, key=lambda row: row[0].time):
            self._estimates.write(name, [track])
        for feed, writer in self._truth:
            for track in (track for message, _ in self.take(feed) for track in tracks_from_ros(message)):
                writer.write(track.time, track.target, track.state)


def _build(given: ProgramParameters) -> list[RecorderNode]:
    return [RecorderNode(given.fleet(), Path(given["out"]), given.namespace, given["sensors"], given["simulated"])]


def main() -> int:
    return run_program("recorder", ("fleet", "filter", "out", "sensors", "simulated"), _build)
