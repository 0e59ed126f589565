import contextlib
import os
import sys
import time
from pathlib import Path

from waiting import wait_for

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.inputs.drivers.devices import Connection, SerialPort
from dist_tracking.inputs.drivers.entries import make_driver


@contextlib.contextmanager
def connected(**settings):
    sensors = {"ble": {"type": "rss", "sigma": 1, "power": -60}}
    driver = make_driver(
        Fleet({"sensors": sensors, "drivers": {"d": {"type": "lines", "sensor": "ble", **settings}}}), "d"
    )
    readings = []
    with contextlib.closing(Connection(driver, time.time, readings.append)) as connection:
        yield connection, readings


def test_a_port_is_read_again_after_an_unplug(tmp_path):
    link = tmp_path / "tty"
    with connected(port=str(link), columns=["id", "rssi"]) as (connection, readings):
        for plugging, tag in enumerate([b"first", b"second"], start=1):
            wait_for(lambda: "plug it in" in (connection.problem or ""))
            device, port = os.openpty()
            link.symlink_to(os.ttyname(port))
            wait_for(lambda count=plugging: connection.openings == count and connection.problem is None)
            os.write(device, tag + b",-55\r\ncut,-5")
            wait_for(lambda count=plugging: len(readings) == count)
            link.unlink()
            os.close(device)
            os.close(port)
    assert [(reading.target, reading.values) for reading in readings] == [("first", (-55.0,)), ("second", (-55.0,))]


def test_a_line_that_began_before_the_port_was_opened_is_left_out():
    device, port = os.openpty()
    with contextlib.closing(SerialPort(os.ttyname(port), 115200)) as serial:
        os.write(device, b"g12,-55\ntag12,-56\n")
        received = bytearray()
        wait_for(lambda: received.extend(serial.read()) or received.endswith(b"6\n"))
    os.close(device)
    os.close(port)
    assert received == b"tag12,-56\n"


def test_a_command_gets_its_arguments_as_they_are_and_is_restarted():
    program = "import json, sys; print(json.dumps({'id': sys.argv[1], 'rssi': -55})); sys.exit(3)"
    with connected(command=[sys.executable, "-c", program, "$HOME; a b *"]) as (connection, readings):
        wait_for(lambda: len(readings) >= 2 and "status 3" in (connection.problem or ""))
    assert {reading.target for reading in readings} == {"$HOME; a b *"}


def test_closing_ends_a_stubborn_command():
    program = (
        "import os, signal, time; signal.signal(signal.SIGTERM, signal.SIG_IGN); "
        "print('id,rssi'); print(f'{os.getpid()},-1'); time.sleep(60)"
    )
    with connected(command=[sys.executable, "-c", program]) as (_, readings):
        wait_for(lambda: readings)
    assert not Path("/proc", readings[0].target).exists()


def test_a_missing_command_is_named(tmp_path):
    with connected(command=[str(tmp_path / "scan")]) as (connection, _):
        wait_for(lambda: str(tmp_path / "scan") in (connection.problem or ""))
