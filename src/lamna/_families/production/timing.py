"""When in its year an index sees the stock."""

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, Ints
from lamna._families.production.options import ProductionOptions
from lamna._tables.checked import Observations
from lamna._tables.names import find_name
from lamna._tables.years import mid_month


def at_times(log_values: Array, time: Ints, timing: Array) -> Array:
    """Logs with the years on their last axis, taken part of the way from one year to the next."""
    start = log_values[..., time]
    if not timing.any():
        return start
    return np.asarray(start + timing * (log_values[..., time + (timing > 0)] - start))


def timed(model: ProductionOptions, indices: Observations) -> pd.DataFrame:
    """With `time`, in years from the first catch, and `timing`, the share of that year gone by."""
    table = _as_stated(model, indices)
    return table.assign(
        time=table["year"] - model.catch.year[0],
        timing=table["timing"].where(table["year"] <= model.catch.year[-1], 0.0),
    )


def after_catch_notes(model: ProductionOptions, indices: Observations) -> list[str]:
    if max(indices.year, default=0) <= model.catch.year[-1]:
        return []
    notes, table = [], _as_stated(model, indices).query(f"year > {model.catch.year[-1]}")
    for name, year, timing in table[["name", "year", "timing"]].to_numpy():
        note = (
            f"Index '{name}' runs to {year}, the year after the last catch. That value informs the "
            "fit and the first year of any projection."
        )
        if timing > 0:
            note += " It is taken as seen at the start of its year, whose catch is unknown."
        notes.append(note)
    return notes


def _as_stated(model: ProductionOptions, indices: Observations) -> pd.DataFrame:
    table, months = indices.frame(), model.observation.months
    if isinstance(months, dict):
        known = model.indices.names if model.indices else []
        shares = {find_name(name, known, "index"): mid_month(m) for name, m in months.items()}
        own = table["name"].map(shares).astype(float)
        return table.assign(timing=own.fillna(table.get("timing", 0.0)))
    return table.assign(timing=mid_month(months) if months else table.get("timing", 0.0))
