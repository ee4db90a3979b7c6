"""Checked catch, effort or indices at any time, whether from a table or from SPiCT's list."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, listed
from lamna._tables.reading import FromTables, Reading

_NEXT_TO_NOTHING = 0.01
# Tables that are made for models of logs often have 0.001, or the like, where the catch was zero.
_PLACEHOLDER = 1e-4  # of the median


class Timed(FromTables):
    """Values over a `duration` from each `time`; an index's have none. `factor` scales the sd.

    unknown_until: where the series' last rows were empty, the end of those rows.
    """

    name: tuple[str, ...]
    time: tuple[float, ...]
    duration: tuple[float, ...]
    value: tuple[PositiveFloat, ...]
    factor: tuple[PositiveFloat, ...]
    unknown_until: float | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        label: str,
        notes: Sequence[str] = (),
        readings: Sequence[Reading] = (),
        placeholder: float = _PLACEHOLDER,
    ) -> Self:
        """A missing or negative value is unknown. A zero catch or effort is no fishing, and so is
        one below the share `placeholder` of the median."""
        table = table.iloc[np.lexsort(np.array([table["time"], pd.factorize(table["name"])[0]]))]
        table = table.reset_index(drop=True)
        if not (table["value"] > 0).any():
            raise LamnaError(f"{label} has no value of '{table['name'].iloc[0]}' above zero")
        notes, is_known = list(notes), table["value"] >= 0
        for what, rows in (("missing", ~is_known), ("zero", table["value"] == 0)):
            for name, times in table["time"][rows].groupby(table["name"], sort=False):
                where = f"{label}: '{name}' is {what} in {listed(f'{t:.7g}' for t in times)}"
                if what == "zero" and not table["duration"].any():
                    raise LamnaError(f"{where}, which has no log. Write NA to leave it out.")
                taken = "next to no fishing" if what == "zero" else "unknown"
                notes.append(f"{where}, which is taken as {taken}.")
        last = table.iloc[-1]
        until = None if is_known.iloc[-1] else last["time"] + np.nan_to_num(last["duration"])
        table = table[is_known]
        for name, time in table.loc[~(table["factor"] > 0), ["name", "time"]].to_numpy():
            raise LamnaError(f"{label}: '{name}' needs an sd factor above zero in {time:.7g}")
        for name, time in table.loc[table["duration"].isna(), ["name", "time"]].to_numpy():
            raise LamnaError(f"{label}: '{name}' has no duration in {time:.7g}")
        if table["duration"].all():
            table = table.assign(time=snapped(table["time"]), duration=snapped(table["duration"]))
            raised = _without_zeros(table, placeholder)
            if len(times := table["time"][(raised > table["value"]) & (table["value"] > 0)]):
                notes.append(
                    f"{label}: '{table['name'].iloc[0]}' is all but zero in "
                    f"{listed(f'{t:.7g}' for t in times)}, which is taken as next to no fishing."
                )
            table = table.assign(value=raised)
        columns: dict[str, Any] = {str(key): values.tolist() for key, values in table.items()}
        return cls(
            **columns,
            unknown_until=until,
            notes=tuple(dict.fromkeys(notes)),
            readings=tuple(readings),
        )

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.name))

    def frame(self) -> pd.DataFrame:
        columns = ("name", "time", "duration", "value", "factor")
        return pd.DataFrame({name: getattr(self, name) for name in columns})


def _without_zeros(table: pd.DataFrame, placeholder: float) -> pd.Series[float]:
    """The model is of logs, so a zero becomes a small part of the values around it. Far less would
    pass for a leap in F, and widen every year's."""
    values, rates = table["value"], table["value"] / table["duration"]
    is_fished = rates > placeholder * rates[rates > 0].median()
    around = np.interp(table["time"], table["time"][is_fished], rates[is_fished])
    return values.where(is_fished, values.clip(_NEXT_TO_NOTHING * around * table["duration"]))


def snapped(years: Array | pd.Series[float]) -> Array:
    """With any rounded month, such as 0.08, made exact."""
    months = np.round(12 * np.asarray(years)) / 12
    return np.where((np.abs(years - months) < 0.004) & (months > 0), months, years)


def durations(times: Array) -> Array:
    """Each covers the time to the next, or at most a year. The last is as long as its like a
    year before, or else as the one before it."""
    starts, places = np.unique(times, return_inverse=True)
    lengths = np.minimum(np.diff(starts), 1)
    alike = lengths[np.abs(starts[:-1] + 1 - starts[-1]) < 0.01]
    return np.asarray(np.r_[lengths, np.r_[1, lengths, alike][-1]][places])
