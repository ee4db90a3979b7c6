"""A production model as the data of stan/production.stan."""

from typing import Any

import numpy as np

from lamna._core.arrays import Array, Mask
from lamna._core.priors import Fixed, Prior, prior_for
from lamna._core.resources import stan_program
from lamna._engines.parameters import Parameters, prior_rows
from lamna._engines.stan_model import Run, StanModel
from lamna._families.production.design import CORE, Design
from lamna._families.production.observations import log_creep
from lamna._families.production.options import Drift, SoftBounds
from lamna._families.production.productivity import in_regime
from lamna._modelling.learned import FishingPrior

# As in observations.stan and status.stan
_AUXILIARY_KINDS = {"effort": 1, "f": 2, "share-dying": 3, "ffmsy": 4, "bbmsy": 5, "bk": 6}
_STATUS_KINDS = {"depletion": 1, "d_over_dmsy": 2, "u_over_umsy": 3}
# The order in which optional_priors.stan puts the parameters end to end
_SINGLE = [*CORE, "q_effort", "f_scale", "q_sd", "q_rho", "catch_df", "process_rho", "r_sd"]
_VECTORS = ["extra_sd", "r_change", "creep", "auxiliary_q", "auxiliary_sd"]


def stan_model(design: Design) -> StanModel:
    model, program = design.model, stan_program("production")
    is_plug_in = model.observation.catchability == "plug-in"
    own_q = [name for name in design.q_names if prior_for(name, model.priors) or not is_plug_in]
    parameters = Parameters(program, {n: _prior(design, n) for n in design.parameter_names + own_q})
    data = {
        **_removal_data(design),
        **_process_data(design),
        **states_in(design, design.has_process_error),
        **_index_data(design, parameters),
        **_auxiliary_data(design, parameters),
        **_knowledge_data(design),
        **_correlation_data(design, parameters),
    }
    outputs = [
        "log_depletion",
        "exploitation_rate",
        "process_error",
        *["log_q"] * bool(design.q_names),
    ]
    outputs += ["r_factor"] * model.productivity.varies

    def watch(run: Run) -> Array:
        estimated = [name for name in parameters.estimated if name not in own_q] or own_q
        states = run["log_depletion"][..., [len(design.years) // 2, -1]]
        watched = [parameters.drawn(run, estimated)]
        # With no process error and nothing else estimated, the states are constants.
        watched += [states] * (not estimated or bool(np.ptp(states) and {*estimated} & {*_SINGLE}))
        return np.dstack(
            [*watched, *([run["r_factor"][..., -1]] if model.productivity.walk else [])]
        )

    return StanModel(
        program, parameters, data, lambda rng: _start(design, parameters, data, rng), outputs, watch
    )


def _prior(design: Design, name: str) -> Prior | None:
    is_flat_in_log = design.model.observation.catchability != "uniform"
    return prior_for(name, design.model.priors) or (None if is_flat_in_log else design.prior(name))


def states_in(design: Design, has_error: Mask) -> dict[str, Any]:
    """For the years whose depletion is a parameter."""
    return {
        "n_states": int(has_error.sum()),
        "state_year": np.flatnonzero(has_error) + 1,
        "state": np.cumsum(has_error) + 1,
        "has_exact_years": int(not has_error[-1]),
        "follows_last": design.follows_last[has_error] * 1.0,
    }


def _removal_data(design: Design) -> dict[str, Any]:
    removals, drift = design.model.removals, design.drift
    options, n_blocks = (drift.options, drift.n_blocks) if drift else (Drift(), 0)
    follows_last = (np.arange(n_blocks) > 0)[not options.first_year :]
    return {
        "n_years": len(design.years),
        "catches": design.direct_catches,
        "effort": np.r_[np.exp(drift.log_effort), 0] if drift else design.effort,
        "catch_sd": design.catch_sds,
        "has_catch_error": removals.form == "lognormal",
        "is_under_reported": removals.form == "under-reported",
        "is_effort_driven": removals.form == "effort",
        "is_capped": design.is_capped,
        "is_catch_limited": design.stock_exceeds_catch,
        "has_F": removals.fits_catch,
        "has_free_F": removals.form == "estimated",
        "has_catch_df": removals.errors == "student-t",
        "has_fitted_effort": drift is not None,
        "n_blocks": n_blocks,
        "n_drifts": len(follows_last),
        "block": drift.block + 1 if drift else np.zeros(0, int),
        "drift_follows_last": follows_last * 1.0,
        "has_unbiased_drift": options.bias_correction,
        "has_F_error": options.yearly_sd > 0,
        "F_error_sd": options.yearly_sd,
    }


def _process_data(design: Design) -> dict[str, Any]:
    model = design.model
    return {
        "is_hybrid": model.curve == "fletcher-schaefer",
        "low_biomass_limit": model.process.low_biomass_limit,
        "least_depletion": design.floor,
        "has_varying_r": model.productivity.varies,
        "has_r_walk": model.productivity.walk,
        "has_regimes": bool(model.productivity.regimes),
        "in_regime": in_regime(model.productivity, design.years),
        "uses_process_sd": design.has_process_sd * 1.0,
        "given_process_sd": design.given_process_sd,
        "has_unbiased_process": model.process.bias_correction,
        "is_autocorrelated": model.process.autocorrelated,
    }


def _numbers(names: Any, among: list[str]) -> Array:
    return np.array([among.index(name) + 1 for name in names], int)


def _index_data(design: Design, parameters: Parameters) -> dict[str, Any]:
    table, options, members = design.fitted, design.model.observation, parameters.members
    time, groups = table["time"].to_numpy(int), _numbers(table["q"], design.q_names)
    is_crept = table["creep"].to_numpy(object)[:, None] == np.array(members["creep"], object)
    return {
        "n_obs": len(table),
        "log_index": np.log(table["observed"].to_numpy(float)) - log_creep(table),
        "obs_year": time + 1,
        "has_timing": table["timing"].any(),
        "obs_timing": table["timing"].to_numpy(float),
        "obs_next_year": np.minimum(time + 2, len(design.years)),
        "base_sd": table["base_sd"].to_numpy(float),
        "obs_extra_sd": _numbers(table["extra_sd"], members["extra_sd"]),
        "is_scaled": options.errors == "scaled",
        "extra_scale": table["extra_scale"].to_numpy(float),
        "has_unbiased_indices": options.bias_correction,
        "has_weights": (table["weight"] != 1).any(),
        "obs_weight": table["weight"].to_numpy(float),
        "n_catchabilities": len(design.q_names),
        "obs_q": groups,
        "q_start": np.searchsorted(groups, np.arange(len(design.q_names) + 1) + 1) + 1,
        "has_plug_in": len(members["q"]) < len(design.q_names),
        "has_q": bool(members["q"]),
        "q_group": _numbers(members["q"], design.q_names),
        "has_creep": bool(members["creep"]),
        "creep_years": (table["year"] - table["first_year"]).to_numpy(float)[:, None] * is_crept,
    }


def _auxiliary_data(design: Design, parameters: Parameters) -> dict[str, Any]:
    table = design.auxiliary
    sources, counts = np.unique(table["source"].to_numpy(int), return_counts=True)
    quantities = [design.quantities[source] for source in sources]
    return {
        "has_auxiliary": not table.empty,
        "n_aux_tables": len(quantities),
        "n_aux": len(table),
        "aux_kind": np.array([_AUXILIARY_KINDS[each.kind] for each in quantities], int),
        "aux_mortality": np.array([each.natural_mortality for each in quantities], float),
        "aux_start": np.cumsum([1, *counts]),
        "aux_window": design.windows(table),
        "log_aux": np.log(table["observed"].to_numpy(float)),
        "aux_base_sd": table["base_sd"].to_numpy(float),
        "aux_weight": table["weight"].to_numpy(float),
        "aux_q": _numbers(table["q"], parameters.members["auxiliary_q"]),
        "aux_sd": _numbers(table["extra_sd"], parameters.members["auxiliary_sd"]),
    }


def _knowledge_data(design: Design) -> dict[str, Any]:
    model, (change, precision) = design.model, design.u_walk
    fishing = model.fishing_prior or FishingPrior(median=1, log_scale=1)
    bounds = model.soft_bounds or SoftBounds()
    statuses = model.status_priors
    entered = precision > 0
    return {
        "has_fishing_prior": model.fishing_prior is not None,
        "is_fishing_relative": fishing.is_relative,
        "fishing_shares": design.fishing_shares,
        "fishing_median": fishing.median,
        "fishing_scale": fishing.log_scale,
        "fishing_df": fishing.df,
        "has_u_walk": entered.any(),
        "n_walk_steps": int(entered.sum()),
        "walk_step": np.flatnonzero(entered),
        "log_catch_change": change[entered],
        "u_walk_sd": precision[entered] ** -0.5,
        "has_status_priors": bool(statuses),
        "n_status": len(statuses),
        "status_year": np.array([each.year - design.years[0] + 1 for each in statuses], int),
        "status_kind": np.array([_STATUS_KINDS[each.quantity] for each in statuses], int),
        "status_priors": prior_rows([each.prior for each in statuses])[:, :3],
        "has_soft_bounds": model.soft_bounds is not None,
        "depletion_bounds": np.array(bounds.depletion),
        "process_sd_bound": bounds.process_sd,
        "extra_sd_bound": bounds.extra_sd,
    }


def _correlation_data(design: Design, parameters: Parameters) -> dict[str, Any]:
    copula = design.copula
    order = [*_SINGLE, *(name for stem in _VECTORS for name in parameters.members[stem])]
    return {
        "has_correlations": bool(copula.priors),
        "n_correlated": len(copula.priors),
        "correlated": _numbers(copula.priors, order),
        "correlated_priors": prior_rows(list(copula.priors.values()))[:, :3],
        "extra_precision": copula.extra_precision,
    }


def _start(
    design: Design, parameters: Parameters, data: dict[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """A steady stock that is large enough to give every catch."""
    depletion, k_prior = design.prior("initial_depletion").typical(), design.prior("K")
    k = max(k_prior.typical(), 10 * design.catches.max() / depletion)
    k = k_prior.typical() if isinstance(k_prior, Fixed) else min(k, float(k_prior.quantile(0.999)))
    rate, n = design.catches / (k * depletion) + 1e-3, len(design.years) - 1
    given = {"K": k}
    for name, own in design.used.groupby("q"):
        given[str(name)] = own["observed"].median() / (
            rate.mean() if "aux" in str(name) else k * depletion
        )
    given = {n: v for n, v in given.items() if n == "K" or not prior_for(n, design.model.priors)}
    return parameters.start(given, rng) | {
        "log_state": rng.normal(np.log(depletion), 0.01, data["n_states"]),
        "catch_error": np.zeros(1 if data["has_F"] else (n + 1) * data["has_catch_error"]),
        "under_reporting": np.full((n + 1) * data["is_under_reported"], 0.5),
        "free_F": rate[: n * data["has_free_F"]],
        "q_drift": np.zeros(data["n_drifts"]),
        "F_error": np.zeros(n * data["has_F_error"]),
        "r_step": np.zeros(n * data["has_r_walk"]),
    }
