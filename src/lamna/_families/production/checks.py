"""Refusals of production models whose options, each sound alone, do not suit the data."""

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, LogNormal, Prior, Uniform, prior_for
from lamna._families.production.dynamics import COLLAPSED, next_depletion
from lamna._families.production.observations import log_sds
from lamna._families.production.options import MOST_CREEP, ProductionOptions
from lamna._tables.checked import Observations

_SIGNED = ("creep", "process_rho", "q_rho")


def misread_r(model: ProductionOptions) -> str:
    """Why an r from life history does not suit this model's curve; empty if it does."""
    r, is_schaefer = model.priors["r"], model.priors["shape"] == Fixed(value=2)
    is_small_stock_rate = isinstance(r, LogNormal) and r.meaning
    if not is_small_stock_rate or is_schaefer or model.curve == "fletcher-schaefer":
        return ""
    return (
        "An r from life history is the growth rate of a small stock, but under the "
        f"{model.curve} curve that rate is r / (shape - 1). Choose the curve "
        '"fletcher-schaefer" or "schaefer", under which it is r.'
    )


def check_years(model: ProductionOptions, indices: Observations | None) -> None:
    first, last = model.catch.year[0], model.catch.year[-1]
    if len(model.catch.year) < 3:
        raise LamnaError("a production model needs at least three years of catch")
    pairs = zip(indices.name, indices.year, strict=True) if indices else ()
    dated = [(f"index '{name}'", year) for name, year in pairs]
    for data in (table.data for table in model.auxiliary):
        dated += [(f"auxiliary series '{n}'", y) for n, y in zip(data.name, data.year, strict=True)]
    dated += [("a prior on status", status.year) for status in model.status_priors]
    dated += [("a regime", year) for year in model.productivity.regimes]
    if isinstance(reference := model.productivity.reference, int):
        dated.append(("productivity.reference", reference))
    if first in model.productivity.regimes:
        raise LamnaError(
            f"regimes are the years in which r changes, so leave out the first, {first}"
        )
    for name, window in model.recent:
        dated += [(f"recent.{name}", year) for year in window]
        if window[0] > window[1]:
            raise LamnaError(f"recent.{name} must give its first year, then its last")
    for what, year in dated:
        is_index = what.startswith("index")
        if not first <= year <= (last + 1 if is_index else last):
            table = {"index": "indices", "auxiliary": "auxiliary"}.get(what.split()[0])
            flag = f" (--exclude {table}:year={year})" if table else ""
            raise LamnaError(
                f"{what} has the year {year}, outside the catch years {first}-{last}. "
                f"Extend the catch table, or remove that year{flag}."
            )


def check_priors(model: ProductionOptions, fitted: pd.DataFrame, catches: Array) -> None:
    for name, prior in model.priors.items():
        _check_support(model, name, prior)
    typical = {
        name: own.typical()
        for name in fitted["extra_sd"].unique()
        if (own := prior_for(name, model.priors))
    }
    exact = fitted[log_sds(fitted, fitted["extra_sd"].map(typical).to_numpy(dtype=float)) == 0]
    if len(exact):
        raise LamnaError(
            f"index '{exact['series'].iloc[0]}' has no error in {exact['year'].iloc[0]}: "
            "give it an SE, a floor or an extra sd"
        )
    for status in model.status_priors:
        if status.quantity == "u_over_umsy" and not catches[status.year - model.catch.year[0]]:
            raise LamnaError(f"{status.year} has no catch, so its rate cannot have a prior")


def _check_support(model: ProductionOptions, name: str, prior: Prior) -> None:
    stem, (lowest, highest) = stem_of(name), prior.support()
    if stem == "q" and not isinstance(prior, LogNormal | Fixed | Uniform):
        raise LamnaError(f"the prior on {name} must be lognormal or fixed, or uniform")
    if lowest < 0 and stem not in _SIGNED:
        raise LamnaError(f"{name} is positive, and a {prior.family} prior is not")
    if stem == "creep" and np.abs(prior.quantile(np.array([0.25, 0.75]))).max() > MOST_CREEP:
        raise LamnaError(f"the prior on {name} is too large: a creep of 2% a year is 0.02")
    if stem.endswith("_rho") and (highest > 1 or lowest == 1):
        raise LamnaError(f"{name} is below 1: give it a tanh-normal, beta, uniform or fixed prior")
    needs_error = model.removals.fits_catch or model.process.autocorrelated
    may_be_zero = stem in ("extra_sd", "auxiliary_sd", *_SIGNED) or (
        name == "process_sd" and not needs_error
    )
    if highest == 0 and not may_be_zero:
        raise LamnaError(f"{name} cannot be fixed at zero in this model")


def check_catch_is_possible(model: ProductionOptions, catches: Array) -> None:
    """Refuse priors under which even the most hopeful stock could not have given the catch."""
    k, r, start, sd = (
        float(model.priors[name].quantile(0.999))
        for name in ("K", "r", "initial_depletion", "process_sd")
    )
    r *= 3 if model.productivity.varies else 1
    curves = model.curves(np.array(min(r, 1.5)), model.priors["shape"].quantile(0.5))
    depletion = np.array(min(start, 1.0))
    luck = np.exp(3 * min(sd, 0.2) / len(catches) ** 0.5)
    for year, catch in zip(model.catch.year, catches[:-1], strict=False):
        # A steep curve makes a large stock overshoot, so a smaller one may do better.
        sizes = depletion * np.linspace(0.2, 1, 17)
        depletion = next_depletion(curves, sizes, catch / k / sizes, luck).max()
        if depletion <= COLLAPSED and catch > 0:
            raise LamnaError(
                f"the priors cannot support the catch: even with K = {k:.4g} and r = {r:.3g}, "
                f"at the top of their priors, the stock is gone by {year + 1}. Check that K's "
                "prior is in the units of the catch, or widen it."
            )
