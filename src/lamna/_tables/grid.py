"""A table's header and rows, with numbers on demand and errors that say where they are."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from statistics import median

from lamna._core.errors import LamnaError, suggestion
from lamna._tables.cells import (
    Cell,
    decimal_marks,
    is_blank,
    is_fault,
    is_words,
    to_number,
    to_text,
)
from lamna._tables.formats.sheet import Block, Sheet
from lamna._tables.headers import Header
from lamna._tables.known_headers import LABELS
from lamna._tables.names import name_key
from lamna._tables.refusals import Refusal, flag, quoted
from lamna._tables.source import Table, as_texts
from lamna._tables.years import Time


@dataclass
class Grid:
    """Rows of cells by their number in the file. `times` has each row's year, or age.

    A table with its years across was turned, and `turned_from` has each column's row in the file.
    Where series had their own columns of times, `moved` has the row in the file of each cell.
    """

    table: Table
    sheet: Sheet
    headers: list[Header]
    rows: dict[int, list[Cell]]
    key: int
    times: dict[int, Time] = field(default_factory=dict)
    turned_from: list[int] = field(default_factory=list)
    moved: dict[tuple[int, int], int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    _decimals: dict[int, str] = field(default_factory=dict, init=False)
    _columns: dict[int, _Column] = field(default_factory=dict, init=False)

    @property
    def label(self) -> str:
        return self.table.label

    def title(self, column: int) -> str:
        return self.headers[column].text

    def place(self, row: int, column: int) -> str:
        if self.turned_from:
            year = to_text(self.rows[row][self.key])
            return f"{self.label}, row {self.turned_from[column]}, column '{year}'"
        label, row = self.label, self.moved.get((row, column), row)
        for name, start in [each for each in self.sheet.files if each[1] < row][-1:]:
            label, row = name, row - start
        return f"{label}, row {row}, column '{self.title(column)}'"

    def problem(self, row: int, column: int, cause: str) -> LamnaError:
        return LamnaError(f"{self.place(row, column)}: {cause}")

    def all_named(self, name: str) -> list[int]:
        return [i for i, each in enumerate(self.headers) if name_key(each.text) == name_key(name)]

    def named(self, name: str) -> int:
        found = self.all_named(name)
        if not found:
            hint = suggestion(name, (each.text for each in self.headers if each.text))
            raise LamnaError(f"{self.label} has no column '{name}'. {hint}")
        if len(found) > 1:
            names = quoted(map(self.title, found))
            raise LamnaError(
                f"{self.label}: {len(found)} columns could each be {names}: rename one"
            )
        return found[0]

    def mapped(self, *roles: str) -> list[int]:
        """The columns to which the user gave these roles."""
        given = (self.table.columns.get(role, ()) for role in roles)
        return [self.named(name) for names in given for name in as_texts(names)]

    def _column(self, column: int) -> _Column:
        """What was worked out for a column holds until the rows are replaced."""
        if column not in self._columns or self._columns[column].rows is not self.rows:
            self._columns[column] = _Column(self.rows, column)
        return self._columns[column]

    def cells(self, column: int) -> list[Cell]:
        """Those that are not missing."""
        return self._column(column).given

    def is_text(self, column: int) -> bool:
        """Whether most cells are words, or codes such as 3K, and no failed attempt at numbers."""
        own = self._column(column)
        is_label = self.headers[column].kind in LABELS
        readable = len(self.glance(column)) + sum(map(is_fault, set(own.given)))
        return own.is_words or readable < (len(own.given) if is_label else bool(own.given))

    def filled(self, column: int) -> list[int]:
        """The rows in which it is not missing."""
        return [number for number, row in self.rows.items() if not is_blank(row[column])]

    def is_constant(self, column: int) -> bool:
        return len(self.rows) > 2 and len(self.levels(column)) == 1

    def counts_rows(self, column: int) -> bool:
        values = sorted(self.glance(column).values())
        is_run = all(b - a == 1 for a, b in pairwise(values))
        return len(values) == len(self.rows) > 2 and is_run and values[0].is_integer()

    def levels(self, column: int) -> list[str]:
        """The different things that a column says, each as first spelt."""
        return self._column(column).levels

    def codes(self, column: int) -> list[str]:
        """For each row, what all spellings of its cell share."""
        return self._column(column).codes

    def year(self, row: int) -> int:
        return self.times[row].year

    def name(self, row: int, column: int) -> str:
        if self.rows[row][column] is None:
            raise self.problem(row, column, "the name is empty")
        return to_text(self.rows[row][column])

    def merged(self, row: int, column: int) -> Block | None:
        at = (self.turned_from[column] - 1, row - 1) if self.turned_from else (row - 1, column)
        return self.sheet.merged.get(at)

    def number(self, row: int, column: int, *, percent: bool = False) -> float | None:
        """A cell's value, which may be missing but not negative."""
        cell = self.rows[row][column]
        decimal = self._decimal_mark(row, column) if decimal_marks(cell) else "."
        try:
            value = to_number(cell, decimal, percent=percent)
        except ValueError as error:
            raise self.problem(row, column, str(error)) from None
        if value is not None and value < 0:
            raise self.problem(row, column, f"{value:g} is negative")
        return value

    def glance(self, column: int) -> dict[int, float]:
        """A column's numbers by row, as evidence of its role: what is unreadable is passed over."""
        own = self._column(column)
        if own.numbers is None:
            decimal = self.table.decimal or self._certain_mark(column) or "."
            values: dict[Cell, float | None] = {}
            for cell in set(own.every):
                with suppress(ValueError):
                    values[cell] = to_number(cell, decimal, percent=True)
            by_row = zip(self.rows, map(values.get, own.every), strict=True)
            own.numbers = {row: value for row, value in by_row if value is not None}
        return own.numbers

    def may_be_thousands(self, column: int) -> bool:
        """Whether every number has a dot, as 4.437 does, and nothing shows what it means."""
        is_open = not self.table.decimal and not self._certain_mark(*range(len(self.headers)))
        return is_open and all("." in str(c) and decimal_marks(c) for c in self.cells(column))

    def unclear_mark(self, row: int, column: int) -> Refusal:
        cause = f"'{self.rows[row][column]}' could be thousands or a decimal."
        choices = {f"the decimal mark is '{mark}'": flag("decimal", mark) for mark in ",."}
        return Refusal(f"{self.place(row, column)}: {cause}", self.label, choices)

    def _decimal_mark(self, row: int, column: int) -> str:
        if column not in self._decimals:
            self._decimals[column] = self.table.decimal or self._shown_decimal_mark(row, column)
        decimal, cell = self._decimals[column], self.rows[row][column]
        if not decimal:
            raise self.unclear_mark(row, column)
        if decimal not in decimal_marks(cell):
            cause = f"'{cell}' does not fit the decimal mark '{decimal}' of this table"
            raise self.problem(row, column, cause)
        return decimal

    def _certain_mark(self, *columns: int) -> str:
        counts = sum((self._column(column).marks for column in columns), Counter[str]())
        return max(".,", key=counts.__getitem__) if counts else ""

    def _shown_decimal_mark(self, row: int, column: int) -> str:
        """Empty if nothing shows it. Columns pasted from different places may differ."""
        if own := self._certain_mark(column):
            return own
        cell = to_text(self.rows[row][column])
        others = self._certain_mark(*(i for i in range(len(self.headers)) if i != self.key))
        grouping = "," if "," in cell else "."
        if others != ("." if grouping == "," else ",") and self._are_thousands(column, grouping):
            decimal = "." if grouping == "," else ","
        elif others or self.sheet.delimiter == ";":
            return others
        else:
            decimal = "."
        self.notes.append(
            f"{self.label}: '{cell}' was read as {to_number(cell, decimal):g}. If that is wrong, "
            f"set decimal to '{',' if decimal == '.' else '.'}'."
        )
        return decimal

    def _are_thousands(self, column: int, mark: str) -> bool:
        """Whether 1.783 stands beside whole numbers such as 950, and so cannot be about 2."""
        texts = [to_text(cell) for cell in self.cells(column)]
        whole = [int(text) for text in texts if text.isdecimal() and int(text)]
        marked = [
            int(h) for text in texts if mark in text and (h := text.split(mark)[0]).isdecimal()
        ]
        return bool(whole and marked) and max(whole) < 1000 and min(whole) > 10 * median(marked)


class _Column:
    """A long table repeats itself, so each different cell is looked at once."""

    def __init__(self, rows: dict[int, list[Cell]], column: int) -> None:
        self.rows, self.every = rows, [row[column] for row in rows.values()]
        self.numbers: dict[int, float] | None = None
        self._counts = Counter(self.every)

    @cached_property
    def given(self) -> list[Cell]:
        blanks = set(filter(is_blank, self._counts))
        return [cell for cell in self.every if cell not in blanks]

    @cached_property
    def is_words(self) -> bool:
        words = (n for cell, n in self._counts.items() if is_words(cell) and not is_blank(cell))
        return 2 * sum(words) > len(self.given)

    @cached_property
    def _keys(self) -> dict[Cell, str]:
        return {cell: name_key(to_text(cell)) for cell in self._counts}

    @cached_property
    def codes(self) -> list[str]:
        return [self._keys[cell] for cell in self.every]

    @cached_property
    def levels(self) -> list[str]:
        first: dict[str, str] = {}
        for cell, key in self._keys.items():
            first.setdefault(key, to_text(cell))
        return list(first.values())

    @cached_property
    def marks(self) -> Counter[str]:
        """How many cells can only have each decimal mark."""
        found = Counter[str]()
        for cell, count in self._counts.items():
            if len(possible := decimal_marks(cell)) == 1:
                found[min(possible)] += count
        return found
