"""Catch tables: a column that is the catch, or else the sum over fleets, in columns or rows."""

import re
from contextlib import nullcontext, suppress

import pandas as pd

from lamna._core.errors import LamnaError
from lamna._tables.annual import check_no_gaps, rows_by_key
from lamna._tables.cells import to_text
from lamna._tables.checked import Catches
from lamna._tables.fleets import Fleets, Known
from lamna._tables.grid import Grid
from lamna._tables.groups import group_columns
from lamna._tables.known_headers import LABELS, PARTS, Kind
from lamna._tables.opening import open_table
from lamna._tables.part_year import part_year
from lamna._tables.refusals import flag, quoted
from lamna._tables.roles import BY_HEADER, MAPPED, Roles
from lamna._tables.series_columns import abbreviations, in_doubt, offered
from lamna._tables.sheet_choice import CATCH
from lamna._tables.source import Source
from lamna._tables.totals import subtotals

_WITHHELD = re.compile(r"(?i)(#N/A|conf\.?|confidential|withheld|suppressed)$")


def read_catches(source: Source, *, needs_effort: bool = False) -> Catches:
    return read_catches_and_parts(source, needs_effort=needs_effort)[0]


def read_catches_and_parts(source: Source, *, needs_effort: bool = False) -> tuple[Catches, Known]:
    """Also each fleet's catch, by which a table of indices can be checked."""
    roles = open_table(source, CATCH)
    grid, groups = roles.grid, group_columns(roles)
    numbers = roles.numbers()
    effort = grid.mapped("effort") or roles.of_kind(numbers, Kind.EFFORT)[:1]
    other = grid.mapped("other_catch") or grid.all_named("other_catch")
    columns = catch_columns(roles, [i for i in numbers if i not in other or not effort])
    # This year's survey may be in before its catch.
    last, caught = max(map(grid.year, grid.rows)), {r for i in columns for r in grid.filled(i)}
    if caught and max(map(grid.year, caught)) == last - 1:
        grid.rows = {n: row for n, row in grid.rows.items() if grid.year(n) < last}
        grid.left_out.append(f"{last}, which has no catch yet")
    rows = rows_by_key(grid, groups, may_be_dated=True)
    check_no_gaps(grid, list(rows))
    if part := part_year(grid, groups, rows):
        raise part.refusal()
    fleets = Fleets(roles, groups, columns)
    series = {"catch": fleets.yearly_sums()}
    if not any(series["catch"]):
        raise LamnaError(f"{grid.label}: every catch is zero, so nothing sets the stock's size")
    # Effort is kept whenever it is sound, since a variant of the model may come to need it.
    with nullcontext() if needs_effort else suppress(LamnaError):
        if not effort:
            raise roles.lacking("'effort'", "effort")
        series |= {
            "effort": _plain_sums(grid, rows, effort),
            "other_catch": _plain_sums(grid, rows, other) if other else (0.0,) * len(rows),
        }
        for role, found in (("effort", effort), ("other_catch", other)):
            for column in found:
                roles.give(column, role, "it is used only where effort drives the removals")
    if found := _cv_column(grid, numbers, columns, rows):
        series["cv"] = _plain_sums(grid, rows, found)
        roles.give(found[0], "cv", 'it is used only where removals have log_sd = "cv"')
    readings = (roles.reading(),)
    notes = tuple(dict.fromkeys(grid.notes))
    return Catches(year=tuple(rows), notes=notes, readings=readings, **series), fleets.known


def _cv_column(
    grid: Grid, numbers: list[int], catch: list[int], rows: dict[int, list[int]]
) -> list[int]:
    """A full one that names the catch, follows it, or can be of nothing else.

    The CVs of several columns or rows do not give that of their sum."""
    if len(catch) > 1 or len(grid.rows) > len(rows):
        return []
    for column in (i for i in numbers if grid.headers[i].error == "cv"):
        subject, is_beside = grid.headers[column].subject, column == catch[0] + 1
        is_named = subject == grid.headers[catch[0]].key
        if is_named or (not subject and (is_beside or len(numbers) == 2)):
            with suppress(LamnaError):
                return [column] * all(_plain_sums(grid, rows, [column]))
    return []


def _plain_sums(grid: Grid, rows: dict[int, list[int]], columns: list[int]) -> tuple[float, ...]:
    sums = []
    for year, own in rows.items():
        values = [grid.number(row, column) for row in own for column in columns]
        if all(value is None for value in values):
            raise grid.problem(own[0], columns[0], f"{year} is missing; write 0 if it was none")
        sums.append(sum(sorted(filter(None, values))))
    return tuple(sums)


def catch_columns(roles: Roles, numbers: list[int]) -> list[int]:
    """Several are added up only if each is a known part, a total agrees, or the user says so."""
    found, reason = roles.grid.mapped("catch"), MAPPED
    if not found:
        _refuse_withheld(roles)
        found, reason = _proven(roles, numbers)
    for column in found:
        roles.grid.named(roles.grid.title(column))  # Refuses a column that is there twice.
        roles.give(column, "catch", reason)
    return found


def _proven(roles: Roles, numbers: list[int]) -> tuple[list[int], str]:
    grid = roles.grid
    whole, parts = roles.of_kind(numbers, Kind.CATCH, Kind.TOTAL), roles.of_kind(numbers, *PARTS)
    unknown = roles.of_kind(numbers, Kind.UNKNOWN, *LABELS[2:])
    if unknown or roles.of_kind(parts, Kind.GEAR):  # Beside fleets, SP may be Spain.
        unknown += abbreviations(roles, numbers)
    # SE is a fleet as often as an error, unless it follows a catch or an index.
    for before, column in zip([None, *numbers], numbers, strict=False):
        is_unclear = before is None or before in unknown or roles.of_kind([before], Kind.GEAR)
        if is_unclear and grid.headers[column].error == "se" and not grid.headers[column].subject:
            unknown.append(column)
    every = sorted([*whole, *parts, *unknown]) or roles.of_kind(numbers, Kind.VALUE)
    if not every:
        raise roles.lacking("catch", "catch")
    if len(every) == 1 and (not unknown or len(numbers) == 1):
        return every, "the table has nothing else" if unknown else BY_HEADER
    if grid.table.sum_all:
        return every, "you said to add them all"
    # Landings beside gears may be their sum, and two of one name may be two versions.
    landed = roles.of_kind(parts, Kind.LANDINGS)
    overlap = landed and roles.of_kind(parts, Kind.LANDINGS, Kind.GEAR) != landed[:1]
    if (
        parts == every
        and not overlap
        and len({grid.headers[i].key.removeprefix("dead") for i in parts}) == len(parts)
    ):
        return parts, BY_HEADER
    table = pd.DataFrame({grid.title(i): grid.glance(i) for i in every}, dtype=float)
    sums = {t.name: t.parts for t in subtotals(table) if t.is_sure and t.parts and not t.misfits}
    for name, own in sums.items():
        rest = [each for each in map(str, table) if each not in (*sums, *own)]
        # A table may give the same catch by gear and by area.
        if not rest or any(set(t.parts) == set(rest) for t in subtotals(table[[name, *rest]])):
            is_whole = (column := grid.named(name)) in whole and table[name].notna().all()
            return (
                ([column], "the others add up to it")
                if is_whole or rest
                else (every, "a total agrees")
            )
    fleets = offered(roles, [i for i in every if i not in whole], len(every))
    alone = whole or (landed if overlap else [] if parts else offered(roles, unknown))
    refusal = in_doubt(
        roles,
        every if len(whole) > 1 or overlap else unknown or every,
        "catch",
        [*([i] for i in alone), parts],
    )
    if len(fleets) + len(whole) == len(every) > 1 and not roles.of_kind(whole, Kind.TOTAL):
        refusal.choices[f"the catch: the sum of {quoted(roles.titles(every), 30)}"] = ["--sum-all"]
    elif whole and len(fleets) > 1:
        refusal.choices |= in_doubt(roles, every, "catch", [fleets]).choices
    raise refusal


def _refuse_withheld(roles: Roles) -> None:
    """A fleet whose numbers are withheld, or lost in a failed lookup, did not catch nothing."""
    grid = roles.grid
    for column in roles.of_kind(roles.open(), *PARTS, Kind.UNKNOWN):
        for row in grid.rows if grid.is_text(column) or not grid.cells(column) else ():
            if _WITHHELD.match(text := to_text(grid.rows[row][column])):
                name = grid.title(column)
                raise roles.refusal(
                    f", row {row}, column '{name}': '{text}' is not a number.",
                    {f"'{name}' is no part of the catch": flag("ignore", name)},
                )
