"""Workbooks. A cell with an error, or a formula with no result, must not pass for an empty one."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from lamna._core import limits
from lamna._core.errors import LamnaError, suggestion
from lamna._tables.formats.sheet import Block, Position, Sheet, check_reach, sheet_of

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read(content: bytes, label: str, wanted: str | None) -> list[Sheet]:
    """The wanted sheet, or else all that are visible."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist() if content.startswith(ZIP) else []
        unpacked = sum(part.file_size for part in parts)
        limits.check_size(unpacked, limits.UNPACKED_BYTES, f"unpacked bytes in {label}")
        is_ods = any(part.filename == "content.xml" for part in parts)
        return list((_open_document if is_ods else _excel)(content, label, wanted))
    except LamnaError, KeyboardInterrupt, SystemExit:
        raise
    # Damage shows as almost any exception, and a panic in calamine is not even an Exception.
    except BaseException as error:
        raise LamnaError(
            f"{label} is not a readable workbook: it may be damaged or have a password. Open it "
            f"and save it as xlsx or CSV ({error!s:.100})"
        ) from None


def _chosen(is_visible: dict[str, bool], wanted: str | None, label: str) -> list[str]:
    if wanted is not None and wanted not in is_visible:
        raise LamnaError(f"{label} has no sheet '{wanted}'. {suggestion(wanted, is_visible)}")
    return [name for name in is_visible if is_visible[name]] if wanted is None else [wanted]


def _excel(content: bytes, label: str, wanted: str | None) -> Iterator[Sheet]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = (s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet)
    is_visible = {each.name: each.visible == calamine.SheetVisibleEnum.Visible for each in sheets}
    for name in _chosen(is_visible, wanted, label):
        formulas = _formulas(content, name, label) if content.startswith(ZIP) else {}
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        check_reach(sheet.end or (0, 0), label)
        values: dict[Position, object] = {
            (row, column): value.value if isinstance(value, calamine.CellError) else value
            for row, own in enumerate(
                sheet.to_python(False, preserve_errors=True, empty_as_none=True)
            )
            for column, value in enumerate(own)
            if value is not None
        }
        # A program that writes formulas stores no result for them, or else 0 for every one.
        are_zeros = all(values.get(at) == 0 for at in formulas)
        values |= {at: text for at, text in formulas.items() if are_zeros or at not in values}
        yield sheet_of(values, [Block(*a, *b) for a, b in sheet.merged_cell_ranges], name)


def _formulas(content: bytes, name: str, label: str) -> dict[Position, str]:
    """calamine does not report them. Nor can it refuse a sheet before making room for all of it."""
    import openpyxl

    sheet: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[name]
    sheet.reset_dimensions()
    found, widest = dict[Position, str](), 0
    for row, values in enumerate(sheet.iter_rows(values_only=True)):
        if used := {column: value for column, value in enumerate(values) if value is not None}:
            check_reach((row, widest := max(widest, *used)), label)
            found |= {(row, i): v for i, v in used.items() if isinstance(v, str) and v[:1] == "="}
    return found


def _open_document(content: bytes, label: str, wanted: str | None) -> Iterator[Sheet]:
    import odfdo

    book = odfdo.Document(io.BytesIO(content))
    tables: dict[str, Any] = {str(table.name): table for table in book.body.tables}
    is_visible = {n: not tables[n].style or book.get_table_displayed(n) for n in tables}
    for name in _chosen(is_visible, wanted, label):
        values, blocks = dict[Position, object](), []
        tables[name].rstrip(aggressive=True)
        check_reach((tables[name].height - 1, tables[name].width - 1), label)
        for cell in (cell for row in tables[name].traverse() for cell in row.traverse()):
            is_error = cell.get_attribute("calcext:value-type") == "error"
            value = cell.text_recursive if is_error else cell.value
            is_uncalculated = value is None and cell.formula and not cell.children
            values[cell.y, cell.x] = (
                "=" + cell.formula.partition("=")[2] if is_uncalculated else value
            )
            spans = (f"table:number-{each}-spanned" for each in ("rows", "columns"))
            height, width = (int(cell.get_attribute(each) or 1) - 1 for each in spans)
            blocks += [Block(cell.y, cell.x, cell.y + height, cell.x + width)] * (
                height + width > 0
            )
        yield sheet_of(values, blocks, name)
