"""A check on NUTS by importance sampling, which uses neither Stan nor a Markov chain."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from lamna._core.arrays import Array, quantiles
from lamna._core.frames import readable
from lamna._engines.diagnostics import compute_mixing
from lamna._engines.leading_map import LeadingMap, effective_size
from lamna._engines.problem import CrossCheck
from lamna._engines.stan_model import Run
from lamna._families.production.accelerator.approximation import Approximation
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.accelerator.state_proposal import StateProposal
from lamna._families.production.design import PROCESS_SD, SHAPE, R

_BATCH, _MOST_BATCHES = 2000, 20
ENOUGH_DRAWS = 1000  # effective ones, twice as many as NUTS must give
_DEGREES_OF_FREEDOM = 8
_LEVELS = [0.025, 0.16, 0.5, 0.84, 0.975]
_MOST_ERRORS = 4.0
_LEAST_CROSSINGS = 10
# The approximation is rough, so only so wide a gap in its distribution of the level is followed up.
_SUSPICIOUS_GAP = 0.15
_SUSPICIOUS_UNVISITED = 0.02
_QUANTITIES = ("K", "r", "shape", "process_sd", "the last depletion", "the last exploitation rate")


@dataclass(frozen=True)
class Weighted:
    """Importance draws: the level, and the logs of `_QUANTITIES` in columns."""

    level: Array
    logs: Array
    weights: Array


def importance_check(
    layout: Layout,
    approximation: Approximation,
    learned: LeadingMap,
    run: Run,
    must_confirm: bool,
    rng: np.random.Generator,
) -> CrossCheck:
    level, earlier = run["leading"][..., 0].ravel(), approximation.leading[:, 0]
    unvisited = approximation.weights @ (
        (earlier < level.min() - 0.2) | (earlier > level.max() + 0.2)
    )
    below = approximation.weights @ (earlier[:, None] <= np.quantile(level, _LEVELS))
    is_suspicious = (
        unvisited > _SUSPICIOUS_UNVISITED or np.abs(below - _LEVELS).max() > _SUSPICIOUS_GAP
    )
    if not (must_confirm or is_suspicious or len(_valleys(earlier, approximation.weights))):
        return CrossCheck()

    drawn = importance_draws(layout, learned, run, rng)
    size, modes = effective_size(drawn.weights), _describe_modes(drawn)
    disagreement = _disagreement(drawn, run, layout)
    if disagreement and size >= ENOUGH_DRAWS / 10:
        problems = [f"importance sampling {disagreement}", *modes]
        return CrossCheck(problems=problems, is_final=bool(modes) and _chains_stay_put(drawn, run))
    if modes and _chains_stay_put(drawn, run):
        return CrossCheck(problems=["the chains do not pass between modes", *modes], is_final=True)
    notes = [f"{mode[0].upper()}{mode[1:]}." for mode in modes]
    if size < ENOUGH_DRAWS:
        if unvisited > _SUSPICIOUS_UNVISITED and size < ENOUGH_DRAWS / 10:
            missed = f"the chains never went where about {unvisited:.0%} of the posterior may be"
            return CrossCheck(problems=[missed, *modes])
        return CrossCheck(notes=notes)
    if must_confirm:
        notes.append(
            "The fit passes despite a handful of divergent transitions, because a second "
            "computation, by importance sampling without MCMC, agrees with it."
        )
    return CrossCheck(confirms=True, notes=notes)


def importance_draws(
    layout: Layout, learned: LeadingMap, run: Run, rng: np.random.Generator
) -> Weighted:
    """Batches of proposals with heavy tails, until there are enough effective draws."""
    trailing = run["free"][..., layout.n_free - layout.n_trailing :]
    centre, sd = trailing.mean(axis=(0, 1))[:, None], trailing.std(axis=(0, 1))[:, None] + 1e-3
    levels, logs, log_weights = [], [], []
    for _ in range(_MOST_BATCHES):
        free = rng.standard_t(_DEGREES_OF_FREEDOM, (_BATCH, layout.n_leading))
        errors = rng.standard_normal((layout.n_trailing, _BATCH))
        with np.errstate(all="ignore"):
            leading, modes, log_jacobian = learned.at(free)
            proposal = StateProposal(layout, leading, centre + sd * errors)
            noise = rng.standard_normal(modes.shape[::-1])
            log_k, path, log_weight = proposal.proposed(proposal.improved(modes, 1), noise)
            rate = np.log(proposal.removal_rate(log_k, path)[layout.last_catch])
            parameters = np.log(proposal.values[[R, SHAPE, PROCESS_SD]])
        log_weight += log_jacobian + 0.5 * (errors**2).sum(axis=0)
        log_weight += (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(free**2 / _DEGREES_OF_FREEDOM).sum(1)
        possible = np.isfinite(log_weight)
        levels.append(leading[possible, 0])
        depletion = path[layout.last_catch] - log_k
        logs.append(np.c_[log_k + np.log(layout.unit), parameters.T, depletion, rate][possible])
        log_weights.append(log_weight[possible])
        weights = special.softmax(np.concatenate(log_weights))
        if effective_size(weights) >= ENOUGH_DRAWS:
            break
    return Weighted(np.concatenate(levels), np.vstack(logs), weights)


def _disagreement(drawn: Weighted, run: Run, layout: Layout) -> str:
    """The worst difference at a quantile, if it is beyond the two Monte Carlo errors."""
    parameters, last = layout.plain.parameters.drawn(run, _QUANTITIES[:4]), layout.last_catch
    depletion, rate = np.exp(run["log_depletion"][..., last]), run["exploitation_rate"][..., last]
    values = np.dstack([parameters, depletion, rate])
    varies = np.ptp(values, axis=(0, 1)) > 1e-4 * values.max(axis=(0, 1))
    if not varies.any():
        return ""
    logs, theirs, levels = np.log(values[..., varies]), drawn.logs[:, varies], np.c_[_LEVELS]
    _, bulk, tail = compute_mixing(logs)
    points = np.quantile(logs, _LEVELS, axis=(0, 1))
    is_below = theirs[:, None, :] <= points
    share = np.tensordot(drawn.weights, is_below, 1)
    own_variance = np.tensordot(drawn.weights**2, (is_below - share) ** 2, 1)
    least_variance = levels * (1 - levels) / effective_size(drawn.weights)
    chains_variance = levels * (1 - levels) / np.fmin(bulk, tail)
    variance = np.maximum(own_variance, least_variance) + chains_variance
    errors = np.nan_to_num(np.abs(share - levels) / np.sqrt(variance), nan=np.inf)
    if errors.max() <= _MOST_ERRORS:
        return ""
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    name = np.array(_QUANTITIES)[varies][column]
    threshold = readable(float(np.exp(points[row, column])))
    return (
        f"puts {share[row, column]:.0%} of {name} below {threshold}, "
        f"where the chains put {_LEVELS[row]:.0%}"
    )


def _valleys(level: Array, weights: Array) -> Array:
    """The levels that part modes: each has at least 2% on either side, under far higher peaks."""
    low, high = quantiles(level, [0.001, 0.999], weights)
    mass, edges = np.histogram(level, 60, (low - 1e-6, high + 1e-6), weights=weights)
    mass = ndimage.gaussian_filter1d(mass, 1.5)
    peaks = np.minimum(np.maximum.accumulate(mass), np.maximum.accumulate(mass[::-1])[::-1])
    is_deep = (mass < peaks / 4) & (np.abs(mass.cumsum() - 0.5) < 0.48)
    labels, count = ndimage.label(is_deep)
    return np.array([edges[:-1][labels == i + 1].mean() for i in range(count)])


def _chains_stay_put(drawn: Weighted, run: Run) -> bool:
    """Whether they change mode too seldom for any affordable run to weigh the modes."""
    mode = np.searchsorted(_valleys(drawn.level, drawn.weights), run["leading"][..., 0])
    return bool(np.count_nonzero(np.diff(mode)) < _LEAST_CROSSINGS)


def _describe_modes(drawn: Weighted) -> list[str]:
    valleys = _valleys(drawn.level, drawn.weights)
    if not len(valleys):
        return []
    mode, parts = np.searchsorted(valleys, drawn.level), []
    for within in (mode == number for number in np.unique(mode)):
        medians = np.exp(quantiles(drawn.logs[within], [0.5], drawn.weights[within])[0])
        parts.append(
            f"{drawn.weights[within].sum():.0%} with K near {readable(medians[0])} and a last "
            f"depletion near {medians[4]:.2f}"
        )
    return [f"the posterior has {len(parts)} modes: {', and '.join(parts)}"]
