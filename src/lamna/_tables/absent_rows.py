"""The sums of an export, in which an absent row may be a zero or a place that was not surveyed."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import pandas as pd

from lamna._core.errors import LamnaError, listed
from lamna._tables.headers import parse
from lamna._tables.known_headers import REMOVALS, Kind
from lamna._tables.roles import Roles

Absent = Literal["zero", "unsurveyed"]
_SMALL_SHARE = 0.05  # of a sum, up to which absent rows count as zeros without the user's word


class Gap(NamedTuple):
    """A year and group whose absent rows are this `share` of its sum in the other years."""

    key: tuple[object, ...]
    share: float

    def __str__(self) -> str:
        return f"{' '.join(map(str, self.key))} ({self.share:.0%})"


def sums_of(
    roles: Roles,
    rows: pd.DataFrame,
    keys: pd.DataFrame,
    codes: pd.DataFrame,
    sources: Mapping[str, str],
    title: str,
    absent: Absent | None,
) -> pd.DataFrame:
    """By year and group. `sources` has the column of codes behind each key that was grouped."""
    grid, amounts = roles.grid, rows.filter(["value", "variance"])
    by = [rows["year"], *(keys[name] for name in keys)]
    sums = amounts.groupby(by).sum()
    species = [name for name in map(str, keys) if parse(sources.get(name, name)).kind == Kind.STOCK]
    gaps = [*_lacking_parts(rows, keys, codes), *_lacking_species(rows, keys, species)]
    # Nobody records a landing of nothing.
    absent = absent or ("zero" if parse(title).kind in REMOVALS else None)
    if absent is None and (large := [gap for gap in gaps if gap.share > _SMALL_SHARE]):
        raise LamnaError(
            f"{grid.label}: rows are absent from the sums of {listed(large)}. Those are their "
            'shares in the other years. If nothing was found there, set absent = "zero". If they '
            'were not surveyed, set absent = "unsurveyed", which leaves those sums out.'
        )
    table = sums.rename(columns={"value": title}).reset_index()
    lacking = pd.DataFrame([gap.key for gap in gaps], columns=["year", *keys])
    is_lacking = table[list(lacking)].apply(tuple, axis=1).isin([gap.key for gap in gaps])
    if gaps:
        did = "Those sums are left out" if absent == "unsurveyed" else "They count as zeros"
        grid.notes.append(f"{grid.label}: rows are absent from the sums of {listed(gaps)}. {did}.")
    if absent != "unsurveyed":
        return table.merge(lacking, how="outer").fillna(0) if gaps else table
    if is_lacking.all():
        raise LamnaError(f"{grid.label}: every sum lacks a part, so none is left")
    return table[~is_lacking]


def _lacking_parts(rows: pd.DataFrame, keys: pd.DataFrame, codes: pd.DataFrame) -> Iterator[Gap]:
    if codes.columns.empty:
        return
    for group, own in rows.groupby([keys[k] for k in keys]) if len(keys.columns) else [((), rows)]:
        parts = own["value"].groupby([own["year"], *(codes[c].loc[own.index] for c in codes)]).sum()
        table = parts.unstack(level=0).T
        for year, is_absent in table.isna().iterrows():
            if is_absent.any():
                others = table.drop(index=year).sum()
                yield Gap((year, *group), others[is_absent].sum() / (others.sum() or 1))


def _lacking_species(rows: pd.DataFrame, keys: pd.DataFrame, species: list[str]) -> Iterator[Gap]:
    """A species with no row at all, in a year and place in which other species have some."""
    table = keys.assign(year=rows["year"])[["year", *keys]].drop_duplicates()
    places = [name for name in keys if name not in species]
    surveyed, groups = table[["year", *places]].drop_duplicates(), keys.drop_duplicates()
    if species:
        expected = surveyed.merge(groups, how="inner" if places else "cross")[list(table)]
        seen = set(table.itertuples(index=False, name=None))
        for key in expected.itertuples(index=False, name=None):
            yield from [] if key in seen else [Gap(key, 1.0)]
