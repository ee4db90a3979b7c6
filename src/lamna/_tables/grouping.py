"""Codes sorted into named groups: species, strata or areas."""

from collections.abc import Iterable, Mapping
from typing import Any

from lamna._core.errors import LamnaError, listed, suggestion
from lamna._core.spec import Spec
from lamna._tables.cells import filled, is_blank, to_text
from lamna._tables.extent import LINES_SEARCHED
from lamna._tables.filters import as_number
from lamna._tables.formats import sheets
from lamna._tables.names import name_key, tidy
from lamna._tables.refusals import quoted
from lamna._tables.source import Source, Table, Values, as_table, as_texts


class Grouping(Spec):
    """Which group each code is in.

    Args:
        groups: each group's codes, as {"SST": [30020]}.
        table, to: in place of `groups`, a table with `column`, and the header of its groups.
        others: the group of every other code. Without it, such a code is refused.
        column: the header of the codes.

    Examples:
        >>> lamna.Grouping({"banded": [30101]}, column="SPECIES_CODE", others="minor")
    """

    groups: dict[str, tuple[str, ...]]
    others: str | None = None
    column: str | None = None
    is_lookup: bool = False

    def __init__(
        self,
        groups: Mapping[str, Values] | None = None,
        *,
        table: Source | None = None,
        to: str | None = None,
        **options: Any,
    ) -> None:
        if (groups is None) == (table is None):
            raise LamnaError("give either groups or a table")
        if table is not None:
            if not (to and options.get("column")):
                raise LamnaError("a table needs column and to: the headers of its codes and groups")
            groups, options["is_lookup"] = _lookup(as_table(table), options["column"], to), True
        if not isinstance(groups, Mapping):
            raise LamnaError(f"groups must give each name its codes, not {groups!r:.60}")
        spellings, codes = dict[str, str](), dict[str, list[str]]()
        for name, each in groups.items():
            own = spellings.setdefault(name_key(str(name)), str(name))
            codes.setdefault(own, []).extend(as_texts(each))
        if isinstance(others := options.get("others"), str):
            options["others"] = spellings.get(name_key(others), others)
        super().__init__(groups=codes, **options)

    def check(self) -> None:
        homes: dict[str, str] = {}
        for group, codes in self.groups.items():
            for code in codes:
                if (home := homes.setdefault(name_key(code), group)) != group:
                    raise ValueError(f"'{code}' is in both '{home}' and '{group}'")

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.groups, *filter(None, [self.others])]))

    def assign(self, codes: Iterable[str]) -> dict[str, str]:
        """Each code's group."""
        codes = list(dict.fromkeys(codes))
        homes = {own: group for group, each in self.groups.items() for own in each}
        matched = _matched(codes, homes)
        if (lost := [code for code in codes if code not in matched]) and not self.others:
            raise LamnaError(f"no group has {quoted(lost)}. List each, or name a group as others.")
        unseen = [own for own in homes if own not in matched.values()]
        # The code that a misspelt one stands for would go among the others unnoticed.
        if unseen and lost and not self.is_lookup:
            raise LamnaError(
                f"group '{homes[unseen[0]]}' has '{unseen[0]}', which is not in the data. "
                f"{suggestion(unseen[0], lost):.600}"
            )
        return {c: homes[matched[c]] if c in matched else str(self.others) for c in codes}


def _matched(codes: list[str], known: Iterable[str]) -> dict[str, str]:
    """By spelling or else by number, since a spreadsheet drops the zero of 030020."""
    by_key = {name_key(own): own for own in known}
    spelt = {code: by_key[name_key(code)] for code in codes if name_key(code) in by_key}
    by_number = {as_number(own): own for own in known if own not in spelt.values()}
    by_number.pop(None, None)
    return {c: by_number[as_number(c)] for c in codes if as_number(c) in by_number} | spelt


def _lookup(table: Table, column: str, to: str) -> dict[str, list[str]]:
    wanted, header = [name_key(column), name_key(to)], list[str]()
    for sheet in sheets(table):
        for line, row in enumerate(sheet.rows[:LINES_SEARCHED]):
            keys = [name_key(to_text(cell)) for cell in row]
            header = max(header, [to_text(cell) for cell in filled(row)], key=len)
            if not set(wanted) <= set(keys):
                continue
            groups: dict[str, list[str]] = {}
            for number, cells in enumerate(sheet.rows[line + 1 :], start=line + 2):
                padded = [*cells, *[None] * len(keys)]
                code, group = (padded[keys.index(key)] for key in wanted)
                if group is not None and not is_blank(code):
                    groups.setdefault(tidy(to_text(group)), []).append(to_text(code))
                elif group is not None or (code is not None and as_number(code) is not None):
                    raise LamnaError(f"{table.label}, row {number} needs both {column} and {to}")
            return groups
    raise LamnaError(
        f"{table.label} needs the columns '{column}' and '{to}', and has {listed(header)}"
    )
