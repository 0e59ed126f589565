"""The shell of a Qorvo (Decawave) DWM1001, under the PANS firmware or that of LEAPS.

By Decawave's API guide (2.2, sections 3.3 and 6), a module boots in a binary mode, and two returns within a second open
its shell. There `lec` is a toggle, and a bare return repeats the last command. A tag that rests or is out of range is
as silent as one that is switched off, so silence is never answered with `lec`. The driver asks for the uptime instead:

- No prompt comes: the module has booted. Its shell is opened, and `lec` turns printing on.
- A prompt comes: the shell is open, and is left as it is. If it was found so and prints nothing for `timeout`, then
  whether printing is on cannot be known, and the module is reset.
"""

import math
import re
from collections.abc import Mapping
from enum import Enum, auto

from dist_tracking.inputs.drivers.base import END_OPTIONS, PORT_OPTIONS, Driver, RawReading
from dist_tracking.inputs.drivers.dwm1001_lines import parse_report
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Settings, positive

LISTEN = 1.0  # s, on opening, for a module that is already printing
QUIET = 1.3  # s of silence until the module is asked whether its shell is open
ANSWER = 1.1  # s to answer; over a second, so that the question's return is not the first of two
WAKE_INTERVAL = 0.7  # s between tries; under a second, since a sleeping module swallows the first byte
WAKE_TRIES = 3
REBOOT = 0.5  # s
TRUST = 10.0  # times `timeout` for which our own `lec` is trusted with no report to show for it

_PROMPT = re.compile(r".*(?:dwm|leaps)>", re.DOTALL)
_CHATTER = re.compile(r"[a-z]{0,5}|\[\d+\.\d+ [A-Z]+\].*")  # the echo of a command, or the firmware's log
_ECHO = re.compile(r"^[a-z]{1,3}(?=DIST,|POS[,\[])")  # a report may come in the middle of an echo
_DECIMAL = re.compile(r"\d\.\d\d")


class Step(Enum):
    LISTENING = auto()
    ASKING = auto()
    WAKING = auto()


class Dwm1001(Driver):
    summary = "A Qorvo DWM1001 on a serial port: a tag with its ranges, or a listener with the tags' positions."
    options = {
        **PORT_OPTIONS,
        **END_OPTIONS,
        "timeout": positive(
            "Silence after which a module found with its shell open is reset, s; more than its update period.", 12.0
        ),
    }
    required = ("port",)

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        own = [sensors[settings["sensor"]]] if "sensor" in settings else list(sensors.values())
        self._wants_ranges = any("range" in sensor.columns for sensor in own)
        solvers = [sensor.settings.get("id", sensor.name) for sensor in own if "x" in sensor.columns]
        self._solver = solvers[0] if len(solvers) == 1 else None  # the sensor that gets the module's positions

    def restart(self) -> None:
        super().restart()
        self._step, self._tries = Step.LISTENING, 0
        self._due = math.nan  # when to take the next step
        self._doubt_at = math.nan  # when to stop believing that printing is on
        self._prompted = self._answered = self._reported = False  # seen since the last thing was sent
        self._has_reported = self._was_reset = False

    def parse(self, line: str) -> list[RawReading]:
        line, prompts = _PROMPT.subn("", line, 1) if ">" in line else (line, 0)
        self._prompted |= bool(prompts)
        self._answered |= "uptime" in line
        line = _ECHO.sub("", line.strip())
        try:
            report = parse_report(line)
        except ValueError:
            may_be_banner = self._step is not Step.LISTENING or not self._has_reported
            if _CHATTER.fullmatch(line) or (may_be_banner and not _DECIMAL.search(line)):
                return []
            raise
        if report.tag is None and self._wants_ranges:
            if report.ranges is None:  # a tag under `lep`, whose positions are of no use to anchors
                return []
            raws = [RawReading({"range": metres}, anchor) for anchor, metres in report.ranges.items()]
        else:
            hint = "" if self._solver else "a position needs a sensor of type position; name it in `sensor`"
            raws = [RawReading(report.position, None, self._solver, report.tag, hint=hint)]
        self._reported = self._has_reported = True
        return raws

    def reply(self, now: float) -> bytes:
        if math.isnan(self._due):
            self._due, self._doubt_at = now + LISTEN, now + self.settings["timeout"]
        if b">" in self.pending and (prompt := _PROMPT.match(self.pending.decode("latin-1"))):
            self._prompted, self.pending = True, self.pending[prompt.end() :]
        if self._reported:
            self._doubt_at, self._was_reset = math.inf, False
            return self._send(b"", Step.LISTENING, now + QUIET)
        if self._prompted and self._step is not Step.LISTENING:
            return self._at_prompt(now, is_new=self._step is Step.WAKING and not self._answered)
        if now < self._due:
            return b""
        if self._step is Step.LISTENING or self._tries == WAKE_TRIES:
            self._tries = 0
            return self._send(b"ut\r", Step.ASKING, now + ANSWER)
        self._tries += 1
        return self._send(b"\r\r", Step.WAKING, now + (ANSWER if self._tries == WAKE_TRIES else WAKE_INTERVAL))

    def _at_prompt(self, now: float, is_new: bool) -> bytes:
        if is_new or self._was_reset:  # a shell that outlives `reset` leaves nothing but to try the toggle
            self._doubt_at, self._was_reset = now + self.settings["timeout"] * (TRUST if is_new else 1.0), False
            return self._send(b"lec\r", Step.LISTENING, now + QUIET)
        if now >= self._doubt_at:
            self._was_reset = True
            return self._send(b"reset\r", Step.LISTENING, now + REBOOT)
        return self._send(b"", Step.LISTENING, now + QUIET)

    def _send(self, data: bytes, step: Step, due: float) -> bytes:
        self._answered &= step is Step.WAKING  # an answer may be on its way while we start to wake the module
        self._step, self._due, self._prompted, self._reported = step, due, False, False
        return data
