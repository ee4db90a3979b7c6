"""From a raw export to a model's table: codes become groups, and rows are summed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, get_args

import pandas as pd

from lamna._core.errors import LamnaError, listed, within
from lamna._tables.absent_rows import Absent, sums_of
from lamna._tables.cells import to_text
from lamna._tables.export import amounts, codes_in
from lamna._tables.grouping import Grouping
from lamna._tables.names import name_key, name_order
from lamna._tables.opening import open_table
from lamna._tables.reading import FromTables
from lamna._tables.refusals import Refusal, flag, quoted
from lamna._tables.roles import Roles
from lamna._tables.sheet_choice import EXPORT
from lamna._tables.source import Source, Table, Values, as_texts
from lamna._tables.totals import subtotals


class Preparation(FromTables):
    label: str
    by: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Prepared:
    """`table` has a row for each year and group. `groups` says which codes went into each.

    Examples:
        >>> lamna.prepare("rockfish_export_2025.csv", over=codes, missing_cv=0.1).table
    """

    table: pd.DataFrame
    groups: pd.DataFrame
    account: Preparation

    @property
    def notes(self) -> list[str]:
        return list(self.account.notes)

    def rows(self, **where: Values) -> Table:
        """The table, or some of its groups, for a model to read or to be prepared again."""
        self.table.attrs["label"] = self.account.label
        value, *errors = self.table.columns[1 + len(self.account.by) :]
        columns = {"value": value, "variance": "variance"} if errors else {}
        return Table(self.table, columns=columns, where=where)

    def only(self, column: str, name: str) -> Self:
        """As far as it concerns one stock."""
        for own in (own for own in self.account.by if name_key(own) == name_key(column)):
            is_kept = self.table[own].map(name_key) == name_key(name)
            is_other = (self.groups["by"] == own) & (
                self.groups["group"].map(name_key) != name_key(name)
            )
            return replace(self, table=self.table[is_kept], groups=self.groups[~is_other])
        return self


def prepare(
    data: Source,
    *,
    by: str | Sequence[str] = (),
    over: str | Sequence[str] = (),
    groups: Mapping[str, Grouping] | None = None,
    missing_cv: float | None = None,
    absent: Absent | None = None,
) -> Prepared:
    """Sum an export's values, and their variances, within each year and group.

    Args:
        data: the export.
        by: the export's own columns that divide the sums.
        over: the columns whose rows are added up, besides those of the codes in `groups`.
        groups: new columns by name, each made from a column of codes. Each divides the sums.
        missing_cv: the CV of a row that has an estimate, and a variance that is missing or zero.
        absent: what a row means that a year lacks and others have: "zero" or "unsurveyed".

    Examples:
        >>> lamna.prepare("rockfish_export_2025.csv", over=codes, missing_cv=0.1)
    """
    if missing_cv is not None and not (isinstance(missing_cv, int | float) and 0 <= missing_cv < 5):
        raise LamnaError(f"missing_cv must be a fraction, such as 0.1, not {missing_cv!r}")
    if absent not in (None, *get_args(Absent)):
        raise LamnaError(f'absent must be "zero" or "unsurveyed", not {absent!r:.60}')
    roles, groups = open_table(data, EXPORT), groups or {}
    kept = {name: codes_in(roles, name, "group") for name in as_texts(by)}
    parts = {name: codes_in(roles, name, "summed over") for name in as_texts(over)}
    for name, grouping in groups.items():
        with within(f"groups.{name}"):
            if not (isinstance(grouping, Grouping) and grouping.column):
                raise LamnaError("this must be a Grouping that names its column of codes")
            parts[grouping.column] = codes = codes_in(roles, grouping.column, "codes")
            kept[name] = codes.map(grouping.assign(codes))
    rows, title = amounts(roles, missing_cv)
    if rows["value"].isna().all():
        raise LamnaError(f"{roles.grid.label}: no row has a value")
    headers = ["year", *as_texts(by), *groups, title, "variance"]
    if len(set(map(name_key, headers))) < len(headers):
        raise LamnaError(f"the prepared columns need different names, and are {quoted(headers)}")
    keys, codes_of = (pd.DataFrame(each, rows.index) for each in (kept, parts))
    _refuse_repeats(roles, pd.concat([rows["year"], keys, codes_of], axis=1))
    _refuse_partial_sums(roles, rows, keys, title)
    rows, keys, codes_of = (each[rows["value"].notna()] for each in (rows, keys, codes_of))
    _refuse_subtotals(roles, rows, keys, codes_of)
    sources = {name: str(grouping.column) for name, grouping in groups.items()}
    table = sums_of(roles, rows, keys, codes_of, sources, title, absent)
    readings = (roles.reading(),)
    account = Preparation(
        label=f"{roles.grid.label.removesuffix(', prepared')}, prepared",
        by=tuple(kept),
        notes=tuple(dict.fromkeys(roles.grid.notes)),
        readings=readings,
    )
    table = table.sort_values([*kept, "year"], ignore_index=True)
    return Prepared(table, _contents(rows, keys, codes_of, groups), account)


def _refuse_repeats(roles: Roles, identities: pd.DataFrame) -> None:
    """Rows are added only across columns that were named, so that none is counted by accident."""
    grid, seen = roles.grid, dict[tuple[object, ...], int]()
    for row, *identity in identities.itertuples(name=None):
        if (first := seen.setdefault(tuple(identity), row)) == row:
            continue
        pairs = enumerate(zip(grid.rows[first], grid.rows[row], strict=True))
        filters = {grid.named(name) for name in (*grid.table.where, *grid.table.exclude)}
        unnamed = {*roles.open(), *filters} - {grid.key}
        differing = [i for i, (a, b) in pairs if i in unnamed and to_text(a) != to_text(b)]
        cure = (
            f"They differ in {quoted(map(grid.title, differing))}. Name the column that tells them "
            "apart in by, to keep them apart; in over, to add them; or in where, to choose."
        )
        raise LamnaError(
            f"{grid.label}: rows {first} and {row} are both of {listed(identity)}. "
            + (cure if differing else "Delete one of them.")
        )


def _refuse_partial_sums(roles: Roles, rows: pd.DataFrame, keys: pd.DataFrame, title: str) -> None:
    grid, is_known = roles.grid, rows["value"].notna()
    has_any = is_known.groupby([rows["year"], *(keys[k] for k in keys)]).transform("any")
    for row in rows.index[has_any & ~is_known]:
        column = grid.named(title)
        cell, year = to_text(grid.rows[row][column]), grid.year(row)
        raise Refusal(
            f"{grid.place(row, column)}: it is missing, and so its sum is unknown.",
            grid.label,
            {
                "without the row": flag("exclude", f"{title}={cell}"),
                "without the year": flag("exclude", f"{grid.title(grid.key)}={year}"),
            },
        )


def _refuse_subtotals(
    roles: Roles, rows: pd.DataFrame, keys: pd.DataFrame, codes: pd.DataFrame
) -> None:
    grid = roles.grid
    for _, own in rows.groupby([keys[k] for k in keys]) if len(keys.columns) else [((), rows)]:
        for column in codes:
            parts = (
                own["value"].groupby([own["year"], codes[column].loc[own.index]]).sum().unstack()
            )
            for total in subtotals(parts, as_texts(grid.table.keep)):
                without = flag("exclude", f"{column}={total.name}")
                raise total.refusal(roles, without, f", among the rows of '{column}'")


def _contents(
    rows: pd.DataFrame, keys: pd.DataFrame, codes: pd.DataFrame, groups: Mapping[str, Grouping]
) -> pd.DataFrame:
    """Each code that went into each group, with its rows and its share over all the years."""
    sources = {grouping.column for grouping in groups.values()}
    pairs = [(name, str(grouping.column)) for name, grouping in groups.items()]
    pairs += [("", str(column)) for column in codes if column not in sources]
    found = []
    for name, column in pairs:
        for group, members in rows.groupby(keys[name]) if name else [("all", rows)]:
            parts = dict(list(members.groupby(codes[column])))
            for code in sorted(map(str, parts), key=name_order):
                own, whole = parts[code], members["value"].sum()
                years = f"{own['year'].min()}-{own['year'].max()}"
                share = own["value"].sum() / whole if whole else 0.0
                found.append(
                    (name, group, column, code, len(own), own["assumed"].sum(), years, share)
                )
    columns = ["by", "group", "column", "code", "rows", "assumed_variances", "years", "share"]
    return pd.DataFrame(found, columns=columns)
