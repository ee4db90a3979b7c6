"""The ledger in which every column of a table ends with one role, and the reason for it."""

import re
from collections.abc import Collection, Sequence

from lamna._core.errors import LamnaError
from lamna._tables.cells import to_text
from lamna._tables.extent import Extent
from lamna._tables.grid import Grid
from lamna._tables.known_headers import LABELS, Kind
from lamna._tables.reading import UNUSED, Column, Reading
from lamna._tables.refusals import TABLES, Choices, Refusal, flag, quoted
from lamna._tables.sheet_choice import Purpose
from lamna._tables.source import ROLES, as_texts
from lamna._tables.units import Unit, common_scale, unit_in

MAPPED = "you mapped it"
BY_HEADER = "its header"
_NO_HEADER = re.compile(r"|X(\.\d)?|\.\.\.\d|Unnamed: [\d.]+|level_\d|#|index")


class Roles:
    def __init__(self, grid: Grid, purpose: Purpose, found: list[Extent]) -> None:
        self.grid, self.purpose, self.sheets = grid, purpose, found
        self.flags: dict[int, str] = {}  # the role to which each column could be mapped
        self._given: dict[int, tuple[str, str]] = {}
        self.unasked: list[int] = []  # numbers that were left out, whatever their headers
        table = grid.table
        is_named = grid.headers[grid.key].kind != Kind.UNKNOWN or purpose.key != "year"
        reason = BY_HEADER if is_named else "it is the one column of years"
        self.give(grid.key, purpose.key, MAPPED if purpose.key in table.columns else reason)
        self.mapped = set(grid.mapped(*table.columns))
        for name in as_texts(table.ignore):
            for column in grid.all_named(name) or [grid.named(name)]:
                self.leave(column, "you said to ignore it")
        for name, wanted in table.where.items():
            if len(as_texts(wanted)) == 1 and (column := grid.named(name)) not in self.mapped:
                self.give(column, "filter", f"you chose '{as_texts(wanted)[0]}'")
        for column in (i for i in self.open() if _NO_HEADER.fullmatch(grid.title(i))):
            values = list(grid.glance(column).values())
            is_rank = len(set(values)) == len(grid.rows) and all(v.is_integer() for v in values)
            if not grid.title(column) or (is_rank and column < grid.key):
                self.leave(column, "it has no header of its own")
                self.unasked += [column] if values and not grid.counts_rows(column) else []

    def give(self, column: int, role: str, reason: str) -> None:
        """The first role that a column is given stands."""
        if column not in self._given and role in ROLES:
            self.flags[column] = role
        self._given.setdefault(column, (role, reason))

    def leave(self, column: int, reason: str) -> None:
        self.give(column, UNUSED, reason)

    def withdraw(self, column: int, reason: str) -> None:
        """Leave out a column that the numbers, once read, have shown to be no series."""
        self._given[column] = (UNUSED, reason)

    def open(self) -> list[int]:
        """The columns that have no role yet, and were not mapped to one."""
        taken = {*self._given, *self.mapped}
        return [column for column in range(len(self.grid.headers)) if column not in taken]

    def numbers(self) -> list[int]:
        """The open columns of numbers, without unknown ones that are constant or count the rows."""
        grid = self.grid
        found = [i for i in self.open() if grid.cells(i) and not grid.is_text(i)]
        vague = [i for i in found if grid.headers[i].kind in (Kind.UNKNOWN, *LABELS)]
        idle = [i for i in vague if grid.is_constant(i) or grid.counts_rows(i)]
        if any(grid.headers[i].kind != Kind.ERROR for i in found if i not in idle):
            return [column for column in found if column not in idle]
        return found

    def of_kind(self, columns: Collection[int], *kinds: Kind) -> list[int]:
        return [column for column in columns if self.grid.headers[column].kind in kinds]

    def titles(self, columns: Collection[int]) -> list[str]:
        return list(map(self.grid.title, columns))

    def refusal(self, cause: str, choices: Choices) -> Refusal:
        """A fleet often heads both catch and indices, so what leaves it out names its table."""
        aim = f"{self.purpose.name}:" if self.purpose.name in ("catch", "indices") else ""
        aimed = {
            meant: [
                aim * (before in ("--ignore", "--exclude")) + each
                for before, each in zip(["", *flags], flags, strict=False)
            ]
            for meant, flags in choices.items()
        }
        return Refusal(f"{self.grid.label}{cause}", self.grid.label, aimed)

    def lacking(self, what: str, role: str) -> LamnaError:
        header = quoted((each.text for each in self.grid.headers if each.text), most=60)
        return LamnaError(
            f"{self.grid.label} has no column of {what}: its header has {header}. If you gave two "
            f"files, check their order. Or name the column, with --column {role}=NAME."
        )

    def unit_factors(self, columns: Sequence[int]) -> dict[tuple[int, int], float]:
        """By row and column, for values that are to be added up. Units stand in the headers, or
        in a column of their own."""
        grid, said = self.grid, self.titles(columns)
        units = {(row, i): grid.headers[i].unit for row in grid.rows for i in columns}
        for own in self.of_kind(self.open(), Kind.UNIT)[:1]:
            if any(map(unit_in, said := grid.levels(own))):
                self.give(own, "unit", BY_HEADER)
                units = {(row, i): unit_in(to_text(grid.rows[row][own])) for row, i in units}
        if (scale := common_scale(units.values())) is None:
            raise LamnaError(
                f"{grid.label}: {quoted(said)} are not plainly in one unit, and cannot be added "
                "up. Convert them, or give each its unit of weight, as in 'Trawl (t)'."
            )
        if set(scale.values()) != {1.0}:
            name = "tonnes" if Unit(1) in scale else "the largest of them"
            grid.notes.append(f"{grid.label}: the units of {quoted(said)} became {name}.")
        return {cell: scale[unit] for cell, unit in units.items()}

    def reading(self) -> Reading:
        """Close the ledger, with a note of the numbers that were left out unasked."""
        grid, table = self.grid, self.grid.table
        for name in (*table.where, *table.exclude):
            self.give(grid.named(name), "filter", "you chose rows by it")
        numbers = [i for i in self.open() if grid.cells(i) and not grid.is_text(i)]
        if numbers := sorted([*numbers, *self.unasked]):
            names = quoted(self.titles(numbers), most=60)
            grid.notes.append(f"{grid.label}, read as {self.purpose.holds}, leaves out {names}.")
        for column in range(len(grid.headers)):
            self.leave(column, self._why_unused(column))
        aim = f"{self.purpose.name}:" * (self.purpose.name in TABLES)
        named = {i: r for i, r in self.flags.items() if len(grid.all_named(grid.title(i))) == 1}
        sheet = f", sheet '{grid.sheet.name}'," if grid.sheet.name and len(self.sheets) > 1 else ""
        return Reading(
            table=grid.label + sheet,
            holds=self.purpose.holds,
            rows=len(grid.rows),
            columns=tuple(
                Column(header=grid.title(i), role=role, reason=reason)
                for i, (role, reason) in sorted(self._given.items())
                if grid.title(i) or grid.cells(i)
            ),
            left_out=tuple(grid.left_out),
            flags=tuple(flag("column", *(f"{aim}{r}={grid.title(i)}" for i, r in named.items()))),
        )

    def _why_unused(self, column: int) -> str:
        grid = self.grid
        if column in self.mapped:
            return "you mapped it to a role that this table does not have"
        if len(grid.levels(column)) == 1:
            return "it is the same in every row" if grid.cells(column) else "it is empty"
        if grid.is_text(column):
            return "it is text that does not divide the rows"
        if (kind := grid.headers[column].kind) != Kind.UNKNOWN:
            return f"its header is known: {kind.value}"
        return "it counts the rows" if grid.counts_rows(column) else "others fill every role"
