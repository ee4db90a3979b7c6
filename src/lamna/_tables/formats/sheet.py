"""What every format is read into."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from lamna._core import limits
from lamna._tables.cells import Cell, as_cell

Position = tuple[int, int]  # a row and a column, from 0


class Block(NamedTuple):
    """Merged cells. The limits are inclusive."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{address(self.top, self.left)}:{address(self.bottom, self.right)}"


@dataclass(frozen=True)
class Sheet:
    """A sheet, an R data frame, or a text. Of several `files`, each has its name and first line."""

    rows: list[list[Cell]]
    name: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    merged: Mapping[Position, Block] = field(default_factory=dict)
    files: tuple[tuple[str, int], ...] = ()


def address(row: int, column: int) -> str:
    letters, remaining = "", column + 1
    while remaining:
        remaining, letter = divmod(remaining - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def check_reach(last: Position, label: str) -> None:
    size = (last[0] + 1) * (last[1] + 1)
    limits.check_size(size, limits.CELLS, f"cells in {label}, to {address(*last)},")


def sheet_of(values: Mapping[Position, object], blocks: Iterable[Block], name: str) -> Sheet:
    """A merged value is copied down its first column."""
    cells = {at: cell for at, value in values.items() if (cell := as_cell(value)) is not None}
    height, width = (max((at[axis] for at in cells), default=-1) + 1 for axis in (0, 1))
    rows: list[list[Cell]] = [[cells.get((r, c)) for c in range(width)] for r in range(height)]
    merged = {}
    for block in blocks:
        for row in range(block.top, min(block.bottom + 1, height)):
            for column in range(block.left, min(block.right + 1, width)):
                merged[row, column] = block
                rows[row][column] = rows[block.top][column] if column == block.left else None
    return Sheet(rows, name, merged=merged)


def frame_sheet(frame: pd.DataFrame, label: str, name: str = "") -> Sheet:
    """An index becomes columns if it has names, or may be the years."""
    limits.check_size(frame.size, limits.CELLS, f"cells in {label}")
    index = frame.index
    if any(level is not None and level not in frame.columns for level in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif index.names == [None] and not index.equals(pd.RangeIndex(len(index))):
        frame = frame.reset_index(names="", allow_duplicates=True)
    header = [" ".join(map(str, each)) if isinstance(each, tuple) else each for each in frame]
    rows = [header, *frame.itertuples(index=False, name=None)]
    return Sheet([[as_cell(value) for value in row] for row in rows], name)
