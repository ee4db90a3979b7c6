"""Where the approximation starts, from the priors and a smooth of the indices."""

import numpy as np

from lamna._core.arrays import Array
from lamna._core.priors import Fixed, LogNormal, TanhNormal, TruncatedLogNormal
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.accelerator.state_proposal import constrained
from lamna._families.production.design import OF_REMOVALS, K


def level_range(layout: Layout) -> Array:
    return np.asarray(_biomass_range(layout) + np.log(np.array([0.01, 0.3]) + layout.slowest_rate))


def _biomass_range(layout: Layout) -> tuple[float, float]:
    """From a stock that the catch would all but empty, to one at the top of K's prior."""
    least_k, most_k = np.log(
        np.clip(layout.priors[K].quantile(np.array([1e-3, 1 - 1e-5])) / layout.unit, 1e-2, 1e7)
    )
    q_prior = None if layout.has_anchor else layout.q_priors[0]
    if isinstance(q_prior, LogNormal | Fixed):
        reach = 5 * np.hypot(layout.q_log_sd[0], 0.3)
        return -layout.q_log_median[0] - reach, -layout.q_log_median[0] + reach
    years = [layout.anchor] if layout.has_anchor else layout.obs_time[layout.obs_q == 0]
    log_catch = np.log(layout.design.catches[years] / layout.unit + 1e-9).mean()
    high = max(most_k + 0.7, 3.0) if layout.log_k_bounds[1] > 50 else most_k + 0.7
    low = min(max(log_catch - 0.7, min(least_k, 0) - 5), high - 3)
    if q_prior:
        low, high = np.clip([low, high], *-layout.q_log_limits[0, ::-1]) + np.array([-1.5, 1.5])
    return low, high


def first_leading(layout: Layout, level: Array, free: Array) -> Array:
    """Leading variables about their priors, or for an extra sd, about the indices' scatter."""
    trend, offsets = _trend(layout)
    centre = np.zeros(layout.n_leading)
    scale = np.full(layout.n_leading, 0.1)
    scale[layout.n_leading - layout.n_long_waves :] = 1
    for prior, slot in zip(layout.priors, layout.slots, strict=True):
        if slot:
            is_normal = isinstance(prior, LogNormal | TruncatedLogNormal | TanhNormal)
            scale[slot - 1] = min(prior.stan_code()[2], 1.5) if is_normal else 1.5
    misses = layout.log_index + offsets[layout.obs_level] - trend[layout.obs_time]
    grid = np.linspace(-30, 30, 601)
    for group, i in enumerate(layout.places("extra_sd")):
        prior, slot = layout.priors[i], layout.slots[i]
        own = layout.obs_extra == group
        if slot and own.sum() > 3:
            # The smooth takes up about a quarter of the variance.
            excess = np.mean(misses[own] ** 2 / 0.75 - layout.base_sd[own] ** 2)
            guess = np.clip(max(excess, 0.05**2) ** 0.5, *prior.quantile(np.array([0.001, 0.999])))
            ends = np.interp([guess / 2, 1.5 * guess], constrained(prior, grid)[0], grid)
            centre[slot - 1], scale[slot - 1] = ends.mean(), np.clip(np.ptp(ends) / 2, 1.3, 5)
    for i in layout.places("auxiliary_sd"):
        prior, slot = layout.priors[i], layout.slots[i]
        if slot and prior.quantile(0.75) > 10:  # A vague prior does not say where to start.
            ends = np.interp([0.05, 0.4], constrained(prior, grid)[0], grid)
            centre[slot - 1], scale[slot - 1] = ends.mean(), np.ptp(ends) / 2
    scale[layout.slots[layout.level_power != 0] - 1] = 0.5
    if layout.scale_follows_f:
        scale[layout.slots[OF_REMOVALS] - 1] = 0.2
    if layout.has_anchor:
        # Nothing is known yet of how far the stock moved after its last index.
        free = free.copy()
        free[:, 1 : layout.n_levels] += 8 * free[:, 1:2]
    leading = centre + scale * _correlated(layout, free)
    leading[:, : layout.n_levels] += level[:, None] + offsets
    return np.asarray(leading)


def _correlated(layout: Layout, free: Array) -> Array:
    copula, free = layout.design.copula, free.copy()
    slots = layout.slots[[layout.names.index(name) for name in copula.priors]]
    own = np.flatnonzero(slots)
    root = np.linalg.cholesky(copula.matrix[np.ix_(own, own)])
    free[:, slots[own] - 1] = free[:, slots[own] - 1] @ root.T
    return free


def first_modes(layout: Layout, levels: Array) -> Array:
    trend, offsets = _trend(layout)
    i = min(int(layout.has_anchor), layout.n_levels - 1)
    path = np.logaddexp(levels[i][:, None] - offsets[i] + trend, np.log(layout.catches / 2 + 1e-9))
    return np.asarray(np.c_[path.max(axis=1) + 0.2, path] - levels[0][:, None])


def _trend(layout: Layout) -> tuple[Array, Array]:
    """The random walk that best fits the indices, and each level less the first."""
    n_years, n_levels = layout.n_years, len(layout.q_priors)
    if not len(layout.obs_time):
        return np.zeros(n_years), np.zeros(1)
    size = n_years + n_levels
    seen = np.eye(size)[layout.obs_time] - np.eye(size)[n_years + layout.obs_q]
    steps = 2 * np.diff(np.eye(n_years, size), axis=0)
    normal = seen.T @ seen + steps.T @ steps + np.diag(np.arange(size) == n_years)
    found = np.linalg.solve(normal, seen.T @ layout.log_index)
    if layout.has_anchor:
        found = found - found[layout.anchor]
        return found[:n_years], np.r_[0, found[n_years:]]
    return found[:n_years], found[n_years:]
