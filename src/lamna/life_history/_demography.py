"""Life-table arithmetic on arrays by draw and age. Birth is at age 0, and breeding from age 1."""

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna.life_history._biology import Schedules

_HIGHEST_F = 5.0


def survivorship(survival: Array) -> Array:
    """The chance of living to the start of each age."""
    return np.hstack([np.ones((len(survival), 1)), np.cumprod(survival[:, :-1], axis=1)])


def solve_decay(births: Array, exposure: Array | Ints) -> Array:
    """The x at which the sum over ages of births * exp(-x * exposure) is one.

    With age as the exposure this is the Euler-Lotka equation. The log of the sum is convex and
    falls with x, so Newton's method cannot overshoot after its first step.
    """
    with np.errstate(divide="ignore"):
        log_births = np.log(births)
    x = np.zeros(len(births))
    for _ in range(100):
        terms = log_births - x[:, None] * exposure
        largest = terms.max(axis=1, keepdims=True)
        weights = np.exp(terms - largest)
        total = weights.sum(axis=1)
        step = (np.log(total) + largest[:, 0]) * total / (weights @ exposure)
        x += step
        if np.abs(step).max(initial=0) < 1e-11:
            break
    return x


def fished(schedules: Schedules, f: float, from_age: int, rebound: bool) -> Array:
    """Survival under fishing, with any rebound spread evenly over the ages before breeding."""
    ages = np.arange(schedules.survival.shape[1])
    survival = schedules.survival * np.exp(-f * (ages >= from_age))
    if not (rebound and f):
        return np.asarray(survival)
    first = schedules.first_breeding[:, None]
    adult = (ages >= first) & (ages <= schedules.max_age[:, None])
    span = np.maximum(adult.sum(axis=1, keepdims=True), 1)
    m = np.maximum(-(np.log(schedules.survival) * adult).sum(axis=1, keepdims=True) / span, 1e-9)
    pups = (schedules.fecundity * adult).sum(axis=1, keepdims=True) / span
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = np.nan_to_num(
            replacement_survivorship(m + f, pups, span) - replacement_survivorship(m, pups, span),
            posinf=0,
        )
    return np.asarray(np.minimum(survival + (ages < first) * gain / first, 1))


def replacement_survivorship(z: Array, pups: Array, span: Ints) -> Array:
    """Au and Smith's survivorship to first breeding that holds r at zero at adult mortality z."""
    return np.asarray(np.expm1(-z) / (pups * np.expm1(-z * span)))


def vital_rates(
    schedules: Schedules, survival: Array, discounted: bool
) -> tuple[dict[str, Array], Array]:
    """Each draw's rates and elasticities, and its stable age distribution."""
    ages = np.arange(survival.shape[1])
    alive = survivorship(survival) * (ages <= schedules.max_age[:, None])
    births = alive * schedules.fecundity
    r = solve_decay(births, ages)
    with np.errstate(divide="ignore"):
        log_stable = np.log(alive) - r[:, None] * ages
    stable = np.exp(log_stable)
    parents = stable * schedules.fecundity
    parent_age = parents @ ages
    # Survival at an age matters in proportion to the births still to come after it.
    elasticity = (1 - parents.cumsum(axis=1)) / parent_age[:, None]
    juvenile = (elasticity * ((ages >= 1) & (ages < schedules.first_breeding[:, None]))).sum(axis=1)
    rates = {
        "r": r,
        "generation_time": parent_age if discounted else births @ ages / births.sum(axis=1),
        "r0": births.sum(axis=1),
        "elasticity_fertility": elasticity[:, 0],
        "elasticity_juvenile": juvenile,
        "elasticity_adult": 1 - elasticity[:, 0] - juvenile,
    }
    return rates, stable / stable.sum(axis=1, keepdims=True)


def replacement_f(schedules: Schedules, from_age: int) -> Array:
    """The F at which r is zero without rebound: 0 if it is already, and at most 5."""
    births = survivorship(schedules.survival) * schedules.fecundity
    years_fished = np.maximum(np.arange(births.shape[1]) - from_age, 0)
    grows = births.sum(axis=1) > 1
    is_solvable = grows & (births @ np.exp(-_HIGHEST_F * years_fished) < 1)
    f = np.where(grows, _HIGHEST_F, 0.0)
    f[is_solvable] = solve_decay(births[is_solvable], years_fished)
    return np.asarray(f)
