"""Delimited text, in whatever encoding."""

import csv
import io
import math
import re

import charset_normalizer

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._tables.cells import as_cell
from lamna._tables.formats.sheet import Sheet

# A table has too few letters to tell the world's code pages apart.
_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CODE_PAGES = {"cp1252": "Windows-1252", "cp932": "Japanese (cp932)"}
# Read as Windows-1252, other code pages give runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[£¥¯¹¼-¾ŒŸƒ][a-z]|[a-z][³¿][a-z]|\b[³¹]\w|\w[¹Ÿ]")


def decode(content: bytes, label: str, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its code page had to be guessed."""
    try:
        chosen = encoding or _detected(content, [*_CODE_PAGES])
        text = content.decode(chosen)
    except (UnicodeDecodeError, LookupError) as error:
        raise LamnaError(
            f"{label}: cannot decode it; save it as UTF-8, or set its encoding ({error})"
        ) from None
    if chosen == "cp1252" and not encoding and re.search("[ÂÃ][\xa0-\xbf]", text):
        raise LamnaError(f"{label} mixes UTF-8 with another encoding, which would split its names")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise LamnaError(f"{label} is not a text file, a workbook or an R data file")
    note = f"{label} was read as {_CODE_PAGES.get(chosen)}; if names look wrong, set its encoding."
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, (note,) if chosen in _CODE_PAGES and not encoding else ()


def decode_settings(content: bytes, label: str) -> str:
    """A TOML file cannot state its code page, so only one that is plainly Western is guessed."""
    text = decode(content, label, chosen := _detected(content, ["cp1252"]))[0]
    if chosen == "cp1252" and _NOT_WESTERN.search(text):
        raise LamnaError(f"{label} is in a code page that lamna cannot tell: save it as UTF-8")
    return text


def _detected(content: bytes, code_pages: list[str]) -> str:
    """Left to itself, the library takes é for Japanese, and a column of accents for noise."""
    is_wide = b"\0" in content.rstrip(b"\0")
    if not is_wide and content.decode(errors="ignore").encode() == content:
        return "utf_8"
    among = [*_UNICODE, *code_pages[: None if re.search(b"[\x81-\x9f]", content) else 1]]
    most_noise = math.inf if is_wide else 0.2
    found = charset_normalizer.from_bytes(content, threshold=most_noise, cp_isolation=among).best()
    return found.encoding if found else "cp1252"


def split(text: str, label: str) -> Sheet:
    import clevercsv  # It is slow to import, and workbooks and DataFrames do without it.

    limits.check_size(text.count("\n"), limits.CELLS // 2, f"lines in {label}")
    lines = text.split("\n")
    sample = "\n".join([line[:2000] for line in lines if line.strip()][:150])
    dialect = clevercsv.Detector().detect(sample, delimiters=list(",;\t| ")) if sample else None
    delimiter = (dialect and dialect.delimiter) or ","
    count = len(text.split()) if delimiter == " " else text.count(delimiter) + len(lines)
    limits.check_size(count, limits.CELLS, f"cells in {label}")
    text = "\n".join(map(str.strip, lines)) if delimiter == " " else text
    try:
        rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return Sheet([[as_cell(value) for value in row] for row in rows], delimiter=delimiter)
    except csv.Error as error:
        raise LamnaError(f"{label}: {error}; look for a quote that is never closed") from None
