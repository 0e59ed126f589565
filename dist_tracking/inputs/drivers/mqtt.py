"""Messages of an MQTT broker, each as a line of its topic and its payload, the way `mosquitto_sub -v` prints them.

    espresense/devices/cart/kitchen {"id": "cart", "rssi": -71.5}

The entry's `topic` says which levels name the ends of the link, here `espresense/devices/{target}/{sensor}`.
"""

import re
from collections.abc import Mapping

from dist_tracking.fleet.json_text import LONGEST_JSON
from dist_tracking.fleet.text import is_name
from dist_tracking.inputs.drivers.base import END_OPTIONS, Drop, RawReading
from dist_tracking.inputs.drivers.lines import RECORD_OPTIONS, Records
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Settings, flag, integer, text

ENDS = {"{id}": "other", "{sensor}": "sensor", "{target}": "target"}  # as a RawReading calls them

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")


def split_message(line: str) -> tuple[str, str]:
    """The topic and the payload. A topic may hold spaces if its payload is JSON."""
    start = re.search(r" (?=[{\[])", line)
    topic, _, payload = line.partition(" ")
    if start and not payload.startswith(("{", "[")):
        topic, payload = line[: start.start()], line[start.end() :]
    return topic, payload.strip()


class Mqtt(Records):
    summary = "The messages on a topic of an MQTT broker: JSON, CSV or a bare number."
    options = {
        "host": text("The broker's name or address.", "localhost"),
        "port": integer("The broker's port: by default 1883, or 8883 with `tls`.", minimum=1, maximum=65535),
        "topic": text("What to subscribe to. A level may be `{sensor}`, `{target}` or `{id}`, to take a name from it."),
        "username": text("The user's name at the broker."),
        "password_env": text("The name of the environment variable that holds the password."),
        "tls": flag("Encrypt, and check the broker's certificate against the system's, or SSL_CERT_FILE.", False),
        **END_OPTIONS,
        **RECORD_OPTIONS,
    }
    required = ("topic",)
    longest_line = LONGEST_JSON

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        self._levels: list[str] = settings["topic"].split("/")
        wild = ["+" if level in ENDS else level for level in self._levels]
        self.subscription = "/".join(wild)
        for place, level in enumerate(wild, 1):
            if re.search(r"[{}+#\0]", level) and level != "+" and (level != "#" or place < len(wild)):
                raise self.refusal("topic", f"{', '.join(ENDS)} and + each stand for a whole level, and # for the rest")
        # Neither value is repeated in the message, since it may be a password in the wrong place.
        if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*", self.settings["host"]):
            raise self.refusal("host", "give the name or address alone; `port`, `tls` and `username` have their keys")
        if "password_env" in settings and not re.fullmatch(r"[A-Za-z_]\w*", settings["password_env"], re.ASCII):
            raise self.refusal("password_env", "give the name of an environment variable, not the password")
        if "password_env" in settings and "username" not in settings:
            raise self.refusal("password_env", "a password needs a `username`; add one")

    def parse(self, line: str) -> list[RawReading | Drop]:
        topic, payload = split_message(line)
        ends = self._ends(topic.split("/"))
        if ends is None:
            return [Drop("another topic", f"not {self.subscription}")]
        if not payload:
            return []  # what clears a retained message
        if len(self._values) == 1 and not self._columns and _NUMBER.fullmatch(payload):
            raws = self._of_record(dict.fromkeys(self._values, payload))
        else:
            raws = super().parse(payload)
        return [raw if isinstance(raw, Drop) else raw._replace(**ends) for raw in raws]  # type: ignore[arg-type]

    def _ends(self, levels: list[str]) -> dict[str, str] | None:
        """The names in a topic's `levels`; None if the entry does not subscribe to it."""
        own = self._levels
        if own[-1] == "#":
            own, levels = own[:-1], levels[: len(own) - 1]
        if len(own) != len(levels) or any(ours not in (*ENDS, "+", level) for ours, level in zip(own, levels)):
            return None
        ends = {ENDS[ours]: level for ours, level in zip(own, levels) if ours in ENDS}
        if not all(name.isprintable() and is_name(name) for name in ends.values()):
            raise ValueError("a level of the topic is not a name")
        return ends
