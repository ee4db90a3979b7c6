"""The second stage: where on a sheet the table is, and what its header says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

from lamna._tables.cells import Cell, filled, is_blank, is_words, to_text, to_whole
from lamna._tables.formats.sheet import Sheet
from lamna._tables.headers import parse, parse_together
from lamna._tables.known_headers import Kind
from lamna._tables.names import name_key
from lamna._tables.source import Table, as_texts
from lamna._tables.years import is_year, to_time

LINES_SEARCHED = 100
_PLAIN_NUMBER = re.compile(r"[+-]?[\d., ]*\d([eE][+-]?\d+)?")
_LIKELY_YEARS = range(1850, 2100)


class Evidence(IntEnum):
    """Why a line was taken for the header, the best first."""

    NAMED = 1
    ACROSS = 2
    QUALIFIED = 3
    NUMBERS = 4
    NO_YEARS_BELOW = 5


@dataclass(frozen=True)
class Extent:
    """The table begins at line `first`. With years across, `key` is the first year's column."""

    sheet: Sheet
    headers: list[str]
    units: list[str]
    key: int
    header_line: int
    first: int
    evidence: Evidence

    def names(self) -> list[str]:
        """What a flag may call a column. With years across, that includes the rows' names."""
        if self.evidence != Evidence.ACROSS:
            return self.headers
        rows = self.sheet.rows[self.first :]
        names = (to_text(cell) for row in rows for cell in row[: self.key])
        return ["year", *self.headers[: self.key], *names]


def find_extent(sheet: Sheet, table: Table, key: str) -> Extent | None:
    top = [_without_comment_mark(row, sheet) for row in sheet.rows[:LINES_SEARCHED]]
    named = [_key_columns(row, table, key, exact=True) for row in top]
    found = _under_header(sheet, top, named, key, Evidence.NAMED)
    if key == "year":
        found = found or _across(sheet, top)
    if key == "year" and key not in table.columns and not found:
        qualified = [_key_columns(row, table, key, exact=False) for row in top]
        found = _under_header(sheet, top, qualified, key, Evidence.QUALIFIED)
    lines = [line for line, columns in enumerate(named) if columns]
    if not found and lines and sheet.delimiter != " ":
        return _extent(sheet, top, lines[0], named[lines[0]][0], Evidence.NO_YEARS_BELOW)
    return found or (
        _by_numbers(sheet, top) if key == "year" and key not in table.columns else None
    )


def names_key(text: str, key: str) -> bool:
    header = parse(text)
    return header.kind == Kind.YEAR if key == "year" else header.key in (key, f"{key}s")


def _without_comment_mark(row: list[Cell], sheet: Sheet) -> list[Cell]:
    """In text split at spaces, neither a leading # nor a unit in brackets is a column."""
    if sheet.delimiter != " " or not all(map(is_words, filled(row))):
        return row
    cells: list[Cell] = []
    for cell in row[row[:1] == ["#"] :]:
        before = to_text(cells[-1]) if cells else ""
        if before and (to_text(cell).startswith("(") or before.count("(") > before.count(")")):
            cells[-1] = f"{before} {cell}"
        else:
            cells.append(cell)
    return cells


def _key_columns(row: Sequence[Cell], table: Table, key: str, *, exact: bool) -> list[int]:
    texts = {i: to_text(cell) for i, cell in enumerate(row) if cell is not None}
    if len(texts) < 2:
        return []
    if key in table.columns:
        wanted = name_key(as_texts(table.columns[key])[0])
        return [i for i, text in texts.items() if name_key(text) == wanted]
    if exact:
        return [i for i, text in texts.items() if names_key(text, key)]
    return [i for i, text in texts.items() if parse(text).kind in (Kind.TIME, Kind.PERIOD)]


def _holds_key(row: Sequence[Cell], column: int, key: str) -> bool:
    cell = row[column] if column < len(row) else None
    if key != "year":
        return to_whole(cell) is not None
    return (time := to_time(cell)) is not None and is_year(time.year)


def _is_numeric(row: Sequence[Cell]) -> bool:
    """Whether a line is data: a title may have one number, and a row of units 1000 t."""
    return any(
        isinstance(cell, float) or _is_likely_year([cell]) or _PLAIN_NUMBER.fullmatch(cell or "")
        for cell in row
    )


def _under_header(
    sheet: Sheet, top: list[list[Cell]], keys: list[list[int]], key: str, evidence: Evidence
) -> Extent | None:
    for line in (line for line, columns in enumerate(keys) if columns):
        below = [i for i in range(line + 1, len(top)) if filled(top[i]) and not keys[i]]
        data = (i for i in below if _is_data(top[i]) or _holds_key(top[i], keys[line][0], key))
        first = next(data, None)
        if first is None:
            continue
        if any(keys[first : first + 5]) and not _holds_key(top[first], keys[line][0], key):
            continue  # A list of settings, above the true header
        header = _best_header([i for i in range(line, first) if keys[i]], top, keys)
        body = [row for row in sheet.rows[first : first + 5] if filled(row)]
        # R's write.table gives the column of row names no header at all.
        has_row_names = all(len(row) == len(top[header]) + 1 and row[-1] for row in body)
        for column in keys[header]:
            for shift in (1, 0) if has_row_names else (0,):
                holds = [_holds_key(row, column + shift, key) for row in body]
                if all(holds) or (any(holds) and not shift):
                    if shift and _holds_key(body[0], column, key) and not _count_up(body):
                        continue
                    shifted = [[None] * shift + row for row in top]
                    return _extent(sheet, shifted, header, column + shift, evidence)
    return None


def _is_data(row: list[Cell]) -> bool:
    return len(filled(row)) > 1 and _is_numeric(row)


def _count_up(rows: list[list[Cell]]) -> bool:
    return [to_whole(row[0]) for row in rows] == list(range(1, len(rows) + 1))


def _best_header(lines: list[int], top: list[list[Cell]], keys: list[list[int]]) -> int:
    """Of the lines that name the key, one may be a title and one a row of units."""
    last = lines[-1]
    aligned = [line for line in lines if keys[line][0] == keys[last][0] and line >= last - 2]

    def score(line: int) -> tuple[int, int]:
        headers = [parse(to_text(cell)) for cell in filled(top[line]) if is_words(cell)]
        return len(headers), sum(each.kind not in (Kind.UNKNOWN, Kind.OTHER) for each in headers)

    return max(aligned, key=score)


def _extent(sheet: Sheet, top: list[list[Cell]], line: int, key: int, evidence: Evidence) -> Extent:
    headers, first = [to_text(cell) for cell in top[line]], line + 1
    units: list[str] = []
    while first < len(top) and not _is_numeric(top[first]) and first <= line + 2:
        lower = [to_text(cell) for cell in top[first]]
        if not _is_part_of_header(lower, key) or lower == headers:
            break
        if _needs_more(headers, lower):
            headers = _joined(headers, lower, key)
        else:
            units = units or lower
        first += 1
    if first == line + 1 and line and _groups(upper := list(map(to_text, top[line - 1])), headers):
        headers = _joined(upper, headers, key)
    return Extent(sheet, headers, units, key, line, first, evidence)


def _is_part_of_header(texts: list[str], key: int) -> bool:
    said = [text for i, text in enumerate(texts) if i != key and not is_blank(text or None)]
    return bool(said) and not said[0].startswith("#") and said != texts[:1]


def _repeats(headers: Sequence[str]) -> bool:
    named = [name_key(header) for header in headers if header]
    return len(set(named)) < len(named)


def _needs_more(upper: list[str], lower: list[str]) -> bool:
    """Whether the line under the header names its columns, and does not just give their units."""
    unnamed = any(text and not "".join(upper[i : i + 1]) for i, text in enumerate(lower) if i)
    has_errors = any(parse(text).kind == Kind.ERROR for text in lower)
    values = _without_errors(upper)
    return unnamed or _repeats(values) or (has_errors and len(values) == len(upper))


def _without_errors(texts: list[str]) -> list[str]:
    return [each.text for each in parse_together(texts) if each.kind != Kind.ERROR]


def _groups(upper: list[str], headers: list[str]) -> bool:
    """Whether the line over the header says what each run of its columns belongs to."""
    said = [parse(text).kind for text in upper[1:] if text]
    return len(said) > 1 and (_repeats(_without_errors(headers)) or Kind.UNKNOWN not in said)


def _joined(upper: list[str], lower: list[str], key: int) -> list[str]:
    joined, above = [], ""
    for i in range(max(len(upper), len(lower))):
        own, below = "".join(upper[i : i + 1]), "".join(lower[i : i + 1])
        above = own or (above if below else "")
        if i == key:
            joined.append(own if names_key(own, "year") or not below else below)
            above = ""
        else:
            joined.append(above if above == below else f"{above} {below}".strip())
    return joined


def _across(sheet: Sheet, top: list[list[Cell]]) -> Extent | None:
    for line, row in enumerate(top):
        years = {
            i: t.year for i, cell in enumerate(row) if (t := to_time(cell)) and is_year(t.year)
        }
        steps = [b - a for a, b in pairwise(years.values())]
        others = [cell for i, cell in enumerate(row) if cell is not None and i not in years]
        if len(years) > 2 and 0 not in years and 0 not in steps and all(map(is_words, others)):
            found = Extent(sheet, list(map(to_text, row)), [], 0, line, line + 1, Evidence.ACROSS)
            return replace(found, key=min(years))
        if len(filled(row)) > 2 and len(years) + len(others) > len(list(filter(is_words, row))) + 1:
            return None  # The data have begun.
    return None


def _by_numbers(sheet: Sheet, top: list[list[Cell]]) -> Extent | None:
    """Under a header that we do not know, the one column in which every cell is a year."""
    first = next((i for i, row in enumerate(top) if _is_data(row)), 0)
    line = max((i for i in range(first) if len(filled(top[i])) > 1), default=-1)
    line -= line > 0 and len(filled(top[line - 1])) > len(filled(top[line]))  # a row of units
    body = [row for row in top[first:] if _is_data(row)]
    if line < 0 or len(body) < 3:
        return None
    columns = [
        i
        for i, cell in enumerate(top[line])
        if parse(to_text(cell)).kind in (Kind.UNKNOWN, Kind.OTHER)
        and sum(_is_likely_year(row[i : i + 1]) for row in body) > 0.9 * len(body)
    ]
    return _extent(sheet, top, line, columns[0], Evidence.NUMBERS) if len(columns) == 1 else None


def _is_likely_year(cells: list[Cell]) -> bool:
    time = to_time(cells[0]) if cells else None
    return time is not None and time.year in _LIKELY_YEARS
