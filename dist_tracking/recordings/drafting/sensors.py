"""From what was guessed of a kind of message to the sensors of a draft."""

import re
from collections.abc import Sequence
from typing import Any

from dist_tracking.fleet.template import Draft, SensorDraft
from dist_tracking.fleet.text import is_name
from dist_tracking.recordings.drafting.guess import Guess


def add_sensors(draft: Draft, guesses: Sequence[Guess], name: str, topic: Any = None) -> None:
    """A sensor for each ID or slot of `guesses`, which have the same `fields`; or else one that is called `name`."""
    first, source = guesses[0], {"topic": topic} if topic else {}
    positions = {identity: position for guess in guesses for identity, position in guess.positions.items()}
    for identity in dict.fromkeys(identity for guess in guesses for identity in guess.ids):
        add_anchor(draft, identity, SensorDraft(first.type, positions.get(identity), source | {"fields": first.fields}))
    for slot in sorted({slot for guess in guesses for slot in guess.slots}):
        fields = {column: re.sub(r"\[\]( \(\w+\))?$", rf"[{slot}]\1", path) for column, path in first.fields.items()}
        draft.sensors[unused_name(draft, f"a{slot}")] = SensorDraft(first.type, None, source | {"fields": fields})
    if not first.ids and not first.slots:
        keys = source | ({"fields": first.fields} if first.fields else {})
        draft.sensors[unused_name(draft, name)] = SensorDraft(first.type, None, keys)
    if valid := first.fields.get("valid"):
        draft.notes.append(f"a reading is skipped where {valid} is zero or false; to use those too, remove `valid`")
    if positions:
        draft.notes.append("the positions are those in the messages, unless you gave others")
    draft.doubts += [doubt for guess in guesses for doubt in guess.doubts]


def add_anchor(draft: Draft, identity: str, sensor: SensorDraft) -> None:
    """`sensor`, under a name that is made of its hardware ID."""
    name = identity if identity[0].isalpha() else f"a{identity}"
    sensor.keys = {"id": identity} | sensor.keys
    draft.sensors[unused_name(draft, name if is_name(name) else "a")] = sensor


def unused_name(draft: Draft, name: str) -> str:
    return next(each for count in range(1, 10**6) if (each := name + f"_{count}" * (count > 1)) not in draft.sensors)
