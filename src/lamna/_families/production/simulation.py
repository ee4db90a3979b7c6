"""Stocks drawn from the whole prior of a production model."""

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed
from lamna._families.production.curves import Curves
from lamna._families.production.design import Design
from lamna._families.production.dynamics import COLLAPSED, next_depletion

# A vague inverse gamma reaches sds that overflow; beyond this one, all look alike.
_LARGEST_SD = 3.0
_MOST_BATCHES = 50


def prior_stocks(
    design: Design, count: int, rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Parameters, and series by draw and year; NaN if no stock that was tried is possible.

    Stocks are run forwards, and then resampled by the catch's limit, priors on status and bounds.
    A walk in U is left out, as a likelihood of the catch.
    """
    batches, log_weight = [], np.empty(0)
    for _ in range(_MOST_BATCHES):
        drawn = {name: _parameter(design, name, count, rng) for name in design.parameter_names}
        drawn |= design.copula.draw(count, rng)
        with np.errstate(all="ignore"):
            series, own = _weighted_histories(design, drawn, rng)
        possible = own > log_weight.max(initial=own.max()) - 30
        batches.append(np.column_stack([*drawn.values(), *series.values()])[possible])
        log_weight = np.r_[log_weight, own[possible]]
        if len(log_weight) and (special.softmax(log_weight) ** 2).sum() <= 2 / count:
            break
    every = np.vstack(batches)
    if len(every):
        chosen = every[rng.choice(len(every), count, p=special.softmax(log_weight))]
    else:
        chosen = np.full((count, every.shape[1]), np.nan)
    by_year = np.hsplit(chosen[:, len(drawn) :], len(series))
    return dict(zip(drawn, chosen.T, strict=False)), dict(zip(series, by_year, strict=True))


def _parameter(design: Design, name: str, count: int, rng: np.random.Generator) -> Array:
    prior, limit = design.prior(name), _soft_limit(design, name)
    if "_sd" not in name or isinstance(prior, Fixed):
        return prior.draw(count, rng)
    if not limit:
        return np.minimum(prior.draw(count, rng), _LARGEST_SD)
    # A vague prior may have only a thousandth of its mass within the bound.
    grid = np.geomspace(1e-5, 1.5 * limit, 4000)
    log_density = prior.log_kernel(grid) + _soft_penalty(np.log(grid / limit))
    is_inside = (grid >= prior.support()[0]) & (grid <= prior.support()[1])
    if not is_inside.any():
        return prior.draw(count, rng)
    return rng.choice(grid[is_inside], count, p=special.softmax(log_density[is_inside]))


def _soft_limit(design: Design, name: str) -> float | None:
    stem, bounds = stem_of(name), design.model.soft_bounds
    return getattr(bounds, stem) if bounds and stem in ("process_sd", "extra_sd") else None


def _soft_penalty(log_excess: Array) -> Array:
    return np.asarray(-500 * np.maximum(log_excess, 0) ** 2)


def _weighted_histories(
    design: Design, drawn: dict[str, Array], rng: np.random.Generator
) -> tuple[dict[str, Array], Array]:
    model = design.model
    curves = model.curves(_yearly_r(design, drawn, rng), drawn["shape"])
    path, rate = _histories(design, drawn, curves, rng)
    log_weight = np.zeros(path.shape[1])
    if not (design.floor or design.is_capped):
        is_gone = (path <= COLLAPSED).any(axis=0)
        log_weight[is_gone | (design.stock_exceeds_catch & (rate >= 1).any(axis=0))] = -np.inf
    for status in model.status_priors:
        t = status.year - design.years[0]
        value = {
            "depletion": path[t],
            "d_over_dmsy": path[t] / curves.d_msy,
            "u_over_umsy": rate[t] / curves.in_years(t).u_msy,
        }[status.quantity]
        log_weight += status.prior.log_kernel(value)
    if fishing := model.fishing_prior:
        log_weight += fishing.compute_log_kernel(design.fishing_shares, rate, curves.u_msy)
    if bounds := model.soft_bounds:
        excess = np.abs(np.log(path / np.clip(path, *bounds.depletion)))
        log_weight += _soft_penalty(excess).sum(axis=0)
        for name in design.copula.priors:  # Any other sd was drawn within its bound.
            if limit := _soft_limit(design, name):
                log_weight += _soft_penalty(np.log(drawn[name] / limit))
    series = {"depletion": path.T, "removals": (rate * path * drawn["K"]).T, "yearly_r": curves.r.T}
    return series, np.where(np.isfinite(log_weight), log_weight, -np.inf)


def _yearly_r(design: Design, drawn: dict[str, Array], rng: np.random.Generator) -> Array:
    productivity = design.model.productivity
    r = np.tile(drawn["r"], (len(design.years), 1))
    for year in productivity.regimes:
        r[design.years >= year] *= drawn[f"r_change[{year}]"]
    if productivity.walk:
        r[1:] *= np.exp(drawn["r_sd"] * rng.standard_normal(r[1:].shape).cumsum(axis=0))
    return r


def _autocorrelated(noise: Array, rho: Array) -> Array:
    """Standard normal variables, each with a correlation of its `rho` with the one before."""
    found = noise.copy()
    for t in range(1, len(noise)):
        found[t] = rho[t] * found[t - 1] + np.sqrt(1 - rho[t] ** 2) * noise[t]
    return found


def _histories(
    design: Design, drawn: dict[str, Array], yearly: Curves, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Depletion and the exploitation rate, by year and draw."""
    model, form = design.model, design.model.removals.form
    shape = (len(design.years), len(drawn["K"]))
    sd = design.process_sds(drawn["process_sd"])
    rho = np.outer(design.follows_last, drawn.get("process_rho", 0))
    z = _autocorrelated(rng.standard_normal(shape), rho)
    error = np.exp(sd * z - model.process.bias_correction * sd**2 / 2)
    noise = np.zeros(shape) if form in ("fixed", "effort") else rng.standard_normal(shape)
    if form in ("under-reported", "estimated"):
        noise = np.abs(noise)
    share_of_k = (
        design.direct_catches[:, None] * np.exp(design.catch_sds[:, None] * noise) / drawn["K"]
    )
    mortality = drawn.get("f_scale", 0) * noise
    if design.drift:  # No effort is known to act in the last year, so its F is the year before's.
        mortality = np.pad(design.drift.drawn_f(drawn, rng), ((0, 1), (0, 0)), "edge")

    path, rates = [drawn["initial_depletion"] * error[0]], []
    for t, later_error in enumerate([*error[1:], 1.0]):
        curves, rate = yearly.in_years(t), share_of_k[t] / path[t]
        if model.removals.fits_catch:
            # The catch is then data, and F has a prior of its own.
            grown = next_depletion(curves, path[t], 0, later_error)
            path.append(grown * np.exp(-mortality[t]))
            rate = (grown - path[-1]) / path[t]
        else:
            rate = design.share_removed(rate, drawn.get("q_effort", 0), t)[0]
            expected = next_depletion(curves, path[t], rate, floor=design.floor)
            path.append(np.where(expected > COLLAPSED, expected * later_error, COLLAPSED))
        rates.append(rate)
    return np.array(path[:-1]), np.array(rates)
