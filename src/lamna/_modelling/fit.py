"""What a family's fit provides. Given that, it gets every check, peel and ensemble."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.arrays import Array, lognormal_interval, z_of
from lamna._core.errors import LamnaError
from lamna._core.frames import as_text
from lamna._core.priors import Prior
from lamna._engines.interface import SAMPLER_STATISTICS
from lamna._engines.record import Record, Settings
from lamna._modelling.checks import Check
from lamna._modelling.model import Model
from lamna._modelling.posterior import Key
from lamna._modelling.summaries import Summaries
from lamna._tables.checked import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summaries):
    """`tree` holds the draws, with the sampler's record in its attributes."""

    tree: xr.DataTree
    settings: Settings
    model: Model

    @abstractmethod
    def predictions(self) -> pd.DataFrame:
        """A row for each observation: series, year, observed, predicted, held_out."""

    @abstractmethod
    def fitted_draws(self) -> Array:
        """By draw and row of `predictions`."""

    @abstractmethod
    def replicates(self, count: int, seed: int) -> Array:
        """New observations from the posterior, by replicate and row of `predictions`."""

    @abstractmethod
    def prior_replicates(self, count: int, seed: int) -> Array:
        """The same from the priors."""

    @abstractmethod
    def parameter_draws(self) -> dict[str, tuple[Prior, Array]]:
        """Each estimated parameter that has a proper prior, with its draws."""

    @abstractmethod
    def log_likelihood(self) -> tuple[pd.DataFrame, Array]:
        """The series, year and observed of each fitted value, and their log densities by draw."""

    def residuals(self) -> pd.DataFrame:
        """With the columns series, year and residual, in order of year."""
        table = self.predictions().query("not held_out")
        return table.assign(residual=np.log(table["observed"] / table["predicted"]))

    def build_biomass_index(self) -> Observations:
        """Return the yearly biomass estimates, as an index for another model."""
        raise LamnaError(f"only a survey model's fit can be an index; got a {type(self).__name__}")

    def findings(self) -> list[Check]:
        """The checks that only this family has."""
        return []

    def tracks(self) -> dict[Key, Array]:
        """The series to compare among peels, as quantiles at LEVELS by year."""
        return self._quantiles

    @property
    def base_model(self) -> Model:
        return self.model

    @property
    def idata(self) -> xr.DataTree:
        """The draws, for ArviZ."""
        return self.tree

    @property
    def facts(self) -> dict[str, Any]:
        return dict(json.loads(self.tree.attrs["facts"]))

    @property
    def problems(self) -> list[str]:
        """Why the fit cannot be trusted; empty if it passed every convergence check."""
        return list(self.facts["problems"])

    @property
    def converged(self) -> bool:
        return not self.problems

    def attempts(self) -> pd.DataFrame:
        """The settings and diagnostics of each try at sampling; the last one is the fit."""
        return pd.DataFrame(self.facts["attempts"])

    @property
    def warnings(self) -> list[str]:
        """Estimates that reached a limit, such as a process error that collapsed to zero."""
        return list(self.facts.get("warnings", []))

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should know, though it is no fault."""
        return list(self.facts.get("notes", []))

    def models(self) -> pd.DataFrame:
        """One row: the diagnostics, then each quantity's estimate."""
        summary = self.summary()
        estimates = dict(zip(summary["quantity"], summary["estimate"], strict=True))
        return pd.DataFrame([{"model": 1, "weight": 1.0, **diagnostics(self.facts), **estimates}])

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED: " + "; ".join(self.problems)
        table = as_text(self.summary()) if self.converged else ""
        return "\n".join(
            [f"{type(self).__name__}, {verdict}", *self.warnings, *self.notes, table]
        ).strip()


def diagnostics(facts: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of `models.csv` that say how a fit went."""
    last = facts["attempts"][-1] if facts["attempts"] else {}
    measures = ("divergences", "max_rhat", "min_ess_bulk", "min_ess_tail", "min_bfmi")
    return {
        "converged": not facts["problems"],
        **{name: last.get(name, np.nan) for name in measures},
        "cpu_seconds": facts["cpu_seconds"],
        "attempts": max(len(facts["attempts"]), 1),
        "problems": "; ".join(facts["problems"]),
    }


def crash_facts(reason: str) -> dict[str, Any]:
    return {"attempts": [], "problems": [f"crashed: {reason}"], "cpu_seconds": np.nan}


def data_tree(record: Record, groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    groups = dict(groups)
    if "diverging" in record.arrays:
        chains, draws = record.arrays["diverging"].shape
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        statistics = {name: (tuple(coords), record.arrays[name]) for name in SAMPLER_STATISTICS}
        groups["sample_stats"] = xr.Dataset(statistics, coords)
        groups["sample_stats"]["diverging"] = groups["sample_stats"]["diverging"] > 0
        groups["posterior"] = groups["posterior"].assign_coords(coords)
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs={"facts": json.dumps(record.facts)}), **groups}
    )


def observed_data(table: pd.DataFrame) -> xr.Dataset:
    coords = {name: ("observation", table[name].tolist()) for name in ("series", "year")}
    return xr.Dataset({"observed": ("observation", table["observed"].to_numpy())}, coords)


def with_observed_interval(table: pd.DataFrame, log_sd: Array, width: float) -> pd.DataFrame:
    with np.errstate(divide="ignore"):  # A survey may have seen nothing.
        own = lognormal_interval(np.log(table["observed"].to_numpy()), log_sd, z_of(width))
    return table.assign(observed_lower=own["lower"], observed_upper=own["upper"])


def flat(variable: xr.DataArray | xr.DataTree) -> Array:
    """A posterior variable with its chains end to end."""
    values = np.asarray(variable, dtype=float)
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
