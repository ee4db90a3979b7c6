"""Tables of results: their columns, their numbers for people, and their warnings."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lamna._core.arrays import INTERVAL_COLUMNS, Array, Ints

PARTIAL = "a partial ensemble"
_LONGEST = 1e13  # from which a number is written with an exponent


def flagged(table: pd.DataFrame, problems: list[str]) -> pd.DataFrame:
    """A table of results, with a column of warnings if they come from a fit that failed."""
    return table.assign(warning="NOT CONVERGED: " + "; ".join(problems)) if problems else table


def readable(value: float) -> str:
    """A number for people: three figures, or whole with separators when it is large."""
    if not np.isfinite(value):
        return "" if np.isnan(value) else str(value)
    return f"{value:,.0f}" if 99.95 <= abs(value) < _LONGEST else f"{value:.3g}"


def rounded(estimate: float, lower: float, upper: float) -> tuple[str, str, str]:
    """To the second figure of about one sd, on the nearer side. Each keeps two figures or more."""
    sd = min(estimate - lower, upper - estimate) / 2
    if not (np.isfinite(sd) and sd > 1e-6 * abs(estimate)):
        return readable(estimate), readable(lower), readable(upper)
    place = int(np.floor(np.log10(sd))) - 1
    first, second, third = (_to_place(value, place) for value in (estimate, lower, upper))
    return first, second, third


def three_figures(value: float) -> str:
    return readable(float(f"{value:.3g}"))


def _to_place(value: float, place: int) -> str:
    if not (np.isfinite(value) and value):
        return readable(value)
    size = int(np.floor(np.log10(abs(value))))
    place = int(np.clip(place, size - 3, size - 1))
    if size < -4 or abs(value) >= _LONGEST:
        return f"{value:.{size - place}e}"
    return f"{round(value, -place):,.{max(-place, 0)}f}"


def percentage(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if np.isnan(share):
        return ""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def places_in_order(names: Sequence[object], order: Sequence[str]) -> list[int]:
    """Positions that put the names which are in `order` into it, and leave any other in place."""
    rank = {name: place for place, name in enumerate(order)}
    known = [i for i, name in enumerate(names) if name in rank]
    moved = dict(zip(known, sorted(known, key=lambda i: rank[str(names[i])]), strict=True))
    return [moved.get(i, i) for i in range(len(names))]


def in_order(table: pd.DataFrame, order: Sequence[str]) -> pd.DataFrame:
    """With the rows of each quantity and model in that order of their series or group."""
    column = next((name for name in ("series", "group", "area") if name in table), None)
    if table.empty or not (column or "quantity" in table):
        return table
    keys = [str(name).partition("[") for name in table.get("quantity", [""] * len(table))]
    named = table[column].tolist() if column else [group[:-1] for _, _, group in keys]
    blocks = table.filter(["model", "result", "survey", "complex", "species"])
    blocks = blocks.assign(stem=[stem for stem, _, _ in keys])
    places = np.arange(len(table))
    for rows in blocks.groupby(list(blocks), sort=False, dropna=False).indices.values():
        places[rows] = np.take(rows, places_in_order([named[i] for i in rows], order))
    return table.iloc[places]


def signed(change: float) -> str:
    return f"+{readable(change)}" if change > 0 else readable(change)


def cell_text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, str):  # which may be a label with subscripts
        return cell
    return readable(cell) if isinstance(cell, float) else str(cell)


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=readable, na_rep="")


def led_by(table: pd.DataFrame, **labels: str | int) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]


def series_table(found: Mapping[tuple[str, str], Array], years: Ints) -> pd.DataFrame:
    """The columns of `series.csv`, from each quantity and group's estimate, lower and upper."""
    return pd.DataFrame(
        {
            "quantity": np.repeat([quantity for quantity, _ in found], len(years)),
            "group": np.repeat([group for _, group in found], len(years)),
            "year": np.tile(years, len(found)),
            **dict(zip(INTERVAL_COLUMNS, np.hstack(list(found.values())), strict=True)),
        }
    )
