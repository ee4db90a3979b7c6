"""Errors in a second table, joined to their observations on name and year."""

from dataclasses import replace

from lamna._core.errors import LamnaError
from lamna._tables.groups import group_columns, row_labels
from lamna._tables.headers import parse, parse_together
from lamna._tables.known_headers import Kind
from lamna._tables.names import name_key
from lamna._tables.roles import Roles
from lamna._tables.series import Point, Series
from lamna._tables.series_columns import series_columns
from lamna._tables.spreads import Error, SpreadReader


def with_errors(series: Series, roles: Roles) -> list[Point]:
    """Unless a header says otherwise, the errors are of the kind that the table was given as."""
    grid, groups = roles.grid, group_columns(roles)
    columns = [i for i in roles.open() if grid.cells(i) and not grid.is_text(i)]
    if groups:
        known = roles.of_kind(columns, Kind.ERROR)[:1] or roles.of_kind(columns, Kind.VALUE)
        columns = list(series_columns(roles, columns, known, is_long=True))
    cells: dict[str, dict[int, tuple[int, int]]] = {}  # by name and year
    for row, column in ((row, column) for column in columns for row in grid.rows):
        name = " ".join(row_labels(grid, row, groups)) or grid.title(column)
        if cells.setdefault(name, {}).setdefault(grid.year(row), (row, column)) != (row, column):
            raise grid.problem(row, column, f"'{name}' in {grid.year(row)} is a duplicate")
    readers = {}
    for column in columns:
        header = grid.headers[column]
        kind = header.error if header.error in ("cv", "log_sd", "variance") else roles.purpose.name
        readers[column] = SpreadReader(roles, Error(kind, (column,)))
    points, spare = [], [n for n in cells if name_key(n) not in map(name_key, series.names)]
    for name in series.names:
        own = [point for point in series.points if point.name == name]
        by_year = cells[_partner(name, {point.year for point in own}, cells, spare, roles)]
        for point in own:
            if point.year not in by_year:
                raise LamnaError(f"{series.place(point)}: {grid.label} has no row for {point.year}")
            row, column = by_year[point.year]
            roles.give(column, f"error of '{name}'", "its table")
            points.append(replace(point, spread=readers[column].at(row, point.value)))
    return points


def _partner(
    name: str,
    years: set[int],
    cells: dict[str, dict[int, tuple[int, int]]],
    spare: list[str],
    roles: Roles,
) -> str:
    """The errors of the same name; or with an error's affix; or the only ones with its years."""
    grid = roles.grid
    if same := [each for each in cells if name_key(each) == name_key(name)]:
        return same[0]
    subjects = {each: parse_together([each, name])[0].subject for each in spare}
    named = [each for each, of in subjects.items() if of and parse(name).is_named(of)]
    covered = {n: {y for y, (r, i) in cells[n].items() if r in grid.glance(i)} for n in spare}
    fitting = named or [each for each in spare if len(cells) == 1 or covered[each] == years]
    if len(fitting) != 1:
        raise LamnaError(f"{grid.label} has no errors for '{name}': use the same names in both")
    if not named:
        grid.notes.append(f"{grid.label}: only '{fitting[0]}' has the years of '{name}'.")
    spare.remove(fitting[0])
    return fitting[0]
