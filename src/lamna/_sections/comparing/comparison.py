"""The comparison as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._core.frames import led_by
from lamna._sections.comparing.bridge import bridge, surveys_of
from lamna._sections.comparing.changes import changes
from lamna._sections.result import Result


@dataclass(frozen=True, eq=False)
class Comparison:
    """In each table, `result` names the one that is set against the oldest.

    table: each summary quantity. changes: those of the data and the model.
    series: the trajectories. bridge: for survey models, the change that each step makes.
    results: each one's title, and whether it passed its checks.
    """

    table: pd.DataFrame
    changes: pd.DataFrame
    series: pd.DataFrame
    bridge: pd.DataFrame
    results: pd.DataFrame
    remarks: dict[int, str]


def compared(results: Mapping[str, Result], compute: Compute) -> Comparison:
    (_, old), *others = results.items()
    tables, changed, bridges, remarks = [], [], [], []
    for name, new in others:
        tables.append(led_by(_differences(old, new), result=name))
        changed.append(led_by(changes(old, new), result=name))
        if old.units and new.units and old.units != new.units:
            remarks.append(f"'{name}' is in {new.units}, and the oldest is in {old.units}.")
        if surveys_of(old) and surveys_of(new):
            try:
                bridges.append(led_by(bridge(old, new, compute), result=name))
            except LamnaError as error:
                remarks.append(f"There is no bridge to '{name}': {error}.")
            if any(fit.settings.method == "nuts" for fit in surveys_of(old).values()):
                remarks.append("Under NUTS, each step of a bridge includes Monte Carlo error.")
    about = [(name, each.title, _last_year(each), each.converged) for name, each in results.items()]
    width = others[-1][1].interval
    return Comparison(
        _joined(tables),
        _joined(changed),
        _joined(
            [led_by(_trajectories(each, width), result=name) for name, each in results.items()]
        ),
        _joined(bridges),
        pd.DataFrame(about, columns=["result", "title", "last_year", "converged"]),
        dict(enumerate(remarks)),
    )


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _last_year(result: Result) -> str:
    return str(result.fit.base_model.last_fitted_year) if result.fit else ""


def _headlines(result: Result) -> pd.Series[float]:
    found = result.summary().set_index("quantity")["estimate"].to_dict()
    if len(surveys := surveys_of(result)) > 1:  # The summary has only the first of them.
        found = {name: v for name, v in found.items() if str(name).startswith(("ofl[", "abc["))}
        for name, fit in surveys.items():
            found |= {f"{name}: {q}": v for q, v in fit.summary()[["quantity", "estimate"]].values}
    for row in result.advice.by_area.to_dict("records") if result.advice else ():
        if row["species"] == "total":
            found[f"abc[{row['complex']}:{row['area']}]"] = row["abc"]
    return pd.Series(found, dtype=float)


def _differences(old: Result, new: Result) -> pd.DataFrame:
    table = pd.concat({"old": _headlines(old), "new": _headlines(new)}, axis=1)
    table["change"] = table["new"] - table["old"]
    table["percent"] = 100 * table["change"] / table["old"].abs().where(table["old"] != 0)
    return table.reset_index(names="quantity")


def _trajectories(result: Result, width: float) -> pd.DataFrame:
    """Biomass, and for a family that has them the two ratios under names that all share."""
    tables = []
    fits = surveys_of(result) or ({"": result.fit} if result.fit else {})
    for name, fit in fits.items():
        ratios = fit.base_model.ratios or ()
        shared = dict(zip(ratios, ("relative_size", "relative_rate"), strict=False))
        series = fit.series(width).drop(columns="warning", errors="ignore")
        series = series[series["quantity"].isin(["biomass", *ratios])]
        series = series.assign(quantity=series["quantity"].replace(shared))
        if len(fits) > 1:
            series = series[series["group"] == "total"].assign(group=name)
        tables.append(series)
    return _joined(tables)
