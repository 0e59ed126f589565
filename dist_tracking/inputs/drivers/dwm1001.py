"""The shell of a Qorvo (Decawave) DWM1001 tag with the factory PANS firmware.

    les:  022E[7.94,8.03,0.00]=3.38 9280[7.95,0.00,0.00]=5.49 le_us=3082 est[6.97,5.17,-1.77,53]
    lec:  DIST,2,AN0,022E,7.94,8.03,0.00,3.44,AN1,9280,7.95,0.00,0.00,5.68,POS,6.95,5.37,-1.97,52

Each anchor has its ID, the position stored in it and the range in metres; only the ID and the range
are used. The module starts in a binary mode, and two carriage returns within a second open its
shell. `lec` is a toggle, so it is sent only to a module that is not already printing.
"""

import math
import re

from dist_tracking.inputs.drivers.base import DRIVER_OPTIONS, Driver, RawReading
from dist_tracking.registry import positive

PROMPT = "dwm>"
LISTEN = 1.0  # s, on opening, for a module that is already printing
WAKE_INTERVAL = 0.7  # s between tries; under a second, since a sleeping module swallows the first byte

# The lines have no checksum, so insisting on every digit is what catches a lost byte.
_METRES = r"-?\d{1,7}\.\d\d"
_POINT = rf"{_METRES},{_METRES},{_METRES}"
_LES_ANCHOR = re.compile(rf"([0-9A-Fa-f]{{4}})\[{_POINT}\]=({_METRES})", re.ASCII)
_LEC_ANCHOR = re.compile(rf",AN\d,([0-9A-Fa-f]{{4}}),{_POINT},({_METRES})", re.ASCII)
_LES = re.compile(rf"(?:{_LES_ANCHOR.pattern}(?: +|$))+(?:le_us=\d+ *)?(?:est\[[^][]*\])?", re.ASCII)
_LEC = re.compile(rf"DIST,(\d)(?:{_LEC_ANCHOR.pattern})*(?:,POS(?:,[-.\w]+){{4}})?", re.ASCII)


def parse_ranges(line: str) -> dict[str, float]:
    """The range to each anchor on a `les` or `lec` line; raises ValueError for any other line."""
    if whole := _LEC.fullmatch(line):
        anchors, count = _LEC_ANCHOR.findall(line), int(whole[1])
    elif _LES.fullmatch(line):
        anchors = _LES_ANCHOR.findall(line)
        count = len(anchors)
    else:
        raise ValueError("neither a les nor a lec line")
    ranges = {anchor.upper(): float(metres) for anchor, metres in anchors}
    if not len(ranges) == len(anchors) == count:
        raise ValueError("an anchor is missing or repeated")
    return ranges


class Dwm1001(Driver):
    summary = "A Qorvo DWM1001 tag on a serial port, with its ranges to up to four anchors."
    options = {
        **DRIVER_OPTIONS,
        "timeout": positive("Silence after which the module is asked again, s; more than its update period.", 12.0),
    }
    required = ("port",)

    def restart(self) -> None:
        super().restart()
        self._waking = True  # in the binary mode, or printing its banner, for all we know
        self._prompted = self._spoke = False  # whether a prompt, or a line of ranges, has been seen
        self._due = math.nan  # when to try again to open the shell

    def parse(self, line: str) -> list[RawReading]:
        _, prompt, line = line.rpartition(PROMPT)
        self._prompted |= bool(prompt)
        line = line.strip()
        try:
            ranges = parse_ranges(line)
        except ValueError:
            if self._waking or line in ("", "lec", "les") or line.startswith("POS,"):
                return []
            raise
        self._spoke, self._waking = True, False
        return [RawReading({"range": metres}, anchor) for anchor, metres in ranges.items()]

    def reply(self, now: float) -> bytes:
        if math.isnan(self._due):
            self._due = now + LISTEN
        if self._spoke:
            self._spoke, self._due = False, now + self.settings["timeout"]
        if self._waking and (self._prompted or PROMPT.encode() in self.pending):
            self._waking, self._due = False, now + self.settings["timeout"]
            return b"lec\r"
        if now < self._due:
            return b""
        self._waking, self._prompted, self._due, self.pending = True, False, now + WAKE_INTERVAL, b""
        return b"\r\r"
