"""JSON from a device or another node, within limits that are checked before it is parsed."""

import json
import re
from typing import Any

LONGEST_JSON = 65536  # characters
DEEPEST_JSON = 32  # levels of nesting

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*"?|[][{}]', re.DOTALL)


def looks_like_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def check_json_size(text: str) -> None:
    """Raises ValueError if `text` is too long or too deep to parse."""
    if len(text) > LONGEST_JSON:
        raise ValueError(f"over {LONGEST_JSON:,} characters")
    if text.count("[") + text.count("{") > DEEPEST_JSON:
        depth = 0
        for token in _STRING_OR_BRACKET.finditer(text):
            depth += (token[0] in "[{") - (token[0] in "]}")
            if depth > DEEPEST_JSON:
                raise ValueError(f"nested over {DEEPEST_JSON} levels deep")


def load_json(text: str) -> Any:
    """The content of `text`; raises ValueError. Numbers stay text until their meaning is known: an ID may be 1E10."""
    check_json_size(text)
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise ValueError(f"not JSON at character {error.pos + 1}") from None
