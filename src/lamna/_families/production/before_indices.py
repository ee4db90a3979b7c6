"""Stock status before and after the indices were seen."""

from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lamna._core.errors import LamnaError
from lamna._core.frames import flagged
from lamna._engines.record import Sampler
from lamna._families.production.design import design_of
from lamna._families.production.learned import MIN_SCALE_WITHOUT_INDEX
from lamna._families.production.options import ProductionOptions
from lamna._families.production.stock import Stock, stock_of
from lamna._modelling.ensemble_fit import AnyFit, members, prior_basis, shares
from lamna._modelling.fit import Fit
from lamna._modelling.status import Status

_SAMPLER = Sampler(draws=500, retries=1)
# The indices add almost nothing if, for both ratios, the log interval keeps this fraction of its
# width, and the median moves by less than this fraction of that width.
_MIN_WIDTH_FRACTION, _MAX_SHIFT_FRACTION = 0.7, 0.1
_TABLES: WeakKeyDictionary[AnyFit, pd.DataFrame] = WeakKeyDictionary()
_RATIOS = ["recent_d_over_dmsy", "recent_u_over_umsy"]


def status_by_data(fit: AnyFit) -> pd.DataFrame:
    """Recent status from the priors and the catch alone, and then from all the data.

    The nearer the two are, the less the indices said. This fits each model again without them.
    If such a fit fails, the first estimates are empty. An ensemble keeps its weights.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> lamna.status_by_data(fit)
    """
    stock_of(fit, "status before the indices")
    if fit not in _TABLES:
        _TABLES[fit] = _compute_status_by_data(fit)
    return _TABLES[fit].copy()


def has_status_by_data(fit: AnyFit) -> bool:
    """Return whether `fit` is of a production model with learned priors and observations."""
    is_production = isinstance(fit.posterior, Stock)
    return (
        is_production
        and bool(prior_basis(fit))
        and any(len(m.residuals()) for m in members(fit).values())
    )


def is_prior_dominated(fit: AnyFit) -> bool:
    """Return whether the indices leave recent status nearly as the priors and the catch had it."""
    table = status_by_data(fit).set_index(["data", "quantity"])[["estimate", "lower", "upper"]]
    before, after = (
        np.log(np.maximum(table.loc[[(data, ratio) for ratio in _RATIOS]].to_numpy(), 1e-9))
        for data in ("catch alone", "all data")
    )
    width_before, width_after = (logs[:, 2] - logs[:, 1] for logs in (before, after))
    is_unmoved = np.abs(after[:, 0] - before[:, 0]) <= _MAX_SHIFT_FRACTION * width_before
    return bool(np.all(is_unmoved & (width_after >= _MIN_WIDTH_FRACTION * width_before)))


def _compute_status_by_data(fit: AnyFit) -> pd.DataFrame:
    after = _rows(fit.status(), "all data", fit.settings.interval)
    before, weights = after[["quantity"]].assign(data="catch alone"), shares(fit)
    with suppress(LamnaError):  # The fit itself must still be reported.
        stocks = [_sample_catch_alone(members(fit)[number]) for number in weights]
        pooled = Stock.pooled(stocks, list(weights.values()))
        status = Status.of(pooled, fit.base_model.ratios, "recent")
        before = _rows(status, "catch alone", fit.settings.interval)
    table = pd.concat([before, after]).sort_index(kind="stable")
    return flagged(table.reset_index(drop=True), fit.problems)


def _sample_catch_alone(fit: Fit) -> Stock:
    """Return draws that have seen no index, or raise a LamnaError if their fit fails.

    NUTS diverges under a sharp prior on fishing, so it has a wider one, and they are resampled."""
    assert isinstance(fit.model, ProductionOptions)
    proposal = fishing = fit.model.fishing_prior
    if fishing:
        proposal = fishing.replace(log_scale=max(fishing.log_scale, MIN_SCALE_WITHOUT_INDEX))
    # A copy is not checked, and so escapes the refusal of a model that has no data but catch.
    changes = {"last_data_year": fit.model.years[0] - 1, "fishing_prior": proposal}
    model = fit.model.model_copy(update=changes)
    # The stored fit's engine may not be on the machine that writes its report.
    settings = fit.settings.replace(engine="embedded", sampler=_SAMPLER)
    blind = model.fit_from(model.record(settings), settings)
    if blind.problems:
        raise LamnaError("; ".join(blind.problems))
    stock = stock_of(blind, "")
    if not (fishing and proposal):
        return stock
    year_weights = design_of(model).fishing_shares[: len(stock.years)]
    terms = year_weights, stock.by_year("exploitation_rate").T, stock.dynamics.u_msy
    weights = np.exp(fishing.compute_log_kernel(*terms) - proposal.compute_log_kernel(*terms))
    positions = (np.arange(len(stock)) + 0.5) / len(stock)
    indices = np.searchsorted(weights.cumsum() / weights.sum(), positions)
    return Stock(stock.years, {name: values[indices] for name, values in stock.draws.items()})


def _rows(status: Status, data: str, width: float) -> pd.DataFrame:
    ratios = pd.DataFrame({"quantity": _RATIOS, "data": data, **status.intervals(width)})
    chances = status.probabilities()
    rows = pd.DataFrame({"quantity": list(chances), "data": data, "estimate": chances.values()})
    return pd.concat([ratios, rows], ignore_index=True)
