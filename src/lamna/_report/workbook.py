"""Every table of a result as a sheet of one Excel workbook."""

import math
import re
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from lamna._core.errors import LamnaError
from lamna._modelling.glossary import label
from lamna._report.document import Document

_MOST_ROWS, _LONGEST_NAME = 1_048_575, 31


def write_workbook(document: Document, path: Path) -> None:
    """Columns and digits are the CSV files', with each quantity's label beside them."""
    result, names = document.result, _sheet_names(list(document.tables))
    with xlsxwriter.Workbook(str(path)) as book:
        bold, contents = book.add_format({"bold": True}), book.add_worksheet("contents")
        lines = [result.title, result.finding, document.verdict[1] if document.verdict else ""]
        for row, line in enumerate(lines):
            contents.write_string(row, 0, line, None if row else bold)
        for row, (name, table) in enumerate(document.tables.items(), start=len(lines) + 1):
            contents.write_url(row, 0, f"internal:'{names[name]}'!A1", string=names[name])
            contents.write_string(row, 1, f"{name}.csv")
            if len(table) > _MOST_ROWS:
                raise LamnaError(f"the table {name} has more rows than Excel can hold")
            if "quantity" in table and "label" not in table:
                table = table.assign(label=[str(label(q, result.units)) for q in table["quantity"]])
            _fill(book.add_worksheet(names[name]), table, bold)
        contents.set_column(0, 1, _LONGEST_NAME)


def _sheet_names(tables: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for number, table in enumerate(tables, start=1):
        name = re.sub(r"[][:*?/\\']", "_", table)
        names[table] = (
            name if name == table and len(name) <= _LONGEST_NAME else f"{name[:26]}~{number}"
        )
    return names


def _fill(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for column, (name, values) in enumerate(table.items()):
        sheet.write_string(0, column, str(name), bold)
        # The SAFE table's years hold numbers among their words, and so hold them as text.
        is_mixed = re.fullmatch(r"(last|this)_\d{4}", str(name))
        for row, cell in enumerate(values.tolist(), start=1):
            if is_mixed and re.fullmatch(r"\d+(\.\d+)?", str(cell)):
                cell = float(cell)
            if isinstance(cell, bool | np.bool_):
                sheet.write_boolean(row, column, bool(cell))
            elif isinstance(cell, Real) and math.isfinite(cell):
                sheet.write_number(row, column, cell)
            elif not pd.isna(cell) and cell != "":
                sheet.write_string(row, column, str(cell))  # never a formula or a link
        longest = 10 if values.dtype.kind in "fib" else max(len(str(cell)) for cell in values)
        sheet.set_column(column, column, min(max(longest, len(str(name))) + 2, 60))
    sheet.freeze_panes(1, 0)
