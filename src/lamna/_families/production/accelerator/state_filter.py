"""The normal posterior of a linearised model (backward_filter.stan), by year and draw."""

from dataclasses import dataclass, replace

import numpy as np

from lamna._core.arrays import Array


@dataclass(frozen=True)
class LinearModel:
    """With d the distance of log biomass from a mode, and k that of log K:

        d[t] = slope[t] d[t - 1] + gap[t] + k_slope[t] k + error[t]

    what is known of d[t] has a `precision`, and a score of `score + score_per_k k`. That on
    d[t] - d[t - 1], from a walk in U, has a `walk_precision` and a `walk_score`.
    """

    slope: Array
    gap: Array
    k_slope: Array
    sd: Array
    precision: Array
    score: Array
    score_per_k: Array
    walk_precision: Array
    walk_score: Array


@dataclass(frozen=True)
class Conditionals:
    """Given all the data, each d[t] is normal with sd `spread`, about

        kept * its prediction + shift + shift_per_k k + recalled error[t - 1] + tied d[t - 1]

    `k_precision` and `k_score` are what the years say of k.
    """

    kept: Array
    shift: Array
    shift_per_k: Array
    recalled: Array | None
    tied: Array
    spread: Array
    k_precision: Array
    k_score: Array


def backward_filter(model: LinearModel) -> Conditionals:
    """For independent errors."""
    walk_slope = model.walk_precision * model.sd**2
    if model.walk_precision.any():
        model = _with_walk_in_slope(model, walk_slope)
    slope, gap, k_slope, variance = model.slope, model.gap, model.k_slope, model.sd**2
    total, squared_slope = model.precision.copy(), slope**2
    for t in range(len(slope) - 1, 0, -1):
        total[t - 1] += squared_slope[t] * total[t] / (1 + variance[t] * total[t])
    kept = 1 / (1 + variance * total)
    carry, left, met, met_per_k = slope * kept, variance * kept, total * gap, total * k_slope
    residual = _run_backward(model.score - met, carry)
    residual_per_k = _run_backward(model.score_per_k - met_per_k, carry)
    score_per_k, moved = met_per_k + residual_per_k, k_slope + left * residual_per_k
    return Conditionals(
        kept=kept,
        shift=left * (met + residual),
        shift_per_k=left * score_per_k,
        recalled=None,
        tied=kept * walk_slope,
        spread=np.sqrt(left),
        k_precision=-(score_per_k * k_slope + residual_per_k * moved).sum(axis=0),
        k_score=(residual * moved + score_per_k * gap).sum(axis=0),
    )


def _with_walk_in_slope(model: LinearModel, walk_slope: Array) -> LinearModel:
    """The walk ties each year to the last. Completing the square moves that into the slope."""
    held, score = model.walk_precision, model.walk_score

    def of_next_year(values: Array) -> Array:
        return np.roll(values, -1, axis=0)  # The first year has no walk, so the last gets zero.

    return replace(
        model,
        slope=model.slope + walk_slope,
        precision=model.precision + held + of_next_year(held * (1 - 2 * model.slope - walk_slope)),
        score=model.score + score + of_next_year(held * model.gap - score),
        score_per_k=model.score_per_k + of_next_year(held * model.k_slope),
    )


def _run_backward(y: Array, carry: Array) -> Array:
    """In place, y[t] += carry[t + 1] y[t + 1], from the last year to the first."""
    for t in range(len(y) - 1, 0, -1):
        y[t - 1] += carry[t] * y[t]
    return y


def filter_with_memory(model: LinearModel, rho: Array) -> Conditionals:
    """For errors that have a correlation of `rho` with the last; see autocorrelated_map.stan."""
    memory = rho * model.sd / np.roll(model.sd, 1, axis=0)
    variance = model.sd**2 * (1 - rho**2)
    kept, shift, shift_per_k, recalled, left = np.empty((5, *model.slope.shape))
    on_d = on_both = on_e = score_d = score_e = per_k_d = per_k_e = np.zeros(kept.shape[1])
    k_precision, k_score = np.zeros((2, kept.shape[1]))
    for t in range(len(kept) - 1, -1, -1):
        slope, gap, k_slope = model.slope[t], model.gap[t], model.k_slope[t]
        on_d, score_d = on_d + model.precision[t], score_d + model.score[t]
        per_k_d, on_e = per_k_d + model.score_per_k[t], on_e + model.walk_precision[t]
        score_e = score_e + model.walk_score[t] - model.walk_precision[t] * gap
        held, tied = on_d + 2 * on_both + on_e, on_d + on_both
        score, per_k = score_d + score_e, per_k_d + per_k_e
        left[t] = variance[t] / (1 + variance[t] * held)
        recalled[t] = memory[t] / (1 + variance[t] * held)
        kept[t], shift[t], shift_per_k[t] = 1 - left[t] * tied, left[t] * score, left[t] * per_k
        # With this year's error integrated out: what is known of its prediction and the last error
        on_d, on_both = on_d - left[t] * tied**2, recalled[t] * tied
        score_d, per_k_d = score_d - tied * shift[t], per_k_d - tied * shift_per_k[t]
        k_precision += k_slope * (on_d * k_slope - 2 * per_k_d) - per_k * shift_per_k[t]
        k_score += k_slope * (score_d - on_d * gap) + per_k_d * gap + per_k * shift[t]
        score_e = recalled[t] * score - on_both * gap
        per_k_e = recalled[t] * per_k - on_both * k_slope
        score_d, per_k_d = slope * (score_d - on_d * gap), slope * (per_k_d - on_d * k_slope)
        on_d, on_both, on_e = slope**2 * on_d, slope * on_both, held * recalled[t] * memory[t]
    return Conditionals(
        kept, shift, shift_per_k, recalled, 0 * kept, np.sqrt(left), k_precision, k_score
    )


def likeliest(model: LinearModel, conditionals: Conditionals, k: Array) -> Array:
    """Each year's d, given k."""
    own = model.gap + model.k_slope * k
    path = conditionals.kept * own + conditionals.shift + conditionals.shift_per_k * k
    carry, error = conditionals.kept * model.slope + conditionals.tied, path[0] - own[0]
    for t in range(1, len(path)):
        path[t] += carry[t] * path[t - 1]
        if conditionals.recalled is not None:
            path[t] += conditionals.recalled[t] * error
            error = path[t] - own[t] - model.slope[t] * path[t - 1]
    return np.asarray(path)
