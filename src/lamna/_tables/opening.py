"""From a source to its grid: find the table, then choose and date its rows."""

from dataclasses import replace

from lamna._core import limits
from lamna._tables.cells import Cell, filled, is_blank, to_text
from lamna._tables.extent import Evidence, Extent
from lamna._tables.filters import select_rows
from lamna._tables.grid import Grid
from lamna._tables.headers import parse_together
from lamna._tables.known_headers import Kind
from lamna._tables.refusals import quoted
from lamna._tables.roles import Roles
from lamna._tables.rows import body_rows, drop_unlabelled_sum, fill_outline, row_times
from lamna._tables.sheet_choice import Purpose, choose, may_serve, tables_in
from lamna._tables.source import Source, Table, as_table
from lamna._tables.years import to_time
from lamna._tables.years_across import choose_labels, labelled_rows, turned


def open_table(source: Source, purpose: Purpose) -> Roles:
    """The table, with a role as yet only for its year and for what the user ruled out."""
    table = as_table(source)
    found = tables_in(table, purpose.key)
    extent = choose(table, found, purpose)
    limits.check_size(len(filled(extent.headers)), limits.COLUMNS, f"columns in {table.label}")
    grid = _rows_of_stock(table, extent, purpose) if table.stocks else _rows(table, extent, purpose)
    grid.times = row_times(grid, purpose.key)
    if others := [each.sheet.name for each in found if each is not extent]:
        grid.left_out.append(f"sheets {quoted(others)}")
    return Roles(grid, purpose, found)


def _empty(table: Table, extent: Extent) -> Grid:
    headers = parse_together(extent.headers, extent.units)
    return Grid(table, extent.sheet, headers, {}, extent.key, notes=list(extent.sheet.notes))


def _rows(table: Table, extent: Extent, purpose: Purpose) -> Grid:
    grid = _empty(table, extent)
    if extent.evidence == Evidence.ACROSS:
        grid = turned(grid, extent, purpose)
    else:
        grid.rows = body_rows(grid, extent)
        if not _joined_on_time(grid, purpose):
            drop_unlabelled_sum(grid)
            fill_outline(grid)
    select_rows(grid, grid.table.where, grid.table.exclude)
    return grid


def _rows_of_stock(table: Table, extent: Extent, purpose: Purpose) -> Grid:
    stocks, is_across = table.stocks, extent.evidence == Evidence.ACROSS
    assert stocks

    def divided() -> tuple[Grid, dict[str, dict[str, list[int]]]]:
        whole = (
            labelled_rows(_empty(table, extent), extent)
            if is_across
            else _rows(table, extent, purpose)
        )
        column = whole.named(stocks.column)
        if is_across:
            choose_labels(whole)
        names = {n: (to_text(row[column]), row[extent.key]) for n, row in whole.rows.items()}
        return whole, stocks.divided(names)

    whole, parts = table.once((id(extent), repr([table.where, table.exclude])), divided)
    rows = {number: whole.rows[number] for number in stocks.rows_in(parts, table.label)}
    column = whole.named(stocks.column)
    others = {k: v for k, v in table.where.items() if whole.all_named(k) != [column]}
    own = replace(table, where={**others, stocks.column: str(stocks.current)})
    if is_across:
        return _rows(own, extent, purpose)
    return replace(whole, table=own, rows=rows, notes=[*whole.notes], left_out=[*whole.left_out])


def _joined_on_time(grid: Grid, purpose: Purpose) -> bool:
    """Tables side by side have a column of times each, and must not be joined by position."""
    own, width = grid.headers[grid.key], len(grid.headers)
    starts = [
        i
        for i, header in enumerate(grid.headers[:-1])
        if header.kind == own.kind in (Kind.YEAR, Kind.TIME) and header.key[:4] == own.key[:4]
    ]
    if len(starts) < 2:
        return False
    joined: dict[object, tuple[int, list[Cell]]] = {}
    for start, end in zip(starts, [*starts[1:], width], strict=True):
        if not may_serve({each.kind for each in grid.headers[start:end]}, purpose):
            continue
        for number, row in grid.rows.items():
            if all(map(is_blank, row[start:end])):
                continue
            place, cells = joined.setdefault(to_time(row[start]), (len(joined), [None] * width))
            if (place, start) in grid.moved or not to_time(row[start]):
                raise grid.problem(number, start, "this time is missing, or a duplicate")
            cells[: starts[0]], cells[grid.key] = row[: starts[0]], row[start]
            cells[start + 1 : end] = row[start + 1 : end]
            grid.moved |= {(place, column): number for column in range(start, end)}
    grid.rows = dict(joined.values()) or grid.rows
    return True
