"""The stock's history before the model's first year, from two fleets' effort."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError
from lamna._core.frames import flagged, series_table
from lamna._core.seeds import derived_seed
from lamna._families.production.dynamics import next_depletion
from lamna._families.production.stock import stock_of
from lamna._modelling.summaries import Summaries
from lamna._tables.annual import read_columns
from lamna._tables.known_headers import Kind
from lamna._tables.names import name_key
from lamna._tables.sheet_choice import EFFORT
from lamna._tables.source import Source

_MOST_DRAWS = 4000
_LOG_RATIO_RANGE = 25.0


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`series` has the columns of `series.csv`, over the draws that have a solution.

    Examples:
        >>> lamna.reconstruct(fit, past_effort).series
    """

    series: pd.DataFrame
    draws: int
    unsolved: int
    notes: list[str] = field(default_factory=list)
    reading: str = ""  # of the table of effort


def read_effort(effort: Source, first_model_year: int) -> pd.DataFrame:
    never = (Kind.CATCH, Kind.INDEX, Kind.BIOMASS, Kind.ERROR)
    table = read_columns(effort, EFFORT, missing="at the ends", never=never).loc[:first_model_year]
    table.attrs["notes"] += [
        f"'{fleet}' was taken to have no effort in the {count} years that are empty."
        for fleet, count in table.isna().sum().items()
        if count
    ]
    # Each fleet has its own random walk, which must not depend on the order of the columns.
    table = table.fillna(0)[sorted(table, key=lambda fleet: name_key(str(fleet)))]
    if table.shape[1] != 2 or not table.any().all():
        raise LamnaError(
            "a reconstruction needs a year column and the effort of exactly two fleets"
        )
    if len(table) < 3 or table.index[-1] != first_model_year or not table.iloc[-1].any():
        raise LamnaError(
            f"the effort must run up to the model's first year, {first_model_year}, and "
            "have some in it"
        )
    return table


def reconstruct(
    fit: Summaries, effort: Source, *, effort_sd: float = 0.05, seed: int = 1
) -> Reconstruction:
    """Start each draw unfished in the first year of effort, and make it meet the fitted stock.

    The two catchabilities are solved so that depletion and removals in the model's first year are
    the draw's own. Each effort carries a lognormal random walk with steps of `effort_sd`, and
    process errors are resampled from the draw's own.

    Args:
        fit: a fit, or an ensemble's.
        effort: a table of two fleets' effort, by year.
        seed: the same seed gives the same numbers.

    Examples:
        >>> lamna.reconstruct(fit, past_effort)
    """
    if not effort_sd >= 0:
        raise LamnaError(f"effort_sd must be zero or more, not {effort_sd}")
    stock = stock_of(fit, "a reconstruction").thinned(_MOST_DRAWS)
    table = read_effort(effort, int(stock.years[0]))
    rng = np.random.default_rng(derived_seed(seed, "reconstruction"))
    walk = effort_sd * rng.standard_normal((*table.shape, len(stock))).cumsum(axis=0)
    efforts = (table / table.max()).to_numpy()[..., None] * np.exp(walk)
    errors = stock.process_errors(len(table) - 1, "resample", rng)
    first_curves = stock.dynamics.in_years(0)
    target = stock.draws["depletion"][:, 0]
    last_mortality = -np.log1p(-np.minimum(stock.by_year("exploitation_rate")[:, 0], 0.999))

    def history(log_ratio: Array) -> tuple[Array, Array]:
        # Matching the last removals leaves one unknown: the ratio of the catchabilities.
        combined = efforts[:, 0] + np.exp(log_ratio) * efforts[:, 1]
        rates = -np.expm1(-last_mortality * combined / combined[-1])
        path = [np.ones(len(stock))]
        for rate, error in zip(rates[:-1], errors, strict=True):
            path.append(next_depletion(first_curves, path[-1], rate, error))
        return np.array(path), rates

    low, high = (np.full(len(stock), side * _LOG_RATIO_RANGE) for side in (-1, 1))
    above_at_low = history(low)[0][-1] > target
    for _ in range(45):
        middle = (low + high) / 2
        like_low = (history(middle)[0][-1] > target) == above_at_low
        low, high = np.where(like_low, middle, low), np.where(like_low, high, middle)
    depletion, rates = history(low)
    solved = np.abs(depletion[-1] / target - 1) < 1e-6
    if not solved.any():
        raise LamnaError(
            "no draw can reach its first year's depletion and removals with this effort"
        )
    values = {
        "depletion": depletion,
        "exploitation_rate": rates,
        "removals": rates * depletion * stock.draws["K"],
    }
    levels = interval_levels(fit.settings.interval)
    found = {(name, "total"): quantiles(v.T[solved], levels) for name, v in values.items()}
    series = flagged(series_table(found, table.index.to_numpy()), fit.problems)
    notes, reading = table.attrs["notes"], str(table.attrs["readings"][0])
    return Reconstruction(series, len(stock), int((~solved).sum()), notes, reading)
