"""Array types, and summaries of draws."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

INTERVAL_COLUMNS = ["estimate", "lower", "upper"]
# Evenly spaced, so that quantiles at these levels can stand in for draws
LEVELS = [step / 200 for step in range(1, 200)]


def quantiles(draws: Array, levels: list[float], weights: Array | None = None) -> Array:
    """Quantiles over the first axis, with the levels first."""
    if weights is None or not draws.size:
        columns = np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1)))  # which is faster
        return np.asarray(np.quantile(columns, levels, axis=-1, overwrite_input=True))
    # One column at a time stays in the processor's cache, and so takes half as long.
    of_one = partial(np.quantile, q=levels, weights=weights, method="inverted_cdf")
    return np.apply_along_axis(of_one, 0, draws)


def interval_levels(width: float) -> list[float]:
    """Those of the median, and of the central interval's two limits."""
    return [0.5, round((1 - width) / 2, 12), round((1 + width) / 2, 12)]


def z_of(width: float) -> float:
    """How many sds a normal interval reaches on each side."""
    return NormalDist().inv_cdf((1 + width) / 2)


def interval(draws: Array, weights: Array | None = None, level: float = 0.95) -> dict[str, Array]:
    """The median and central interval over the first axis, as table columns."""
    found = quantiles(draws, interval_levels(level), weights)
    return dict(zip(INTERVAL_COLUMNS, found, strict=True))


def lognormal_interval(log_value: Array, log_sd: Array, z: float) -> dict[str, Array]:
    """The same columns for an estimate that is normal on the log scale."""
    with np.errstate(over="ignore"):
        found = [np.exp(log_value + side * z * log_sd) for side in (0, -1, 1)]
    return dict(zip(INTERVAL_COLUMNS, found, strict=True))
