"""Priors that are given as a range, or for r as a word."""

import math
from collections.abc import Mapping
from typing import Any

from lamna._core.errors import LamnaError, within
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, LogNormal, Prior, Range, Uniform, as_signed_prior
from lamna._core.spec import merged, plain
from lamna._tables.names import find_name

# FishBase's classes, as ranges of Schaefer's r
RESILIENCE = {
    "high": (0.6, 1.5),
    "medium": (0.2, 0.8),
    "low": (0.05, 0.5),
    "very low": (0.015, 0.1),
}


def with_ranges_read(options: dict[str, Any]) -> dict[str, Any]:
    """The options with each range, or word, as the distribution that it stands for."""
    is_jabba, given = options.get("preset") == "jabba", options["priors"]
    if isinstance(word := given["r"], str):
        with within("priors.r"):
            lower, upper = RESILIENCE[find_name(word, RESILIENCE, "resilience")]
        given = given | {"r": Range(lower=lower, upper=upper)}
    priors = {}
    for name, each in given.items():
        with within(f"priors.{name}"):
            prior = as_signed_prior(each)
        priors[name] = _of_range(name, prior, is_jabba) if isinstance(prior, Range) else prior
    options = options | {"priors": plain(priors)}
    if isinstance(word, str) and not is_jabba and options["curve"] != "fletcher-schaefer":
        return merged(options, _for_shape(priors["r"], priors["shape"], options))
    return options


def _of_range(name: str, given: Range, is_jabba: bool) -> Prior:
    prior = given.lognormal()
    if is_jabba and name == "K":  # JABBA adds a bias correction that it never takes off.
        return prior.replace(median=prior.median * math.exp(prior.log_sd**2 / 2))
    if is_jabba and stem_of(name) == "q":
        return Uniform(lower=given.lower, upper=given.upper)
    return prior


def _for_shape(schaefer: Prior, shape: Prior, options: Mapping[str, Any]) -> dict[str, Any]:
    """A word speaks of u_msy, which is half of Schaefer's r, and here is r over the shape."""
    if not isinstance(shape, LogNormal | Fixed):
        raise LamnaError("with a word for r, the shape's prior must be lognormal or fixed")
    spread = shape.stan_code()[2]
    log_sd = math.hypot(schaefer.stan_code()[2], spread)
    if not (median := schaefer.typical() * shape.typical() / 2):
        raise LamnaError("shape cannot be fixed at zero in this model")
    changes = {"priors": {"r": plain(LogNormal(median=median, log_sd=log_sd))}}
    if not spread:
        return changes
    stated = options.get("correlations", {})
    for name, others in stated.items() if isinstance(stated, Mapping) else ():
        if {"r", "shape"} & {name, *(others if isinstance(others, Mapping) else ())}:
            raise LamnaError(
                "a word for r sets its correlation with the shape: to correlate either with "
                "anything else, give r a lognormal prior"
            )
    return changes | {"correlations": {"r": {"shape": spread / log_sd}}}
