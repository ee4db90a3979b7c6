"""A table with a column for each year, turned so that it has a row for each."""

from collections.abc import Mapping
from dataclasses import replace

from lamna._core import limits
from lamna._tables.cells import Cell, filled, to_text
from lamna._tables.extent import Extent, names_key
from lamna._tables.filters import select_rows
from lamna._tables.grid import Grid
from lamna._tables.headers import Header, parse_together
from lamna._tables.known_headers import Kind
from lamna._tables.refusals import Refusal, quoted, rows
from lamna._tables.rows import second_table
from lamna._tables.sheet_choice import Purpose
from lamna._tables.source import GROUP_ROLES, Values, as_texts
from lamna._tables.years import to_time


def labelled_rows(grid: Grid, extent: Extent) -> Grid:
    """The grid with the file's own rows, a series in each."""
    width = len(grid.headers)
    lines = enumerate(extent.sheet.rows[extent.first :], start=extent.first + 1)
    grid.rows = {
        n: [*row, *[None] * (width - len(row))] for n, row in lines if len(filled(row)) > 1
    }
    grid.key = -1
    return grid


def choose_labels(grid: Grid) -> tuple[dict[str, Values], dict[str, Values]]:
    """Select rows by their labels. The rest of `where` and `exclude` is returned."""
    (where, later_where), (exclude, later_exclude) = (
        _by_stage(grid, each) for each in (grid.table.where, grid.table.exclude)
    )
    if where or exclude:
        select_rows(grid, where, exclude)
    return later_where, later_exclude


def turned(grid: Grid, extent: Extent, purpose: Purpose) -> Grid:
    """What the user said of the columns of labels is applied first, and the rest is passed on."""
    table, width = grid.table, len(grid.headers)
    years = [i for i in range(extent.key, width) if to_time(grid.title(i))]
    for number, row in labelled_rows(grid, extent).rows.items():
        if all(to_time(row[i]) == to_time(grid.title(i)) for i in years):
            raise second_table(grid, number)
    later_where, later_exclude = choose_labels(grid)
    limits.check_size(len(grid.rows), limits.COLUMNS, f"series in {grid.label}")
    others = [grid.title(i) for i in range(extent.key, width) if i not in years]
    grid.left_out += [
        f"column '{name}', which is no year" for name in dict.fromkeys(others) if name
    ]
    by_year: dict[int, list[Cell]] = {
        i + 1: [grid.title(i), *(row[i] for row in grid.rows.values())] for i in years
    }
    remaining = replace(
        table,
        columns={k: v for k, v in table.columns.items() if k not in ("year", *GROUP_ROLES)},
        where=later_where,
        exclude=later_exclude,
        ignore=[name for name in as_texts(table.ignore) if not grid.all_named(name)],
    )
    return replace(
        grid,
        table=remaining,
        headers=_headers(grid, extent.key, purpose),
        rows=by_year,
        key=0,
        turned_from=[extent.header_line + 1, *grid.rows],
    )


def _by_stage(
    grid: Grid, conditions: Mapping[str, Values]
) -> tuple[dict[str, Values], dict[str, Values]]:
    now = {k: v for k, v in conditions.items() if grid.all_named(k) and not names_key(k, "year")}
    return now, {name: values for name, values in conditions.items() if name not in now}


def _headers(grid: Grid, first_year: int, purpose: Purpose) -> list[Header]:
    """Each row's name, from the labels that differ between rows."""
    ignored = {i for name in as_texts(grid.table.ignore) for i in grid.all_named(name)}
    every = [i for i in range(first_year) if i not in ignored and not grid.counts_rows(i)]
    kinds = {
        i: Kind.FLEET if i in grid.mapped(*GROUP_ROLES) else grid.headers[i].kind for i in every
    }
    units = [i for i in every if kinds[i] == Kind.UNIT]
    labels = [i for i in every if i not in units] or [first_year - 1]
    labels = [i for i in labels if len(grid.levels(i)) > 1] or labels[-1:]
    for column in (i for i in labels if kinds.get(i) == Kind.STOCK and purpose.kinds):
        if len(levels := grid.levels(column)) > 1:
            title = grid.title(column)
            choices = {f"'{title}' is '{name}'": rows("where", title, name) for name in levels[:3]}
            cause = f"{grid.label} has several stocks: '{title}' has {quoted(levels)}."
            raise Refusal(cause, grid.label, choices)
    names, said = (
        [" ".join(to_text(row[i]) for i in columns).strip() for row in grid.rows.values()]
        for columns in (labels, units)
    )
    headers = parse_together(["year", *names], ["", *said])
    # Under the header Fleet or Area, each name is known to be a part of the catch.
    are_parts = all(kinds.get(i) in (Kind.FLEET, Kind.STRATUM) for i in labels)
    if not (are_parts and purpose.groups == "fleet"):
        return headers
    return [replace(h, kind=Kind.GEAR) if h.kind == Kind.UNKNOWN else h for h in headers]
