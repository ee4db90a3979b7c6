"""Observation densities in NumPy, for maximum likelihood and for checks on a fit."""

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._families.survey.design import Design, Kind, Rows
from lamna._families.survey.starting import covered_biomass

_LOG_2PI = np.log(2 * np.pi)
_TWEEDIE_TERMS = 64


def log_mean(rows: Rows, states: Array, values: Array) -> Array:
    """Log of q times the biomass that each observation covers."""
    return np.asarray(np.log(values[..., rows.q] * covered_biomass(rows, states).sum(axis=-2)))


def observation_terms(
    rows: Rows, log_mu: Array, cv_squared: Array, power: Array
) -> tuple[Array, Array, Array]:
    """Each unweighted log density, its slope in log_mu, and the negative of its curvature.

    As in rema, a lognormal density is that of the log, and a Tweedie one that of the value.
    """
    variance = np.log1p(cv_squared)
    miss = np.log(rows.value) - log_mu
    density = -0.5 * (miss**2 / variance + np.log(variance) + _LOG_2PI)
    slope, curvature = miss / variance, 1 / variance
    if rows.kind.max() <= Kind.SUMMED:
        return density, slope, curvature

    at = (..., rows.kind == Kind.CENSORED)
    z = miss[at] / np.sqrt(variance[at])
    density[at] = special.log_ndtr(z)
    hazard = np.exp(-0.5 * (z**2 + _LOG_2PI) - density[at])
    slope[at], curvature[at] = -hazard / np.sqrt(variance[at]), hazard * (z + hazard) / variance[at]

    at = (..., rows.kind == Kind.TWEEDIE_ZERO)
    density[at], slope[at], curvature[at] = -1 / (cv_squared[at] * (2 - power[at])), 0, 0

    at = (..., rows.kind == Kind.TWEEDIE)
    density[at], slope[at], curvature[at] = _tweedie(miss[at], cv_squared[at], power[at])
    density[at] -= np.log(rows.value[at])
    return density, slope, curvature


def _tweedie(log_ratio: Array, cv_squared: Array, power: Array) -> tuple[Array, Array, Array]:
    """The series of stan/include/tweedie.stan, whose moments in the count give the derivatives."""
    rate, shape = 1 / (cv_squared * (2 - power)), (2 - power) / (power - 1)
    log_scaled = log_ratio - np.log(cv_squared * (power - 1))
    peak = np.maximum(rate * np.exp((2 - power) * log_ratio), 1)
    reach = 8 * np.sqrt(peak * (power - 1)) + 4
    first = np.maximum(np.floor(peak - reach), 1)
    stride = np.ceil((peak + reach - first) / (_TWEEDIE_TERMS - 1))
    count = first + np.multiply.outer(np.arange(_TWEEDIE_TERMS), stride)
    terms = count * (np.log(rate) + shape * log_scaled)
    terms -= special.gammaln(count + 1) + special.gammaln(count * shape)
    largest = terms.max(axis=0)
    weights = np.exp(terms - largest)
    total = weights.sum(axis=0)
    mean = (weights * count).sum(axis=0) / total
    spread = (weights * (count - mean) ** 2).sum(axis=0) / total
    scaled = np.exp(log_scaled)
    density = largest + np.log(total * stride) - rate - scaled
    return density, scaled - shape * mean, scaled - shape**2 * spread


def draw_observations(
    design: Design, rows: Rows, states: Array, values: Array, rng: np.random.Generator
) -> Array:
    """New observations, by draw and row. A survey with censored zeros gives its raw estimates."""
    mean, cv_squared = np.exp(log_mean(rows, states, values)), design.cv_squared(rows, values)
    drawn = mean * np.exp(np.sqrt(np.log1p(cv_squared)) * rng.standard_normal(mean.shape))
    at = (..., np.isin(rows.kind, [Kind.TWEEDIE, Kind.TWEEDIE_ZERO]))
    power = values[..., rows.power][at]
    count = rng.poisson(1 / (cv_squared[at] * (2 - power)))
    drawn[at] = rng.gamma(
        count * (2 - power) / (power - 1), cv_squared[at] * (power - 1) * mean[at]
    )
    return np.asarray(drawn)
