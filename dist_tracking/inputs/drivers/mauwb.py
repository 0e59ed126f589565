"""The reports of a Makerfabs MaUWB module, a DW3000 behind AT commands.

    AT+RANGE=tid:1,mask:05,seq:63,range:(412,0,30,0,0,0,0,0),ancid:(8,-1,2,-1,-1,-1,-1,-1)

By its AT command manual, `tid` is the tag, the ranges are in centimetres, and `mask` has a bit for each slot that holds
one. `ancid` says which anchor is in each slot. Early firmware lacks it, and there a slot's number is its anchor's.
Some firmware also prints `rssi`.
"""

import re
from collections.abc import Mapping

from dist_tracking.inputs.drivers.base import COMMAND_OPTION, END_OPTIONS, PORT_OPTIONS, Driver, RawReading
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Settings

_LIST = r"\((-?\d{1,7}(?:\.\d+)?(?:,-?\d{1,7}(?:\.\d+)?)*)\)"
_REPORT = re.compile(
    rf"AT\+RANGE=tid:(\d{{1,5}}),mask:(?:0x)?([0-9A-Fa-f]{{1,4}}),seq:\d+,range:{_LIST}"
    rf"(?:,rssi:{_LIST})?(?:,ancid:{_LIST})?",
    re.ASCII,
)


def parse_range_report(line: str) -> list[RawReading]:
    """Raises ValueError for any other line, and for a damaged one."""
    report = _REPORT.fullmatch(line.replace(" ", ""))
    if not report:
        raise ValueError("no AT+RANGE report")
    ranges, strengths, anchors = (cells.split(",") if cells else [] for cells in report.groups()[2:])
    mask = int(report[2], 16)
    if mask >> len(ranges) or any(cells and len(cells) != len(ranges) for cells in (strengths, anchors)):
        raise ValueError("a slot is missing")
    raws = []
    for slot, centimetres in enumerate(ranges):
        anchor = anchors[slot] if anchors else str(slot)
        if mask >> slot & 1 and anchor != "-1":
            values = {"range": float(centimetres) / 100.0} | ({"rss": float(strengths[slot])} if strengths else {})
            raws.append(RawReading(values, None, anchor, report[1]))
    return raws


class MaUwb(Driver):
    summary = "A Makerfabs MaUWB tag or anchor that prints AT+RANGE lines, from a serial port or a command."
    options = {**PORT_OPTIONS, **END_OPTIONS, **COMMAND_OPTION}

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        self.require_one_source()

    def parse(self, line: str) -> list[RawReading]:
        if line in ("OK", "ERROR") or (line.startswith("AT") and "RANGE" not in line and "range:" not in line):
            return []  # the sketch setting its module up
        raws = parse_range_report(line)
        is_on_target = "target" in self.settings and "targets" not in self.settings  # and so knows only that one
        return [raw._replace(target=None) for raw in raws] if is_on_target else raws
