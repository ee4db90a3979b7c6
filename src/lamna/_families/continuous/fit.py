"""A fitted continuous-time model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.arrays import LEVELS, Array, quantiles
from lamna._core.errors import LamnaError
from lamna._core.frames import flagged
from lamna._core.priors import Fixed, Prior
from lamna._core.seeds import derived_seed
from lamna._engines.record import Record
from lamna._engines.threads import one_blas_thread
from lamna._families.continuous import acceptance
from lamna._families.continuous.advice import (
    LikeliestOutlook,
    Outlook,
    SampledOutlook,
    advice_table,
)
from lamna._families.continuous.design import Design, K
from lamna._families.continuous.forecast import Future
from lamna._families.continuous.joint import Joint, Sums
from lamna._families.continuous.laplace import Laplace, integrated
from lamna._families.continuous.learned import compute_yearly_catches
from lamna._families.continuous.normal import normal_draws
from lamna._families.continuous.options import ContinuousOptions
from lamna._families.continuous.points import stochastic_factors
from lamna._families.continuous.priors import Priors
from lamna._families.continuous.readout import Reader, Readout, reported, yearly_means
from lamna._families.continuous.residuals import (
    left_out_densities,
    one_step_ahead,
    process_residuals,
)
from lamna._families.continuous.scenarios import Scenario
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit, members, shares
from lamna._modelling.fit import Fit, data_tree, flat, observed_data, with_observed_interval
from lamna._modelling.posterior import Key, Posterior

_DIMENSIONS = {
    "theta": "parameter",
    "biomass": "year",
    "f": "year",
    "mean_biomass": "year",
    "mean_f": "year",
    "final": "state",
    "last": "state",
    "since_catch": "part",
    "reference_error": "state",
    "fitted": "observation",
}
_LOO_DRAWS = 400


def estimates_tree(design: Design, record: Record) -> xr.DataTree:
    """The group `mode` has the optimum; under NUTS, that of the priors for sampling."""
    arrays = record.arrays
    mode = {
        "log_theta": ("parameter", arrays["mode"]),
        "covariance": (("free", "other_free"), arrays["covariance"]),
        "log_states": (("time", "state"), arrays["states"].reshape(-1, 2)),
    }
    coords: dict[str, Any] = {"parameter": design.names, "state": ["biomass", "f"]}
    groups = {"mode": xr.Dataset(mode, coords | {"time": design.time})}
    groups["observed_data"] = observed_data(design.observations)
    if "theta" in arrays:
        draws = {
            f"log_{n}": (("chain", "draw", dim), arrays[n])
            for n, dim in _DIMENSIONS.items()
            if n in arrays
        }
        groups["posterior"] = xr.Dataset(draws, coords | {"year": design.years})
    return data_tree(record, groups)


@dataclass(frozen=True, eq=False, repr=False)
class ContinuousFit(Fit):
    """What `ContinuousModel.fit` returns: a posterior, or an optimum with its covariance.

    Examples:
        >>> continuous_fit.summary()
    """

    model: ContinuousOptions

    @property
    def _is_sampled(self) -> bool:
        return self.settings.method == "nuts"

    @cached_property
    def _design(self) -> Design:
        return Design(self.model)

    @cached_property
    def _priors(self) -> Priors:
        return Priors(self._design, self.settings.method)

    @cached_property
    def _mode(self) -> Laplace:
        theta, states = (np.ravel(self.tree["mode"][name]) for name in ("log_theta", "log_states"))
        with one_blas_thread():
            found = integrated(Joint(self._priors, self._design.used), theta, states)
        if found is None:
            raise LamnaError("the stored optimum is not one of this model")
        return found

    @property
    def _covariance(self) -> Array:
        return np.asarray(self.tree["mode"]["covariance"])

    @cached_property
    def _readout(self) -> Readout:
        """By draw; or for an optimum, with complex steps."""
        if self._is_sampled:
            stored = self.tree["posterior"].to_dataset()
            return {str(name).removeprefix("log_"): flat(each).T for name, each in stored.items()}
        with one_blas_thread():
            return Reader(self._design).nudged(self._mode, self._covariance)

    def _draws(self, logs: dict[str, Array]) -> dict[str, Array]:
        if not self._is_sampled:
            rows = [np.atleast_2d(each) for each in logs.values()]
            with one_blas_thread():
                drawn = normal_draws(np.vstack(rows), derived_seed(self.settings.seed, "normal"))
            parts = np.split(drawn, np.cumsum([len(each) for each in rows[:-1]], dtype=int))
            logs = {
                n: part if logs[n].ndim > 1 else part[0]
                for n, part in zip(logs, parts, strict=True)
            }
        return {name: np.exp(np.clip(each.T, -300, 300)) for name, each in logs.items()}

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self._design.years, self._draws(reported(self._priors, self._readout)))

    @property
    def objective(self) -> float:
        """The Laplace objective at the optimum, with the priors, as SPiCT gives it."""
        return self._mode.objective

    @property
    def notes(self) -> list[str]:
        notes, factors = super().notes, stochastic_factors(self._readout["theta"].real)
        if self._priors.is_stochastic and (share := (factors <= 0).any(axis=0).mean()) > 0.005:
            where = f" in {share:.0%} of the draws" * self._is_sampled
            notes.append(
                f"The stochastic reference points are negative{where}, since sdb is large for so "
                "slow a stock. The deterministic ones stand in for them."
            )
        if not self._is_sampled:
            notes.append(
                "The Kobe plot and its probabilities are from the normal approximation about the "
                'optimum. For a posterior, use the method "nuts".'
            )
        return notes

    def tracks(self) -> dict[Key, Array]:
        """As in SPiCT, peels are compared on each year's means."""
        means = self._draws(yearly_means(self._priors, self._readout))
        return {(name, "total"): quantiles(draws, LEVELS) for name, draws in means.items()}

    @cached_property
    def _fitted(self) -> Array:
        draws = self._draws({"fitted": self._readout["fitted"]})["fitted"]
        return np.where(self._design.observations["is_predicted"], draws, np.nan)

    def fitted_draws(self) -> Array:
        return self._fitted

    def _log_sds(self, theta: Array) -> Array:
        table = self._design.observations
        return np.asarray(np.exp(theta.real[table["sd"]].T) * table["factor"].to_numpy())

    def predictions(self) -> pd.DataFrame:
        """Each catch, effort and index value, its fitted value, and its interval."""
        table = self._design.observations[["series", "year", "time", "observed", "held_out"]]
        log_sd = np.median(self._log_sds(self._readout["theta"]), axis=0)
        table = table.assign(predicted=np.median(self._fitted, axis=0))
        return with_observed_interval(table, log_sd, self.settings.interval)

    def _observed(self, theta: Array, log_fitted: Array, rng: np.random.Generator) -> Array:
        log_sd = self._log_sds(theta)
        if len(self._design.at_robust):
            odds, excess = np.exp(theta.real[self._design.at_robust, :, None])
            is_wide = rng.uniform(size=log_sd.shape) * (1 + odds) < 1
            log_sd *= 1 + excess * is_wide * self._design.observations["is_robust"].to_numpy()
        return np.asarray(np.exp(np.clip(log_fitted + rng.normal(0, log_sd), -300, 300)))

    def replicates(self, count: int, seed: int) -> Array:
        rng, theta = np.random.default_rng(derived_seed(seed, "replicates")), self._readout["theta"]
        chosen = rng.integers(len(self._fitted), size=count)
        return self._observed(
            theta[:, chosen * self._is_sampled], np.log(self._fitted[chosen]), rng
        )

    def prior_replicates(self, count: int, seed: int) -> Array:
        """Each stock starts with the F of the first catch. Without a prior on q, it is scaled."""
        design, priors, table = self._design, self._priors, self._design.observations
        rng = np.random.default_rng(derived_seed(seed, "prior"))
        theta = priors.draw(count, rng)
        log_b = theta[K] + np.log(priors.named["initial_depletion"].draw(count, rng))
        log_f = np.log(self.model.catch.value[0] / self.model.catch.duration[0]) - log_b
        states = Future(design, theta, 0, np.array([log_b, log_f]), rng).states()
        fitted = Sums(design, table).at(theta, states)[0].T
        for _, own in table[table["kind"] != "catch"].groupby("series"):
            if design.names[own["q"].iloc[0]] not in priors.named:
                misses = np.log(own["observed"].to_numpy()) - fitted[:, own.index]
                fitted[:, own.index] += misses.mean(axis=1, keepdims=True)
        return self._observed(theta, fitted, rng)

    def parameter_draws(self) -> dict[str, tuple[Prior, Array]]:
        draws = self.posterior.draws
        named = self._priors.named.items()
        return {n: (p, draws[n]) for n, p in named if n in draws and not isinstance(p, Fixed)}

    def log_likelihood(self) -> tuple[pd.DataFrame, Array]:
        """Each draw takes a fit of the states, so these are of a few hundred of them."""
        table, mode, found = self._design.used, self._mode, []
        thetas, chains = self._readout["theta"].real.T, self.settings.sampler.chains
        chosen = np.linspace(0, len(thetas) - 1, _LOO_DRAWS // chains * chains).astype(int)
        with one_blas_thread():
            for theta in thetas[chosen] if self._is_sampled else thetas[:1]:
                found.append(left_out_densities(mode.at(theta) or mode))
        return table[["series", "year", "observed"]], np.array(found) - np.log(
            table["observed"].to_numpy()
        )

    @cached_property
    def _one_step_ahead(self) -> pd.DataFrame:
        with one_blas_thread():
            return self._design.used.assign(residual=one_step_ahead(self._mode)).dropna(
                subset="residual"
            )

    def residuals(self) -> pd.DataFrame:
        """One step ahead, at the optimum."""
        return self._one_step_ahead[["series", "year", "time", "residual"]]

    def residual_checks(self) -> pd.DataFrame:
        """By series, the p-values of ICES's tests for bias, autocorrelation and normality."""
        return flagged(acceptance.residual_checks(self._one_step_ahead), self.problems)

    def process_checks(self) -> pd.DataFrame:
        """The same tests of the yearly process errors in biomass and in F."""
        rng = np.random.default_rng(derived_seed(self.settings.seed, "process residuals"))
        table = pd.DataFrame(process_residuals(self._mode, rng)).melt(
            var_name="series", value_name="residual"
        )
        return flagged(acceptance.residual_checks(table), self.problems)

    @cached_property
    def _restarts(self) -> pd.DataFrame:
        with one_blas_thread():
            rng = np.random.default_rng(derived_seed(self.settings.seed, "restarts"))
            return acceptance.restarts(self._mode, rng)

    def restarts(self) -> pd.DataFrame:
        """The optimum, as start 0, and where searches from jittered starting values end."""
        return flagged(self._restarts, self.problems)

    def findings(self) -> list[Check]:
        summary = self.posterior.summary(0.95)  # which is the width that ICES judges
        restarted = acceptance.of_restarts(self._restarts)
        if self._is_sampled and restarted.status == "fail":  # The chains may have weighed both.
            restarted = restarted._replace(status="warn")
        return [
            acceptance.of_plausibility(
                summary, float(compute_yearly_catches(self._design.model.catch).max())
            ),
            acceptance.of_residuals("One-step-ahead residuals", self.residual_checks()),
            acceptance.of_residuals("Process residuals", self.process_checks()),
            *acceptance.of_estimates(summary),
            restarted,
        ]

    @cached_property
    def outlook(self) -> Outlook:
        if not self._is_sampled:
            return LikeliestOutlook(self._mode, self._covariance)
        found, seed = self._readout, derived_seed(self.settings.seed, "advice")
        return SampledOutlook(self._priors, found, seed)


def catch_advice(fit: AnyFit, scenarios: Mapping[str, Scenario] | None = None) -> pd.DataFrame:
    """For a continuous fit or ensemble: each scenario's catch, and the status that it leaves.

    Under NUTS, `p_below_blim` is the risk that the catch leaves biomass below 0.3 Bmsy.

    Args:
        fit: a fit, or an ensemble's.
        scenarios: more of them by name, beside the usual four and the model's own.

    Examples:
        >>> lamna.catch_advice(continuous_fit)
    """
    fits = {n: each for n, each in members(fit).items() if isinstance(each, ContinuousFit)}
    if not fits:
        raise LamnaError("catch advice needs a fitted continuous model or ensemble")
    management = cast(ContinuousOptions, fit.base_model).management
    management = management.replace(scenarios={**management.scenarios, **(scenarios or {})})
    with one_blas_thread():
        table = advice_table(fits, shares(fit), management, fit.settings.interval)
    return flagged(table, fit.problems)
