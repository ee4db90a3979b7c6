"""A fitted production model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.arrays import LEVELS, Array, interval
from lamna._core.frames import flagged
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, Prior, prior_for
from lamna._core.seeds import derived_seed
from lamna._engines.interface import SAMPLER_STATISTICS
from lamna._engines.parameters import Parameters
from lamna._engines.record import Record
from lamna._engines.stan_model import Run
from lamna._families.production.design import CORE, FIRST_EXTRA, PROCESS_SD, Design, K, R, design_of
from lamna._families.production.dynamics import next_depletion
from lamna._families.production.left_out import left_out_densities
from lamna._families.production.observations import log_creep, log_sds, with_mean_se
from lamna._families.production.options import ProductionOptions
from lamna._families.production.productivity import reference_r
from lamna._families.production.simulation import prior_stocks
from lamna._families.production.stock import PEELED, REFERENCE_FACTORS, Stock
from lamna._families.production.timing import at_times
from lamna._modelling.fit import Fit, data_tree, flat, observed_data, with_observed_interval
from lamna._modelling.posterior import Key

_OBSERVED = ["series", "year", "observed", "se", "held_out"]


def _by_stem(names: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(stem_of(name), []).append(name)
    return found


def kept_draws(design: Design, parameters: Parameters, run: Run) -> dict[str, Array]:
    """Seven figures are ample for the series, and halve an ensemble's memory and files."""
    values = parameters.drawn(run, design.parameter_order)
    sd = np.moveaxis(
        design.process_sds(values[..., PROCESS_SD]).reshape(-1, *run["lp"].shape), 0, 2
    )
    biomass = values[..., [K]] * np.exp(run["log_depletion"])
    series = {
        "log_depletion": run["log_depletion"],
        "removals": run["exploitation_rate"] * biomass,
        "process_z": run["process_error"] / np.where(sd > 0, sd, np.inf),
    }
    others = (*SAMPLER_STATISTICS, "log_q", "r_factor")
    kept = {name: run[name] for name in others if name in run} | {"parameters": values}
    return kept | {name: each.astype(np.float32) for name, each in series.items()}


def draws_tree(model: ProductionOptions, record: Record) -> xr.DataTree:
    design, arrays, draws = design_of(model), record.arrays, ("chain", "draw")
    leading = arrays["parameters"]
    variables: dict[str, Any] = {
        name: (draws, leading[..., i])
        for i, name in enumerate(design.parameter_order[:FIRST_EXTRA])
        if name
    }
    variables["process_z"] = ((*draws, "year"), arrays["process_z"])
    is_after_catch = design.years > model.catch.year[-1]
    variables["removals"] = ((*draws, "year"), np.where(is_after_catch, np.nan, arrays["removals"]))
    variables["depletion"] = ((*draws, "year"), np.exp(arrays["log_depletion"]))
    if model.productivity.varies:
        variables["yearly_r"] = (
            (*draws, "year"),
            leading[..., [R]] * arrays["r_factor"],
        )
    coords: dict[str, Any] = {"year": design.years}
    groups, first_optional = {}, FIRST_EXTRA + len(design.extra_names)
    for stem, names in _by_stem(design.optional_names).items():
        own = leading[..., [design.parameter_order.index(name) for name in names]]
        if names == [stem]:
            variables[stem] = (draws, own[..., 0])
        else:
            variables[stem], coords[f"{stem}_group"] = ((*draws, f"{stem}_group"), own), names
    if design.q_names:
        variables["extra_sd"] = (
            (*draws, "extra_sd_group"),
            leading[..., FIRST_EXTRA:first_optional],
        )
        variables["q"] = ((*draws, "q_group"), np.exp(arrays["log_q"]))
        coords |= {"extra_sd_group": design.extra_names, "q_group": design.q_names}
    if len(design.used):
        groups["observed_data"] = observed_data(design.observations)
    groups["posterior"] = xr.Dataset(variables, coords)
    return data_tree(record, groups)


def _by_row(table: pd.DataFrame, stem: str, draws: dict[str, Array]) -> Array:
    """A group's parameter by draw and observation; NaN where a peel left it no data."""
    unknown = np.full(len(draws["K"]), np.nan)
    columns = [draws.get(name, unknown) if name else np.zeros(len(unknown)) for name in table[stem]]
    return np.array(columns).reshape(-1, len(unknown)).T


def _seen(design: Design, table: pd.DataFrame, stock: Stock, parameters: dict[str, Array]) -> Array:
    """What each observation is in proportion to, by draw and observation."""
    times = table["time"].to_numpy(dtype=int), table["timing"].to_numpy(dtype=float)
    biomass = stock.by_year("biomass")
    seen = np.exp(at_times(np.log(biomass), *times)) if times[1].any() else biomass[:, times[0]]
    for number, quantity in enumerate(design.quantities):
        rate, depletion = (stock.by_year(name).T for name in ("exploitation_rate", "depletion"))
        rows = table["source"].to_numpy() == number
        values = quantity.values(rate, depletion, stock.dynamics)
        seen[:, rows] = (design.windows(table[rows]) @ values).T
    estimated = _by_row(table, "creep", parameters) if any(table["creep"]) else 0.0
    return np.asarray(seen * np.exp(log_creep(table, estimated)))


@dataclass(frozen=True, eq=False, repr=False)
class ProductionFit(Fit):
    """What `ProductionModel.fit` returns: the posterior, with tables of it.

    Examples:
        >>> fit.summary()
        >>> fit.series()
    """

    model: ProductionOptions

    @property
    def notes(self) -> list[str]:
        """With a floor or the cap, these say how often it let a stock survive its catch."""
        stock, floor = self.posterior, self._design.floor
        rate = stock.by_year("exploitation_rate")
        if floor:
            expected = next_depletion(stock.dynamics, stock.draws["depletion"].T, rate.T)[:-1]
            share, limit = (expected <= floor).any(axis=0).mean(), "the floor on depletion"
        elif self._design.is_capped:
            share, limit = (rate > 1 - 1e-5).any(axis=1).mean(), "the cap on removals"
        else:
            return super().notes
        note = (
            f"{share:.1%} of draws touch {limit}, where the stock could not have given the catch."
        )
        return [*super().notes, note]

    @cached_property
    def _design(self) -> Design:
        return design_of(self.model)

    def _flat(self, name: str) -> Array:
        return flat(self.tree["posterior"][name])

    @cached_property
    def posterior(self) -> Stock:
        return self._states.through(self.model.catch.year[-1])

    @cached_property
    def _states(self) -> Stock:
        """With the year after the last catch, if an index sees into it."""
        design, process = self._design, self.model.process
        draws = {name: self._flat(name) for name in (*CORE, "depletion", "removals")}
        draws["removals"] = np.nan_to_num(draws["removals"])
        sd = design.process_sds(draws["process_sd"]).T
        deviation = sd * self._flat("process_z") - process.bias_correction * sd**2 / 2
        draws["process_deviation"] = deviation.astype(np.float32)
        rate = draws["removals"] / (draws["K"][:, None] * draws["depletion"])
        recent = self.model.recent
        averaged = [
            ("recent_d", draws["depletion"], recent.depletion),
            ("recent_u", rate, recent.rate),
            ("status_quo_u", rate, self.model.status_quo_years),
        ]
        if self.model.productivity.varies:
            draws |= self._productivity()
            averaged.append(("recent_r", draws["reference_r"], recent.rate))
        if design.drift:
            draws["fishing_mortality"] = self._fishing_mortality(draws)
            averaged.append(("recent_f", draws["fishing_mortality"], recent.rate))
        if process.autocorrelated:
            draws["process_rho"] = self._flat("process_rho")
        draws |= {n: self._flat(n) for n in REFERENCE_FACTORS if n in self.tree["posterior"]}
        for name, values, (first, last) in averaged:
            within = (design.years >= first) & (design.years <= last)
            draws[name] = values[:, within].mean(axis=1)
        draws["median_rho"] = np.full(len(rate), self._median_rho(deviation))
        return Stock(design.years, draws | self._constants(len(rate)))

    def _constants(self, count: int) -> dict[str, Array]:
        design, process, removals = self._design, self.model.process, self.model.removals
        constants = {
            "hybrid": self.model.curve == "fletcher-schaefer",
            "low_biomass_limit": process.low_biomass_limit,
            "bias_correction": process.bias_correction,
            "catch_factor": removals.multiplier,
            "under_reporting": design.catch_sds[len(self.model.years) - 1]
            * (removals.form == "under-reported"),
            "first_random": max(int(design.has_process_sd.argmax()), 1),
        }
        return {name: np.full(count, float(value)) for name, value in constants.items()}

    def _fishing_mortality(self, draws: dict[str, Array]) -> Array:
        """Nothing shows the last year's process error, so its F takes that as none."""
        depletion, share = draws["depletion"], draws["removals"] / draws["K"][:, None]
        r = draws["yearly_r"][:, -1] if "yearly_r" in draws else draws["r"]
        grown = next_depletion(self.model.curves(r, draws["shape"]), depletion[:, -1], 0)
        survivors = np.c_[depletion[:, 1:], np.maximum(grown - share[:, -1], 0.01 * grown)]
        return np.asarray(np.log1p(share / survivors))

    def _median_rho(self, deviation: Array) -> float:
        """As in JABBA: the autocorrelation of the median deviations, from the first index on."""
        design = self._design
        first = design.fitted["time"].min() if len(design.fitted) else 0
        medians = np.median(deviation[:, first : len(self.model.years)], axis=0)
        if len(medians) < 3 or not (np.ptp(medians[1:]) and np.ptp(medians[:-1])):
            return 0.0
        return float(np.corrcoef(medians[1:], medians[:-1])[0, 1])

    def _productivity(self) -> dict[str, Array]:
        options, yearly = self.model.productivity, self._flat("yearly_r")
        return {
            "yearly_r": yearly,
            "reference_r": reference_r(options, self._design.years, yearly, self.model.years[-1]),
            "r_sd": self._flat("r_sd") if options.walk else np.zeros(len(yearly)),
            "follows_r": np.full(len(yearly), float(options.reference == "yearly")),
        }

    @cached_property
    def _parameters(self) -> dict[str, Array]:
        """Every parameter's draws, with a name for each group's."""
        design = self._design
        found = {name: self._flat(name) for name in design.parameter_order[:FIRST_EXTRA] if name}
        grouped = _by_stem([*design.extra_names, *design.q_names, *design.optional_names])
        for stem, names in grouped.items():
            found |= dict(zip(names, self._flat(stem).reshape(-1, len(names)).T, strict=True))
        return found

    @property
    def jabba_parameters(self) -> int:
        """As JABBA counts them: K, r, shape, start and process sd, and each q and variance."""
        return len(CORE) + len(self._design.q_names) + len(self._design.extra_names)

    def parameters(self) -> pd.DataFrame:
        """Every parameter, with catchabilities and extra sds."""
        draws = np.column_stack(list(self._parameters.values()))
        columns = interval(draws, level=self.settings.interval)
        return flagged(pd.DataFrame({"quantity": list(self._parameters), **columns}), self.problems)

    def fitted_draws(self) -> Array:
        """By draw and row of `predictions`."""
        return self._fitted(self._design.observations)

    def _fitted(self, table: pd.DataFrame) -> Array:
        catchability = _by_row(table, "q", self._parameters)
        return catchability * _seen(self._design, table, self._states, self._parameters)

    def _log_sds(self, draws: dict[str, Array]) -> Array:
        table = self._design.observations
        return log_sds(table, _by_row(table, "extra_sd", draws))

    def index_series(self, level: float | None = None) -> pd.DataFrame:
        """Each index's fitted value, q K D, in every year, at its usual time of year."""
        design, tables, level = self._design, [], level or self.settings.interval
        for name, own in design.observations.groupby("series", sort=False):
            if not own["held_out"].all():
                eras = own[~own["held_out"]].drop_duplicates("q")
                time = np.flatnonzero(design.years <= max(self.model.years[-1], own["year"].max()))
                era = np.searchsorted(eras["since"].iloc[1:], design.years[time], side="right")
                timing = own["timing"].median() * (time < len(design.years) - 1)
                rows = eras.iloc[era].assign(year=design.years[time], time=time, timing=timing)
                labels = {"quantity": "index", "group": name, "year": design.years[time]}
                tables.append(pd.DataFrame(labels | interval(self._fitted(rows), level=level)))
        table = pd.concat(tables, ignore_index=True) if tables else self.series().iloc[:0]
        return flagged(table, self.problems)

    def index_errors(self) -> dict[str, dict[str, Array]]:
        """How each index would go on: draws of its last log q and yearly creep, of the log-sd of
        a value with its mean SE, and of whether its mean is the prediction."""
        found, draws = {}, self._parameters
        for name, own in self._design.fitted.groupby("series", sort=False):
            row = with_mean_se(own.sort_values("year"), self.model.observation)
            creep = _by_row(row, "creep", draws)
            columns = {
                "log_q": np.log(_by_row(row, "q", draws)) + log_creep(row, creep),
                "log_creep": np.log1p(row["known_creep"].to_numpy() + creep),
                "log_sd": log_sds(row, _by_row(row, "extra_sd", draws)),
                "is_unbiased": np.full(creep.shape, self.model.observation.bias_correction),
            }
            found[str(name)] = {key: values[:, 0] for key, values in columns.items()}
        return found

    def predictions(self) -> pd.DataFrame:
        """Each observation, its fitted value, and its interval with all observation error."""
        return self._predictions.copy()

    @cached_property
    def _predictions(self) -> pd.DataFrame:
        table = self._design.observations[_OBSERVED]
        log_sd = np.median(self._log_sds(self._parameters), axis=0)
        table = table.assign(predicted=np.median(self.fitted_draws(), axis=0))
        return with_observed_interval(table, log_sd, self.settings.interval)

    def tracks(self) -> dict[Key, Array]:
        keys = [key for key in self.posterior.series_keys() if key[0] in PEELED]
        return self.posterior.tracks(keys, LEVELS)

    def _log_medians(self, log_sd: Array, fitted: Array) -> Array:
        is_unbiased = self._design.observations["is_unbiased"].to_numpy(dtype=bool)
        return np.asarray(np.log(fitted) - is_unbiased * log_sd**2 / 2)

    def replicates(self, count: int, seed: int) -> Array:
        rng = np.random.default_rng(derived_seed(seed, "replicates"))
        chosen = rng.integers(len(self.posterior), size=count)
        log_sd = self._log_sds(self._parameters)[chosen]
        return np.exp(rng.normal(self._log_medians(log_sd, self.fitted_draws()[chosen]), log_sd))

    def prior_replicates(self, count: int, seed: int) -> Array:
        """From the whole prior. Where q has none, each draw is scaled to the observed mean."""
        table, rng = self._design.observations, np.random.default_rng(derived_seed(seed, "prior"))
        drawn, series = prior_stocks(self._design, count, rng)
        log_sd = self._log_sds(drawn)
        stock = Stock(self._design.years, drawn | series | self._constants(count))
        seen = _seen(self._design, table, stock, drawn)
        log_index = rng.normal(self._log_medians(log_sd, seen), log_sd)
        for name, rows in table.groupby("q").indices.items():
            if prior := prior_for(str(name), self.model.priors):
                log_index[:, rows] += np.log(prior.draw(count, rng))[:, None]
            else:
                observed = np.log(table["observed"].to_numpy()[rows]).mean()
                log_index[:, rows] += observed - log_index[:, rows].mean(axis=1, keepdims=True)
        return np.asarray(np.exp(log_index))

    def parameter_draws(self) -> dict[str, tuple[Prior, Array]]:
        priors = {name: prior_for(name, self.model.priors) for name in self._parameters}
        return {
            name: (prior, self._parameters[name])
            for name, prior in priors.items()
            if prior and not isinstance(prior, Fixed)
        }

    def log_likelihood(self) -> tuple[pd.DataFrame, Array]:
        table, log_sd = self._design.observations, self._log_sds(self._parameters)
        log_observed, kept = np.log(table["observed"].to_numpy()), ~table["held_out"].to_numpy()
        misses = log_observed - self._log_medians(log_sd, self.fitted_draws())
        z, seed = self._flat("process_z"), derived_seed(self.settings.seed, "loo")
        misses, log_sd = misses[:, kept], log_sd[:, kept]
        density = left_out_densities(self._design, self._states, z, misses, log_sd, seed)
        weight = table["weight"].to_numpy()[kept]
        columns = ["series", "year", "observed", *["weight"] * bool((weight != 1).any())]
        return table.loc[kept, columns], density - weight * log_observed[kept]
