"""Each index value's density given the others, with the states integrated out.

Given the states, a precise observation would set its own importance weight in LOO. The dynamics
are linearised at each draw, so the states here are distances from that draw's log depletion. A
prior on the mean U / u_msy is left out, since it hardly moves any one of them.
"""

import numpy as np

from lamna._core.arrays import Array
from lamna._core.priors import Fixed, Prior, prior_for
from lamna._core.smoother import smoothed
from lamna._families.production.design import Design
from lamna._families.production.dynamics import step
from lamna._families.production.stock import Stock
from lamna._families.production.timing import at_times

_PINNED = 1e14  # the precision of a state that cannot move
_FLAT_VARIANCE = 100
_SOFT_PRECISION = 1000


def left_out_densities(
    design: Design, stock: Stock, process_z: Array, misses: Array, log_sd: Array, seed: int
) -> Array:
    """By draw and observation, of the logs. `misses` are their residuals from each draw."""
    table = design.used
    time, timing, power = (table[name].to_numpy() for name in ("time", "timing", "weight"))
    weight = power * log_sd**-2
    # A normal density to a power is a narrower one, times this.
    log_factor = 0.5 * (np.log(2 * np.pi / weight) - power * np.log(2 * np.pi * log_sd**2))
    if design.model.observation.catchability == "plug-in":
        # A plugged-in q has seen the value that is left out. A drawn one can forget it again.
        rng, misses = np.random.default_rng(seed), misses.copy()
        for name, rows in table.groupby("q").indices.items():
            if name in design.q_names and prior_for(str(name), design.model.priors) is None:
                misses[:, rows] += rng.normal(0, weight[:, rows].sum(axis=1) ** -0.5)[:, None]
    if not _is_a_chain(design):
        return np.asarray(log_factor - 0.5 * (weight * misses**2 + np.log(2 * np.pi / weight)))
    shares = design.year_shares(table)
    own_precision, own_pull = (weight @ shares**2).T, ((weight * misses) @ shares).T
    tie = (weight @ (shares[:, :-1] * shares[:, 1:])).T
    precision, pull, carry = _given_all(design, stock, process_z, own_precision, own_pull, tie)
    # Of the log biomass that each observation sees, between one year's start and the next
    later, spread = time + (timing > 0), (1 / precision).T
    mean = at_times((pull / precision).T, time, timing)
    own_part = spread[:, time] * (1 - timing) * (1 - timing + 2 * timing * carry[later].T)
    spread = own_part + spread[:, later] * timing**2
    precision, pull = 1 / spread - weight, mean / spread - weight * misses
    variance = 1 / weight + 1 / precision
    return np.asarray(
        log_factor
        - 0.5 * ((misses - pull / precision) ** 2 / variance + np.log(2 * np.pi * variance))
    )


def _is_a_chain(design: Design) -> bool:
    """Whether each state is tied only to its neighbours. If not, none is integrated out."""
    return design.auxiliary.empty and not (design.drift or design.model.process.autocorrelated)


def _given_all(
    design: Design, stock: Stock, process_z: Array, precision: Array, pull: Array, cross: Array
) -> tuple[Array, Array, Array]:
    """From the indices' evidence by year and draw, that of the whole model.

    `cross` is the precision that ties each year to the next, which a timed index gives.
    """
    model, depletion = design.model, stock.draws["depletion"].T
    sd = design.process_sds(stock.draws["process_sd"])
    slope = np.vstack([np.zeros(len(stock)), _carried(design, stock)[:-1]])
    if model.removals.form == "estimated":
        # With the removals held, more survivors mean a lower F.
        odds = stock.by_year("removals")[:, :-1] / stock.by_year("biomass")[:, 1:]
        sd[1:] *= 1 + odds.T
        slope[1:] *= 1 + odds.T
    gap, variance = -sd * process_z.T, sd**2 + 1 / _PINNED
    priors = [(s.year - design.years[0], s.quantity, s.prior) for s in model.status_priors]
    start = design.prior("initial_depletion")
    if not model.process.first_year_error and not isinstance(start, Fixed):
        variance[0] = _FLAT_VARIANCE
        priors.append((0, "depletion", start))
    for t, quantity, prior in priors:
        values = stock.by_year(quantity)[:, t]
        if quantity == "u_over_umsy":  # The prior is on the year's own, whatever the reference.
            values = stock.by_year("exploitation_rate")[:, t] / stock.dynamics.in_years(t).u_msy
        own_pull, own_precision = _of_prior(prior, values)
        pull[t] += -own_pull if quantity == "u_over_umsy" else own_pull
        precision[t] += own_precision
    if bounds := model.soft_bounds:
        excess = np.log(depletion / np.clip(depletion, *bounds.depletion))
        pull -= _SOFT_PRECISION * excess
        precision += _SOFT_PRECISION * (excess != 0)
    change, of_walk = (each[1:, None] for each in design.u_walk)
    walk_pull = of_walk * (change - np.diff(np.log(depletion), axis=0))
    for years, sign in ((slice(1, None), 1), (slice(-1), -1)):
        precision[years] += of_walk
        pull[years] += sign * walk_pull
    cross = cross - of_walk
    # Completing the square moves the tie into the step from the one year to the next.
    precision[:-1] += cross * (2 * slope[1:] - cross * variance[1:])
    pull[:-1] -= cross * gap[1:]
    slope[1:] -= cross * variance[1:]
    return smoothed(slope, gap, variance, precision, pull)


def _carried(design: Design, stock: Stock) -> Array:
    """The slope of next year's expected log depletion in this year's."""
    depletion, rate = stock.draws["depletion"].T, stock.by_year("exploitation_rate").T
    rate_slope = -rate * ((rate < 1 - 1e-5) | (not design.is_capped))
    if design.model.removals.form == "estimated":
        rate = rate_slope = np.zeros_like(rate)
    elif design.model.removals.form == "effort":
        rate_slope = (rate - 1) * design.direct_catches[:, None] / stock.by_year("biomass").T
    ratio, growth_slope = step(stock.dynamics, np.log(depletion), rate)
    slope = 1 + (growth_slope - rate_slope) / np.maximum(ratio, 1e-12)
    return np.asarray(np.where(ratio * depletion > design.floor, slope, 0))


def _of_prior(prior: Prior, values: Array) -> tuple[Array, Array]:
    """The slope and the precision of a prior on the logs. One with limits is not integrated."""
    if prior.support() != (0, np.inf):
        return np.zeros(len(values)), np.full(len(values), _PINNED)
    size = 0.01
    below, at, above = (prior.log_kernel(values * np.exp(h)) for h in (-size, 0, size))
    return (above - below) / (2 * size), np.maximum((2 * at - above - below) / size**2, 0)
