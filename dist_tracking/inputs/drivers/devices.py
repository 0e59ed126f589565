"""A driver's bytes, from a serial port, a program or a broker, for as long as it takes: through unplugs and crashes."""

import contextlib
import os
import select
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence

from dist_tracking.inputs.drivers.base import Driver
from dist_tracking.inputs.drivers.broker import Broker
from dist_tracking.inputs.drivers.mqtt import Mqtt
from dist_tracking.models.reading import Reading

WAIT = 0.1  # s that a read waits for its first byte
RETRY = 0.5  # s between tries to open the device
KEYSTROKE = 0.01  # s between bytes sent: a small device's shell is made for typing


class SerialPort:
    """An open serial port. Every method raises OSError once it has been unplugged."""

    def __init__(self, path: str, baud: int) -> None:
        import serial

        try:
            self._port = serial.Serial(path, baud, timeout=WAIT, write_timeout=1.0, exclusive=True)
        except (ValueError, OverflowError) as error:
            raise OSError(f"cannot use {path} at {baud} baud: {error}") from error
        except OSError as error:
            raise OSError(f"{error.strerror or error}{_advice(path)}") from error
        self._inside_line = True  # until a pause or a line's end shows otherwise

    def read(self) -> bytes:
        data: bytes = self._port.read(1)
        data += self._port.read(self._port.in_waiting)
        if self._inside_line and data:
            # The tail of `tag12,-55` would pass for a reading of another tag.
            _, end, data = data.replace(b"\r", b"\n").partition(b"\n")
            self._inside_line = not end
        else:
            self._inside_line = False
        return data

    def write(self, data: bytes) -> None:
        for byte in data:
            self._port.write(bytes([byte]))
            time.sleep(KEYSTROKE)

    def close(self) -> None:
        self._port.close()


def _advice(path: str) -> str:
    if not os.path.exists(path):
        return "; plug it in, or look for its name in /dev/serial/by-id"
    if not os.access(path, os.R_OK | os.W_OK):
        return "; join the `dialout` group and log in again"
    return ""


class Program:
    """A running program's standard output. `read` raises OSError once it has ended."""

    def __init__(self, arguments: Sequence[str]) -> None:
        try:
            self._process = subprocess.Popen(
                list(arguments),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},  # a line held in a buffer would be stamped late
                start_new_session=True,  # so that its own children can be stopped with it
            )
        except ValueError as error:
            raise OSError(f"cannot run {arguments[0]!r}: {error}") from error
        self._name = arguments[0]

    def read(self) -> bytes:
        output = self._process.stdout
        assert output is not None
        if not select.select([output], [], [], WAIT)[0]:
            return b""
        if data := output.read(65536):
            return data
        with contextlib.suppress(subprocess.TimeoutExpired):
            raise OSError(f"{self._name} ended with status {self._process.wait(WAIT)}")
        raise OSError(f"{self._name} closed its output")

    def write(self, data: bytes) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(data)

    def close(self) -> None:
        with self._process:
            for ending in (signal.SIGTERM, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                    os.killpg(self._process.pid, ending)
                    self._process.wait(0.5)


class Connection:
    """Feeds `driver` from its device on a thread, and hands each reading to `deliver`, stamped by `clock`."""

    def __init__(self, driver: Driver, clock: Callable[[], float], deliver: Callable[[Reading], None]) -> None:
        self.driver = driver
        self.problem: str | None = None  # why the device is not open
        self.openings = 0
        self._clock, self._deliver = clock, deliver
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"driver {driver.name}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                with contextlib.closing(self._open()) as device:
                    self._listen(device)
            except Exception as error:  # pyserial also lets termios errors through, and nobody is watching
                self.problem = str(error) or repr(error)
                self._stop.wait(RETRY)

    def _open(self) -> SerialPort | Program | Broker:
        settings = self.driver.settings
        if isinstance(self.driver, Mqtt):
            return Broker(self.driver, WAIT)
        if "command" in settings:
            return Program(settings["command"])
        return SerialPort(settings["port"], int(settings["baud"]))

    def _listen(self, device: SerialPort | Program | Broker) -> None:
        self.driver.restart()
        self.openings += 1
        opened = time.monotonic()
        while not self._stop.is_set():
            for reading in self.driver.feed(device.read(), self._clock()):
                self._deliver(reading)
            now = time.monotonic()
            if now > opened + RETRY:  # a program that fails at once is one problem, not many recoveries
                self.problem = None
            if reply := self.driver.reply(now):
                device.write(reply)
