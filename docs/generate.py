"""Write the references that come from the code: `python docs/generate.py`. With --check, only compare."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from dist_tracking.cli.main import COMMANDS, build_parser
from dist_tracking.fleet.keys import TOP
from dist_tracking.fleet.schema import fleet_schema
from dist_tracking.fleet.validation import LIMIT_WORDS

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Written by `python docs/generate.py` from the code. Edit the code, or that script. -->\n"
TYPES = {"integer": "whole number", "string": "text", "array": "list", "object": "mapping", "null": "empty"}

FLEET_INTRODUCTION = """\
# The fleet file

One YAML file describes the fleet for every command and launch file. `dist-tracking init` writes one, and
`dist-tracking check` says what is wrong with it. Units are SI, angles are radians, and frames follow REP 103 and 105.

```yaml
version: 1
rate: 20
target: {motion: constant_velocity, acceleration_density: 0.1, height: 1.0}
network: {topology: ring, loss: 0.3}
sensors:
  a1: &anchor {type: range, position: [0, 0, 2], sigma: 0.1}
  a2: {<<: *anchor, position: [8, 0, 2]}
  b1: {type: rss, position: [5, 6, 2], sigma: 6, power: -60}
  r1: {type: range_bearing, sigma: [0.1, 0.02], topic: /r1/tag, pose_topic: /r1/odom}
```

- An unknown or repeated key is an error.
- A name keeps its spelling: `022E`, `0x1A`, `1`, `no` and `Küche 2` need no quotes.
- Numbers are decimal: `10`, `10.0` and `1e-3`. Anchors, aliases and `<<` work; tags that build objects are refused.
- For completion in an editor, point it at [`config/fleet.schema.json`](../config/fleet.schema.json). `init` does so in
  the file's first line. Editors do want quotes around a name that looks like a number.
- Encodings and size limits are in [Logs and bags](logs.md#limits).
"""

COMMANDS_INTRODUCTION = """\
# Commands

In a checkout, `./run ARGS` is `dist-tracking ARGS`. Results go to standard output, and progress and warnings to
standard error. The exit status is 0 on success and 2 for bad input, with one message that names the file, the line or
key, and the fix. A command that is cut short by a signal leaves files of whole lines.
"""


def table(titles, rows):
    lines = [titles, ["---"] * len(titles), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def kind_of(option):
    if "enum" in option:
        return ", ".join(f"`{value}`" for value in option["enum"])
    types = option.get("type", [])
    limits = [f"{words} {option[word]:,}" for word, words in LIMIT_WORDS.items() if word in option]
    names = " or ".join(TYPES.get(name, name) for name in ([types] if isinstance(types, str) else types))
    return ", ".join([names, *limits])


def option_rows(options, required=(), prefix=""):
    """A row for each option, and for the keys of those that are mappings or lists of mappings."""
    for key, option in options.items():
        default = f"`{json.dumps(option['default']).replace(chr(34), '')}`" if "default" in option else ""
        meaning = option.get("description", "")
        if "chosen" in option:
            meaning += f" See [{title(option['chosen'][0])}](#{title(option['chosen'][0]).lower().replace(' ', '-')})."
        yield [f"`{prefix}{key}`", kind_of(option), "required" if key in required else default, meaning]
        if prefix or options is not TOP:
            yield from inner_rows(option, f"{prefix}{key}")


def inner_rows(option, name):
    inside = {".": option, "[].": option.get("items"), ".NAME.": option.get("additionalProperties")}
    for joint, inner in inside.items():
        if isinstance(inner, dict) and "properties" in inner:
            yield from option_rows(inner["properties"], inner.get("required", ()), name + joint)


def options_table(rows):
    rows = list(rows)
    return "\n" + table(["key", "value", "default", "meaning"], rows) if rows else ""


def title(registry):
    return registry.noun.capitalize() + "s"


def choices_in(value):
    """Every `chosen` declaration under `value`."""
    if isinstance(value, dict):
        if "chosen" in value:
            yield value["chosen"]
            yield from choices_in(value["chosen"][2])
        for part in value.values():
            yield from choices_in(part)


def fleet_page():
    page = [NOTICE, FLEET_INTRODUCTION, "\n## Top level\n", options_table(option_rows(TOP, ("version", "sensors")))]
    for key, option in TOP.items():
        each = option.get("additionalProperties")
        entry, name = (each, f"{key}.NAME") if isinstance(each, dict) else (option, key)
        if "chosen" in entry and entry["chosen"][2]:
            registry, selector, common, default = entry["chosen"]
            choice = {"enum": registry.names(), "description": f"The {registry.noun}, which adds keys of its own."}
            choice |= {"default": default} if default else {}
            rows = option_rows({selector: choice, **common}, () if default else (selector,))
        else:
            rows = option_rows(entry.get("properties", {}), entry.get("required", ()))
        if rows := list(rows):
            page += [f"\n## `{name}`\n", options_table(rows)]
    for registry in dict.fromkeys(choice[0] for choice in choices_in(TOP)):
        page.append(f"\n## {title(registry)}\n")
        for name in registry.names():
            kind = registry[name]
            rows = option_rows(kind.options, getattr(kind, "required", ()))
            page += [f"\n### `{name}`\n\n{kind.summary}\n", options_table(rows)]
    return "".join(page)


def spelling(action):
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    value += " ..." * (action.nargs in ("*", "+"))
    return " ".join([*action.option_strings[-1:], *[value] * (action.nargs != 0)])


def commands_page():
    page = [NOTICE, COMMANDS_INTRODUCTION, "\n"]
    page.append(table(["command", "what it does"], [[f"[`{name}`](#{name})", text] for name, text in COMMANDS.items()]))
    for name, parser in build_parser(list(COMMANDS))._subparsers._group_actions[0].choices.items():
        actions = [action for action in parser._actions if action.dest != "help" and action.help != argparse.SUPPRESS]
        needed = [action.required and action.nargs not in ("?", "*") for action in actions]
        usage = " ".join(spelling(action) if must else f"[{spelling(action)}]" for action, must in zip(actions, needed))
        rows = [[f"`{spelling(action)}`", (action.help or "") % vars(action)] for action in actions]
        example = "\n".join(line.strip() for line in parser.epilog.splitlines()[1:])
        page.append(f"\n## {name}\n\n    dist-tracking {name} {usage}\n\n{parser.description.strip()}\n\n")
        page.append(f"{table(['argument', 'meaning'], rows)}\nFor example:\n\n```sh\n{example}\n```\n")
    return "".join(page)


def options_in(schema, seen):
    """The key and the JSON of each option under `schema`. An option is searched only the first time that it is met."""
    for word, part in schema.items():
        if word == "properties":
            for key, option in part.items():
                if "description" in option:
                    yield key, (text := json.dumps(option))
                    if text not in seen:
                        seen.add(text)
                        yield from options_in(option, seen)
        else:
            for inner in part if isinstance(part, list) else [part]:
                yield from options_in(inner, seen) if isinstance(inner, dict) else ()


def with_definitions(schema):
    """An equivalent schema, in which each option that occurs more than once is a reference into `$defs`."""
    names, uses = {}, Counter()
    for (key, text), count in Counter(options_in(schema, set())).items():
        if count > 1 and text not in names:
            uses[key] += 1
            names[text] = key if uses[key] == 1 else f"{key}_{uses[key]}"

    def with_references(value, may_refer=True):
        if isinstance(value, list):
            return [with_references(item) for item in value]
        if not isinstance(value, dict):
            return value
        if may_refer and (name := names.get(json.dumps(value))):
            return {"$ref": f"#/$defs/{name}"}
        return {word: with_references(part) for word, part in value.items()}

    definitions = {name: with_references(json.loads(text), may_refer=False) for text, name in names.items()}
    return with_references(schema) | {"$defs": definitions}


def json_text(value, indent=""):
    """`value` as indented JSON, in which an option with no options inside it takes one line."""
    line = json.dumps(value, ensure_ascii=False)
    is_plain_option = isinstance(value, dict) and "description" in value and '"properties"' not in line
    if not isinstance(value, dict | list) or is_plain_option or not ('"description"' in line or line.count("$ref") > 1):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        parts = [json_text(item, inner) for item in value]
    else:
        parts = [f"{json.dumps(word)}: {json_text(part, inner)}" for word, part in value.items()]
    return line[0] + ",".join(f"\n{inner}{part}" for part in parts) + f"\n{indent}{line[-1]}"


def main():
    pages = {
        "docs/fleet-file.md": fleet_page(),
        "docs/commands.md": commands_page(),
        "config/fleet.schema.json": json_text(with_definitions(fleet_schema())) + "\n",
    }
    stale = [
        name
        for name, text in pages.items()
        if not (ROOT / name).exists() or (ROOT / name).read_bytes() != text.encode()
    ]
    if stale and "--check" in sys.argv:
        sys.exit(f"out of date: {', '.join(stale)}; run `python docs/generate.py`")
    for name in stale:
        (ROOT / name).write_bytes(pages[name].encode())
        print(f"wrote {name}")


if __name__ == "__main__":
    main()
