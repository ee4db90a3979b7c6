"""A fitted survey model, and its tables."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.arrays import (
    INTERVAL_COLUMNS,
    LEVELS,
    Array,
    interval_levels,
    lognormal_interval,
)
from lamna._core.errors import LamnaError, listed
from lamna._core.frames import flagged, series_table
from lamna._core.priors import Prior
from lamna._core.seeds import derived_seed
from lamna._engines.record import Record, Settings
from lamna._families.survey.design import Design, Kind
from lamna._families.survey.likelihood import draw_observations, log_mean
from lamna._families.survey.options import SurveyOptions
from lamna._families.survey.posterior import SurveyPosterior
from lamna._families.survey.residuals import one_step_ahead, pointwise_log_likelihood
from lamna._families.survey.sums import reported_sums
from lamna._modelling.fit import Fit, data_tree, flat, observed_data, with_observed_interval
from lamna._modelling.posterior import Key, series_name
from lamna._tables.checked import Observations

# The quantiles that stand in for draws of a maximum-likelihood fit
_STAND_INS = [step / 1000 for step in range(1, 1000)]


def estimates_tree(model: SurveyOptions, record: Record, settings: Settings) -> xr.DataTree:
    design, arrays = Design(model), record.arrays
    names = [design.parameters[i].name for i in design.reported]
    coords = {"year": design.years, "stratum": design.strata}
    groups = {"observed_data": observed_data(design.observation_table())}
    if settings.method == "mle":
        by_parameter = {"estimate": "values", "lower": "lower", "upper": "upper"}
        groups["estimates"] = xr.Dataset(
            {
                **{k: ("parameter", arrays[v][design.reported]) for k, v in by_parameter.items()},
                "log_biomass": (("year", "stratum"), arrays["log_biomass"]),
                "share_logit_sd": (("year", "stratum"), arrays["share_logit_sd"]),
                "log_sd": (("year", "series"), arrays["log_sd"]),
            },
            {**coords, "parameter": names, "series": [s.group for s in reported_sums(design)]},
        )
    else:
        draws = ("chain", "draw")
        groups["posterior"] = xr.Dataset(
            {
                "parameters": ((*draws, "parameter"), arrays["parameters"][..., design.reported]),
                "stratum_process_sd": ((*draws, "stratum"), arrays["stratum_sd"]),
                "biomass": ((*draws, "year", "stratum"), np.exp(arrays["log_biomass"])),
            },
            {**coords, "parameter": names},
        )
    return data_tree(record, groups)


@dataclass(frozen=True, eq=False, repr=False)
class SurveyFit(Fit):
    """What `SurveyModel.fit` returns: a posterior, or an optimum with its covariance.

    Examples:
        >>> survey_fit.series()
    """

    model: SurveyOptions

    @cached_property
    def _design(self) -> Design:
        return Design(self.model)

    @property
    def _is_mle(self) -> bool:
        return self.settings.method == "mle"

    @property
    def notes(self) -> list[str]:
        penalised = [p.name for p in self._design.parameters if p.estimated and p.given is not None]
        penalty = (
            f"The prior on {listed(penalised)} acts as a penalty, so this is not the plain "
            "maximum-likelihood estimate. Remove the prior to get that."
        )
        return [penalty] if penalised and self._is_mle else []

    @property
    def objective(self) -> float:
        """The negative log marginal likelihood, with rema's constants and without any priors."""
        return self._likelihood_fact("objective")

    @property
    def aic(self) -> float:
        return self._likelihood_fact("aic")

    def _likelihood_fact(self, name: str) -> float:
        if not self._is_mle:
            raise LamnaError(f'{name} belongs to a fit with method "mle"; for NUTS use lamna.loo')
        return float(self.facts[name])

    @cached_property
    def _draws(self) -> tuple[Array, Array, Array]:
        """Log biomass, the table of parameters and the process sds; for "mle", as one draw."""
        design = self._design
        if self._is_mle:
            estimates = self.tree["estimates"]
            states = np.asarray(estimates["log_biomass"])[None]
            reported = np.asarray(estimates["estimate"])[None]
        else:
            states = np.log(flat(self.tree["posterior/biomass"]))
            reported = flat(self.tree["posterior/parameters"])
        constants = [p.given.typical() if p.given else 1.0 for p in design.parameters]
        values = np.tile(np.array(constants, dtype=float), (len(states), 1))
        values[:, design.reported] = reported
        if self._is_mle:
            return states, values, values[:, design.sd_par]
        return states, values, flat(self.tree["posterior/stratum_process_sd"])

    @cached_property
    def _biomass(self) -> Array:
        """After the data a random walk keeps its median, so there Monte Carlo error is removed."""
        biomass, last = np.exp(self._draws[0]), self._design.fitted.time.max()
        if self.model.total == "sum-of-medians":
            medians = np.median(biomass[:, last:], axis=0)
            biomass[:, last:] *= medians[0] / medians
        return biomass

    @cached_property
    def posterior(self) -> SurveyPosterior:
        """Under maximum likelihood, quantiles of each series stand in, with no parameters."""
        design, found = self._design, self._series_draws(_STAND_INS)
        draws = {series_name(*key): values for key, values in found.items()}
        if not self._is_mle:
            _, values, sds = self._draws
            draws |= {design.parameters[i].name: values[:, i] for i in design.reported}
            if design.spread_par is not None:
                draws |= {f"process_sd[{name}]": sds[:, j] for j, name in enumerate(design.strata)}
        return SurveyPosterior(design.years, draws, None, self.model.total == "sum-of-medians")

    def _series_draws(self, levels: list[float]) -> dict[Key, Array]:
        """Each sum and share by draw and year; under maximum likelihood, by level and year."""
        design, biomass = self._design, self._biomass
        sums = {
            (s.quantity, s.group): s.value(biomass, self._draws[1]) for s in reported_sums(design)
        }
        shares = biomass / biomass.sum(axis=-1, keepdims=True)
        if self._is_mle:
            z = np.array([NormalDist().inv_cdf(level) for level in levels])[:, None, None]
            spread, odds = (
                np.exp(np.where(z == 0, 0, z * np.asarray(self.tree["estimates"][name])))
                for name in ("log_sd", "share_logit_sd")
            )
            sums = {key: value * spread[..., i] for i, (key, value) in enumerate(sums.items())}
            shares = shares * odds / (1 - shares + shares * odds)
        return sums | {
            ("apportionment", name): shares[..., j] for j, name in enumerate(design.strata)
        }

    def _at_levels(self, levels: list[float], *quantities: str) -> dict[Key, Array]:
        if self._is_mle:
            return {k: v for k, v in self._series_draws(levels).items() if k[0] in quantities}
        keys = [key for key in self.posterior.series_keys() if key[0] in quantities]
        return self.posterior.tracks(keys, levels)

    def series(self, level: float | None = None) -> pd.DataFrame:
        """Biomass by stratum and in total, fitted indices, and apportionment, for each year.

        A maximum-likelihood fit adds `biomass_admb`: the total with the older ADMB interval.
        A fit to an ADMB report adds `biomass_rwout`: the report's own total.
        """
        years, levels = self._design.years, interval_levels(level or self.settings.interval)
        found = self._at_levels(levels, "biomass", "index")
        if theirs := dict(self.model.biomass.rwout_total):
            found["biomass_rwout", "total"] = np.full((3, len(years)), np.nan)
            found["biomass_rwout", "total"][0] = [theirs.get(year, np.nan) for year in years]
        if self._is_mle:
            found["biomass_admb", "total"] = self._admb_total(NormalDist().inv_cdf(levels[2]))
        found |= self._at_levels(levels, "apportionment")
        return flagged(series_table(found, years), self.problems)

    def build_biomass_index(self) -> Observations:
        """Return the total biomass of each surveyed year, as an index named "biomass".

        It is the sum of the observations, since the smoothed values are not independent. The fit
        supplies each stratum that was not surveyed, or had a zero, and its variance."""
        if self.problems:
            raise LamnaError(f"a failed fit cannot be an index: {'; '.join(self.problems)}")
        fitted = self.series(level=2 * NormalDist().cdf(1) - 1).query("quantity == 'biomass'")
        fitted = fitted[fitted["group"].isin(self._design.strata)].set_index(["year", "group"])
        observed = self.model.biomass.data.frame().query("value > 0").set_index(["year", "name"])
        observed = observed.rename_axis(fitted.index.names).reindex(fitted.index)
        value = observed["value"].fillna(fitted["estimate"])
        log_sd = pd.Series(np.log(fitted["upper"] / fitted["lower"]) / 2)
        variance = value**2 * (observed["error"] ** 2).fillna(log_sd.pow(2).apply(np.expm1))
        is_surveyed = observed["value"].notna().groupby("year").any()
        is_surveyed &= is_surveyed.index <= (self.model.last_data_year or np.inf)
        total = value.groupby("year").sum()[is_surveyed]
        cv_squared = variance.groupby("year").sum()[is_surveyed] / total**2
        return Observations(
            name=("biomass",) * len(total),
            year=tuple(total.index.tolist()),
            value=tuple(total.tolist()),
            error=np.sqrt(np.log1p(cv_squared)).tolist(),
        )

    def _admb_total(self, z: float) -> Array:
        states = self._draws[0][0]
        variance = np.asarray(self.tree["estimates/log_sd"])[:, : states.shape[1]] ** 2
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.exp(states + variance / 2)
            spread = np.log1p((mean**2 * np.expm1(variance)).sum(axis=1) / mean.sum(axis=1) ** 2)
        log_total = np.log(self._biomass[0].sum(axis=1))
        return np.array(list(lognormal_interval(log_total, np.sqrt(spread), z).values()))

    def summary(self) -> pd.DataFrame:
        """The last year's biomass and apportionment, then the parameters."""
        design, series = self._design, self.series()
        last = series[series["year"] == design.years[-1]]
        last = last[last["quantity"].isin(["biomass", "biomass_rwout", "apportionment"])]
        last = last.assign(quantity=last["quantity"] + "[" + last["group"] + "]")
        if self._is_mle:
            columns = {name: np.asarray(self.tree["estimates"][name]) for name in INTERVAL_COLUMNS}
            names = [design.parameters[i].name for i in design.reported]
            parameters = pd.DataFrame({"quantity": names, **columns})
        else:
            parameters = self._summary[~self._summary["quantity"].isin(last["quantity"])]
        table = pd.concat([last[list(parameters)], parameters], ignore_index=True)
        return flagged(table, self.problems)

    def predictions(self) -> pd.DataFrame:
        """Each observation, with the fitted value and the observation's own interval."""
        table = self._design.observation_table()
        series = self.series().query("quantity in ('biomass', 'index')")
        fitted = series.set_index(["group", "year"])["estimate"]
        table["predicted"] = fitted.reindex(
            pd.MultiIndex.from_frame(table[["series", "year"]])
        ).to_numpy()
        log_sd = np.sqrt(np.log1p(table["cv"].to_numpy() ** 2))
        return with_observed_interval(table, log_sd, self.settings.interval)

    def one_step_ahead(self) -> pd.DataFrame:
        """Residuals that are independent and standard normal if the model is right.

        An index of several strata is linearised at the fitted biomass.
        """
        states, values, sds = (np.median(each, axis=0) for each in self._draws)
        residuals = one_step_ahead(self._design, states, values, sds)
        table = (
            self._design.observation_table().assign(residual=residuals).dropna(subset="residual")
        )
        return table[["survey", "stratum", "series", "year", "residual"]].reset_index(drop=True)

    def simulate(
        self, replicates: int = 1, *, seed: int = 1, new_states: bool = False
    ) -> pd.DataFrame:
        """New survey tables from the fit: about its own biomass, or about new random walks."""
        drawn = self.replicates(replicates, seed, new_states)
        table = self._design.observation_table()[["survey", "stratum", "year", "cv"]]
        tables = [table.assign(replicate=i + 1, value=row) for i, row in enumerate(drawn)]
        return pd.concat(tables, ignore_index=True).dropna(subset="value")

    def replicates(self, count: int, seed: int, new_states: bool = False) -> Array:
        rng = np.random.default_rng(derived_seed(seed, "replicates"))
        chosen = rng.integers(len(self._draws[0]), size=count)
        states, values, sds = (each[chosen] for each in self._draws)
        return self._observe(states, values, sds, rng, new_states)

    def _observe(
        self, states: Array, values: Array, sds: Array, rng: np.random.Generator, new_states: bool
    ) -> Array:
        rows = self._design.rows
        if new_states:
            steps = sds[:, None] * rng.standard_normal(states.shape)
            states = states[:, :1] + steps.cumsum(axis=1) - steps[:, :1]
        with np.errstate(over="ignore"):
            drawn = draw_observations(self._design, rows, states, values, rng)
        drawn[(rows.kind == Kind.CENSORED) & (drawn < rows.value)] = 0
        unknown = (rows.kind == Kind.DROPPED) | np.isin(rows.q, list(self._design.unseen))
        return np.where(unknown, np.nan, drawn)

    def prior_replicates(self, count: int, seed: int) -> Array:
        """From the priors, given the fitted first-year biomass and q, whose priors are flat."""
        design, rng = self._design, np.random.default_rng(derived_seed(seed, "prior replicates"))
        chosen = rng.integers(len(self._draws[0]), size=count)
        states, values, _ = (each[chosen] for each in self._draws)
        for i in design.reported:
            if prior := design.parameters[i].prior:
                values[:, i] = prior.draw(count, rng)
        sds = values[:, design.sd_par]
        if design.spread_par is not None:
            sds *= np.exp(values[:, [design.spread_par]] * rng.standard_normal(sds.shape))
        return self._observe(states, values, sds, rng, new_states=True)

    def parameter_draws(self) -> dict[str, tuple[Prior, Array]]:
        parameters = enumerate(self._design.parameters)
        return {
            p.name: (p.prior, self._draws[1][:, i])
            for i, p in parameters
            if p.estimated and p.prior
        }

    def log_likelihood(self) -> tuple[pd.DataFrame, Array]:
        design, order = self._design, np.argsort(self._design.fitted_rows)
        table = design.observation_table().iloc[design.fitted_rows[order]]
        # A zero that stands for a constant has a density, and any other a probability.
        fitted = np.where(design.fitted.kind <= Kind.TWEEDIE, design.fitted.value, 0)[order]
        table = table.assign(observed=fitted)[["series", "year", "observed"]]
        return table, pointwise_log_likelihood(design, *self._draws)[:, order]

    def residuals(self) -> pd.DataFrame:
        table = self.one_step_ahead()
        # A stratum's first estimate has nothing before it, and its residual is zero by design.
        return table[(table["survey"] != "biomass") | table.duplicated("series")]

    def fitted_draws(self) -> Array:
        return np.exp(log_mean(self._design.rows, *self._draws[:2]))

    def tracks(self) -> dict[Key, Array]:
        return self._at_levels(LEVELS, "biomass")
