"""Where a table comes from, and what the user says about it."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd

from lamna._core.errors import LamnaError, suggestion
from lamna._core.files import legible, user_path
from lamna._tables.stocks import Stocks

GROUP_ROLES = ("stratum", "index", "fleet")
ERROR_ROLES = ("cv", "percent_cv", "log_sd", "se", "absolute_se", "variance", "lower", "upper")
ROLES = (
    *("year", "age", "month", "value", "catch", "effort", "other_catch"),
    *("quarter", "duration", "sd_factor"),
    *GROUP_ROLES,
    *ERROR_ROLES,
)

Values = str | float | Sequence[str | float]


@dataclass(frozen=True, eq=False)
class Table:
    """A file or DataFrame, with what is needed to read it when that cannot be worked out.

    Args:
        file: or several with the same columns, as a list or a pattern such as "export_*.csv".
        columns: the file's own header, or headers, for a role, as {"year": "Season"}.
        where: keep only the rows with these values, as {"fmp": "GOA"}; a list keeps each.
        exclude: leave out the rows with any of these values, as {"year": [1984, 1987]}.
        ignore: the columns to leave out.
        keep: the strata, fleets or indices that look like a total of others, and are not.
        sum_all: whether every column that may be a catch is a part of it.
        drop_zeros: whether to leave out an index's zeros.
        sheet: the sheet of a workbook, or the data frame of an R workspace.
        encoding: the code page of a text file that is neither Unicode nor Windows-1252.
        decimal: the decimal mark, where the numbers do not show it.

    Examples:
        >>> lamna.Table("alaska_shark_catch.csv", where={"fmp": "GOA"})
    """

    file: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame
    _: KW_ONLY
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    where: Mapping[str, Values] = field(default_factory=dict)
    exclude: Mapping[str, Values] = field(default_factory=dict)
    ignore: str | Sequence[str] = ()
    keep: str | Sequence[str] = ()
    sum_all: bool = False
    drop_zeros: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    stocks: Stocks | None = field(default=None, repr=False)  # set by a run of many stocks

    def __post_init__(self) -> None:
        files = self.file if isinstance(self.file, list | tuple) and self.file else [self.file]
        is_frame = isinstance(self.file, pd.DataFrame)
        if not (is_frame or all(isinstance(each, str | os.PathLike) for each in files)):
            raise LamnaError(f"a table must be a path or a DataFrame, not {self.file!r:.60}")
        if self.decimal not in (".", ",", None):
            raise LamnaError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for name in ("columns", "where", "exclude"):
            if not isinstance(mapping := getattr(self, name), Mapping):
                raise LamnaError(f"{name} must map names to values, not {mapping!r}")
        for role in self.columns:
            if role not in ROLES:
                raise LamnaError(f"columns: unknown name '{role}'. {suggestion(role, ROLES)}")

    def once[T](self, what: Hashable, work: Callable[[], T]) -> T:
        """Work on the whole table, which need not be done again for each of its stocks."""
        if self.stocks is None:
            return work()
        how = repr([self.sheet, self.encoding, self.columns])
        # A DataFrame is kept with the result, so that no other can take its identity.
        return self.stocks.once((self.identity, how, what), lambda: (work(), self.file))[0]

    @cached_property
    def paths(self) -> list[Path]:
        if isinstance(self.file, pd.DataFrame):
            return []
        files = [self.file] if isinstance(self.file, str | os.PathLike) else self.file
        return list(dict.fromkeys(path for each in files for path in _matching(user_path(each))))

    @property
    def identity(self) -> int | str:
        return id(self.file) if isinstance(self.file, pd.DataFrame) else str(self.paths)

    @cached_property
    def label(self) -> str:
        if isinstance(self.file, pd.DataFrame):
            return str(self.file.attrs.get("label", "DataFrame"))
        return legible(self.paths[0]).name + f" and {len(self.paths) - 1} more" * (
            len(self.paths) > 1
        )


def _matching(path: Path) -> list[Path]:
    return ("*" in path.name and sorted(path.parent.glob(path.name))) or [path]


Source = str | os.PathLike[str] | pd.DataFrame | Table


def as_table(source: Source) -> Table:
    return source if isinstance(source, Table) else Table(source)


def as_texts(given: object) -> list[str]:
    """One value or several, as a list of text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(each) for each in given]
    return [str(given)]
