"""The sensors and the driver behind a capture: of a DWM1001, a MaUWB module, an MQTT broker, or JSON of any shape."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from dist_tracking.fleet.json_text import load_json
from dist_tracking.fleet.template import Draft, SensorDraft
from dist_tracking.fleet.text import is_name
from dist_tracking.inputs.drivers.dwm1001_lines import parse_report
from dist_tracking.inputs.drivers.mauwb import parse_range_report
from dist_tracking.inputs.drivers.mqtt import split_message
from dist_tracking.recordings.drafting.guess import guess_fields
from dist_tracking.recordings.drafting.sensors import add_anchor, add_sensors

Parsed = TypeVar("Parsed")

PORT_DOUBT = "to track live, check the driver's `port`"


def draft_from_lines(lines: Sequence[str], prefer: str) -> Draft:
    """`lines` are without their stamps. The draft's `sensors` are empty if none was found."""
    draft = Draft()
    for add in (_add_dwm1001, _add_mauwb, _add_json, _add_mqtt):
        if not draft.sensors:
            add(draft, lines, prefer)
    return draft


def _parsed(parse: Callable[[str], Parsed], lines: Sequence[str]) -> list[Parsed]:
    found = []
    for line in lines:
        with suppress(ValueError):
            found.append(parse(line))
    return found


def _add_dwm1001(draft: Draft, lines: Sequence[str], prefer: str) -> None:
    reports = _parsed(lambda line: parse_report(line.rpartition(">")[2].strip()), lines)
    anchors = {anchor: position for report in reports for anchor, position in report.anchors.items()}
    are_set = len(set(map(tuple, anchors.values()))) == len(anchors) > 1  # they leave the factory at the origin
    for anchor, position in anchors.items():
        add_anchor(draft, anchor, SensorDraft("range", position if are_set else None))
    if not anchors and any(report.position for report in reports):
        draft.sensors["rtls"] = SensorDraft("position")
    if draft.sensors:
        draft.driver = {"type": "dwm1001", "port": "/dev/ttyACM0"}
        draft.doubts.append(PORT_DOUBT)


def _add_mauwb(draft: Draft, lines: Sequence[str], prefer: str) -> None:
    for anchor in sorted({str(raw.sensor) for raws in _parsed(parse_range_report, lines) for raw in raws}):
        add_anchor(draft, anchor, SensorDraft("range"))
        draft.driver = {"type": "mauwb", "port": "/dev/ttyUSB0"}
        draft.doubts.append(PORT_DOUBT)


def _records(line: str) -> Any:
    content = load_json(line)
    if not isinstance(content, dict | list):
        raise ValueError("not a record")
    return content


def _add_json(draft: Draft, lines: Sequence[str], prefer: str) -> None:
    if guess := guess_fields(_parsed(_records, lines), prefer):
        add_sensors(draft, [guess], "rtls")
        draft.driver = {"type": "lines", "port": "/dev/ttyUSB0"}
        draft.doubts.append(PORT_DOUBT)


def _add_mqtt(draft: Draft, lines: Sequence[str], prefer: str) -> None:
    """The levels of the topic that vary name the ends: the target first, as ESPresense has it, and the sensor last."""
    messages = _parsed(lambda line: (split_message(line)[0].split("/"), _records(split_message(line)[1])), lines)
    if not (guess := guess_fields([payload for _, payload in messages], prefer)):
        return
    value = next(path for column, path in guess.fields.items() if column not in ("id", "valid", "target", "time"))
    root = value.partition(" ")[0].partition(".")[0].partition("[")[0]
    topics = [levels for levels, payload in messages if not root or root in payload]
    topics = [levels for levels in topics if len(levels) == len(topics[0])]
    levels = [list(dict.fromkeys(names)) for names in zip(*topics)]
    varying = [place for place, names in enumerate(levels) if len(names) > 1]
    template = [names[0] if len(names) == 1 else "+" for names in levels]
    fields, ends = dict(guess.fields), {}
    if guess.type == "position":
        draft.sensors["rtls"], ends = SensorDraft("position"), {"sensor": "rtls"}
    elif varying and "[]" not in value:
        template[place := varying.pop()] = "{sensor}"
        draft.sensors |= {name: SensorDraft(guess.type) for name in levels[place] if is_name(name)}
        if "id" in fields:
            fields["target"] = fields.pop("id")
    else:
        for identity in guess.ids or map(str, guess.slots):
            add_anchor(draft, identity, SensorDraft(guess.type, guess.positions.get(identity)))
    if varying:
        template[varying[0]] = "{target}"
    draft.driver = {"type": "mqtt", "host": "localhost", "topic": "/".join(template), **ends, "fields": fields}
    draft.doubts += [*guess.doubts, "check what the levels of the driver's `topic` name and, to track live, its `host`"]
