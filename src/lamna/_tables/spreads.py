"""Reading each observation's error from its column."""

import math
from dataclasses import dataclass
from statistics import NormalDist, median
from typing import NamedTuple

from lamna._tables.roles import Roles


class Error(NamedTuple):
    """A column of errors, or the two of an interval that covers `level` percent."""

    kind: str
    columns: tuple[int, ...]
    level: int = 95

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.level / 200)


@dataclass(frozen=True)
class Spread:
    """An observation's error over its value, whichever `kind` its column has."""

    kind: str
    size: float | None
    place: str
    header: str
    is_of_log: bool

    @property
    def cv(self) -> float:
        size = self.size or 0.0
        return math.sqrt(math.expm1(min(size, 20) ** 2)) if self.is_of_log else size


class SpreadReader:
    """Reads one column of errors, or an interval's two."""

    def __init__(self, roles: Roles, error: Error) -> None:
        self._grid, self._error = roles.grid, error
        # A survey's SE is in the estimate's units, and an index's is of its log.
        self._is_of_log = error.kind in ("log_sd", "interval") or (
            error.kind == "se" and roles.purpose.groups != "stratum"
        )
        self._scale = self._percent_scale() if error.kind in ("cv", "percent_cv") else 1.0

    def _percent_scale(self) -> float:
        """A header may say % over fractions, as it does where a spreadsheet shows them so."""
        grid, column = self._grid, self._error.columns[0]
        unsigned = [
            v for row, v in grid.glance(column).items() if "%" not in str(grid.rows[row][column])
        ]
        sizes = list(filter(None, unsigned))
        if self._error.kind == "percent_cv" or not sizes:
            return 0.01
        is_said = grid.headers[column].is_percent
        is_percent = (
            median(sizes) > 1
            if is_said
            else min(sizes) > 2 and max(sizes) < 200 and median(sizes) > 5
        )
        if is_percent != is_said:
            grid.notes.append(
                f"{grid.label}: '{grid.title(column)}' was read as "
                f"{'percentages' if is_percent else 'fractions'}, so {sizes[0]:g} is "
                f"{sizes[0] * (1 if is_percent else 100):g}%."
            )
        return 0.01 if is_percent else 1.0

    def at(self, row: int, value: float) -> Spread:
        grid, kind, column = self._grid, self._error.kind, self._error.columns[0]
        if value == 0:
            size = None  # Its CV is undefined, and a spreadsheet shows #DIV/0!.
        elif kind == "interval":
            size = self._log_sd(row, value)
        else:
            size = grid.number(row, column, percent=kind in ("cv", "percent_cv"))
        if size and self._scale != 1 and "%" not in str(grid.rows[row][column]):
            size /= 100
        elif size and not self._is_of_log and kind in ("se", "absolute_se", "variance"):
            size = (math.sqrt(size) if kind == "variance" else size) / value
        return Spread(kind, size, grid.place(row, column), grid.title(column), self._is_of_log)

    def _log_sd(self, row: int, value: float) -> float | None:
        grid, (lower, upper) = self._grid, self._error.columns
        low, high = grid.number(row, lower), grid.number(row, upper)
        if low is None or high is None:
            return None
        if not 0 < low <= value <= high:
            cause = f"{low:g} to {high:g} is not an interval above zero around {value:g}"
            raise grid.problem(row, lower, cause)
        return math.log(high / low) / (2 * self._error.z)
