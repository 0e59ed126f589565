"""A subscription at an MQTT broker, read like a port: each message is a line. It needs paho-mqtt."""

import os
import time
from typing import Any

from dist_tracking.inputs.drivers.mqtt import Mqtt

KEEPALIVE = 5  # s; a broker that vanishes without a word is noticed within twice this
HANDSHAKE = 5.0  # s
REFUSED = 128  # and above, in answer to a subscription

_ON_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")


class Broker:
    """The messages for `driver`. `read` waits `wait` seconds for one, and raises OSError once the broker has gone."""

    def __init__(self, driver: Mqtt, wait: float) -> None:
        settings = driver.settings
        port = int(settings.get("port", 8883 if settings["tls"] else 1883))
        self._driver, self._wait = driver, wait
        self._name = f"the broker at {settings['host']}:{port}"
        self._lines: list[bytes] = []
        self._subscribed, self._refusal = False, ""
        self._client = client = _new_client()
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._confirmed, self._received
        if "username" in settings:
            client.username_pw_set(settings["username"], _password(settings.get("password_env")))
        if settings["tls"]:
            client.tls_set()
        try:
            client.connect(settings["host"], port, KEEPALIVE)
        except OSError as error:
            fix = "check that it runs, and the driver's `host`, `port` and `tls`"
            raise OSError(f"cannot reach {self._name} ({error.strerror or error}); {fix}") from None
        self._deadline = time.monotonic() + HANDSHAKE
        try:
            while not self._subscribed:
                self._turn()
        except OSError:
            self.close()
            raise

    def read(self) -> bytes:
        if not self._lines:
            self._turn()
        lines, self._lines = self._lines, []
        return b"".join(lines)

    def write(self, data: bytes) -> None:
        raise OSError("nothing is published to a broker")

    def close(self) -> None:
        if socket := self._client.socket():
            self._client.disconnect()
            socket.close()

    def _turn(self) -> None:
        failed = self._client.loop(self._wait)
        if self._refusal:
            raise OSError(f"{self._name} refused {self._refusal}")
        if not self._subscribed and (failed or time.monotonic() > self._deadline):
            raise OSError(f"{self._name} does not answer in MQTT; check the driver's `port` and `tls`")
        if failed:
            raise OSError(f"lost {self._name}; trying again")

    def _connected(self, client: Any, _data: Any, _flags: Any, result: Any, *_: Any) -> None:
        if result == 0:
            client.subscribe(self._driver.subscription)
        else:
            self._refusal = f"the connection ({result}); check `username` and the variable that `password_env` names"

    def _confirmed(self, _client: Any, _data: Any, _number: Any, results: Any, *_: Any) -> None:
        self._subscribed = getattr(results[0], "value", results[0]) < REFUSED
        if not self._subscribed:
            self._refusal = f"the subscription to {self._driver.subscription}; check the user's rights there"

    def _received(self, _client: Any, _data: Any, message: Any) -> None:
        if message.retain:  # kept from any time before, so it would put the target where it once was
            self._driver.dropped["retained message"] += 1
            return
        line = message.topic.encode() + b" " + message.payload[: self._driver.longest_line]
        # Padding must not bring an oversized message back under the limit.
        self._lines.append(line.translate(_ON_ONE_LINE) + b"." * (len(line) > self._driver.longest_line) + b"\n")


def _new_client() -> Any:
    try:
        import paho.mqtt.client as paho
    except ImportError:
        raise OSError("MQTT needs the paho-mqtt library; run `pip install paho-mqtt`") from None
    if hasattr(paho, "CallbackAPIVersion"):  # Ubuntu 24.04 ships 1.6, which has none
        return paho.Client(paho.CallbackAPIVersion.VERSION2)
    return paho.Client()


def _password(variable: str | None) -> str | None:
    if variable is not None and variable not in os.environ:
        raise OSError("the environment variable that `password_env` names is not set; export it and start again")
    return variable and os.environ[variable]
