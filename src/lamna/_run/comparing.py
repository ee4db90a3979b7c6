"""Comparing results, stored or at hand."""

import os
from pathlib import Path

from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._core.files import legible, user_path
from lamna._modelling.ensemble_fit import AnyFit
from lamna._run.storage import load
from lamna._sections.comparing.comparison import compared
from lamna._sections.result import Result, as_result

Given = Result | AnyFit | str | os.PathLike[str]


def compare_results(old: Given, *new: Given, compute: Compute | None = None) -> Result:
    """Set each new result, fit or `results.nc` against the old. See the result's `comparison`.

    Args:
        old: a result, a fit or a path.
        new: one or more of the same.
        compute: a `Compute`, which says where the fits run.

    Examples:
        >>> lamna.compare_results(fit, ensemble_fit).comparison
    """
    if not new:
        raise LamnaError("a comparison needs an old result and at least one new one")
    every = [old, *new]
    names = [_name(each, place, len(every)) for place, each in enumerate(every)]
    if len(set(names)) < len(names):
        names = [f"{place}: {name}" for place, name in enumerate(names, start=1)]
    results = dict(zip(names, map(_result, every), strict=True))
    units = {each.units for each in results.values()}
    return Result(
        title=f"Comparison of {', '.join(names)}",
        units=units.pop() if len(units) == 1 else "",
        interval=results[names[-1]].interval,
        comparison=compared(results, compute or Compute(progress=False)),
    )


def _name(given: Given, place: int, count: int) -> str:
    if not isinstance(given, str | os.PathLike):
        return "old" if not place else "new" if count == 2 else f"new {place}"
    path = legible(Path.resolve(user_path(given)))
    return path.parent.name if path.name == "results.nc" else path.name.removesuffix(".nc")


def _result(given: Given) -> Result:
    found = as_result(load(given) if isinstance(given, str | os.PathLike) else given)
    if not isinstance(found, Result) or found.summary().empty:
        raise LamnaError(f"{given!s:.200} is not the result of one assessment")
    return found
