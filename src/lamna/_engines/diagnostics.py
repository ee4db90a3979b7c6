"""MCMC diagnostics from arviz-stats, on arrays whose first axes are chain and draw."""

import warnings
from typing import Any

import numpy as np

from lamna._core.arrays import Array

_SAMPLE_AXES = {"chain_axis": 0, "draw_axis": 1}


def load_array_stats() -> Any:
    """Import arviz-stats, which takes over a second, only when a diagnostic is needed."""
    from arviz_stats.base import array_stats

    return array_stats


def compute_mixing(draws: Array) -> tuple[Array, Array, Array]:
    """Return the R-hat, bulk ESS and tail ESS of each variable on the last axis."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return (
            load_array_stats().rhat(draws, **_SAMPLE_AXES),
            load_array_stats().ess(draws, method="bulk", **_SAMPLE_AXES),
            load_array_stats().ess(draws, method="tail", prob=(0.05, 0.95), **_SAMPLE_AXES),
        )


def compute_limit_error(draws: Array) -> float:
    """Return the largest Monte Carlo error of any variable's 95% limits, in posterior sds.

    A limit that falls in a thin, flat tail is far less precise than its tail ESS suggests.
    """
    sd = draws.std(axis=(0, 1))
    scaled = (draws / (sd + 1e-6))[..., sd > 1e-6]
    errors = [
        load_array_stats().mcse(scaled, method="quantile", prob=level, **_SAMPLE_AXES)
        for level in (0.025, 0.975)
    ]
    return float(np.max(errors, initial=0))


def compute_bfmi(energy: Array) -> Array:
    return np.asarray(load_array_stats().bfmi(energy, **_SAMPLE_AXES))


def compute_psis_loo(log_likelihood: Array) -> tuple[Array, Array]:
    """Return the leave-one-out log density and Pareto k of each observation on the last axis."""
    # Callers show the Pareto k values, so the warnings about them are redundant.
    with warnings.catch_warnings(action="ignore"):
        relative_ess = load_array_stats().ess(
            log_likelihood.sum(axis=-1), method="mean", relative=True, **_SAMPLE_AXES
        )
        elpd, pareto_k, _ = load_array_stats().loo(
            log_likelihood, r_eff=float(relative_ess), **_SAMPLE_AXES
        )
    return elpd, pareto_k
