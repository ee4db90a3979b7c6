"""The step sizes that are worth using on a whitened posterior."""

import numpy as np

from lamna._engines.stan_model import Run

# A standard normal turns back after a time of pi, which takes 7, 15, 31 or 63 steps of these
# sizes. A size between two of them costs as much as the smaller, and diverges more.
STEP_SIZES = (0.47, 0.235, 0.1175, 0.059)
_LEAST_FREE_STEP = 0.8


def accepted_step(run: Run, delta: float) -> float:
    """The step size at which this share would be accepted: rejections go as about its square."""
    rejected = np.maximum(1 - run["acceptance_rate"].mean(axis=1), 0.01)
    return float(np.median(run["step_size"][:, 0] * ((1 - delta) / rejected) ** 0.45))


def suggested_step(run: Run, delta: float) -> float:
    step = accepted_step(run, delta)
    if step >= _LEAST_FREE_STEP:
        return step
    return next((size for size in STEP_SIZES if step > 0.83 * size), step)


def shorter_step(step: float) -> float:
    return next((size for size in STEP_SIZES if size < 0.9 * step), step / 2)
