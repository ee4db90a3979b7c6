"""Tables with one row a year, or an age: efforts, catches by species, survival."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from lamna._core import limits
from lamna._core.errors import LamnaError, listed
from lamna._tables.grid import Grid
from lamna._tables.groups import group_columns, row_labels
from lamna._tables.known_headers import Kind
from lamna._tables.names import name_key
from lamna._tables.opening import open_table
from lamna._tables.roles import BY_HEADER
from lamna._tables.sheet_choice import Purpose
from lamna._tables.source import Source


def read_columns(
    source: Source,
    purpose: Purpose,
    names: Sequence[str] | None = None,
    *,
    missing: Literal["nowhere", "at the ends", "anywhere"] = "nowhere",
    never: Sequence[Kind] = (),
) -> pd.DataFrame:
    """Named numeric columns, or all but those of a kind in `never`, by year or age.

    `missing` says where in a column values may be missing. The notes and reading are in `attrs`.
    """
    roles = open_table(source, purpose)
    grid = roles.grid
    group_columns(roles)
    rows = {index: found[0] for index, found in rows_by_key(grid, []).items()}
    if names is None:
        names = list(map(grid.title, grid.mapped("catch", "effort"))) or [
            grid.title(i) for i in roles.numbers() if grid.headers[i].kind not in never
        ]
    columns = {name: grid.named(name) for name in names}
    factors = roles.unit_factors(list(columns.values())) if purpose.name == "catch" else {}
    table = {}
    for name, column in columns.items():
        roles.give(column, "series", BY_HEADER)
        values = [grid.number(row, column) for row in rows.values()]
        given = [i for i, value in enumerate(values) if value is not None]
        needed = {
            "nowhere": range(len(rows)),
            "at the ends": range(min(given, default=0), max(given, default=0)),
            "anywhere": range(0),
        }[missing]
        if absent := [i for i in needed if values[i] is None]:
            raise grid.problem(list(rows.values())[absent[0]], column, "it is missing")
        for row in rows.values():
            if block := grid.merged(row, column):
                raise grid.problem(row, column, f"its number is merged over {block}")
        scale = [factors.get((row, column), 1.0) for row in rows.values()]
        table[name] = [v and v * factor for v, factor in zip(values, scale, strict=True)]
    if missing != "anywhere":
        check_no_gaps(grid, list(rows))
    frame = pd.DataFrame(table, index=pd.Index(list(rows), name=purpose.key), dtype=float)
    frame.attrs = {"readings": (roles.reading(),), "notes": grid.notes}
    return frame


def rows_by_key(
    grid: Grid, groups: Sequence[int], *, may_be_dated: bool = False
) -> dict[int, list[int]]:
    """The rows of each year. If they `may_be_dated`, different dates are parts of it."""
    seen: dict[object, int] = {}
    rows: dict[int, list[int]] = {}
    for row in grid.rows:
        time = grid.times[row]
        identity = (
            time.year,
            may_be_dated and time.share,
            *map(name_key, row_labels(grid, row, groups)),
        )
        if seen.setdefault(identity, row) != row:
            raise grid.problem(row, grid.key, f"{time.year} is a duplicate of row {seen[identity]}")
        rows.setdefault(time.year, []).append(row)
    return dict(sorted(rows.items()))


def check_no_gaps(grid: Grid, keys: list[int]) -> None:
    span = range(keys[0], keys[-1] + 1)
    limits.check_size(len(span), limits.YEARS, f"years ({keys[0]}-{keys[-1]}) in {grid.label}")
    absent = sorted(set(span) - set(keys))
    if absent:
        raise LamnaError(
            f"{grid.label}, column '{grid.title(grid.key)}': there is no row for "
            f"{listed(absent)}. Each one from {keys[0]} to {keys[-1]} needs a row."
        )
