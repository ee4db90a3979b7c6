"""How a user's priors interact with the learned ones, for every family."""

import math
from collections.abc import Mapping

import numpy as np

from lamna._core.errors import LamnaError
from lamna._core.priors import Fixed, LogNormal, Prior, Range, TanhNormal, TruncatedLogNormal

STATED, LEARNED, COMBINED, PLAIN, FIXED = (
    "stated",
    "learned",
    "stated and learned",
    "plain",
    "fixed",
)
# A stated lognormal prior replaces the learned one if its log_sd is at most this multiple of it.
_MAX_WIDTH_RATIO = 1.5


def resolve_learned(has_size: bool, has_r: bool, has_start: bool) -> bool:
    """Return whether a model has the learned priors, from which priors its user stated."""
    if has_size and not (has_r and has_start):
        raise LamnaError(
            "a prior on the stock's size is ambiguous without priors on both r and "
            "initial_depletion. Set learned = true to add it to the priors learned from assessed "
            "stocks, or learned = false to have plain priors for the rest."
        )
    return not has_size


def combine_priors(
    name: str, stated: Prior, learned: LogNormal | TruncatedLogNormal, is_confirmed: bool
) -> Prior:
    """Return `stated` or, if it is much vaguer than `learned`, its product with part of `learned`.

    That part grows continuously from none to all, so that a flat prior changes nothing. Only a
    lognormal can be combined; any other vague prior is refused, unless `is_confirmed`.
    """
    if not isinstance(stated, LogNormal | Range):
        if not is_confirmed and _is_vaguer(stated, learned):
            raise LamnaError(
                f"priors: {name} ~ {stated} is vaguer than the learned {learned}, and would "
                f"discard what is known of {name}. Remove it, or set learned = true to use it with "
                "the other learned priors, or learned = false to use none of them."
            )
        return stated
    if isinstance(stated, LogNormal) and stated.sample:  # Its width is measured, from life history.
        return stated
    _, log_median, log_sd = stated.stan_code()
    learned_precision = learned.log_sd**-2 - (_MAX_WIDTH_RATIO / log_sd) ** 2
    if learned_precision <= 0:
        return stated
    precision = learned_precision + log_sd**-2
    log_mean = (learned_precision * math.log(learned.median) + log_median / log_sd**2) / precision
    return learned.replace(median=math.exp(log_mean), log_sd=precision**-0.5)


def _is_vaguer(stated: Prior, learned: LogNormal | TruncatedLogNormal) -> bool:
    """Return whether `stated` covers `learned`, and is much wider or lies mostly above it."""
    if isinstance(stated, Fixed | TanhNormal):  # The latter is refused for its support.
        return False
    minimum, lower, median, upper, maximum = stated.quantile(
        np.array([0.001, 0.16, 0.5, 0.84, 0.999])
    )
    learned_lower, learned_upper, learned_maximum = learned.quantile(
        np.array([0.025, 0.975, 0.999])
    )
    is_wider = upper > lower * math.exp(2 * _MAX_WIDTH_RATIO * learned.log_sd)
    covers = minimum < learned_lower and learned_upper < maximum
    # The quantiles of a nearly improper prior overflow or underflow.
    return bool(not 1e-100 < median < 1e100 or (covers and (is_wider or median > learned_maximum)))


def get_origin(name: str, prior: Prior | None, origins: Mapping[str, str]) -> str:
    """Return the mark of a parameter's prior. `origins` is by name or by stem, such as "q"."""
    if isinstance(prior, Fixed):
        return FIXED
    return origins.get(name, origins.get(name.partition("[")[0], PLAIN))


def describe_learned_priors(is_learned: bool, origins: Mapping[str, str], source: str) -> str:
    """Return a sentence on which priors are learned, or an empty string if none is."""
    if is_learned:
        has_stated = bool({STATED, COMBINED} & set(origins.values()))
        return f"The priors{' that you did not state' * has_stated} are learned from {source}."
    names = [name for name, origin in origins.items() if origin in (LEARNED, COMBINED)]
    return f"The prior on {' and on '.join(names)} is learned from {source}." if names else ""
