"""A real Mosquitto broker that listens on the loopback address alone."""

import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest


class Mosquitto:
    """It keeps its port when it is killed and started again. `settings` are further lines of its configuration."""

    def __init__(self, folder, *settings):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if self.program is None:
            pytest.skip("the MQTT tests need the broker `mosquitto`, which Debian and Ubuntu have")
        self.publishing = pytest.importorskip("paho.mqtt.publish")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.file = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        self.file.write_text("\n".join(lines) + "\n")

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.file], stderr=subprocess.DEVNULL)
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            assert self.process.poll() is None
            time.sleep(0.05)
        pytest.fail("mosquitto does not listen")

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()

    def publish(self, lines, retain=False, **options):
        """Each of `lines` is a topic, a space and a payload."""
        messages = [(*line.split(" ", 1), 1, retain) for line in lines]
        self.publishing.multiple(messages, "127.0.0.1", self.port, **options)
