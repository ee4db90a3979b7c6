"""Reading catch, effort and indices at any time, for models in continuous time."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lamna._core.errors import LamnaError, listed
from lamna._tables.annual import rows_by_key
from lamna._tables.auxiliary import auxiliary_columns
from lamna._tables.catches import catch_columns
from lamna._tables.checked import Catches, Observations
from lamna._tables.fleets import Fleets, Known
from lamna._tables.groups import group_columns
from lamna._tables.known_headers import ABUNDANCES, Kind
from lamna._tables.observations import index_series
from lamna._tables.opening import open_table
from lamna._tables.part_year import part_year
from lamna._tables.roles import BY_HEADER, Roles
from lamna._tables.series import read_series
from lamna._tables.sheet_choice import TIMED_CATCH, TIMED_EFFORT, TIMED_INDICES
from lamna._tables.source import Source
from lamna._tables.timed_series import Timed, durations, snapped
from lamna._tables.years import Time

_HEADERS = {
    "sd_factor": ("stdevfac", "stdevfacC", "stdevfacI", "stdevfacE", "sd_factor"),
    "duration": ("dtc", "dte", "duration"),
    "quarter": ("quarter", "qtr", "trimestre"),
}


def from_annual(given: Catches | Observations, label: str = "") -> Timed:
    if isinstance(given, Catches):
        columns = {"time": given.year, "duration": 1.0, "value": given.catch, "factor": 1.0}
        table = pd.DataFrame({"name": "catch", **columns})
        return Timed.of(table, label or "catch", notes=given.notes, readings=given.readings)
    return _as_timed(given, np.ones(len(given.name)), label or "indices")


def read_timed_catches(source: Source) -> tuple[Timed, Known]:
    """An empty cell is an unknown catch. Dates and months within a year are added up."""
    roles = open_table(source, TIMED_CATCH)
    grid, extras = roles.grid, _Extras(roles)
    groups = group_columns(roles)
    columns = catch_columns(roles, roles.numbers())
    rows = rows_by_key(grid, groups, may_be_dated=True)
    fleets = Fleets(roles, groups, columns, extras.start)
    fleets.table, every = fleets.table.dropna(how="all"), fleets.table.index
    sums = pd.Series(fleets.yearly_sums(), fleets.table.index, dtype=float).reindex(every)
    known = [dict(sums.dropna()), *fleets.known]
    table = extras.table("catch", sums)
    is_decimal = any(time.form == "decimal" for time in grid.times.values())
    if not is_decimal and (part := part_year(grid, groups, rows)):
        if share := part.share_of_year(columns):
            table.loc[table.index[-1], "duration"] = share
        else:
            table = table[:-1]
        did = (
            f"covers {12 * share:.0f} months" if share else "is left out, as the catch is seasonal"
        )
        grid.notes.append(f"{grid.label}: {max(rows)} is not over, and {did}.")
    starts, ends = table["time"].to_numpy()[1:], (table["time"] + table["duration"]).to_numpy()[:-1]
    if gaps := [f"{a:.7g} to {b:.7g}" for a, b in zip(ends, starts, strict=True) if b > a + 0.01]:
        raise LamnaError(
            f"{grid.label}: no row covers {listed(gaps)}. Add rows: with 0 if there was no "
            "fishing, or with an empty cell if the catch is unknown."
        )
    return extras.timed(table), known


def read_timed_effort(source: Source) -> Timed:
    roles = open_table(source, TIMED_EFFORT)
    extras = _Extras(roles)
    series = read_series(roles, partial(auxiliary_columns, "effort"))
    if len(series.names) > 1:
        raise roles.refusal(
            f" has {len(series.names)} series of effort, and the model takes one, of all fleets.",
            {f"without '{name}'": series.flag_without(name) for name in series.names[:4]},
        )
    if series.points[0].spread:
        raise LamnaError(f"{roles.grid.label}: effort takes no errors, but a column sd_factor")
    values = pd.Series(
        [p.value for p in series.points], [extras.start(p.row) for p in series.points]
    )
    return extras.timed(extras.table("effort", values.groupby(level=0).sum()))


def read_timed_indices(source: Source, catches: Known | None = None) -> Timed:
    roles = open_table(source, TIMED_INDICES)
    extras = _Extras(roles, is_snapshot=True)
    indices, rows = index_series(roles, None, catches)
    if indices.has_errors and "sd_factor" in extras.columns:
        raise LamnaError(f"{roles.grid.label} has both errors and sd factors: leave one out")
    return _as_timed(
        indices, np.array([extras.number("sd_factor", r, 1.0) for r in rows]), roles.grid.label
    )


def has_only_effort(source: Source) -> bool:
    """Whether a table that may have held indices has effort, and nothing that could be one."""
    roles = open_table(source, TIMED_INDICES)
    _Extras(roles)
    kinds = {roles.grid.headers[column].kind for column in roles.numbers()}
    has_index = kinds & {*ABUNDANCES, Kind.VALUE, Kind.UNKNOWN, Kind.GEAR}
    return Kind.EFFORT in kinds and not (has_index or "value" in roles.grid.table.columns)


def _as_timed(indices: Observations, factors: np.ndarray, label: str) -> Timed:
    table, notes = indices.frame(), list(indices.notes)
    if indices.has_errors:
        factors = (table["error"] / table.groupby("name")["error"].transform("mean")).to_numpy()
        notes.append(
            f"{label}: each SE, over its index's mean SE, is a factor on the estimated sd."
        )
    table = table.assign(
        time=table["year"] + table.get("timing", 0.0), duration=0.0, factor=factors
    )
    columns = ["name", "time", "duration", "value", "factor"]
    return Timed.of(table[columns], label, notes=notes, readings=indices.readings)


class _Extras:
    """The columns that only these tables have. A quarter becomes a part of each row's time."""

    def __init__(self, roles: Roles, *, is_snapshot: bool = False) -> None:
        self.roles, grid = roles, roles.grid
        self.columns: dict[str, int] = {}
        for role, names in _HEADERS.items():
            named = [i for name in names for i in grid.all_named(name) if i in roles.open()]
            if len(found := grid.mapped(role) or named) > 1:
                raise LamnaError(
                    f"{grid.label} has {len(found)} columns of {role}: ignore all but one"
                )
            for column in found:
                self.columns[role] = column
                roles.give(column, role, BY_HEADER)
        is_dated = all(t.form == "date" and t.share % 0.25 == 0.125 for t in grid.times.values())
        for row, time in grid.times.items() if is_dated or "quarter" in self.columns else ():
            start = time.share - 0.125 if is_dated else (self._quarter(row) - 1) / 4
            grid.times[row] = Time(time.year, "decimal", start + 0.125 * is_snapshot)
        self._is_quarterly = is_dated or "quarter" in self.columns

    def _quarter(self, row: int) -> int:
        grid, column = self.roles.grid, self.columns["quarter"]
        text = grid.name(row, column).casefold().lstrip("qt")
        if text not in ("1", "2", "3", "4"):
            raise grid.problem(row, column, "this is not a quarter from 1 to 4")
        return int(text)

    def start(self, row: int) -> float:
        time = self.roles.grid.times[row]
        return time.year + time.share * (time.form == "decimal")

    def number(self, role: str, row: int, default: float) -> float:
        if role not in self.columns:
            return default
        found = self.roles.grid.number(row, self.columns[role])
        return np.nan if found is None else found

    def table(self, name: str, values: pd.Series[float]) -> pd.DataFrame:
        """From values by their time."""
        times = values.index.to_numpy(dtype=float)
        table = pd.DataFrame({"name": name, "time": times})
        table["duration"] = 0.25 if self._is_quarterly else durations(snapped(times))
        if "duration" in self.columns:
            table["duration"] = table["time"].map(self._by_time("duration", np.nan))
        table["value"] = values.to_numpy()
        return table.assign(factor=table["time"].map(self._by_time("sd_factor", 1.0)))

    def timed(self, table: pd.DataFrame) -> Timed:
        grid = self.roles.grid
        readings = (self.roles.reading(),)
        return Timed.of(table, grid.label, notes=grid.notes, readings=readings)

    def _by_time(self, role: str, default: float) -> Callable[[float], float]:
        grid, found = self.roles.grid, dict[float, float]()
        for row in grid.rows:
            number = self.number(role, row, default)
            if not np.isnan(number) and found.setdefault(self.start(row), number) != number:
                raise grid.problem(row, self.columns[role], "another row of that time differs here")
        return lambda time: found.get(time, np.nan)
