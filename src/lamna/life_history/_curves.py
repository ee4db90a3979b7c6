"""The curves of growth, maturity and selectivity that life tables and operating models share."""

import numpy as np

from lamna._core.arrays import Array


def length_at(ages: Array, l_inf: Array | float, k: Array | float, birth: Array | float) -> Array:
    """Von Bertalanffy growth from the length at birth."""
    return np.asarray(l_inf - (l_inf - birth) * np.exp(-k * ages))


def logistic(x: Array, middle: Array | float, width: float) -> Array:
    """One half at `middle`, and 0.95 at `width` beyond it."""
    return np.asarray(0.5 + 0.5 * np.tanh(np.log(19) / 2 * (x - middle) / width))
