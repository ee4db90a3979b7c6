"""Choosing rows with `where` and `exclude`."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from lamna._core.errors import LamnaError, counted, suggestion
from lamna._tables.cells import Cell, is_blank, to_number, to_text
from lamna._tables.extent import Extent
from lamna._tables.grid import Grid
from lamna._tables.names import name_key
from lamna._tables.refusals import quoted
from lamna._tables.source import Values, as_texts
from lamna._tables.years import to_time


def select_rows(grid: Grid, where: Mapping[str, Values], exclude: Mapping[str, Values]) -> None:
    """A value that matches no row is a mistake, and would otherwise pass unseen."""
    everything = dict(grid.rows)
    for is_kept, conditions in ((True, where), (False, exclude)):
        for name, values in conditions.items():
            column, wanted = grid.named(name), as_texts(values)
            matching: set[int] = set()
            for value in wanted:
                matches = _matcher(value, column == grid.key)
                found = {number for number, row in everything.items() if matches(row[column])}
                if not found:
                    hint = suggestion(value, (to_text(row[column]) for row in everything.values()))
                    raise LamnaError(f"{grid.label}: no row has {name} = '{value}'. {hint:.600}")
                matching |= found
            kept = {n: row for n, row in grid.rows.items() if (n in matching) == is_kept}
            if count := len(grid.rows) - len(kept):
                verb = "is not" if is_kept else "is"
                rows = counted(count, "row")
                grid.left_out.append(f"{rows} where '{name}' {verb} {quoted(wanted)}")
            grid.rows = kept
    if not grid.rows:
        raise LamnaError(f"{grid.label}: no row meets all of where and exclude")


def is_present(extent: Extent, name: str, value: str) -> bool:
    """Whether any row of a table has this value in this column."""
    columns = [i for i, header in enumerate(extent.headers) if name_key(header) == name_key(name)]
    if not columns:  # The years are across the top.
        return any(map(_matcher(value, is_year=True), extent.headers))
    matches = _matcher(value, is_year=columns[0] == extent.key)
    rows = (row for row in extent.sheet.rows[extent.first :] if any(row))
    return any(matches(row[columns[0]] if columns[0] < len(row) else None) for row in rows)


def _matcher(value: str, is_year: bool) -> Callable[[Cell], bool]:
    if is_blank(value) and not value.isalpha():
        return is_blank
    number = as_number(value)

    def matches(cell: Cell) -> bool:
        if name_key(to_text(cell)) == name_key(value):
            return number is None or as_number(cell) == number
        if is_year and (time := to_time(cell)):
            return time.year == number
        return number is not None and as_number(cell) == number

    return matches


def as_number(cell: Cell) -> float | None:
    for decimal in ".,":
        with suppress(ValueError):
            return to_number(cell, decimal)
    return None
