import json
from pathlib import Path

import yaml
from jsonschema import Draft7Validator

from dist_tracking.fleet.schema import fleet_schema

ROOT = Path(__file__).parents[2]
PUBLISHED = json.loads((ROOT / "config/fleet.schema.json").read_text(encoding="utf-8"))


def without_references(value):
    if isinstance(value, list):
        return [without_references(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$ref" in value:
        assert len(value) == 1, "draft 7 ignores whatever stands beside a reference"
        return without_references(PUBLISHED["$defs"][value["$ref"].removeprefix("#/$defs/")])
    return {word: without_references(part) for word, part in value.items() if word != "$defs"}


def test_the_editors_schema_is_the_one_that_checks_a_fleet():
    assert without_references(PUBLISHED) == fleet_schema()


def test_the_editors_schema_is_valid_and_accepts_the_examples():
    Draft7Validator.check_schema(PUBLISHED)
    document = yaml.safe_load((ROOT / "docs/fleet-file.md").read_text().split("```yaml")[1].split("```")[0])
    assert Draft7Validator(PUBLISHED).is_valid(document)
    document["sensors"]["a1"]["power"] = -60
    assert not Draft7Validator(PUBLISHED).is_valid(document)
