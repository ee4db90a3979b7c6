"""Survey tables and index tables."""

import math
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from statistics import median

import pandas as pd

from lamna._core import limits
from lamna._core.errors import LamnaError, listed
from lamna._tables.auxiliary import AuxiliaryType, auxiliary_columns, may_stand_for, type_named
from lamna._tables.checked import Observations
from lamna._tables.error_table import with_errors
from lamna._tables.fleets import Known
from lamna._tables.headers import parse
from lamna._tables.known_headers import ABUNDANCES, Kind
from lamna._tables.names import name_key, name_order
from lamna._tables.opening import open_table
from lamna._tables.plausibility import check_relative_errors
from lamna._tables.refusals import Refusal, flag, mapping, quoted, rows
from lamna._tables.roles import MAPPED, Roles
from lamna._tables.series import UNNAMED, Point, Series, read_series
from lamna._tables.series_columns import series_columns
from lamna._tables.sheet_choice import AUXILIARY, CVS, INDICES, SES, SURVEY, Purpose, errors_sheet
from lamna._tables.source import Source, as_texts
from lamna._tables.totals import subtotals
from lamna._tables.years import mid_month, to_month

_MOST_TYPICAL = {"z": 5, "f": 5, "ffmsy": 15, "bbmsy": 8, "bk": 2}


def read_survey(source: Source, cv: Source | None = None) -> Observations:
    """Estimates by stratum. Errors become CVs; an `se` is on the estimate's own scale."""
    series = read_series(open_table(source, SURVEY), partial(_abundance_columns, []))
    roles, grid, tables = series.roles, series.roles.grid, _add_errors(series, cv, CVS)
    limits.check_size(len(series.names), limits.STRATA, f"strata in {grid.label}")
    if not series.points[0].spread:
        raise roles.lacking("errors, and so gives no observation error", "cv")
    if len(series.names) == 1 and parse(series.names[0]).kind == Kind.TOTAL:
        series.points = [replace(point, name=UNNAMED) for point in series.points]
    _drop_subtotals(series)
    _refuse_misspelt_strata(series)
    cvs = [_survey_cv(roles, point) for point in series.points]
    spread = series.points[0].spread
    if spread and spread.kind == "se" and all(cv < 0.01 for cv in cvs):
        raise roles.refusal(
            f": every SE is under 1% of its estimate, and a survey's '{spread.header}' is on the "
            "estimate's scale.",
            {f"it is the {kind}": mapping(kind, spread.header) for kind in ("cv", "log_sd")},
        )
    if any(time.form == "decimal" for time in grid.times.values()):
        grid.notes.append(f"{grid.label}: a survey counts for its whole year, whatever its date.")
    return _checked(series, tables, cvs)


def read_indices(
    source: Source, se: Source | None = None, catches: Known | None = None
) -> Observations:
    """Abundance indices. As is usual for production models, a CV serves as the log-scale SE."""
    return index_series(open_table(source, INDICES), se, catches)[0]


def index_series(
    roles: Roles, se: Source | None, catches: Known | None
) -> tuple[Observations, list[int]]:
    """Also the row of each observation."""
    series = read_series(roles, partial(_abundance_columns, catches or []))
    tables = _add_errors(series, se, SES)
    limits.check_size(len(series.names), limits.INDICES, f"indices in {roles.grid.label}")
    if series.groups:
        _drop_catches(series, catches or [])
    _refuse_sums(series)
    errors = [_index_se(series, point) for point in series.points]
    places = [series.points[i].row for i in _order(series.points)]
    return _checked(series, tables, errors, _timing(series)), places


def read_auxiliary(
    source: Source, se: Source | None, kind: AuxiliaryType
) -> tuple[Observations, list[tuple[str, int]]]:
    """Series of one type, and the name and year of each value that lacks the SE of the others."""
    roles = open_table(source, AUXILIARY)
    series = read_series(roles, partial(auxiliary_columns, kind))
    limits.check_size(len(series.names), limits.INDICES, f"series in {roles.grid.label}")
    tables = _add_errors(series, se, SES)
    _check_auxiliary(series, kind)
    _refuse_sums(series)
    gaps = [p for p in series.points if p.value and p.spread and p.spread.size is None]
    errors = [0.0 if point in gaps else _index_se(series, point) for point in series.points]
    return _checked(series, tables, errors), sorted((point.name, point.year) for point in gaps)


def _check_auxiliary(series: Series, kind: AuxiliaryType) -> None:
    for name, values in _by_name(series).items():
        named = type_named(parse(str(name))) if series.groups else None
        if not may_stand_for(named, kind):
            raise series.roles.refusal(
                f': \'{name}\' seems to be of the type "{named}", and the type given is "{kind}".',
                {f"without '{name}'": series.flag_without(str(name))},
            )
        if values.median() > _MOST_TYPICAL.get(kind, math.inf):
            raise LamnaError(
                f"{series.roles.grid.label}: '{name}' is about {values.median():.3g}, too large "
                f'for the type "{kind}". If it is in percent, divide it by 100.'
            )


def _abundance_columns(
    catches: Known, roles: Roles, numbers: list[int], is_long: bool
) -> dict[int, str]:
    """No column that repeats the catch, or a fleet's part of it, is an index."""
    grid, count = roles.grid, len(numbers)
    for column in () if is_long else numbers:
        if _is_catch({grid.year(row): v for row, v in grid.glance(column).items()}, catches):
            roles.leave(column, "it equals a catch")
            roles.unasked += roles.of_kind([column], Kind.UNKNOWN, Kind.VALUE, *ABUNDANCES)
    numbers = [column for column in numbers if column in roles.open()]
    kinds = [[Kind.BIOMASS], [Kind.INDEX]] if roles.purpose.groups == "stratum" else [ABUNDANCES]
    known = next(filter(None, (roles.of_kind(numbers, *each) for each in kinds)), [])
    known = known or roles.of_kind(numbers, Kind.VALUE)
    return series_columns(roles, numbers, known, is_long=is_long, has_catch=len(numbers) < count)


def _is_catch(values: dict[int, float], catches: Known) -> bool:
    """Whether most of a series, which is more than a few round numbers, repeats a catch."""
    for catch in catches:
        shared = [year for year in values if values[year] and catch.get(year)]
        same = [values[y] for y in shared if math.isclose(values[y], catch[y], rel_tol=1e-4)]
        if len(set(same)) > 3 and len(same) >= 0.9 * len(shared):
            return True
    return False


def _add_errors(series: Series, source: Source | None, purpose: Purpose) -> list[Roles]:
    """From a second table, or a workbook's sheet of them. Returns the tables that were read."""
    roles, grid = series.roles, series.roles.grid
    if series.points[0].spread:
        if source is not None:
            raise LamnaError(f"{grid.label} has errors of its own, and a second table was given")
        return [roles]
    if source is None and roles.purpose != AUXILIARY and (sheet := errors_sheet(roles.sheets)):
        source = replace(grid.table, sheet=sheet, columns={}, ignore=())
    if source is None:
        _check_no_lost_errors(roles)
        return [roles]
    second = open_table(source, purpose)
    series.points = with_errors(series, second)
    return [roles, second]


def _by_name(series: Series) -> pd.DataFrame:
    values = pd.Series({(point.year, point.name): point.value for point in series.points})
    return values.unstack()[series.names]


def _drop_subtotals(series: Series) -> None:
    grid, table = series.roles.grid, _by_name(series)
    for total in subtotals(table, as_texts(grid.table.keep)):
        alone = table.index[table[total.name].notna() & table[list(total.parts)].isna().all(axis=1)]
        if not total.is_sure or len(alone):
            lone = f", but alone covers {listed(alone)}" if total.parts and len(alone) else ""
            raise total.refusal(series.roles, series.flag_without(total.name), lone)
        series.drop(total.name, f"it is {total}")
        grid.notes.append(f"{grid.label}: '{total.name}' is {total}, and was left out.")


def _refuse_misspelt_strata(series: Series) -> None:
    """A slip in one row would add a whole stratum to the total of every year."""
    table, kept = _by_name(series), set(map(name_key, as_texts(series.roles.grid.table.keep)))
    for name in (n for n in series.names if table[n].count() == 1 and name_key(n) not in kept):
        (year,) = table[name].dropna().index
        lacking = [n for n in series.names if table[n].count() > 2 and pd.isna(table[n][year])]
        for other in get_close_matches(name, lacking, n=1, cutoff=0.7):
            raise series.roles.refusal(
                f": '{name}' has only {year}, which '{other}' lacks. If they are one stratum, "
                "correct its name.",
                {f"'{name}' is a stratum": flag("keep", name)},
            )


def _check_no_lost_errors(roles: Roles) -> None:
    """An index needs no errors, so a column of them under an odd header would pass unseen."""
    grid = roles.grid
    for column in () if grid.mapped("value") else roles.of_kind(roles.open(), Kind.UNKNOWN):
        values, title = list(grid.glance(column).values()), grid.title(column)
        role = "cv" if roles.purpose.groups == "stratum" else "se"
        if values and 0 < median(values) < 1 and min(values) >= 0 and max(values) < 3:
            raise roles.refusal(
                f": '{title}' may hold the errors.",
                {f"it is the {role}": mapping(role, title), "it is not": flag("ignore", title)},
            )


def _drop_catches(series: Series, catches: Known) -> None:
    grid, table = series.roles.grid, _by_name(series)
    for name in series.names:
        if _is_catch(dict(table[name].dropna()), catches):
            series.drop(name, "it equals the catch")
            grid.notes.append(f"{grid.label}: '{name}' equals a catch, and is not fitted.")
    if not series.points:
        raise LamnaError(f"{grid.label} has only the catch, and no index")


def _refuse_sums(series: Series) -> None:
    """Either the whole or its parts may be the index that is meant, but not both."""
    for total in subtotals(_by_name(series), as_texts(series.roles.grid.table.keep)):
        parts = total.parts or [name for name in series.names if name != total.name]
        if total.parts or parse(total.name).kind == Kind.TOTAL:
            raise series.roles.refusal(
                f": '{total.name}' is the sum of {quoted(parts)}, and would repeat them.",
                {
                    "the parts": series.flag_without(total.name),
                    "the sum": [each for n in parts for each in series.flag_without(n)],
                    "them all": flag("keep", total.name),
                },
            )


def _survey_cv(roles: Roles, point: Point) -> float:
    spread = point.spread
    if point.value == 0 or not spread:
        return 0.0  # The model's treatment of zeros supplies their CV.
    if not spread.size:
        shown = "" if spread.size is None else "0"
        raise Refusal(
            f"{spread.place}: an observation needs an error above zero. Give it one.",
            roles.grid.label,
            {"without such rows": rows("exclude", spread.header, shown)},
        )
    return spread.cv


def _index_se(series: Series, point: Point) -> float:
    if point.value == 0:
        cause = f"{series.place(point)}: an index of zero has no log."
        raise Refusal(cause, series.roles.grid.label, {"without its zeros": ["--drop-zeros"]})
    if not (spread := point.spread):
        return 0.0
    if spread.size is None:
        raise LamnaError(f"{spread.place}: '{point.name}' has no SE for {point.year}")
    return spread.size


def _timing(series: Series) -> list[float]:
    """How much of its year had passed at each observation, by a decimal year or a mapped month."""
    grid = series.roles.grid
    months = grid.mapped("month")
    if not months:
        times = (grid.times[point.row] for point in series.points)
        return [time.share if time.form == "decimal" else 0.0 for time in times]
    if months[0] == grid.key:
        return [grid.times[point.row].share for point in series.points]
    series.roles.give(months[0], "month", MAPPED)
    shares = []
    for point in series.points:
        if (month := to_month(grid.rows[point.row][months[0]])) is None:
            raise grid.problem(point.row, months[0], "this is not a month from 1 to 12")
        shares.append(mid_month(month))
    return shares


def _order(points: list[Point]) -> list[int]:
    return sorted(range(len(points)), key=lambda i: (name_order(points[i].name), points[i].year))


def _checked(
    series: Series, tables: list[Roles], errors: list[float], timing: list[float] | None = None
) -> Observations:
    points = series.points
    doubts = check_relative_errors(points, errors, tables[-1].grid.label)
    first, *others = (roles.reading() for roles in tables)
    readings = (first.replace(order=series.names), *others)
    order = _order(points)
    return Observations(
        name=tuple(points[i].name for i in order),
        year=tuple(points[i].year for i in order),
        value=tuple(points[i].value for i in order),
        error=tuple(errors[i] for i in order),
        timing=tuple(timing[i] for i in order) if timing and any(timing) else None,
        has_errors=points[0].spread is not None,
        notes=(*dict.fromkeys(note for roles in tables for note in roles.grid.notes), *doubts),
        readings=readings,
    )
