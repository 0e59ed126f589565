"""From the text of a device on a pseudo-terminal to a track, over DDS."""

import contextlib
import math
import os
import random
import sys
import time
import tty

import pytest
import radios
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from dwm1001_module import Module
from mosquitto import Mosquitto
from pages import ROOT

from dist_tracking.fleet.load import parse_fleet
from dist_tracking.msg import Measurement
from dist_tracking.ros.tools.driver import DriverNode
from dist_tracking.ros.tracker.node import TrackerNode

ANCHORS = {"022E": (0, 0, 2), "0090": (10, 0, 2), "1E10": (10, 10, 2), "DCAE": (0, 10, 2)}


class Tag:
    """A DWM1001 at `position`, on a pseudo-terminal."""

    def __init__(self, link, position):
        self.link = link
        self.module = Module(lambda: {name: math.dist(position, anchor) for name, anchor in ANCHORS.items()})
        self.device, self.port = os.openpty()
        tty.setraw(self.port)
        os.set_blocking(self.device, False)
        link.symlink_to(os.ttyname(self.port))

    def work(self):
        with contextlib.suppress(BlockingIOError):
            self.say(self.module.receive(os.read(self.device, 100), time.monotonic()))
        self.say(self.module.report(time.monotonic()))

    def say(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self.device, data)

    def unplug(self):
        self.link.unlink()
        os.close(self.device)
        os.close(self.port)


def newest(reports, name):
    """The newest status of driver `name` and its values."""
    for report in reversed(reports):
        for status in report.status:
            if status.name.endswith(f"/driver_{name}"):
                return status, {pair.key: pair.value for pair in status.values}
    return DiagnosticStatus(level=DiagnosticStatus.STALE), {}


def test_dwm1001_text_becomes_a_track_through_an_unplug(ros, start_command, square_fleet, tmp_path):
    link = tmp_path / "ttyACM0"
    sensors = {
        f"a{index}": {"type": "range", "id": name, "position": position, "sigma": 0.1}
        for index, (name, position) in enumerate(ANCHORS.items())
    }
    fleet = square_fleet(sensors=sensors, drivers={"tag": {"type": "dwm1001", "port": str(link), "target": "cart"}})
    start_command("up", fleet.path, "--nodes-per-process", 4)
    reports, tracks = ros.listen(DiagnosticArray, "/diagnostics"), [ros.tracks(name) for name in sensors]

    for plugging, place in enumerate([(3.0, 4.0, 1.0), (7.0, 6.0, 1.0)], start=1):
        tag = Tag(link, place)
        timer = ros.node.create_timer(0.1, tag.work)
        ros.until(lambda at=place: all(own and math.dist(own[-1].state[:3], at) < 0.1 for own in tracks))
        assert {own[-1].target for own in tracks} == {"cart"}
        tag.say(b"DIST,4,AN0,022E,0.00,0,AN3,\xff\r\n")
        ros.until(lambda count=plugging: newest(reports, "tag")[1].get("dropped/garbled line") == str(count))
        assert newest(reports, "tag")[1]["connections"] == str(plugging)
        timer.cancel()
        tag.unplug()
        ros.until(lambda: "plug it in" in newest(reports, "tag")[0].message)
        assert newest(reports, "tag")[0].level == DiagnosticStatus.ERROR


@pytest.mark.parametrize("runs_with", ["b1", "b2"])
def test_a_scanner_s_lines_reach_the_sensor_s_own_topic(ros, square_fleet, runs_with):
    radio = {"type": "rss", "position": [0, 0], "sigma": 5, "power": -60}
    program = 'import time\nwhile True: print(\'{"id": "tag1", "rssi": -55}\'); time.sleep(0.05)'
    entry = {"type": "lines", "command": [sys.executable, "-c", program], "sensor": "b1", "runs_with": runs_with}
    fleet = square_fleet(sensors={"b1": radio | {"topic": "ble"}, "b2": radio}, drivers={"scanner": entry})
    started, heard = time.time(), ros.listen(Measurement, "/site/b1/ble")
    ros.add(DriverNode(fleet, "scanner", "/site"))
    ros.until(lambda: heard)
    assert (heard[0].sensor, heard[0].target, list(heard[0].values)) == ("b1", "tag1", [-55.0])
    # Another computer's clock means nothing to the sensor's node, so there the stamp is left out.
    assert heard[0].header.stamp.sec >= int(started) if runs_with == "b1" else heard[0].header.stamp.sec == 0


def test_tracking_resumes_when_a_killed_broker_is_started_again(ros, tmp_path):
    with Mosquitto(tmp_path) as broker:
        example = (ROOT / "config/radios/dwm1001_gateway.yaml").read_text()
        fleet = parse_fleet(example.replace("host: localhost", f"host: 127.0.0.1\n    port: {broker.port}"))
        reports, tracks = ros.listen(DiagnosticArray, "/diagnostics"), ros.tracks("rtls")
        ros.add(TrackerNode(fleet, "rtls"))
        ros.add(DriverNode(fleet, "gateway"))
        noise = random.Random(0)
        for opening, moment in enumerate([0.0, 1.0], start=1):
            place = radios.place(moment)[:2]
            timer = ros.node.create_timer(
                0.1, lambda moment=moment: broker.publish(radios.dwm1001_gateway(moment + noise.gauss(0.0, 0.01)))
            )
            ros.until(
                lambda at=place: (
                    tracks and tracks[-1].status == "tracking" and math.dist(tracks[-1].state[:2], at) < 0.1
                )
            )
            ros.until(lambda count=opening: newest(reports, "gateway")[1].get("connections") == str(count))
            timer.cancel()
            if opening == 1:
                broker.kill()
                ros.until(
                    lambda: "cannot reach" in newest(reports, "gateway")[0].message and tracks[-1].status == "lost"
                )
                broker.start()
    assert {track.target for track in tracks} == {"4cad"}
