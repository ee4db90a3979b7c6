"""The files of the older ADMB random-effects model: its report, and its input for one area."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lamna._core import limits
from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._core.files import legible, read_bytes
from lamna._tables.formats.text import decode


@dataclass(frozen=True, eq=False)
class Rwout:
    """The inputs in a report: tables with columns stratum, year, value and log_sd.

    Examples:
        >>> lamna.read_rwout("rwout.rep").biomass  # doctest: +SKIP
    """

    biomass: pd.DataFrame
    index: pd.DataFrame | None
    start_year: int
    end_year: int


def read_rwout(
    path: str | os.PathLike[str],
    *,
    strata: Sequence[str] | None = None,
    index_strata: Sequence[str] | None = None,
) -> Rwout:
    """Read a report. It names no strata, so they are numbered unless names are given in order.

    Args:
        path: of the file.
        strata: the names of the biomass survey's.
        index_strata: the names of the index's.

    Examples:
        >>> lamna.read_rwout("rwout.rep", strata=["West", "East"])  # doctest: +SKIP
    """
    label = legible(path).name
    text = decode(read_bytes(Path(path)), label)[0]
    blocks = _input_blocks(text) or _blocks(text, label)

    def block(name: str) -> list[list[float]]:
        if not blocks.get(name):
            raise LamnaError(f"{label} has no '{name}' entry")
        return blocks[name]

    def survey(suffix: str, names: Sequence[str] | None, stem: str) -> pd.DataFrame:
        years = np.concatenate(block(f"yrs_srv{suffix}")).astype(int)
        value, log_sd = (
            _by_year(block(name), len(years), f"{label}: '{name}'")
            for name in (f"srv_est{suffix}", f"srv_sd{suffix}")
        )
        n_strata = value.shape[1]
        names = names or [f"{stem} {number + 1}" for number in range(n_strata)]
        if len(names) != n_strata or log_sd.shape != value.shape:
            raise LamnaError(
                f"{label}: 'srv_est{suffix}' has {n_strata} strata, but there are "
                f"{log_sd.shape[1]} columns of errors and {len(names)} names"
            )
        table = pd.DataFrame(
            {
                "stratum": np.tile(names, len(years)),
                "year": np.repeat(years, n_strata),
                "value": value.ravel(),
                "log_sd": log_sd.ravel(),
            }
        )
        return table[table["value"] != -9].reset_index(drop=True)

    biomass = survey("", strata, "stratum")
    index = None
    if "srv_est_LL" in blocks:
        index = survey("_LL", index_strata, "index stratum")
        if index_strata is None and index["stratum"].nunique() == biomass["stratum"].nunique():
            index = survey("_LL", strata, "stratum")
    years = np.concatenate(block("yrs"))
    biomass.attrs["rwout_total"] = _own_total(blocks, years)
    return Rwout(biomass, index, int(years.min()), int(years.max()))


def is_admb(path: Path) -> bool:
    if path.suffix.lower() == ".dat":
        return _input_blocks(read_bytes(path).decode("latin-1")) is not None
    return path.suffix.lower() == ".rep"


def _input_blocks(text: str) -> dict[str, list[list[float]]] | None:
    """An input has the first and last year, a count, then the years, estimates and CVs."""
    try:
        first, last, count, *rest = (
            float(word) for line in text.splitlines() for word in line.partition("#")[0].split()
        )
    except ValueError:
        return None
    n = len(rest) // 3
    if (
        not n
        or len(rest) != 3 * count
        or not limits.FIRST_YEAR <= first <= last <= limits.LAST_YEAR
    ):
        return None
    return {
        "yrs": [[first, last]],
        "yrs_srv": [rest[:n]],
        "srv_est": [rest[n : 2 * n]],
        "srv_sd": [np.sqrt(np.log1p(np.square(rest[2 * n :]))).tolist()],
    }


def _own_total(blocks: dict[str, list[list[float]]], years: Array) -> tuple[tuple[int, float], ...]:
    """The total that the report's model estimated, by year, if it has one for each."""
    rows = blocks.get("biom_TOT") or blocks.get("biomA") or [[]]
    totals = rows[0] if len(rows) == 1 else [sum(row) for row in rows]
    if len(totals) != len(years):
        return ()
    return tuple(
        (int(y), total) for y, total in zip(years, totals, strict=True) if 0 < total < np.inf
    )


def _blocks(text: str, label: str) -> dict[str, list[list[float]]]:
    """The rows of numbers under each name. Of a repeated name the last is the one by stratum."""
    blocks: dict[str, list[list[float]]] = {}
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.partition("#")[0].split()
        try:
            values = [float(word) for word in words]
        except ValueError:
            if len(words) > 1 and not words[0][0].isalpha():
                raise LamnaError(f"{label}, line {number} is not all numbers") from None
            rows = blocks[words[0]] = []
        else:
            rows += [values] if values else []
    return blocks


def _by_year(rows: list[list[float]], n_years: int, what: str) -> Array:
    if len(rows) == 1 and len(rows[0]) == n_years:
        return np.array(rows).T
    if len(rows) != n_years or len({len(row) for row in rows}) > 1:
        raise LamnaError(f"{what} does not have one full row for each of its {n_years} years")
    return np.array(rows)
