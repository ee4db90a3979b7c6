"""A row for each observation of a production model, with the parameters and errors behind it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._families.production.auxiliary import Auxiliary
from lamna._families.production.options import Observation, ProductionOptions
from lamna._families.production.timing import timed
from lamna._modelling.groups import Groups, parameter_names
from lamna._tables.checked import Observations
from lamna._tables.names import find_name, name_key

INDEX = -1
JABBA_MISSING_SE = 0.09


def observation_table(model: ProductionOptions, indices: Observations | None) -> pd.DataFrame:
    """The columns q, extra_sd and creep name each row's parameters; the last may be empty.

    A catchability holds from the year `since`, and is that of `first_year`, its first observation.
    `source` is the number of an auxiliary table, or INDEX.
    """
    table = _index_rows(model, indices or Observations(name=(), year=(), value=(), error=()))
    if model.auxiliary:
        with within("auxiliary"):
            more = [_auxiliary_rows(model, number) for number in range(len(model.auxiliary))]
        table = pd.concat([*[table] * bool(len(table)), *more], ignore_index=True)
    table["held_out"] = table["year"] > (model.last_data_year or np.inf)
    table["first_year"] = table.groupby(["series", "q"])["year"].transform("min")
    with within("observation.weights"):
        others = [name for each in model.auxiliary for name in each.data.names]
        weights = _by_series(model, model.observation.weights, *others)
    table["weight"] = table["series"].map(weights).astype(float).fillna(1.0)
    return table


def log_sds(table: pd.DataFrame, extra_sd: Array) -> Array:
    """The whole log-sd of some observations, given each one's extra sd on the last axis."""
    base, scale = table["base_sd"].to_numpy(), table["extra_scale"].to_numpy()
    return np.where(table["extra_adds"], base + scale * extra_sd, np.hypot(base, extra_sd))


def with_mean_se(series: pd.DataFrame, options: Observation) -> pd.DataFrame:
    """An index's last row, as it would be with the mean of its SEs."""
    se, floor = series["se"].mean(), options.floor
    base_sd = max(se, floor) if options.errors == "scaled" else np.hypot(se, floor)
    return series.iloc[-1:].assign(se=se, base_sd=base_sd, extra_scale=1.0)


def log_creep(table: pd.DataFrame, estimated: Array | float = 0.0) -> Array:
    """How far each observation's q has crept, with any estimated rate on the last axis."""
    years = (table["year"] - table["first_year"]).to_numpy()
    return np.asarray(years * np.log1p(table["known_creep"].to_numpy() + estimated))


def _index_rows(model: ProductionOptions, indices: Observations) -> pd.DataFrame:
    options = model.observation
    table = timed(model, indices).rename(
        columns={"name": "series", "value": "observed", "error": "se"}
    )
    for stem, groups in (("q", options.q_groups), ("extra_sd", options.extra_sd_groups)):
        table[stem] = table["series"].map(
            parameter_names(stem, _among(model, groups, indices), indices.names)
        )
    table["source"], table["lag"] = INDEX, 0
    table["extra_adds"] = options.errors == "scaled"
    table["is_unbiased"] = options.bias_correction
    if options.errors == "scaled":
        # The mean is the whole series', in a peel too, as in the mako assessment.
        mean = table.groupby("series")["se"].transform("mean")
        table["extra_scale"] = (table["se"] / mean).fillna(1.0)
        table["base_sd"] = table["extra_scale"] * np.maximum(mean, options.floor)
    else:
        table["extra_scale"] = 1.0
        table["base_sd"] = np.hypot(table["se"], options.floor)
    with within("observation.q_breaks"):
        _add_breaks(table, _by_series(model, options.q_breaks))
    with within("observation.creep"):
        _add_creep(table, model)
    return table


def lag_and_floor(model: ProductionOptions, table: Auxiliary) -> tuple[int, float]:
    lag, floor = 0, 0.05
    if model.preset == "jabba":
        lag, floor = 1, 0.001 if table.data.has_errors else 0.1
    return lag if table.lag is None else table.lag, floor if table.floor is None else table.floor


def _auxiliary_rows(model: ProductionOptions, number: int) -> pd.DataFrame:
    own = model.auxiliary[number]
    table = own.data.frame().rename(columns={"name": "series", "value": "observed", "error": "se"})
    if model.preset != "jabba":
        for name, year in own.without_se:
            raise LamnaError(f"'{name}' has no SE for {year}")
        if own.type == "z" and not own.natural_mortality:
            raise LamnaError('Z is F + M, so the type "z" needs a natural_mortality')
    rows = zip(table["series"], table["year"], strict=True)
    table.loc[[row in own.without_se for row in rows], "se"] = JABBA_MISSING_SE
    lag, floor = lag_and_floor(model, own)
    return table.assign(
        source=number,
        lag=lag,
        time=table["year"] - model.catch.year[0],
        timing=0.0,
        q="auxiliary_q[" + table["series"] + "]",
        extra_sd=table["series"].map(
            parameter_names("auxiliary_sd", own.sd_groups, own.data.names)
        ),
        base_sd=np.hypot(table["se"], floor),
        extra_scale=1.0,
        extra_adds=False,
        is_unbiased=False,
        since=0,
        known_creep=0.0,
        creep="",
    )


def _add_breaks(table: pd.DataFrame, breaks: Mapping[str, tuple[int, ...]]) -> None:
    table["since"] = 0
    for name, years in breaks.items():
        own, starts = table.loc[table["series"] == name, "year"], np.array([0, *sorted(years)])
        era = np.searchsorted(starts, own, side="right") - 1
        for empty in sorted(set(range(len(starts))) - set(era)) if len(own) else ():
            side = f"from {starts[empty]} until any next break" if empty else f"before {starts[1]}"
            raise LamnaError(f"index '{name}' has no observation {side}")
        table.loc[own.index, "since"] = starts[era]
    table["q"] = [
        "q[" + f"{q[2:-1]} from {since}]".lstrip() if since else q
        for q, since in zip(table["q"], table["since"], strict=True)
    ]


def _add_creep(table: pd.DataFrame, model: ProductionOptions) -> None:
    creep, names = model.observation.creep, table["series"]
    given = _by_series(model, creep) if isinstance(creep, dict) else dict.fromkeys(names, creep)
    known = {name: each for name, each in given.items() if isinstance(each, float)}
    table["known_creep"] = names.map(known).astype(float).fillna(0.0)
    table["creep"] = [f"creep[{name}]" * (given.get(name) == "estimated") for name in names]


def _by_series[T](
    model: ProductionOptions, given: Mapping[str, T] | None, *others: str
) -> dict[str, T]:
    known = [*(model.indices.names if model.indices else []), *others]
    return {find_name(name, known, "index"): value for name, value in (given or {}).items()}


def _among(model: ProductionOptions, groups: str | Groups, used: Observations) -> str | Groups:
    """Groups without the indices that this model leaves out."""
    if isinstance(groups, str):
        return groups
    known = model.indices.names if model.indices else []
    unused = {name_key(name) for name in known if name not in used.names}
    return {g: tuple(n for n in names if name_key(n) not in unused) for g, names in groups.items()}
