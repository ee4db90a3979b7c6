"""Finding, by arithmetic, the strata or fleets that are sums of others."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from lamna._core import limits
from lamna._core.arrays import Array
from lamna._core.errors import listed
from lamna._tables.headers import parse
from lamna._tables.known_headers import Kind
from lamna._tables.names import name_key
from lamna._tables.refusals import Refusal, flag, quoted
from lamna._tables.roles import Roles

_EXHAUSTIVE = 12  # parts, up to which every subset is tried
_LARGEST = 20  # Among very many series, only these and those named as totals are tried.
_MOST_MISFITS = 0.25
_EXACT, _LOOSE = 0.002, 0.03  # relative differences allowed, beyond rounding
_USUAL_SPREAD = 0.25  # of one series' log ratio to an unrelated one
_SURE, _LIKELY = math.log(1e6), math.log(1e3)  # odds against a coincidence


@dataclass(frozen=True)
class Subtotal:
    """`parts` is empty where only the name says so. `misfits` are the years that do not add up."""

    name: str
    parts: tuple[str, ...]
    is_sure: bool
    misfits: tuple[int, ...] = ()

    def __str__(self) -> str:
        but = f" in all but {listed(self.misfits)}" if self.misfits else ""
        return f"the sum of {quoted(self.parts)}{but}" if self.parts else "a total"

    def refusal(self, roles: Roles, without: list[str], detail: str = "") -> Refusal:
        return roles.refusal(
            f": '{self.name}' is, it seems, {self}{detail}. It would be counted twice.",
            {
                f"without '{self.name}'": without,
                f"'{self.name}' is no total": flag("keep", self.name),
            },
        )


def subtotals(table: pd.DataFrame, keep: Collection[str] = ()) -> list[Subtotal]:
    """In a table with a row for each year, smallest first, so that none is a part of another."""
    kept, names = set(map(name_key, keep)), [str(name) for name in table]
    units = pd.DataFrame({name: _last_place(table[name].to_numpy()) for name in names}, table.index)
    by_size = sorted(names, key=lambda name: (np.nan_to_num(table[name].mean()), name))
    if len(names) > limits.STRATA:
        named = (name for name in by_size[:-_LARGEST] if _says_total(name))
        by_size = [*named, *by_size[-_LARGEST:]]
    found: dict[str, Subtotal] = {}
    for name in (name for name in by_size if name_key(name) not in kept):
        parts = [other for other in names if other != name and other not in found]
        if parts and (total := _as_subtotal(table, units, name, parts)):
            found[name] = total
    return list(found.values())


def _says_total(name: str) -> bool:
    """That makes a sum likelier, or a series suspect. It never gives a column its role."""
    return parse(name).kind in (Kind.TOTAL, Kind.CATCH) or "total" in parse(name).key


def _as_subtotal(
    table: pd.DataFrame, units: pd.DataFrame, name: str, others: list[str]
) -> Subtotal | None:
    table = table[table[name].notna()]
    units = units.loc[table.index]
    whole, values = table[name].to_numpy(), table[others].to_numpy()
    room = (whole * (1 + _LOOSE) + units[name].to_numpy())[:, None]
    shared = np.isfinite(values).sum(axis=0)
    fits = ((values > room).sum(axis=0) <= _MOST_MISFITS * shared) & (np.nansum(values, axis=0) > 0)
    parts = [other for other, fit in zip(others, fits, strict=True) if fit]
    is_hinted = _says_total(name) and not all(map(_says_total, others))
    if parts and (subsets := _subsets(table, name, parts)).size:
        for tolerance in (_EXACT, _LOOSE):
            chosen, odds, misfits = _best(table, units, name, parts, subsets, tolerance)
            is_exact = tolerance == _EXACT
            is_sum = len(chosen) > 1 and (
                odds > (_LIKELY if is_exact else _SURE)
                or (is_exact and chosen == others and not misfits and len(set(whole)) > 2)
            )
            if chosen and (is_sum or (is_hinted and (len(chosen) > 1 or not misfits))):
                is_sure = is_hinted or (is_exact and odds > _SURE)
                return Subtotal(name, tuple(chosen), is_sure, misfits)
    is_named = parse(name).kind == Kind.TOTAL or ("total" in parse(name).key and bool(parts))
    return Subtotal(name, (), False) if is_hinted and is_named else None


def _subsets(table: pd.DataFrame, name: str, parts: list[str]) -> Array:
    """A row for each set of parts to try: of many, only all, each pair and the runs next to it."""
    count, order = len(parts), {column: i for i, column in enumerate(table)}
    if count <= _EXHAUSTIVE:
        return np.asarray(np.arange(1, 2**count)[:, None] >> np.arange(count) & 1, dtype=float)
    at = sum(order[part] < order[name] for part in parts)
    runs = (range(min(end, at), max(end, at)) for end in range(count + 1) if end != at)
    chosen = [range(count), *runs, *combinations(range(count), 2 if count < 60 else count)]
    return np.array([np.isin(range(count), members) for members in chosen], dtype=float)


def _best(
    table: pd.DataFrame,
    units: pd.DataFrame,
    name: str,
    parts: list[str],
    subsets: Array,
    tolerance: float,
) -> tuple[list[str], float, tuple[int, ...]]:
    """The parts that add up best, the log odds against an accident, and the years that do not."""
    whole, values = table[name].to_numpy(), table[parts].to_numpy()
    present = np.nan_to_num(values)
    sums = subsets @ present.T
    rounding = (subsets @ (units[parts].to_numpy() * (present > 0)).T + units[name].to_numpy()) / 2
    slack = np.minimum(rounding, 0.25 * whole) + tolerance * whole
    agrees = (np.abs(whole - sums) <= slack) & (whole > 0)
    # A total may have a value filled in for a missing part, or date from before there were parts.
    is_excused = ((subsets @ np.isnan(values).T > 0) | (sums == 0)) & (whole >= sums)
    misfits = ~agrees & ~is_excused
    counts = agrees.sum(axis=1)
    is_possible = (counts > 0) & (
        misfits.sum(axis=1) <= _MOST_MISFITS * (counts + misfits.sum(axis=1))
    )
    if not is_possible.any():
        return [], -math.inf, ()
    miss = np.where(agrees, np.abs(whole - sums) / np.maximum(whole, 1e-300), 0).sum(axis=1)
    best = int(np.lexsort((miss, misfits.sum(axis=1), -counts * is_possible))[0])
    members, years = subsets[best] > 0, agrees[best]

    # Fleets that are fixed shares of one catch add up in every year if they do in one.
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(whole[years, None] / present[years][:, members])
    spread = min(
        max(np.std(r) if np.isfinite(r).all() else math.inf for r in ratios.T), _USUAL_SPREAD
    )
    distinct = np.unique(whole[years], return_index=True)[1]
    chances = np.minimum((slack[best, years] / whole[years])[distinct] / max(spread, 1e-12), 1)
    is_split = (present[years][:, members] > 0).sum(axis=1)[distinct] > 1
    wrong = int(misfits[best].sum())
    tries = len(subsets) * math.comb(int(counts[best]) + wrong, wrong)
    odds = -float(np.log(chances).sum()) - math.log(tries) if is_split.any() else -math.inf
    chosen = [part for part, is_member in zip(parts, members, strict=True) if is_member]
    return chosen, odds, tuple(int(year) for year in table.index[misfits[best]])


def _last_place(values: Array) -> Array:
    """The unit to which each value was rounded: to a decimal place, or to significant figures."""
    given = values[np.isfinite(values) & (values > 0)]
    if not len(given):
        return np.zeros(len(values))

    def divides(unit: Array | float) -> bool:
        return bool(np.allclose(given / unit, np.round(given / unit), rtol=1e-9, atol=0))

    place = next((10.0**n for n in range(6, -5, -1) if divides(10.0**n)), 0.0)
    figures = next((n for n in (2, 3, 4) if divides(10 ** (np.floor(np.log10(given)) - n + 1))), 0)
    if not figures or len(given) < 5:
        return np.full(len(values), place if len(given) > 2 else min(place, 1.0))
    magnitude = np.floor(np.log10(np.where(values > 0, values, given.min())))
    return np.asarray(np.maximum(place, 10 ** (magnitude - figures + 1)))
