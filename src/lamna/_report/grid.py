"""A table as people read it: the field's labels, honest rounding, and the order of their file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from lamna._core.arrays import INTERVAL_COLUMNS
from lamna._core.frames import cell_text, in_order, percentage, readable, rounded, three_figures
from lamna._core.labels import stem_of
from lamna._modelling.glossary import AMOUNTS, CATCH_LIMITS, is_share, label
from lamna._modelling.peels import POOLED


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_number: bool


@dataclass(frozen=True)
class Grid:
    caption: str
    columns: list[Column]
    links: Sequence[str] = ()  # where the first cell of each row leads, if anywhere

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def for_people(
    table: pd.DataFrame, units: str, order: Sequence[str], width: float = 0.95
) -> list[Column]:
    table = in_order(table, order).drop(columns="warning", errors="ignore")
    has_intervals = {"quantity", *INTERVAL_COLUMNS} <= set(table)
    columns = []
    for key, values in table.items():
        name = str(key)
        if has_intervals and name in INTERVAL_COLUMNS:
            columns += _estimates(table, width) if name == "estimate" else []
        elif name == "quantity":
            columns.append(Column("Quantity", [label(str(each), units) for each in values], False))
        else:
            text = _format(name) if values.dtype.kind == "f" else cell_text
            cells = ["" if pd.isna(cell) else text(cell) for cell in values]
            if name == "model" and values.dtype.kind == "i":
                cells = ["Ensemble" if cell == str(POOLED) else cell for cell in cells]
            # A column of names, such as an axis called "catch", has no units.
            heading = label(name, units * (values.dtype.kind in "fi"), is_short=True)
            columns.append(Column(heading, cells, values.dtype.kind in "fi" or _are_numbers(cells)))
    return [column for column in columns if any(column.cells)]


def as_read(table: pd.DataFrame, order: Sequence[str]) -> list[Column]:
    """Inputs keep their digits."""
    return [
        Column(
            str(name),
            [f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in values],
            values.dtype.kind in "fi",
        )
        for name, values in in_order(table, order).dropna(axis="columns", how="all").items()
    ]


def _are_numbers(cells: list[str]) -> bool:
    """As in the SAFE table, which holds its numbers as text."""
    return 2 * sum(bool(re.fullmatch(r"[-<>]?[\d,.]+%?", cell)) for cell in cells) > len(cells)


def _format(column: str) -> Callable[[float], str]:
    if column == "max_rhat":
        return "{:.3f}".format
    if is_share(column):
        return percentage
    return three_figures if stem_of(column) in AMOUNTS - CATCH_LIMITS else readable


def _estimates(table: pd.DataFrame, width: float) -> list[Column]:
    estimates, intervals = [], []
    for quantity, *values in table[["quantity", *INTERVAL_COLUMNS]].itertuples(index=False):
        if is_share(quantity):
            middle, low, high = map(percentage, values)
        elif stem_of(quantity) in CATCH_LIMITS:
            middle, low, high = map(readable, values)
        else:
            middle, low, high = rounded(*values)
        estimates.append(middle)
        intervals.append(f"{low} to {high}" if low and values[1] != values[2] else "")
    return [
        Column("Estimate", estimates, True),
        Column(f"{100 * width:g}% interval", intervals, True),
    ]
