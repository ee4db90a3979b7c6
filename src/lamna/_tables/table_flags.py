"""The flags that say how to read tables, given to each table that they fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from lamna._core.errors import LamnaError, suggestion
from lamna._tables.cells import to_text
from lamna._tables.extent import LINES_SEARCHED, Extent
from lamna._tables.filters import is_present
from lamna._tables.formats import sheets
from lamna._tables.names import name_key
from lamna._tables.refusals import TABLES, without_aim
from lamna._tables.sheet_choice import CATCH, EXPORT, INDICES, SURVIVAL, Purpose, choose, tables_in
from lamna._tables.source import Table, as_texts
from lamna._tables.stocks import Stocks

_SHARED = (EXPORT, SURVIVAL)  # read whole, in a run of many stocks
_CATCH_ROLES = ("catch", "effort", "other_catch")


class _Flag(NamedTuple):
    """`aim` is the one table that it is for; empty for each that has its `column`."""

    name: str
    column: str
    value: str
    aim: str


def _parsed(name: str, given: str) -> _Flag:
    aim, rest = without_aim(given)
    if name == "ignore":
        return _Flag(name, rest, "", aim)
    left, equals, right = (part.strip() for part in rest.partition("="))
    if not equals:
        form = "OURS=YOURS, as in year=Season" if name == "column" else "COLUMN=VALUE"
        raise LamnaError(f"--{name} takes {form}, not '{given}'")
    return _Flag(name, right, left, aim) if name == "column" else _Flag(name, left, right, aim)


class TableFlags:
    """Apply them to every table of a run, then `check` that each one fitted some table.

    `keys` are those of `Table` that every table takes as they are.
    """

    def __init__(
        self,
        *,
        columns: Sequence[str] = (),
        where: Sequence[str] = (),
        exclude: Sequence[str] = (),
        ignore: Sequence[str] = (),
        keep: Sequence[str] = (),
        sheet: Sequence[str] = (),
        **keys: Any,
    ) -> None:
        given = {"column": columns, "where": where, "exclude": exclude, "ignore": ignore}
        self._flags = [_parsed(name, each) for name, values in given.items() for each in values]
        self._keep, self._sheets, self._keys = keep, sheet, keys
        self.are_given = bool(self._flags or keep or sheet or keys)
        self.stocks: Stocks | None = None
        self._used: set[_Flag] = set()
        self._headers: dict[str, None] = {}

    def applied(self, table: Table, purpose: Purpose) -> Table:
        table = self._located(table, purpose)
        return self._with(table, self._fitting(table, purpose))

    def applied_to_stock(self, catch: Table, indices: Table) -> tuple[Table, Table]:
        """Fleets often head both tables, and what is said of an index must not cut the catch."""
        catch, indices = self._located(catch, CATCH), self._located(indices, INDICES)
        of_catch, of_indices = self._fitting(catch, CATCH), self._fitting(indices, INDICES)
        is_one_table = (
            bool(self._flags)
            and catch.identity == indices.identity
            and (_extent(catch, CATCH).sheet.name == _extent(indices, INDICES).sheet.name)
        )
        if not is_one_table:
            for each in of_catch:
                if each.name == "ignore" and each in of_indices:
                    raise LamnaError(
                        f"both tables have a column '{each.column}': give --ignore with "
                        f"catch:{each.column} or indices:{each.column}"
                    )
            own = ("year", "fleet", "quarter", "duration", "sd_factor", *_CATCH_ROLES)
            of_catch = [f for f in of_catch if f.name != "column" or f.value in own]
            of_indices = [
                f for f in of_indices if f.name != "column" or f.value not in _CATCH_ROLES
            ]
        return self._with(catch, of_catch), self._with(indices, of_indices)

    def check(self) -> None:
        for each in (each for each in self._flags if each not in self._used):
            if each.name == "exclude" and name_key(each.column) in map(name_key, self._headers):
                raise LamnaError(f"no row of any file has {each.column} = '{each.value}'")
            hint = suggestion(each.column, filter(None, self._headers))
            tables = f"{each.aim} " if each.aim else ""
            raise LamnaError(f"no {tables}file has a column '{each.column}'. {hint}")

    def _located(self, table: Table, purpose: Purpose) -> Table:
        """The header cannot be found until the sheet, and the column of years, are known."""
        stocks = None if purpose in _SHARED else self.stocks
        table = replace(table, stocks=stocks or table.stocks, **self._keys)
        for given in self._sheets:
            aim, equals, sheet = given.partition("=")
            is_aimed = equals and aim in TABLES
            if not is_aimed or aim == purpose.name:
                table = replace(table, sheet=sheet if is_aimed else given)
        keys = [f for f in self._flags if f.name == "column" and f.value == purpose.key]
        if names := [each.column for each in keys if each.aim in ("", purpose.name)]:
            top = table.once("top", partial(_top_cells, table))
            if own := [name for name in names if name_key(name) in top]:
                table = replace(table, columns={**table.columns, purpose.key: own})
        return replace(table, keep=[*as_texts(table.keep), *self._keep])

    def _fitting(self, table: Table, purpose: Purpose) -> list[_Flag]:
        if not self._flags:
            return []
        extent = _extent(table, purpose)
        self._headers |= dict.fromkeys(extent.names())
        keys = set(map(name_key, extent.names()))
        return [
            each
            for each in self._flags
            if each.aim in ("", purpose.name)
            and name_key(each.column) in keys
            # A year that one file must lose may be absent from another.
            and (
                each.name != "exclude"
                or table.once(
                    (id(extent), each), partial(is_present, extent, each.column, each.value)
                )
            )
        ]

    def _with(self, table: Table, flags: list[_Flag]) -> Table:
        self._used.update(flags)
        columns: dict[str, list[str]] = {}
        where: dict[str, list[str]] = {}
        exclude = {name: as_texts(values) for name, values in table.exclude.items()}
        for each in flags:
            if each.name == "column":
                columns.setdefault(each.value, []).append(each.column)
            elif each.name != "ignore":
                rows = where if each.name == "where" else exclude
                rows.setdefault(each.column, []).append(each.value)
        return replace(
            table,
            columns={**table.columns, **columns},
            where={**table.where, **where},
            exclude=exclude,
            ignore=[*as_texts(table.ignore), *(f.column for f in flags if f.name == "ignore")],
        )


def _top_cells(table: Table) -> set[str]:
    lines = (row for sheet in sheets(table) for row in sheet.rows[:LINES_SEARCHED])
    return {name_key(to_text(cell)) for row in lines for cell in row}


def _extent(table: Table, purpose: Purpose) -> Extent:
    return choose(table, tables_in(table, purpose.key), purpose)
