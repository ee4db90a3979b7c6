"""Adding up the parts of a catch, each once."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from lamna._core.errors import LamnaError, listed
from lamna._tables.groups import row_labels
from lamna._tables.names import name_key
from lamna._tables.refusals import mapping, quoted, rows
from lamna._tables.roles import Roles
from lamna._tables.series import flag_without
from lamna._tables.source import as_texts
from lamna._tables.totals import Subtotal, subtotals

Known = list[dict[Any, float]]  # the whole catch and each of its parts, by time
_SMALL_SHARE = 0.05  # of the catch


class Fleets:
    """The parts of the catch, by year, with none that is the sum of others."""

    def __init__(
        self,
        roles: Roles,
        groups: list[int],
        columns: list[int],
        period: Callable[[int], Any] | None = None,
    ) -> None:
        """`period` gives the key of each row, if that is not its year."""
        self._roles, self._groups, self._grid = roles, groups, roles.grid
        self._period = period or roles.grid.year
        self._first_cells: dict[str, tuple[int, int]] = {}
        self._check_marks(columns)
        self.table = self._read(columns)
        self.known: Known = [dict(self.table[name].dropna()) for name in self.table]
        for total in subtotals(self.table, as_texts(self._grid.table.keep)):
            if total.parts or groups or "catch" not in self._grid.table.columns:
                self._take_out(total)
        if len(columns) > 1:
            titles = dict.fromkeys(
                self._grid.title(self._first_cells[str(n)][1]) for n in self.table
            )
            self._grid.notes.append(
                f"{self._grid.label}: catch is the sum of columns {quoted(titles, most=50)}."
            )

    def _check_marks(self, columns: list[int]) -> None:
        """Alone, 4.437 for 4437 only changes the unit. Added to 236, it changes the catch."""
        grid = self._grid
        filled = [column for column in columns if grid.cells(column)]
        doubted = list(filter(grid.may_be_thousands, filled)) if len(filled) > 1 else []
        if doubted and len(doubted) < len(filled):
            raise grid.unclear_mark(grid.filled(doubted[0])[0], doubted[0])

    def _read(self, columns: list[int]) -> pd.DataFrame:
        grid, factors = self._grid, self._roles.unit_factors(columns)
        names: dict[str, str] = {}
        parts: dict[str, dict[int, list[float]]] = {}
        counted: dict[object, int] = {}
        self._empty: dict[str, set[int]] = {}
        for row, column in factors:
            labels = [*row_labels(grid, row, self._groups)]
            labels += [grid.title(column)] if len(columns) > 1 or not labels else []
            name = names.setdefault(name_key(" ".join(labels)), " ".join(labels))
            self._first_cells.setdefault(name, (row, column))
            year = self._period(row)
            catch = grid.number(row, column)
            block = grid.merged(row, column)
            values = parts.setdefault(name, {}).setdefault(year, [])
            if block in counted and counted[block] != year:
                cause = f"its number is merged over several years, in {block}: give each its own"
                raise grid.problem(row, column, cause)
            if block in counted:
                grid.notes.append(f"{grid.label}: a number in merged cells was counted once.")
            elif catch is None:
                self._empty.setdefault(name, set()).add(year)
            else:
                values.append(catch * factors[row, column])
                counted |= {block: year} if block else {}
        sums = {
            name: {year: sum(sorted(v)) if v else math.nan for year, v in by_year.items()}
            for name, by_year in parts.items()
        }
        return pd.DataFrame(sums).sort_index()

    def _take_out(self, total: Subtotal) -> None:
        """Where a part is missing, the total says how much it was."""
        grid, table, name = self._grid, self.table, total.name
        others = table.drop(columns=name)
        if not ((table[name] > 0) & (others.sum(axis=1) > 0)).any():
            return  # It stands for the years before the catch was split.
        row, column = self._first_cells[name]
        if not total.is_sure or total.misfits:
            refusal = total.refusal(self._roles, flag_without(grid, self._groups, row, column))
            if not self._groups:
                refusal.choices[f"the catch: '{name}'"] = mapping("catch", name)
            raise refusal
        parts = table[list(total.parts)]
        rest = table[name] - parts.sum(axis=1)
        is_short = (parts.isna().any(axis=1) | (parts.sum(axis=1) == 0)) & (
            rest > 0.01 * table[name]
        )
        for year in table.index[is_short | (parts.isna().all(axis=1) & (rest == 0))]:
            part = parts.loc[year].fillna(-1).idxmin()
            others.loc[year, part] = rest[year]
            for each in total.parts:
                self._empty.get(each, set()).discard(year)
        self.table = others
        years = listed(table.index[is_short])
        stands = f", except to stand for them in {years}" if years else ""
        grid.notes.append(f"{grid.label}: '{name}' is {total}, and was left out{stands}.")
        if not self._groups:
            self._roles.withdraw(column, f"it is {total}")

    def yearly_sums(self) -> tuple[float, ...]:
        grid, table = self._grid, self.table
        if missing := table.index[table.isna().all(axis=1)].tolist():
            is_at_start = missing == table.index[: len(missing)].tolist()
            choices = {"the catch starts later": rows("exclude", grid.title(grid.key), *missing)}
            raise self._roles.refusal(
                f": the catch of {listed(missing)} is missing; write 0 if it was none.",
                choices if is_at_start else {},
            )
        self._refuse_large_gaps()
        grid.notes += [
            f"{grid.label}: '{name}' is empty in {listed(sorted(years))}, which was taken as no "
            "catch."
            for name, years in sorted(self._empty.items())
            if years and name in table
        ]
        return tuple(float(sum(sorted(values))) for values in table.fillna(0).to_numpy())

    def _refuse_large_gaps(self) -> None:
        """Empty cells before a fleet starts, or after it ends, are no catch. But one amid its
        catches, or in the last year, is more likely a catch that is not known."""
        table = self.table
        is_empty = pd.DataFrame({n: table.index.isin(self._empty.get(str(n), ())) for n in table})
        is_empty = is_empty.set_axis(table.index) & table.isna()
        before, after = table.shift(), table.bfill()
        after.iloc[-1] = before.iloc[-1]
        likely = before.where(is_empty & (after > 0))
        for year in table.index[likely.sum(axis=1) > _SMALL_SHARE * before.sum(axis=1)]:
            raise LamnaError(
                f"{self._grid.label}: {quoted(likely.loc[year].dropna().index)} is empty in "
                f"{year:.7g}, so the whole catch is unknown. Write 0 if it was none, or else an "
                "estimate."
            )
