"""What a closed loop found."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.arrays import INTERVAL_COLUMNS, Array, interval
from lamna._core.frames import as_text, flagged
from lamna._modelling.model import Span
from lamna._modelling.status import Status
from lamna.management._options import LoopPlan
from lamna.management._performance import statistics

_SERIES = ("d_over_dmsy", "u_over_umsy", "catch", "removals", "limit")

MAIN_STATISTICS = ("p_green", "p_below_limit", "p_collapsed", "mean_catch", "catch_variability")


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop:
    """`paths` has every replicate, by truth, procedure, replicate and year.

    Attributes:
        tuning: a row for each tuned procedure, with its multiple and whether it `reached` its
            target.
        failures: a row for each failed fit, with the reason.
        problems: why the fit that gave the truths cannot be trusted.

    Examples:
        >>> loop.performance()
    """

    plan: LoopPlan
    paths: xr.Dataset
    tuning: pd.DataFrame
    failures: pd.DataFrame
    notes: list[str]
    problems: list[str]

    @property
    def years(self) -> Array:
        return self.paths["year"].to_numpy()

    @property
    def periods(self) -> dict[str, Span]:
        return self.plan.spans(int(self.years[0]))

    def _runs(self) -> Iterator[tuple[dict[str, str], dict[str, Array]]]:
        arrays = {str(name): values.to_numpy() for name, values in self.paths.items()}
        for i, truth in enumerate(self.plan.truths):
            for j, procedure in enumerate(self.plan.procedures):
                own = {name: values[i, j] for name, values in arrays.items()}
                yield {"truth": truth, "procedure": procedure}, own

    @cached_property
    def _performance(self) -> pd.DataFrame:
        rows = []
        for labels, paths in self._runs():
            for period, (first, last) in self.periods.items():
                within = (self.years >= first) & (self.years <= last)
                found = statistics(paths, within, self.plan.limit)
                rows += [[*labels.values(), name, period, *each] for name, each in found.items()]
        columns = ["truth", "procedure", "statistic", "period", *INTERVAL_COLUMNS]
        return pd.DataFrame(rows, columns=columns)

    def performance(self) -> pd.DataFrame:
        """The table of `performance.csv`. Its intervals are 95% ones, of Monte Carlo error."""
        return flagged(self._performance.copy(), self.problems)

    def series(self, level: float = 0.95) -> pd.DataFrame:
        """The median and the central interval of the replicates in each year."""
        tables = [
            pd.DataFrame(
                {
                    **labels,
                    "quantity": name,
                    "year": self.years,
                    **interval(paths[name], level=level),
                }
            )
            for labels, paths in self._runs()
            for name in _SERIES
        ]
        return flagged(pd.concat(tables, ignore_index=True), self.problems)

    def kobe(self) -> pd.DataFrame:
        """The share of replicates in each quadrant of the Kobe plot, in each year."""
        tables = []
        for labels, paths in self._runs():
            quadrants = Status(paths["d_over_dmsy"], paths["u_over_umsy"]).in_quadrants()
            chances = {name: np.mean(each, axis=0) for name, each in quadrants.items()}
            tables.append(pd.DataFrame({**labels, "year": self.years, **chances}))
        return flagged(pd.concat(tables, ignore_index=True), self.problems)

    def overview(self) -> pd.DataFrame:
        """The estimates of the main statistics, in columns."""
        keys = ["truth", "period", "procedure"]
        shown = [*MAIN_STATISTICS, "failed_fits"]
        wide = self._performance.pivot(index=keys, columns="statistic", values="estimate")
        order = [list(self.plan.truths), list(self.periods), list(self.plan.procedures)]
        wide = wide.loc[pd.MultiIndex.from_product(order, names=keys)].filter(shown)
        return flagged(wide.rename_axis(columns=None).reset_index(), self.problems)

    def __repr__(self) -> str:
        head = f"ClosedLoop, {self.plan.replicates} replicates"
        return "\n".join([head, as_text(self.overview()), *self.notes])
