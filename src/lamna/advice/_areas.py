"""Dividing an ABC among areas."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError, listed
from lamna._modelling.ensemble_fit import AnyFit
from lamna._tables.grouping import Grouping
from lamna._tables.names import find_name
from lamna.advice._rules import DRAWS, Outcome, place_of, total_biomass


class Shares(NamedTuple):
    """By area. `draws` is None for shares that are stated, or fitted by maximum likelihood."""

    estimates: dict[str, float]
    draws: dict[str, Array] | None = None
    is_stated: bool = False


def strata_of(fit: AnyFit) -> list[str]:
    return [group for quantity, group in fit.posterior.series_keys() if quantity == "apportionment"]


def fitted_shares(
    fit: AnyFit, year: int | None, area_of: Mapping[str, str], index: str | None = None
) -> Shares:
    """Of the fit's biomass, or of one of its fitted indices."""
    quantity = "index" if index else "apportionment"
    groups = _index_groups(fit, index) if index else {each: each for each in strata_of(fit)}
    place, posterior = place_of(year, fit), fit.posterior.thinned(DRAWS)
    series = fit.series().query(f"quantity == '{quantity}'")
    estimates: dict[str, float] = {}
    draws: dict[str, Array] = {}
    for stratum, group in groups.items():
        area, own = area_of[stratum], series.loc[series["group"] == group, "estimate"].iloc[place]
        estimates[area] = estimates.get(area, 0) + float(own)
        drawn = np.resize(posterior.by_year(quantity, group)[:, place], DRAWS)
        draws[area] = draws.get(area, 0) + drawn
    total, totals = sum(estimates.values()), sum(draws.values())
    return Shares(
        {area: each / total for area, each in estimates.items()},
        {a: each / totals for a, each in draws.items()} if fit.settings.method == "nuts" else None,
    )


def _index_groups(fit: AnyFit, index: str) -> dict[str, str]:
    """An index's series, by stratum. Its shares mean something only if its strata add up."""
    groups = [group for quantity, group in fit.posterior.series_keys() if quantity == "index"]
    name = find_name(index, dict.fromkeys(group.partition(":")[0] for group in groups), "index")
    own = {g.removeprefix(f"{name}:"): g for g in groups if g.startswith(f"{name}:")}
    if not own.pop("total", None) or set(own) != set(strata_of(fit)):
        raise LamnaError(
            f"shares by '{name}' need it to have every stratum of the biomass, and summed = true"
        )
    return own


def mean_shares(sets: list[Shares], weights: list[float]) -> Shares:
    """It has draws if every set that is fitted has them."""
    if len(sets) == 1:
        return sets[0]
    areas = list(sets[0].estimates)
    for each in sets:
        if set(each.estimates) != set(areas):
            found = f"{listed(areas)}, and {listed(each.estimates)}"
            raise LamnaError(f"the sets of shares are of different areas: {found}")
    parts = list(zip(sets, np.divide(weights, sum(weights)), strict=True))
    estimates = {a: float(sum(w * each.estimates[a] for each, w in parts)) for a in areas}
    is_stated = all(each.is_stated for each in sets)
    if is_stated or not all(each.draws or each.is_stated for each in sets):
        return Shares(estimates, None, is_stated)
    draws = {a: np.asarray(sum(w * (s.draws or s.estimates)[a] for s, w in parts)) for a in areas}
    return Shares(estimates, draws)


def fitted_biomass(fit: AnyFit, year: int | None, area_of: Mapping[str, str]) -> Shares:
    """The same for the biomass itself."""
    shares, place = fitted_shares(fit, year, area_of), place_of(year, fit)
    total = total_biomass(fit)["estimate"].iloc[place]
    totals = np.resize(fit.posterior.thinned(DRAWS).by_year("biomass")[:, place], DRAWS)
    return Shares(
        {area: total * share for area, share in shares.estimates.items()},
        shares.draws and {area: totals * each for area, each in shares.draws.items()},
    )


def shared_out(outcome: Outcome, shares: Shares) -> Shares:
    """A biomass by the shares of a second survey. Stated shares say nothing of biomass."""
    if shares.is_stated:
        return Shares({})
    return Shares(
        {area: outcome.limits.biomass * share for area, share in shares.estimates.items()},
        shares.draws and {a: outcome.drawn("biomass") * each for a, each in shares.draws.items()},
    )


def stated_shares(given: Mapping[str, float], areas: Grouping | None) -> Shares:
    """Rounded shares are scaled to sum to one."""
    if abs((total := sum(given.values())) - 1) > 0.02:
        raise LamnaError(f"shares must sum to one, and these sum to {total:g}")
    names = {name: find_name(name, areas.names, "area") if areas else name for name in given}
    return Shares({names[name]: share / total for name, share in given.items()}, is_stated=True)


def apportioned(amount: float, shares: Array, decimals: int) -> Array:
    """Rounded parts that sum to the rounded amount: the largest remainders are rounded up."""
    parts = amount * 10.0**decimals * shares
    whole = np.floor(parts)
    short = round(round(amount, decimals) * 10.0**decimals - whole.sum())
    whole[np.argsort(whole - parts, kind="stable")[:short]] += 1
    return np.asarray(whole / 10.0**decimals)


def area_table(
    species: Mapping[str, tuple[Outcome, Shares, Shares]],
    areas: list[str],
    decimals: int,
    width: float,
) -> pd.DataFrame:
    """From each species' limits, shares and fitted biomass: its rows, then those of the total."""
    exact = {name: _exact(*each, areas) for name, each in species.items()}
    drawn = {name: _drawn(*each, areas) for name, each in species.items()}
    for found in (exact, drawn):
        first, *others = found.values()
        shared = (key for key in first if all(key in each for each in others))
        total = {key: np.sum([each[key] for each in found.values()], axis=0) for key in shared}
        found["total"] = total | (
            {"share": _shares_of(total["abc"])} if others and "abc" in total else {}
        )
    tables = [
        pd.DataFrame(
            {"species": name, "area": areas, **_columns(each, drawn[name], decimals, width)}
        )
        for name, each in exact.items()
    ]
    return pd.concat(tables, ignore_index=True)


def _shares_of(parts: Array) -> Array:
    total = parts.sum(axis=-1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, 1))


def _exact(outcome: Outcome, shares: Shares, biomass: Shares, areas: list[str]) -> dict[str, Array]:
    share = np.array([shares.estimates.get(area, 0) for area in areas])
    elsewhere = 0 if biomass.estimates else np.nan
    return {
        "share": share,
        "abc": outcome.limits.abc * share,
        "max_abc": outcome.limits.max_abc * share,
        "biomass": np.array([biomass.estimates.get(area, elsewhere) for area in areas]),
    }


def _drawn(outcome: Outcome, shares: Shares, biomass: Shares, areas: list[str]) -> dict[str, Array]:
    """By draw and area, without any quantity that is uncertain and has no draws."""

    def by_area(own: Mapping[str, Array | float]) -> Array:
        return np.column_stack([np.broadcast_to(own.get(area, 0.0), DRAWS) for area in areas])

    found = {"biomass": by_area(biomass.draws)} if biomass.draws else {}
    if shares.draws or shares.is_stated:
        share = by_area(shares.draws or shares.estimates)
        found |= {"share": share, "abc": outcome.drawn("abc")[:, None] * share}
    return found


def _columns(
    exact: dict[str, Array], drawn: dict[str, Array], decimals: int, width: float
) -> dict[str, Array]:
    columns = {"share": exact["share"]}
    columns["abc"] = apportioned(exact["abc"].sum(), _shares_of(exact["abc"]), decimals)
    for name in ("share", "abc", "biomass"):
        ends = np.full((2, len(exact[name])), np.nan)
        if name in drawn and np.ptp(drawn[name], axis=0).any():
            ends = quantiles(drawn[name], interval_levels(width)[1:])
        columns.setdefault(name, exact[name])
        columns[f"{name}_lower"], columns[f"{name}_upper"] = ends
    most = apportioned(exact["max_abc"].sum(), _shares_of(exact["max_abc"]), decimals)
    return columns | {"max_abc": most, "abc_unrounded": exact["abc"]}
