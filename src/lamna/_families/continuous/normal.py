"""Draws that stand for the delta method's normal distribution, and give its quantiles exactly."""

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._families.continuous.laplace import STEP

# With this many, each of LEVELS falls on a draw.
SCORES = special.ndtri(np.clip(np.linspace(0, 1, 2001), 1e-4, 1 - 1e-4))


def normal_draws(nudged: Array, seed: int) -> Array:
    """From values with a complex step along each axis of the covariance, in place of the draws.

    The same seed gives draws that belong together."""
    slopes = nudged.imag / STEP
    noise = np.random.default_rng(seed).standard_normal((slopes.shape[-1], len(SCORES)))
    scores = np.empty((*slopes.shape[:-1], len(SCORES)))
    np.put_along_axis(scores, (slopes @ noise).argsort(), SCORES, axis=-1)
    return np.asarray(
        nudged.real[..., :1] + np.linalg.norm(slopes, axis=-1, keepdims=True) * scores
    )
