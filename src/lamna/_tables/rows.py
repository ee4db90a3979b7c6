"""Which lines under a header are the table's rows."""

import math
import re
from collections.abc import Sequence

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._tables.cells import Cell, filled, is_blank, is_words, to_text, to_whole
from lamna._tables.extent import Extent, names_key
from lamna._tables.grid import Grid
from lamna._tables.headers import parse
from lamna._tables.known_headers import LABELS
from lamna._tables.refusals import Refusal, flag
from lamna._tables.units import unit_in
from lamna._tables.years import Time, is_year, to_time

_SUMMARY = re.compile(
    r"(?i)\W*(grand |sub-?)?(total|sum|all|overall|mean|average|avg|median|min|max|sd|cv|count|n$"
    r"|media|promedio|moyenne|合計|計|平均)"
)
_CONTINUED = re.compile(r"(?i)\bcont(\b|inu|d)|suite|続|^page\b|^[#*]")


def body_rows(grid: Grid, extent: Extent) -> dict[int, list[Cell]]:
    """Without empty lines, remarks, repeats of the header, and rows that sum up the years."""
    sheet, width = extent.sheet, len(grid.headers)
    header = filled(sheet.rows[extent.header_line])
    above = [filled(row) for row in sheet.rows[: extent.first]]
    rows: dict[int, list[Cell]] = {}
    between: list[list[Cell]] = []  # the lines since the last row
    second_header = None
    for number, cells in enumerate(sheet.rows[extent.first :], start=extent.first + 1):
        row = [*cells, *[None] * (width - len(cells))]
        has_time = to_time(row[grid.key]) is not None
        # R and pandas number even an empty row, in a first column that has no header.
        if not has_time and all(map(is_blank, row[not grid.title(0) and grid.key > 0 :])):
            between.append([])
        elif not has_time and (filled(cells) == header or _is_header(cells)):
            is_new = any(
                line and line not in above and not _CONTINUED.search(to_text(line[0]))
                for line in between
            )
            if rows and (is_new or filled(cells) != header):
                raise second_table(grid, number)
            second_header = number if rows and [] in between else None
        elif not has_time and _is_remark(cells):
            between.append(filled(cells))
            if filled(cells) not in above:
                grid.notes.append(f"{grid.label}, row {number} was skipped as a remark.")
        elif not has_time and _sums_up(row, grid.key):
            grid.left_out.append(f"row {number}, which sums up the years")
        else:
            if second_header and any(row[grid.key] == old[grid.key] for old in rows.values()):
                raise second_table(grid, second_header)
            if rows and [] in between and (title := _new_title(between, above, row)):
                raise LamnaError(
                    f"{grid.label}, row {number} begins a second table, '{title}'. Put each table "
                    "in a sheet or a file of its own; if they are one, delete that title."
                )
            _check_width(grid, number, cells)
            rows[number], between, second_header = row[:width], [], None
    if not rows:
        raise LamnaError(f"{grid.label} has a header but no rows")
    _check_short_rows(grid, rows)
    return rows


def second_table(grid: Grid, row: int) -> LamnaError:
    return LamnaError(
        f"{grid.label}, row {row} is the header of a second table. Put each table in a sheet or a "
        "file of its own; if they are one, delete the lines between them."
    )


def _new_title(between: list[list[Cell]], above: list[list[Cell]], row: list[Cell]) -> str:
    """A line alone above more rows, unless it is one of their own labels."""
    titles = (line[0] for line in between if len(line) == 1 and line not in above)
    return next((str(t) for t in titles if t not in row and not _CONTINUED.search(str(t))), "")


def _is_header(cells: Sequence[Cell]) -> bool:
    """A line of units may also say yr, but it names no quantity."""
    texts = [to_text(cell) for cell in filled(cells)]
    return (
        len(texts) > 1
        and all(map(is_words, texts))
        and any(names_key(text, "year") for text in texts)
        and not any(unit_in(text) and parse(text).key == text for text in texts)
        and "yr" not in texts
    )


def _is_remark(cells: Sequence[Cell]) -> bool:
    """A comment, a footnote or a row of units: words, and no number that could be data."""
    texts = [to_text(cell) for cell in filled(cells)]
    sentence = len(texts) == 1 and " " in texts[0] and re.search(r"[^\W\d]{3}", texts[0])
    is_comment = texts[0].startswith("#") and is_words(texts[0])
    is_source = is_words(texts[0]) and texts[0].endswith(":")
    return is_comment or is_source or bool(sentence) or all(map(is_words, texts))


def _sums_up(row: Sequence[Cell], key: int) -> bool:
    said = filled(row[key : key + 1]) or list(filter(is_words, row))
    return any(_SUMMARY.match(to_text(cell)) for cell in said)


def _check_width(grid: Grid, number: int, cells: Sequence[Cell]) -> None:
    """A number beyond the header is a stray delimiter, unless an empty column sets it apart."""
    for i, cell in enumerate(cells):
        if i and (i >= len(grid.headers) or not grid.headers[i].text) and not is_blank(cell):
            titled = max(j for j, header in enumerate(grid.headers) if header.text)
            is_apart = i > titled + 1 and cells[titled + 1] is None
            if not is_words(cell) and not is_apart:
                raise LamnaError(
                    f"{grid.label}, row {number} has a number under no header. If a number holds "
                    "the delimiter, as in 15,391, it must be in quotes."
                )


def _check_short_rows(grid: Grid, rows: dict[int, list[Cell]]) -> None:
    """Text split at spaces cannot show which of a row's cells was left empty."""
    if grid.sheet.delimiter != " ":
        return
    numbers = (i for row in rows.values() for i, c in enumerate(row) if c and not is_words(c))
    needed = max(numbers, default=0)
    for number, row in rows.items():
        if row[needed] is None:
            raise LamnaError(
                f"{grid.label}, row {number} has fewer cells than its header, and spaces do not "
                "show which is empty: write NA there"
            )


def drop_unlabelled_sum(grid: Grid) -> None:
    *earlier, last = rows = grid.rows
    given = [i for i, cell in enumerate(rows[last]) if cell is not None and grid.title(i)]
    if len(earlier) < 2 or rows[last][grid.key] is not None or not given:
        return
    columns = [grid.glance(i) for i in given]
    if all(last in c and math.isclose(sum(c.values()), 2 * c[last], rel_tol=1e-3) for c in columns):
        grid.left_out.append(f"row {last}, which sums up the years")
        grid.rows = {number: rows[number] for number in earlier}


def fill_outline(grid: Grid) -> None:
    """A pivot table, or a report, writes a name or a year only on the first row of its run."""
    rows = grid.rows = dict(grid.rows)  # Nothing that was worked out for a column still holds.
    groups = [i for i, header in enumerate(grid.headers) if header.kind in LABELS[2:]]
    for column in (grid.key, *groups):
        cells = [row[column] for row in rows.values()]
        written = filled(cells)
        if cells[0] is not None and len(set(written)) == len(written) <= len(cells) / 2:
            above: Cell = None
            for row in rows.values():
                above = row[column] = above if row[column] is None else row[column]
            grid.notes.append(
                f"{grid.label}: each empty cell of '{grid.title(column)}' repeats the one above."
            )


def row_times(grid: Grid, key: str) -> dict[int, Time]:
    times = {}
    for number, row in grid.rows.items():
        cell = row[grid.key]
        time = to_time(cell) if key == "year" or to_whole(cell) is not None else None
        if time is None:
            raise Refusal(
                f"{grid.place(number, grid.key)}: '{to_text(cell)}' is not a whole {key}.",
                grid.label,
                {"without that row": flag("exclude", f"{grid.title(grid.key)}={to_text(cell)}")},
            )
        if key == "year" and not is_year(time.year):
            cause = f"{time.year} is not a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
            raise grid.problem(number, grid.key, cause)
        times[number] = time
    return _as_one_form(grid, times)


def _as_one_form(grid: Grid, times: dict[int, Time]) -> dict[int, Time]:
    """2001-02 is a month among months, and else a season. R writes that season 2001.02."""
    texts = {number: to_text(grid.rows[number][grid.key]) for number in times}
    forms = {time.form for time in times.values()}
    if "date" in forms:
        return times
    seasons = [text for text in texts.values() if re.fullmatch(r"\d{4}\D\d+\W*", text)]
    if len(set(seasons)) > 2 and all(str(int(s[:4]) + 1).endswith(s[5:]) for s in seasons):
        times, forms = {n: Time(time.year, "season") for n, time in times.items()}, {"season"}
    if "season" in forms:
        number = next(number for number, time in times.items() if time.form == "season")
        grid.notes.append(
            f"{grid.label}: a season counts as its first year, so {texts[number]} is "
            f"{times[number].year}."
        )
    return times
