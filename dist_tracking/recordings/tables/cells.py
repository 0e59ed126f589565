"""One cell of a table, as a number or a name, in the spellings that people use."""

import math
import re
import unicodedata

from dist_tracking.errors import Ambiguous
from dist_tracking.fleet.text import quoted, tidy

_BLANKS = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_FORMULA = re.compile(r"'*[=+\-@]")


def number(cell: str, decimal_mark: str = ".") -> float:
    """The number in `cell` of a file that mostly uses `decimal_mark`; NaN if it is blank."""
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("\u2212", "-")
    if text.lower() in _BLANKS:
        return math.nan
    if _EITHER_WAY.fullmatch(text):
        if decimal_mark not in text:
            raise Ambiguous(f"{quoted(cell)} may be thousands or a decimal; use one decimal mark and no grouping")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a number") from None


def name_cell(name: str) -> str:
    """`name` as a CSV cell. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    text = "'" + name if _FORMULA.match(name) else name
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def name(cell: str) -> str:
    """The name that `name_cell` or a person wrote."""
    text = tidy(cell)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
