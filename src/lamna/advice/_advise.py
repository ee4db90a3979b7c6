"""Advice for several complexes, beside that of the assessment before."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lamna._core import limits
from lamna._core.errors import LamnaError, listed, within
from lamna._core.frames import flagged, led_by
from lamna._modelling.ensemble_fit import AnyFit
from lamna.advice._complex import TOTAL, Complex
from lamna.advice._safe import Entries, entries, safe_table

_ALWAYS = ("ofl_lower", "ofl_upper", "abc_lower", "abc_upper")  # columns, even if they are empty


@dataclass(frozen=True, eq=False)
class Advice:
    """`table` is `advice.csv`, and `alternatives` the same for the other sets of rules.

    Attributes:
        status: each complex's catch by year, against that year's own OFL where it is known.
        by_area, safe: `advice_by_area.csv` and `safe_table.csv`.
        year: that of the assessment.
        ofls: each complex's OFL by year, as far as it is known, with those advised now.

    Examples:
        >>> advised.table
    """

    complexes: dict[str, Complex]
    surveys: dict[str, AnyFit]
    table: pd.DataFrame
    alternatives: pd.DataFrame
    status: pd.DataFrame
    by_area: pd.DataFrame = field(default_factory=pd.DataFrame)
    safe: pd.DataFrame = field(default_factory=pd.DataFrame)
    year: int | None = None
    ofls: dict[str, dict[int, float]] = field(default_factory=dict)

    def name_of(self, fit: AnyFit | None) -> str:
        """That of one of its surveys. Empty if that survey is all that the advice is about."""
        species = [name for each in self.complexes.values() for name in each.species]
        names = [name for name, own in self.surveys.items() if fit and own.model == fit.model]
        return names[0] if names and max(len(species), len(self.surveys)) > 1 else ""


def advise(
    complexes: Mapping[str, Complex],
    surveys: Mapping[str, AnyFit] | None = None,
    *,
    seed: int = 1,
    year: int | None = None,
    last: Advice | None = None,
    interval: float | None = None,
) -> Advice:
    """Apply each complex's rules. `surveys` holds the fits that they name.

    With the `year` of the assessment, also make the SAFE table. `last` is the advice before it.

    Args:
        complexes: each `Complex`, by name.
        seed: the same seed gives the same numbers.
        interval: the width of the intervals; by default, the first survey's.

    Examples:
        >>> advice.advise({"GOA": sharks}, {"trawl": survey_fit}, year=2022)
    """
    check_history(complexes, year, last)
    surveys, ofls = dict(surveys or {}), {}
    width = interval or next((fit.settings.interval for fit in surveys.values()), 0.95)
    tables, others, status, by_area, safe = (list[pd.DataFrame]() for _ in range(5))
    for name, each in complexes.items():
        with within(name):
            table = each.table(each.species, surveys, seed, width)
            areas = each.by_area(surveys, seed, width) if each.is_divided else pd.DataFrame()
            others += [
                led_by(each.table(rules, surveys, seed, width), complex=name, alternative=label)
                for label, rules in each.alternatives.items()
            ]
            ofl = float(table["ofl"].iloc[-1])
            ofls[name] = _past_ofls(name, each, year, last)
            past = _against(each, ofls[name])
            if year:
                own = past[past["basis"] == "its own"]
                judged = dict(zip(own["year"], own["overfishing"], strict=True))
                now, before = entries(each, table, areas), _stored_entries(name, last)
                safe.append(led_by(safe_table(each, year, now, before, judged), complex=name))
                ofls[name] |= dict.fromkeys([year + 1, year + 2], round(ofl, each.places(ofl)))
        for found, own in ((tables, table), (status, past), (by_area, areas)):
            found += [led_by(own, complex=name)] if len(own) else []
    problems = [
        f"survey '{name}': {problem}" for name, fit in surveys.items() for problem in fit.problems
    ]

    def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
        if not parts:
            return pd.DataFrame()
        whole = pd.concat(parts, ignore_index=True)
        is_limits = "rule" in whole
        empty = [n for n in whole if is_limits and n not in _ALWAYS and whole[n].isna().all()]
        empty += ["overfished"] if is_limits and not whole["overfished"].any() else []
        return flagged(whole.drop(columns=empty), problems)

    main = joined(tables), joined(others), joined(status), joined(by_area), joined(safe)
    return Advice(dict(complexes), surveys, *main, year, ofls)


def check_history(complexes: Mapping[str, Complex], year: int | None, last: Advice | None) -> None:
    if not complexes:
        raise LamnaError("advice needs at least one complex")
    if year is None:
        if last or any(each.last_year for each in complexes.values()):
            raise LamnaError("last year's numbers are for the SAFE table: give the advice its year")
    elif not (isinstance(year, int) and limits.FIRST_YEAR <= year <= limits.LAST_YEAR):
        raise LamnaError(f"year must be that of the assessment, not {year!r}")
    elif last and last.year != year - 1:
        raise LamnaError(
            f"the last results are of {last.year or 'no stated year'}, not of {year - 1}. Leave "
            "them out, and type last year's numbers as the complex's last_year and past_ofl."
        )
    if last and "warning" in last.table:
        raise LamnaError("the last results are of a fit that failed: give last_year instead")
    if last and not complexes.keys() & last.complexes:
        raise LamnaError(f"the last results are of other complexes: {listed(last.complexes)}")


def _rows(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["complex"] == name] if len(table) else table


def _stored_entries(name: str, last: Advice | None) -> Entries:
    if not last or name not in last.complexes:
        return {}
    return entries(last.complexes[name], _rows(last.table, name), _rows(last.by_area, name))


def _past_ofls(
    name: str, stocks: Complex, year: int | None, last: Advice | None
) -> dict[int, float]:
    """The last results carry every OFL that they knew, so each year's need be typed only once."""
    known = dict(last.ofls.get(name, {})) if last else {}
    if year and isinstance(typed := stocks.last_year.get("ofl"), float):
        known[year] = typed
    return known | stocks.past_ofl


def _against(stocks: Complex, own: Mapping[int, float]) -> pd.DataFrame:
    catch = stocks.catch_of(TOTAL) if stocks.catch else pd.Series(dtype=float)
    table = pd.DataFrame({"year": catch.index, "catch": catch.to_numpy()})
    table["ofl"] = table["year"].map(own).astype(float)
    is_known = table["ofl"].notna()
    table["overfishing"] = (table["catch"] > table["ofl"]).astype(object).where(is_known, None)
    return table.assign(basis=is_known.map({True: "its own", False: "unknown"}))
