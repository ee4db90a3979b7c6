"""The rows of a raw export, each with its value and variance."""

import pandas as pd

from lamna._core.errors import counted
from lamna._tables.cells import to_text
from lamna._tables.error_columns import errors_of
from lamna._tables.known_headers import REMOVALS, Kind
from lamna._tables.names import name_key
from lamna._tables.roles import MAPPED, Roles
from lamna._tables.series_columns import series_columns
from lamna._tables.spreads import SpreadReader


def codes_in(roles: Roles, name: str, role: str) -> pd.Series[str]:
    """By row of the file, with each code as it was first spelt."""
    grid, spellings = roles.grid, dict[str, str]()
    roles.give(column := grid.named(name), role, "you named it")
    for row, cells in grid.rows.items():
        if cells[column] is None:
            raise grid.problem(row, column, "it is empty")
    texts = (to_text(cells[column]) for cells in grid.rows.values())
    return pd.Series([spellings.setdefault(name_key(t), t) for t in texts], list(grid.rows))


def amounts(roles: Roles, missing_cv: float | None) -> tuple[pd.DataFrame, str]:
    """By row: year, value, any variance, and whether that was assumed. Also the value's header."""
    grid, numbers = roles.grid, roles.numbers()
    column = _value_column(roles, numbers)
    values = [grid.number(row, column) for row in grid.rows]
    table = pd.DataFrame({"value": values}, list(grid.rows), dtype=float)
    table["year"], table["assumed"] = list(map(grid.year, grid.rows)), False
    if error := errors_of(roles, [column], numbers).get(column):
        reader = SpreadReader(roles, error)
        cvs = [reader.at(row, v or 0).cv for row, v in zip(grid.rows, values, strict=True)]
        table["variance"] = (table["value"] * cvs) ** 2
        table["assumed"] = (table["value"] > 0) & ~(table["variance"] > 0)
        if (count := int(table["assumed"].sum())) and missing_cv is None:
            raise grid.problem(
                table.index[table["assumed"]][0],
                error.columns[0],
                f"an estimate has no variance, as in {counted(count, 'row')} in all. State a rule: "
                "missing_cv = 0.1 gives each a CV of 0.1, and 0 adds nothing to a sum's variance.",
            )
        assumed = ((missing_cv or 0) * table["value"]) ** 2
        table["variance"] = table["variance"].where(~table["assumed"], assumed).fillna(0)
        if count:
            grid.notes.append(
                f"{grid.label}: {counted(count, 'estimate')} with no variance took the CV "
                f"{missing_cv:g}."
            )
    elif missing_cv is not None:
        raise roles.lacking("errors", "variance")
    if count := int(table["value"].isna().sum()):
        grid.left_out.append(f"{counted(count, 'row')} with no '{grid.title(column)}'")
    return table, grid.title(column)


def _value_column(roles: Roles, numbers: list[int]) -> int:
    found = dict.fromkeys(roles.grid.mapped("catch"), MAPPED)
    if not found:
        tiers = ([Kind.BIOMASS], [Kind.INDEX], [*REMOVALS, Kind.VALUE])
        known = next(filter(None, (roles.of_kind(numbers, *kinds) for kinds in tiers)), [])
        found = series_columns(roles, numbers, known, is_long=True)
    if len(found) > 1:
        raise roles.refusal(": only one column can be the amount to sum.", {})
    ((column, reason),) = found.items()
    roles.give(column, "value", reason)
    return column
