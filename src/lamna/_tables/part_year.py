"""A table of catch by month, quarter or date, whose last year is not over."""

import math
from dataclasses import dataclass

from lamna._tables.grid import Grid
from lamna._tables.groups import row_labels
from lamna._tables.known_headers import Kind
from lamna._tables.refusals import Refusal, flag
from lamna._tables.years import to_month

_EVEN = 0.2  # how far the first months' share of the catch may be from their share of the year


@dataclass(frozen=True)
class PartYear:
    """`months` has each row's, if the table gives them. `last` is the last year's latest."""

    grid: Grid
    year: int
    months: dict[int, int]
    last: int

    def refusal(self) -> Refusal:
        grid = self.grid
        return Refusal(
            f"{grid.label}: {self.year} stops short of the years before, and so is not a whole "
            "year's catch. If it is over, add rows of 0 for the rest of it.",
            grid.label,
            {f"without {self.year}": flag("exclude", f"catch:{grid.title(grid.key)}={self.year}")},
        )

    def share_of_year(self, columns: list[int]) -> float | None:
        """None if these months are not typical of the year, so that their catch would mislead."""
        if not 0 < self.last < 12:
            raise self.refusal()
        early = whole = 0.0
        for column in columns:
            for row, catch in self.grid.glance(column).items():
                if self.grid.year(row) < self.year:
                    early, whole = early + catch * (self.months[row] <= self.last), whole + catch
        share = self.last / 12
        return share if abs(early - share * whole) <= _EVEN * share * whole else None


def part_year(grid: Grid, groups: list[int], rows: dict[int, list[int]]) -> PartYear | None:
    """If the last year ends sooner than each of the three before, or has fewer periods."""
    periods = [
        column for column in groups if grid.headers[column].kind in (Kind.MONTH, Kind.PERIOD)
    ]
    years = list(rows.values())[-4:]
    *earlier, count = (
        len({(grid.times[row].share, *row_labels(grid, row, periods)) for row in own})
        for own in years
    )
    if min(earlier, default=0) < 2:
        return None
    if not (months := _months(grid, periods)):
        return PartYear(grid, max(rows), {}, 0) if count < min(earlier) else None
    *ends, last = (max(months[row] for row in own) for own in years)
    # A fishing year that starts in July reaches December when it is half over.
    is_short = last < min(ends) or bool(periods and count <= min(earlier) / 2)
    return PartYear(grid, max(rows), months, last) if is_short else None


def _months(grid: Grid, periods: list[int]) -> dict[int, int]:
    if all(time.form == "date" for time in grid.times.values()):
        return {row: math.ceil(12 * time.share) for row, time in grid.times.items()}
    for column in (i for i in periods if grid.headers[i].kind == Kind.MONTH):
        found = {row: to_month(cells[column]) or 0 for row, cells in grid.rows.items()}
        return found if all(found.values()) else {}
    return {}
