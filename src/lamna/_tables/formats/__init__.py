"""The first stage: from files or a DataFrame to sheets of cells."""

from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

import pandas as pd

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._core.files import legible, read_bytes
from lamna._tables.formats import r_data, text, web_page, workbook
from lamna._tables.formats.sheet import Sheet, frame_sheet
from lamna._tables.source import Table

_OTHER_FORMATS = {b"%PDF": "a PDF", b"PAR1": "a Parquet file", b"{\\rtf": "an RTF document"}


def sheets(table: Table) -> list[Sheet]:
    """Several files are put end to end. Their repeated headers are then passed over."""
    if isinstance(table.file, pd.DataFrame):
        return [frame_sheet(table.file, table.label)]
    labels, found, cells = [legible(path).name for path in table.paths], [], 0
    for path, label in zip(table.paths, labels, strict=True):
        found.append(_sheets(read_bytes(path), label, table.sheet, table.encoding))
        if len(labels) == 1:
            return found[0]
        if len(found[-1]) != 1 or found[-1][0].merged:
            raise LamnaError(
                f"to be joined with others, {label} needs one sheet and no merged cells"
            )
        cells += sum(map(len, found[-1][0].rows))
        limits.check_size(cells, limits.CELLS, f"cells in {table.label}")
    starts = accumulate((len(own.rows) for (own,) in found), initial=0)
    rows = [row for (own,) in found for row in own.rows]
    return [replace(found[0][0], rows=rows, files=tuple(zip(labels, starts, strict=False)))]


# One file often holds the catch, the indices and their errors.
@lru_cache(maxsize=2)
def _sheets(content: bytes, label: str, wanted: str | None, encoding: str | None) -> list[Sheet]:
    """A file is known by its content, since downloads often have the wrong ending."""
    if content.startswith((workbook.ZIP, workbook.OLD_EXCEL)):
        return workbook.read(content, label, wanted)
    if r_data.is_r_data(content):
        return r_data.read(content, label, wanted)
    for mark, what in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise LamnaError(f"{label} is {what}: save its table as CSV or xlsx")
    decoded, notes = text.decode(content, label, encoding)
    found = (
        web_page.read(decoded, label)
        if web_page.is_markup(decoded)
        else [text.split(decoded, label)]
    )
    return [replace(sheet, notes=notes) for sheet in found]
