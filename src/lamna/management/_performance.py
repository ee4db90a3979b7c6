"""Statistics of a procedure's paths, with 95% intervals for the error of having few replicates."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from lamna._core.arrays import Array, Mask
from lamna._modelling.status import Status

Interval = tuple[float, float, float]


def is_green(paths: Mapping[str, Array]) -> Mask:
    return Status(paths["d_over_dmsy"], paths["u_over_umsy"]).in_quadrants()["green"]


def statistics(paths: Mapping[str, Array], period: Mask, limit: float) -> dict[str, Interval]:
    """From paths by replicate and year."""
    catch, is_low = paths["catch"], paths["d_over_dmsy"][:, period] < limit
    found = {
        "p_green": probability(is_green(paths)[:, period]),
        "p_below_limit": probability(is_low),
        "p_ever_below_limit": probability(np.c_[is_low.any(axis=1)]),
        "mean_d_over_dmsy": ratio(paths["d_over_dmsy"][:, period].mean(axis=1), 1.0),
        "mean_catch": ratio(catch[:, period].mean(axis=1), 1.0),
    }
    if "collapsed" in paths:  # Results of format 4 do not have it.
        found["p_collapsed"] = probability(paths["collapsed"][:, period][:, -1:] > 0)
    # The first year's change is from a real catch, which no procedure set.
    changes, later = np.abs(np.diff(catch))[:, period[1:]], catch[:, 1:][:, period[1:]]
    found["catch_variability"] = ratio(changes.sum(axis=1), later.sum(axis=1))
    for name in ("fits", "failed_fits"):
        count = float(paths[name][:, period].sum())
        found[name] = count, count, count
    return found


def probability(events: Mask) -> Interval:
    """Clopper and Pearson's interval, for as many independent trials as the replicates are worth.

    A replicate's years go together, so their worth comes from the variance among replicates. That
    variance is itself unsure if few replicates have the rarer event, so their worth is then capped.
    """
    shares, count = events.mean(axis=1), len(events)
    chance, variance = float(shares.mean()), shares.var(ddof=1)
    informative = min((shares > 0).sum(), (shares < 1).sum())
    most = min(events.shape[1], max(informative / 5, 1))
    trials = count * np.clip(chance * (1 - chance) / max(variance, 1e-300), 1, most)
    hits, misses = chance * trials, (1 - chance) * trials
    lower = special.betaincinv(hits, misses + 1, 0.025) if hits else 0.0
    upper = special.betaincinv(hits + 1, misses, 0.975) if misses else 1.0
    return chance, float(lower), float(upper)


def ratio(top: Array, bottom: Array | float) -> Interval:
    """Of two means over replicates, with Student's interval by the delta method."""
    if not np.any(bottom):
        return (np.nan,) * 3 if top.any() else (0.0,) * 3
    estimate = float(top.mean() / np.mean(bottom))
    error = (top - estimate * bottom).std(ddof=1) / np.mean(bottom) / len(top) ** 0.5
    reach = float(special.stdtrit(len(top) - 1, 0.975) * error)
    return estimate, max(estimate - reach, 0.0), estimate + reach
