"""The tables of a retrospective, and the statistics that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, listed, suggestion
from lamna._core.frames import flagged

Scale = Literal["natural", "log"]
POOLED = 0
_LEAST_NAIVE_ERROR = 0.1
_UNCHECKED = "exploitation_rate"  # Its pattern only mirrors that of biomass.


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    """Peel 0 is the full fit. A single fit is model 1; model 0 is an ensemble as a whole.

    A statistic is NaN for a model with a failed peel, unless `skip_failed` is set. The columns
    `peels_used` and `peels_failed` say what each average is over.

    Attributes:
        peels: model, peel, last_data_year, next_year, converged, and each peel's diagnostics.
        series: model, peel, and the columns of `series.csv`.
        predictions: model, peel, series, year, observed, predicted.

    Examples:
        >>> peels.mohns_rho()
        >>> peels.mase()
    """

    headline: str
    peels: pd.DataFrame
    series: pd.DataFrame
    predictions: pd.DataFrame

    @cached_property
    def problems(self) -> list[str]:
        """Why the full fit, or the ensemble as a whole, cannot be trusted."""
        full = self.peels.query("peel == 0").sort_values("model").iloc[0]
        if full["model"] == POOLED and full.get("warnings"):
            return [full["warnings"]]
        return [] if full["converged"] else [full.get("problems", "the full fit failed")]

    @property
    def notes(self) -> list[str]:
        """Where the peels were counted from, and which models have fewer."""
        by_years: dict[tuple[int, ...], list[int]] = {}
        own = self.peels.query(f"model != {POOLED}")
        for model, years in own.groupby("model")["last_data_year"]:
            by_years.setdefault(tuple(years), []).append(cast(int, model))
        notes = []
        for (last, *ends), models in by_years.items():
            whose = f" of model {listed(models)}" if len(by_years) > 1 else ""
            notes.append(
                f"The peels{whose} end in {listed(ends)}: they are counted back from {last}, the "
                "last year with an observation."
            )
        return notes

    def differences(self, quantity: str | None = None, *, group: str = "total") -> pd.DataFrame:
        """For each peel: its relative difference from the full fit in its last year (`rho`) and
        in the next (`forecast_rho`), and whether its last value is in the full fit's interval."""
        quantity = quantity or self.headline
        for column, name in (("quantity", quantity), ("group", group)):
            if name not in (known := self.series[column].unique()):
                raise LamnaError(f"the peels have no {column} '{name}'. {suggestion(name, known)}")
        series = self.series[
            (self.series["quantity"] == quantity) & (self.series["group"] == group)
        ]
        series = series.set_index(["model", "peel", "year"])
        table = self.peels.query("peel > 0").filter(
            ["model", "peel", "last_data_year", "converged"]
        )

        def at(column: str, *, full: bool, ahead: int = 0) -> Array:
            peel = 0 * table["peel"] if full else table["peel"]
            keys = [table["model"], peel, table["last_data_year"] + ahead]
            return series[column].reindex(pd.MultiIndex.from_arrays(keys)).to_numpy()

        last = at("estimate", full=False)
        forecast = at("estimate", full=False, ahead=1)
        table["rho"] = last / at("estimate", full=True) - 1
        table["forecast_rho"] = forecast / at("estimate", full=True, ahead=1) - 1
        table["covered"] = (at("lower", full=True) <= last) & (last <= at("upper", full=True))
        table["quantity"] = quantity
        return flagged(table.reset_index(drop=True), self.problems)

    def mohns_rho(
        self, quantity: str | None = None, *, group: str = "total", skip_failed: bool = False
    ) -> pd.DataFrame:
        """The mean relative difference in each peel's last year."""
        return self._mean("rho", "mohns_rho", quantity, group, skip_failed)

    def every_rho(self) -> pd.DataFrame:
        """Mohn's rho for each model, by quantity and group."""
        shown = self.series.loc[self.series["quantity"] != _UNCHECKED, ["quantity", "group"]]
        tables = [
            self.mohns_rho(quantity, group=group).assign(quantity=quantity, group=group)
            for quantity, group in shown.drop_duplicates().to_numpy()
        ]
        columns = ["model", "quantity", "group", "mohns_rho", "peels_used", "peels_failed"]
        return flagged(pd.concat(tables, ignore_index=True)[columns], self.problems)

    def forecast_rho(
        self, quantity: str | None = None, *, group: str = "total", skip_failed: bool = False
    ) -> pd.DataFrame:
        """The mean relative difference in the year after each peel's last."""
        return self._mean("forecast_rho", "forecast_rho", quantity, group, skip_failed)

    def coverage(
        self, quantity: str | None = None, *, group: str = "total", skip_failed: bool = False
    ) -> pd.DataFrame:
        """The share of peels whose last value lies in the full fit's 95% interval."""
        return self._mean("covered", "coverage", quantity, group, skip_failed)

    def _mean(
        self, column: str, name: str, quantity: str | None, group: str, skip_failed: bool
    ) -> pd.DataFrame:
        table = self.differences(quantity, group=group).query("converged")
        means = table[column].astype(float).groupby(table["model"]).mean()
        counts = self._counts()
        return self._voided(
            counts.assign(**{name: counts["model"].map(means)}), [name], skip_failed
        )

    def _counts(self) -> pd.DataFrame:
        peeled = self.peels[self.peels["peel"] > 0].groupby("model")["converged"]
        return pd.DataFrame(
            {"peels_used": peeled.sum(), "peels_failed": peeled.size() - peeled.sum()}
        ).reset_index()

    def _voided(self, table: pd.DataFrame, columns: list[str], skip_failed: bool) -> pd.DataFrame:
        full_failed = self.peels.query("peel == 0 and not converged")["model"]
        void = table["model"].isin(full_failed) | ((table["peels_failed"] > 0) & (not skip_failed))
        table.loc[void, columns] = np.nan
        return flagged(table, self.problems)

    def hindcasts(self) -> pd.DataFrame:
        """Each observation just after a peel's end, that peel's prediction, and the naive one."""
        table = self.predictions[self.predictions["observed"] > 0].sort_values(
            "year", kind="stable"
        )
        table = table.assign(naive=table.groupby(["model", "peel", "series"])["observed"].shift())
        ends = self.peels.loc[self.peels["peel"] > 0, ["model", "peel", "next_year", "converged"]]
        table = table.merge(ends.rename(columns={"next_year": "year"}))
        table = table.dropna(subset=["naive", "predicted"])
        return flagged(
            table.sort_values(["model", "series", "year"], ignore_index=True), self.problems
        )

    def mase(
        self, scale: Scale = "natural", *, adjusted: bool = False, skip_failed: bool = False
    ) -> pd.DataFrame:
        """The mean absolute error of the hindcasts over that of the previous observation.

        Below 1, the model beats that naive forecast. The series "joint" pools them all. On the
        natural scale, errors are relative to their series' mean, so that units do not matter.
        `adjusted` counts no naive error as less than 0.1.
        """
        if scale not in ("natural", "log"):
            raise LamnaError(f'scale must be "natural" or "log", not {scale!r}')
        table = self.hindcasts().query("converged")
        values = table[["observed", "predicted", "naive"]]
        if scale == "log":
            values = values.apply(np.log)
        else:
            full = self.predictions.query("peel == 0").groupby(["model", "series"])["observed"]
            keys = pd.MultiIndex.from_frame(table[["model", "series"]])
            values = values.div(full.mean().reindex(keys).to_numpy(), axis=0)
        misses = values.sub(values["observed"], axis=0).abs()
        naive = misses["naive"].clip(lower=_LEAST_NAIVE_ERROR if adjusted else 0)
        errors = table[["model", "series"]].assign(error=misses["predicted"], naive_error=naive)
        both = pd.concat([errors, errors.assign(series="joint")])
        groups = both.groupby(["model", "series"], sort=False)
        table = groups.mean().assign(hindcasts=groups.size()).reset_index()
        table.insert(2, "mase", table["error"] / table["naive_error"])
        table = table.merge(self._counts()).sort_values("model", kind="stable", ignore_index=True)
        return self._voided(table, ["mase"], skip_failed)

    def scores(self) -> pd.DataFrame:
        """A row for each model, with the headline quantity's statistics and the joint MASEs."""
        table = self.mohns_rho().merge(self.forecast_rho()).merge(self.coverage())
        for name, mase in (
            ("mase", self.mase()),
            ("mase_log", self.mase("log")),
            ("mase_log_adjusted", self.mase("log", adjusted=True)),
        ):
            joint = mase[mase["series"] == "joint"].drop_duplicates("model", keep="last")
            table[name] = table["model"].map(joint.set_index("model")["mase"]).astype(float)
        return flagged(table.drop(columns="warning", errors="ignore"), self.problems)

    def __repr__(self) -> str:
        return f"Retrospective of {self.headline}\n{self.scores().round(3).to_string(index=False)}"
