"""Growth and reference points. `theta` holds the logs of the parameters, by place and draw.

Everything here takes complex numbers too, by which its derivatives are found.
"""

import numpy as np

from lamna._core.arrays import Array
from lamna._families.continuous.design import SDB, SHAPE, K, M


def bend(theta: Array) -> Array:
    """n - 1, moved off zero so that the formulas pass through the Fox limit."""
    return np.asarray(np.expm1(theta[SHAPE] + 2e-8 * (np.abs(theta[SHAPE].real) < 1e-8)))


def log_d_msy(theta: Array) -> Array:
    offset = bend(theta)
    return np.asarray(-np.log(1 + offset) / ((1 + offset) - 1))


def log_r(theta: Array) -> Array:
    return np.asarray(theta[M] - theta[K] - log_d_msy(theta) + theta[SHAPE])


def growth(theta: Array, log_biomass: Array) -> Array:
    """Production per head."""
    offset = bend(theta)
    return np.asarray(-np.exp(log_r(theta)) / offset * np.expm1(offset * (log_biomass - theta[K])))


def stochastic_factors(theta: Array) -> Array:
    """What process noise does to Bmsy, Fmsy and MSY. They hold only while all are positive."""
    n, variance = np.exp(theta[SHAPE]), np.exp(2 * theta[SDB])
    f = np.exp(log_r(theta) - theta[SHAPE])
    losses = [(1 + f * (n - 2) / 2) / (2 - f), (n - 1) * (1 - f) / (2 - f), n / 2]
    return np.asarray(1 - variance * np.array(losses) / (f * (2 - f)))


def reference_points(theta: Array, is_stochastic: bool) -> Array:
    """The logs of Bmsy, Fmsy and MSY."""
    log_b = theta[K] + log_d_msy(theta)
    factors = stochastic_factors(theta)
    holds = is_stochastic & (factors.real > 0).all(axis=0)
    deterministic = np.array([log_b, theta[M] - log_b, theta[M]])
    return np.asarray(deterministic + np.log(np.where(holds, factors, 1)))
