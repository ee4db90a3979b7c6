"""Named series of observations with their errors, from a long or a wide table."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._tables.error_columns import errors_of
from lamna._tables.grid import Grid
from lamna._tables.groups import distinct, group_columns, row_labels
from lamna._tables.known_headers import ABUNDANCES, Kind
from lamna._tables.names import name_key
from lamna._tables.refusals import flag, quoted, rows
from lamna._tables.roles import Roles
from lamna._tables.spreads import Spread, SpreadReader

UNNAMED = "all"


@dataclass(frozen=True)
class Point:
    """One observation, and its row and column in the user's table."""

    name: str
    year: int
    value: float
    row: int
    column: int
    spread: Spread | None = None


@dataclass
class Series:
    """What a table holds, before it is checked."""

    roles: Roles
    groups: list[int]
    points: list[Point]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(point.name for point in self.points))

    def place(self, point: Point) -> str:
        return self.roles.grid.place(point.row, point.column)

    def flag_without(self, name: str) -> list[str]:
        point = next(point for point in self.points if point.name == name)
        return flag_without(self.roles.grid, self.groups, point.row, point.column)

    def drop(self, name: str, reason: str) -> None:
        columns = {point.column for point in self.points if point.name == name}
        self.points = [point for point in self.points if point.name != name]
        for column in columns - {point.column for point in self.points}:
            self.roles.withdraw(column, reason)


def flag_without(grid: Grid, groups: list[int], row: int, column: int) -> list[str]:
    """The flag that leaves out the series to which a cell belongs."""
    if not groups:
        return flag("ignore", grid.title(column))
    rarest = min(groups, key=lambda i: grid.cells(i).count(grid.rows[row][i]))
    return rows("exclude", grid.title(rarest), grid.name(row, rarest))


def read_series(
    roles: Roles, value_columns: Callable[[Roles, list[int], bool], dict[int, str]]
) -> Series:
    """`value_columns` chooses them, with its reasons, given whether the table is long."""
    grid = roles.grid
    groups, is_survey = group_columns(roles), roles.purpose.groups == "stratum"
    limit, what = (limits.STRATA, "strata") if is_survey else (limits.INDICES, "indices")
    # Roughly, before any work: some may prove to be subtotals, errors or empty.
    if (count := distinct(grid, groups)) > 2 * limit or (count := len(roles.open())) > 6 * limit:
        limits.check_size(count, limit, f"{what} in {grid.label}")
    numbers = roles.numbers()
    values = value_columns(roles, numbers, bool(groups))
    for column, reason in values.items():
        grid.named(grid.title(column))  # Refuses a column that is there twice.
        roles.give(column, "value", reason)
    own_errors = errors_of(roles, list(values), numbers)
    is_quantity = roles.of_kind(values, *ABUNDANCES, Kind.VALUE) or "value" in grid.table.columns
    is_unnamed = is_survey and len(values) == 1 and not groups and is_quantity
    factors = roles.unit_factors(list(values)) if is_survey else {}
    points = []
    for column in values:
        error = own_errors.get(column)
        spreads = SpreadReader(roles, error) if error else None
        for row in grid.rows:
            if (value := grid.number(row, column)) is None:
                continue
            if value == 0 and grid.table.drop_zeros and not is_survey:
                grid.left_out.append(f"the zero of {grid.year(row)}, in row {row}")
                continue
            if block := grid.merged(row, column):
                cause = f"{value:g} is merged over {block}, and an observation has one place"
                raise grid.problem(row, column, cause)
            labels = [*row_labels(grid, row, groups)]
            labels += [grid.title(column)] if len(values) > 1 or not groups else []
            name = UNNAMED if is_unnamed else " ".join(labels)
            spread = spreads.at(row, value) if spreads else None
            value *= factors.get((row, column), 1.0)
            points.append(Point(name, grid.year(row), value, row, column, spread))
    if not points:
        raise LamnaError(f"{grid.label} has no observations")
    return Series(roles, groups, _unique(grid, points, roles.purpose.is_timed))


def _unique(grid: Grid, points: list[Point], is_timed: bool) -> list[Point]:
    """One spelling for each name, its commonest, and one observation a year, or a time."""
    spellings: dict[str, Counter[str]] = {}
    seen: dict[tuple[str, float], Point] = {}
    for point in points:
        spellings.setdefault(name_key(point.name), Counter())[point.name] += 1
        when = point.year + is_timed * grid.times[point.row].share
        first = seen.setdefault((name_key(point.name), when), point)
        if first is not point:
            cause = f"{quoted([point.name])} in {point.year} is a duplicate of "
            raise grid.problem(point.row, point.column, cause + grid.place(first.row, first.column))
    usual = {key: max(sorted(counts), key=counts.__getitem__) for key, counts in spellings.items()}
    return [replace(point, name=usual[key]) for (key, _), point in seen.items()]
