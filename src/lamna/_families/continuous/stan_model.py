"""A continuous-time model as the data of stan/continuous.stan."""

from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.priors import Fixed
from lamna._core.resources import stan_program
from lamna._engines.parameters import Parameters
from lamna._engines.stan_model import Run, StanModel
from lamna._families.continuous.design import KINDS
from lamna._families.continuous.joint import Joint
from lamna._families.continuous.laplace import first_states
from lamna._families.continuous.priors import Priors

REFERENCES = ("depletion", "b_over_bmsy", "f_over_fmsy")


def last_point(priors: Priors) -> int:
    """The first that no fitted value, and no prior, goes past."""
    return int(max(priors.design.after(priors.design.used["end"].max()), *priors.points))


def stan_model(priors: Priors) -> StanModel:
    """Its grid is the whole years that cover the data."""
    design, program, last = priors.design, stan_program("continuous"), last_point(priors)
    per_year, table = round(1 / design.step), design.used
    n_years = -(-last // per_year)
    starts = dict(zip(design.names, np.exp(priors.start), strict=True))
    n_steps = n_years * per_year
    named = {
        n: Fixed(value=starts[n]) if n in design.idle else priors.named.get(n) for n in design.names
    }
    parameters = Parameters(program, named)
    data = {
        "n_steps": n_steps,
        "h": design.step,
        "has_seasons": len(design.at_seasons) > 0,
        "season_basis": np.tile(design.season_basis[:per_year], (n_years, 1)),
        "n_obs": len(table),
        "log_observed": np.log(table["observed"].to_numpy()),
        "sd_factor": table["factor"].to_numpy(),
        "first": table["first"].to_numpy() + 1,
        "after": (table["first"] + table["count"]).to_numpy() + 1,
        "series": table["series"][table["kind"] == "index"].factorize()[0] + 1,
        "has_effort": (table["kind"] == "effort").any(),
        "has_indices": (table["kind"] == "index").any(),
        "has_robust": table["is_robust"].any(),
        **_prior_data(priors, n_steps),
    }
    kinds = zip(("catches", "efforts", "indices"), (table["kind"] == k for k in KINDS), strict=True)
    for name, is_own in (*kinds, ("robust", table["is_robust"])):
        data |= {name: np.flatnonzero(is_own) + 1, f"n_{name}": int(is_own.sum())}

    def start(rng: np.random.Generator) -> dict[str, Any]:
        states = first_states(Joint(priors, table), priors.start)[:2, None]
        log_b, log_f = states + rng.normal(0, 0.02, (2, n_steps + 1))
        return parameters.start(starts, rng) | {"log_B": log_b, "log_F": log_f}

    def watch(run: Run) -> Array:
        logs = np.log(parameters.drawn(run, parameters.estimated))
        return np.dstack([logs, run["log_B"][..., last], run["log_F"][..., last]])

    return StanModel(program, parameters, data, start, ["log_B", "log_F"], watch)


def _prior_data(priors: Priors, n_steps: int) -> dict[str, Any]:
    normals = {name: prior.stan_code()[1:] for name, prior in priors.named.items()}
    alphas = [name.replace("sdi", "alpha", 1) for name in priors.design.sdi_names]
    own = [i for i, name in enumerate(alphas) if name in normals]
    fishing, gamma = priors.fishing, priors.design.model.log_shape_prior
    return {
        "has_log_shape_prior": gamma is not None,
        "log_shape_prior": np.array(gamma.stan_code()[1:] if gamma else (1, 1)),
        "has_fishing_prior": fishing is not None,
        "is_fishing_relative": bool(fishing and fishing.prior.is_relative),
        "fishing_shares": fishing.compute_step_weights(n_steps) if fishing else np.zeros(n_steps),
        "fishing_median": fishing.prior.median if fishing else 1.0,
        "fishing_scale": fishing.prior.log_scale if fishing else 1.0,
        "fishing_df": fishing.prior.df if fishing else 1.0,
        "has_r_prior": "r" in normals,
        "log_r_prior": np.array(normals.get("r", (0, 1))),
        "has_alpha_prior": bool(own),
        "n_alphas": len(own),
        "alpha_index": np.array(own, int) + 1,
        "log_alpha_prior": np.reshape([normals[alphas[i]] for i in own], (-1, 2)),
        "has_beta_prior": "beta" in normals,
        "log_beta_prior": np.array(normals.get("beta", (0, 1))),
        "n_state_priors": len(priors.points),
        "prior_state": priors.points + priors.is_of_f * (n_steps + 1) + 1,
        "relative_to": (np.c_[priors.quantities] == np.array(REFERENCES)).astype(float),
        "state_mean": priors.state_mean,
        "state_sd": priors.state_sd,
        "is_stochastic": priors.is_stochastic and any("msy" in q for q in priors.quantities),
    }
