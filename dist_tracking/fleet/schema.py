"""The fleet file's JSON Schema, assembled from `keys` and the registries.

Where the file chooses a class by name, as with a sensor's `type`, the schema gets an if-then case for each class,
which allows that class's options. docs/generate.py writes the whole schema to config/fleet.schema.json for editors.
"""

from collections.abc import Mapping
from typing import Any

from dist_tracking.fleet.keys import FLEET, section


def fleet_schema(document: Any = None) -> dict[str, Any]:
    """The whole schema or, given a `document`, only the cases that it uses, so that no other class is imported."""
    values = None if document is None else [document]
    return {"$schema": "http://json-schema.org/draft-07/schema#", **_expand(FLEET, values)}


def _expand(schema: Mapping[str, Any], values: list[Any] | None) -> dict[str, Any]:
    """`schema` with each `chosen` declaration spelt out for the `values` that it will check; for any, if None."""
    expanded = {word: part for word, part in schema.items() if word != "chosen"}
    if "properties" in schema:
        expanded["properties"] = {key: _expand(part, _under(values, key)) for key, part in schema["properties"].items()}
    if isinstance(schema.get("additionalProperties"), Mapping):
        expanded["additionalProperties"] = _expand(schema["additionalProperties"], _under(values))
    return expanded | _choice(schema, values) if "chosen" in schema and values != [] else expanded


def _under(values: list[Any] | None, key: str | None = None) -> list[Any] | None:
    """What the mappings among `values` hold under `key`, or under any key."""
    if values is None:
        return None
    return [part for value in values if isinstance(value, dict) for name, part in value.items() if key in (None, name)]


def _choice(schema: Mapping[str, Any], values: list[Any] | None) -> dict[str, Any]:
    registry, key, common, default = schema["chosen"]
    if values is None:
        used = names = registry.names()
    else:
        asked = dict.fromkeys(str(value.get(key, default) if isinstance(value, dict) else value) for value in values)
        used = [name for name in asked if name in registry]
        names = used if len(used) == len(asked) else registry.names()  # listing them all searches for plug-ins
    selector = {"description": f"The {registry.noun}.", "enum": names}
    cases: list[Any] = [{"if": {"type": "string"}, "then": selector}] if "string" in schema["type"] else []
    for name in used:
        kind = registry[name]
        condition = {"type": "object", "properties": {key: {"const": name}}, "required": [key] * (name != default)}
        keys = section(kind.summary, {key: {}, **common, **kind.options}, getattr(kind, "required", ()))
        cases.append({"if": condition, "then": _expand(keys, values)})
    selector = selector if default is None else selector | {"default": default}
    return {"properties": {key: selector}, "required": [key] * (default is None), "allOf": cases or [{}]}
