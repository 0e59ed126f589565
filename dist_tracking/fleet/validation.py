"""Checks a fleet file against its schema, and puts the first error into plain words with a fix."""

import re
from typing import Any

from jsonschema import Draft7Validator, ValidationError

from dist_tracking.fleet import keys
from dist_tracking.fleet.schema import fleet_schema
from dist_tracking.fleet.source import Key, Source
from dist_tracking.fleet.text import quoted
from dist_tracking.models.motion import MOTION_MODELS
from dist_tracking.models.sensors import SENSOR_TYPES
from dist_tracking.registry import suggest

TYPE_WORDS = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a mapping",
    "null": "empty",
}
LIMIT_WORDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most", "exclusiveMaximum": "below"}
BRACKETS = "write a list in square brackets, with commas: [0, 4.5, 2]"
# A misspelt key also makes a required one missing, and is the better thing to report.
PRIORITIES: dict[Any, int] = {"additionalProperties": 0, "required": 2}


def validate(source: Source) -> None:
    """Raise an `InputError` for the first thing in `source` that the schema forbids."""
    validator = Draft7Validator(fleet_schema(source.document))
    errors = list(validator.iter_errors(source.document))
    names = {tuple(error.absolute_path) for error in errors if _was_text(error, source)}
    if names:
        for key in names:
            source.restore_spelling(key)
        errors = list(validator.iter_errors(source.document))
    if errors:
        first = min(errors, key=lambda error: (PRIORITIES.get(error.validator, 1), _line(error, source)))
        raise source.error(*_explain(first))


def _line(error: ValidationError, source: Source) -> int:
    return source.lines.get(tuple(error.absolute_path), 0)


def _was_text(error: Any, source: Source) -> bool:
    """Whether a value was read as another type where text is wanted. `null` is text only as a sensor's name."""
    spelling, sensors = source.spellings.get(tuple(error.absolute_path)), source.document.get("sensors")
    if spelling is None or error.validator != "type" or "string" not in error.validator_value:
        return False
    return error.instance is not None or (isinstance(sensors, dict) and spelling in sensors)


def _explain(error: Any) -> tuple[Key, str]:
    key, value, rule, schema = tuple(error.absolute_path), error.instance, error.validator_value, error.schema
    if error.validator == "additionalProperties":
        known = schema.get("properties", {})
        unknown = next(name for name in value if name not in known)
        if any(isinstance(part, str) and part.startswith("(") for part in value.values()):
            return key, BRACKETS
        if value[unknown] is None and unknown.isdigit():
            return key, f"stray {quoted(unknown)}; write decimals with a point, not a comma"
        if value[unknown] is None and ":" in unknown:
            return key, f"put a space after the colon in {quoted(unknown)}"
        return (*key, unknown), f"unknown key; {_place_for(unknown, key) or suggest(unknown, known)}"
    if error.validator == "required":
        missing = next(name for name in rule if name not in value)
        option = schema.get("properties", {}).get(missing, {})
        choices = " Use " + " or ".join(map(str, option["enum"])) + "." if "enum" in option else ""
        return key, f"add the missing key {missing!r}. {option.get('description', '')}{choices}"
    if error.validator == "type":
        return key, _wrong_type(rule, value, schema, is_item=bool(key) and isinstance(key[-1], int))
    return key, _wrong_value(error.validator, rule, value, schema) or error.message[:200]


def _place_for(name: str, parent: Key) -> str | None:
    """The fix for a key that is spelt right but indented wrongly."""
    if parent[:1] not in ((), ("target",), ("network",)):  # elsewhere it may be a key of another type
        return None
    sections = {"at the top level": keys.TOP, "under `network`": keys.NETWORK}
    sections["under `target`"] = {**keys.TARGET, "motion": {}, **MOTION_MODELS[keys.DEFAULT_MOTION].options}
    sections["in a sensor's entry"] = {**keys.SENSOR, **SENSOR_TYPES["range"].options}
    homes = [
        home for home, options in sections.items() if name in options and (not parent or str(parent[0]) not in home)
    ]
    return f"it belongs {' or '.join(homes)}, so check its indentation" if homes else None


def _meaning(schema: Any) -> str:
    return f". {schema['description']}" if "description" in schema else ""


def _wrong_type(rule: Any, value: Any, schema: Any, is_item: bool) -> str:
    wanted = " or ".join(TYPE_WORDS[name] for name in ([rule] if isinstance(rule, str) else rule))
    if value is None:
        return f"has no value; give it {wanted}, or remove it"
    if isinstance(value, str):
        if re.fullmatch(r"-?\d+,\d+", value):
            return f"write {quoted(value)} with a decimal point, not a comma"
        if re.fullmatch(r"\(?[-.\d]+([ ,;]+[-.\d]+)+\)?", value) and (is_item or "array" in rule):
            return BRACKETS
        if "number" in rule:
            wanted += " with no quotes or unit"
    return f"must be {wanted}, not {quoted(value)}{_meaning(schema)}"


def _wrong_value(keyword: str, rule: Any, value: Any, schema: Any) -> str | None:
    if keyword == "enum" and (value is None or str(value) in map(str, rule)):
        return f"must be {' or '.join(map(str, rule))}{'' if value is None else ', with no quotes'}"
    if keyword == "enum":
        return f"{quoted(value)} is not known; {suggest(str(value), map(str, rule))}"
    if keyword in LIMIT_WORDS:
        return f"must be {LIMIT_WORDS[keyword]} {rule}, not {value}{_meaning(schema)}"
    if keyword in ("minItems", "maxItems", "minProperties", "maxProperties"):
        bound = "at least" if keyword.startswith("min") else "at most"
        return f"must have {bound} {rule} {'entry' if rule == 1 else 'entries'}, not {len(value)}{_meaning(schema)}"
    return "must not be empty" if keyword == "minLength" else None
