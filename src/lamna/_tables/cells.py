"""What one cell means: text, a number however it was written, or nothing."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache

import pandas as pd

from lamna._tables.names import tidy

Cell = str | float | None

_MISSING_TEXT = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "<na>",
    "nan",
    "null",
    "none",
    "-",
    "--",
    ".",
    "...",
}
_MISSING_NUMBERS = {-9.0, -99.0, -999.0, -9999.0}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2014", "-"))
_GROUPED_BY_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_YEAR = re.compile(r"(\d+)(?:[.,]0+)? ?(?:[*\u2020\u2021\u00a7#]+|[a-z]|[(\[]\w[)\]])?")
_NUMBER_START = re.compile(r"[\s<>~$('+\u2212-]*[.,]?\d(?![\d,. ]*[^\W\d]{3})")
_FAULT = re.compile(r"=|#[^\W\d][\w/]*[!?]$|#####|Err:\d{3}$")
_SUPERSCRIPTS = re.compile("[\u00b9\u00b2\u00b3\u2070-\u2079]+$")


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?")


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}


def as_cell(value: object) -> Cell:
    if isinstance(value, str):
        return tidy(value) or None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return None if value != value else float(value)
    return value.isoformat() if isinstance(value, date) else tidy(str(value)) or None


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    if text.isascii() and " " not in text and "'" not in text:
        return text.strip()
    # Superscripts are footnotes; normalising first would turn them into digits.
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", text.strip()))
    return _GROUPED_BY_SPACE.sub("", text.translate(_DASHES)).strip().lstrip("'")


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and _plain(cell).lower() in _MISSING_TEXT)


def decimal_marks(cell: Cell) -> set[str]:
    """The decimal marks with which this text, if it has a dot or comma, reads as a number."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return set()
    text = _plain(cell).removesuffix("%").strip()
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)}


def to_number(cell: Cell, decimal: str, *, percent: bool = False) -> float | None:
    """None for a missing value; ValueError, with the cause, for anything else unreadable."""
    if cell is None or is_blank(cell):
        return None
    if is_fault(cell):
        cure = "open the file, let it calculate, and save it" if "=" in str(cell) else "mend it"
        raise ValueError(f"'{cell}' is not a number: {cure}")
    if isinstance(cell, str):
        text, exponent = _plain(cell), ""
        if percent and text.endswith("%"):
            text, exponent = text[:-1].strip(), "e-2"
        if not _NUMBER[decimal].fullmatch(text):
            raise ValueError(f"'{cell}' is not a number")
        digits = text.replace("," if decimal == "." else ".", "").replace(",", ".")
        cell = float(digits + exponent)
    if not math.isfinite(cell):
        raise ValueError(f"'{cell}' is not a finite number")
    return None if cell in _MISSING_NUMBERS else cell


def to_whole(cell: Cell) -> int | None:
    """A year or an age, without any footnote mark; None if the cell is not one."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else None
    found = _YEAR.fullmatch(_plain(cell or ""))
    if found is None and re.fullmatch(r"[12],\d{3}", _plain(cell or "")):
        return int(_plain(cell or "").replace(",", ""))
    return int(found[1]) if found else None


def to_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    return cell or ""


def filled(row: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in row if cell is not None]


def is_fault(cell: Cell) -> bool:
    """Whether a spreadsheet shows an error here, or a formula that it never calculated."""
    return isinstance(cell, str) and bool(_FAULT.match(cell)) and not is_blank(cell)


def is_words(cell: Cell) -> bool:
    """Whether a cell is text, and no attempt at a number."""
    return isinstance(cell, str) and not _NUMBER_START.match(cell) and not is_fault(cell)
