"""The yearly step in NumPy, as in dynamics.stan. Every part of lamna outside Stan uses this one."""

from typing import NamedTuple

import numpy as np

from lamna._core.arrays import Array
from lamna._families.production.curves import Curves

COLLAPSED = 1e-6


class Step(NamedTuple):
    """Next year's expected biomass over this year's, and the slope of its growth in log D."""

    ratio: Array
    growth_slope: Array


def share_removed(
    catch_share: Array, effort_mortality: Array | None, is_capped: bool
) -> tuple[Array, Array]:
    """From the catch over biomass: the exploitation rate, and its slope in log biomass."""
    if effort_mortality is not None:
        rate = -np.expm1(-effort_mortality - catch_share)
        return rate, (rate - 1) * catch_share
    if is_capped:
        return np.minimum(catch_share, 1), -catch_share * (catch_share < 1)
    return catch_share, -catch_share


def step(curves: Curves, log_depletion: Array, rate: Array | float, floor: float = 0.0) -> Step:
    growth, slope = curves.growth_and_slope(log_depletion)
    ratio = 1 + growth - rate
    return Step(np.maximum(ratio, floor * np.exp(-log_depletion)) if floor else ratio, slope)


def next_depletion(
    curves: Curves,
    depletion: Array,
    rate: Array | float,
    error: Array | float = 1.0,
    floor: float = 0.0,
) -> Array:
    """With its process error. It never quite reaches zero."""
    expected = depletion * step(curves, np.log(depletion), rate, floor).ratio
    return np.asarray(np.maximum(expected * error, COLLAPSED))
