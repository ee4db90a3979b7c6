"""The data of steep_curve.stan, which keeps the sampler from where growth plunges above K."""

from typing import Any

import numpy as np
from scipy import special

from lamna._core.arrays import Array, quantiles
from lamna._families.production.accelerator.approximation import Approximation
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.design import K

_STEEP_SHAPE = 3.0
_WIDEST = 1 / 3


def steep_curve_data(layout: Layout, approximation: Approximation, shape: Array) -> dict[str, Any]:
    """`shape` is that of each of the approximation's draws."""
    log_depletion = approximation.modes[:, 1:] - approximation.modes[:, :1]
    power = np.hypot(shape, 2)
    peak = special.logsumexp(power[:, None] * log_depletion, axis=1)
    usual, most = quantiles(peak, [0.5, 0.95], approximation.weights)
    is_steep = layout.is_estimated[K] and approximation.weights @ (shape > _STEEP_SHAPE) > 0.02
    # Far from any mode, as under a fitted effort, these maps draw the states out into a long tail.
    is_steep &= not layout.is_rough
    return {
        "is_steep": int(is_steep),
        "most_peak": most + approximation.weights @ np.log(power),
        "peak_width": np.clip((most - usual) / 2, 0.02, _WIDEST),
    }
