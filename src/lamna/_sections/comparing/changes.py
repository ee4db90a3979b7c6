"""What differs between two results' data, and between their models."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from lamna._core.priors import Prior
from lamna._core.spec import Spec
from lamna._modelling.variants import base_of
from lamna._sections.result import Result
from lamna._tables.reading import FromTables

Change = tuple[str, str, str, str, str]  # kind, where, item, old, new
_TIMES = ("year", "time", "start", "age")
_NO_OPTIONS = ("stated", "notes", "readings", "catch", "rwout_total", "last_year", "past_ofl")


def changes(old: Result, new: Result) -> pd.DataFrame:
    found = [*_data_changes(_inputs(old), _inputs(new))]
    before, after = _options(old), _options(new)
    for where, item in before | after:
        values = [str(each.get((where, item), "")) for each in (before, after)]
        if values[0] != values[1]:
            found.append(("model", where, item, values[0], values[1]))
    return pd.DataFrame(found, columns=["change", "where", "item", "old", "new"])


def _models(result: Result) -> dict[str, Any]:
    """A lone model has no name, so that it is matched however its run was arranged."""
    named = {n: fit.model for n, fit in result.advice.surveys.items()} if result.advice else {}
    if result.fit and result.fit.model not in named.values():
        named["fit"] = result.fit.model
    return {"": next(iter(named.values()))} if len(named) == 1 else named


def _inputs(result: Result) -> dict[str, pd.DataFrame]:
    found = {
        f"{name}: {title}".removeprefix(": "): table
        for name, model in _models(result).items()
        for title, table in base_of(model).inputs().items()
    }
    return found | {t: table for each in result.sections for t, table in each.inputs().items()}


def _data_changes(
    old: Mapping[str, pd.DataFrame], new: Mapping[str, pd.DataFrame]
) -> Iterator[Change]:
    for title in {**old, **new}:
        before, after = (_rows(each[title]) if title in each else {} for each in (old, new))
        last = max((key[-1] for key in before), default=float("inf"))
        for key in before | after:
            item = " ".join(f"{part:g}" if isinstance(part, float) else part for part in key)
            was, now = before.get(key, {}), after.get(key, {})
            if was and now:
                differing = [name for name in was | now if was.get(name) != now.get(name)]
                was, now = ({n: each[n] for n in differing if n in each} for each in (was, now))
                kind = "revised"
            else:
                kind = "removed" if was else "new year" if key[-1] > last else "added"
            if was or now:
                yield kind, title, item, _said(was), _said(now)


def _rows(table: pd.DataFrame) -> dict[tuple[Any, ...], dict[str, str]]:
    """By each row's labels and then its time. Digits that a spreadsheet may lose are ignored."""
    time = next(
        (name for name in _TIMES if name in table), table.select_dtypes("number").columns[0]
    )
    labels = list(table.select_dtypes(exclude=["number", "bool"]))
    return {
        (*(str(row[name]) for name in labels), float(row[time])): {
            str(name): f"{value:.7g}"
            for name, value in row.items()
            if name not in (*labels, time) and pd.notna(value)
        }
        for row in table.to_dict("records")
    }


def _said(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _options(result: Result) -> dict[tuple[str, str], object]:
    owners = {name or "model": model for name, model in _models(result).items()}
    if result.advice:
        owners |= {f"complex {name}": each for name, each in result.advice.complexes.items()}
    found = {
        (where, item): value
        for where, owner in owners.items()
        for key, each in owner
        for item, value in _leaves(key, each)
    }
    if result.fit:
        found["run", "family"] = result.fit.base_model.family
        found["run", "method"] = result.fit.settings.method
    return found | {("run", "units"): result.units}


def _leaves(path: str, value: object) -> Iterator[tuple[str, object]]:
    """Each option by its dotted name, without the tables of data. A prior is one option."""
    if value is None or isinstance(value, FromTables) or path.rpartition(".")[2] in _NO_OPTIONS:
        return
    if isinstance(value, Spec) and not isinstance(value, Prior):
        value = dict(value)
    if isinstance(value, tuple) and any(isinstance(each, Spec) for each in value):
        value = dict(enumerate(value, start=1))
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _leaves(f"{path}.{key}", each)
    elif value != ():
        yield path, value
