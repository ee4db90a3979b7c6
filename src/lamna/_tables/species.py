"""Which columns of a table of catch by species add up to the whole."""

from collections.abc import Collection

import pandas as pd

from lamna._core.errors import LamnaError
from lamna._tables.headers import parse_together
from lamna._tables.known_headers import ABUNDANCES, Kind
from lamna._tables.refusals import quoted
from lamna._tables.totals import subtotals

_NO_CATCH = (*ABUNDANCES, Kind.EFFORT, Kind.ERROR, Kind.OTHER)


def columns_of_total(table: pd.DataFrame, keep: Collection[str]) -> list[str]:
    """The total's own column, or else each species once."""
    return _summed_and_doubted(table, keep)[0]


def notes_on_total(table: pd.DataFrame, keep: Collection[str]) -> list[str]:
    """What the total leaves out. A column that may or may not be a subtotal is refused."""
    summed, doubted = _summed_and_doubted(table, keep)
    for name in doubted:
        raise LamnaError(
            f"column '{name}' is, it seems, a total, and would be counted twice. Give it to "
            "--ignore, or if it is a species to --keep."
        )
    others = [name for name in table if name not in summed]
    is_sum = len(summed) > 1
    return [f"The complex's catch leaves out {quoted(others)}."] if others and is_sum else []


def _summed_and_doubted(table: pd.DataFrame, keep: Collection[str]) -> tuple[list[str], list[str]]:
    headers = [h for h in parse_together(list(map(str, table))) if h.kind not in _NO_CATCH]
    names = [header.text for header in headers] or list(map(str, table))
    if named := [h.text for h in headers if h.kind == Kind.TOTAL and h.key != "subtotal"]:
        return [max(named, key=lambda name: table[name].sum())], []
    totals = subtotals(table[names], keep)
    for total in totals:
        if total.parts and len(total.parts) == len(names) - len(totals):
            return [total.name], []
    sure = [total.name for total in totals if total.is_sure]
    doubted = [total.name for total in totals if not total.is_sure]
    return [name for name in names if name not in sure], doubted
