"""The report as a Word file, with real tables and captions that Word numbers."""

import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from lamna._core.labels import Label, parts_of
from lamna._report.document import Document, Image
from lamna._report.grid import Column, Grid

_WIDTH, _TALLEST = 17.0, 21.0  # cm, on A4
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_VERDICTS = {"pass": "007A59", "warn": "8A5D00", "fail": "B3261E"}


def write_word(document: Document, path: Path) -> None:
    result, file = document.result, _File(document.result.title)
    file.paragraph(result.finding)
    if document.verdict:
        for run in file.paragraph(document.verdict[1]).runs:
            run.bold = True
            run.font.color.rgb = RGBColor.from_string(_VERDICTS[document.verdict[0]])
    file.exhibits(document.headlines(), [document.lead] if document.lead else [])
    file.paragraph("Results", "Heading 1")
    file.paragraph(" ".join(result.findings))
    for note in result.notes:
        file.paragraph(note, "List Bullet")
    file.exhibits(document.grids(False), document.figures(False))
    if checks := document.checks:
        file.paragraph("Checks", "Heading 1")
        columns: dict[str, list[str]] = {
            "Result": [check.status.upper() for check in checks],
            "Check": [check.check for check in checks],
            "Found": [
                Label(c.detail, f" {document.explained(c)[0]} ", c.next_step) for c in checks
            ],
        }
        file.exhibits([Grid("The checklist.", [Column(*c, False) for c in columns.items()])], [])
    file.exhibits(document.grids(True), document.figures(True))
    file.paragraph("Inputs and settings", "Heading 1")
    for text in [*map(str, document.readings), *document.descriptions(), document.versions()]:
        for run in file.paragraph(text).runs:
            run.font.name, run.font.size = "Consolas", Pt(8)
    file.word.save(str(path))


def _element(parent: Any, tag: str, **attributes: str) -> Any:
    parent.append(child := OxmlElement(tag, {qn(f"w:{k}"): v for k, v in attributes.items()}))
    return child


def _write(paragraph: Any, text: str) -> Any:
    for part, is_low in parts_of(text):
        run = paragraph.add_run(_NOT_IN_XML.sub("", part))
        if is_low:
            run.font.subscript = True
    return paragraph


class _File:
    def __init__(self, title: str) -> None:
        self.word: Any = docx.Document()
        self._counts: Counter[str] = Counter()
        page, about, styles = self.word.sections[0], self.word.core_properties, self.word.styles
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
        about.title, about.author, about.comments = _NOT_IN_XML.sub("", title)[:255], "", ""
        for name, size in (("Normal", 10), ("Title", 18), ("Caption", 9.5), ("Heading 1", 14)):
            styles[name].font.size, styles[name].font.color.rgb = Pt(size), RGBColor(0, 0, 0)
        styles["Normal"].font.name = "Arial"
        styles["Caption"].font.bold = False
        self.paragraph(title, "Title")

    def paragraph(self, text: str, style: str | None = None) -> Any:
        return _write(self.word.add_paragraph(style=style), text)

    def exhibits(self, grids: list[Grid], images: list[Image]) -> None:
        for grid in grids:
            self._caption("Table", grid.caption).paragraph_format.keep_with_next = True
            self._table(grid)
        for image in images:
            picture = self.word.add_picture(io.BytesIO(image.png), width=Cm(_WIDTH))
            is_square = 0.9 < picture.height / picture.width < 1.1
            scale = min(Cm(13 if is_square else _TALLEST) / picture.height, 1)
            picture.width, picture.height = int(scale * picture.width), int(scale * picture.height)
            self.word.paragraphs[-1].paragraph_format.keep_with_next = True
            self._caption("Figure", image.caption)

    def _caption(self, kind: str, text: str) -> Any:
        """Its number is a field, so it renumbers when it is pasted into another document."""
        self._counts[kind] += 1
        paragraph = self.paragraph(f"{kind} ", "Caption")
        number = paragraph.add_run(str(self._counts[kind]))
        paragraph.runs[0].bold = number.bold = True
        field = _element(paragraph._p, "w:fldSimple", instr=f"SEQ {kind} \\* ARABIC")  # noqa: SLF001
        field.append(number.element)
        return _write(paragraph, Label(". ", text))

    def _table(self, grid: Grid) -> None:
        table = self.word.add_table(rows=0, cols=len(grid.columns), style="Light Shading")
        table.autofit, size = False, 9 if len(grid.columns) <= 8 else 7.5
        look = table._tbl.tblPr.find(qn("w:tblLook"))  # noqa: SLF001
        for name, value in (("val", "0620"), ("firstColumn", "0"), ("noHBand", "1")):
            look.set(qn(f"w:{name}"), value)  # rules above and below, and no shading
        widths = _widths(grid, size)
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Cm(width)
        rows = [tuple(column.heading for column in grid.columns), *grid.rows]
        for number, texts in enumerate(rows):
            row = table.add_row()
            properties = row._tr.get_or_add_trPr()  # noqa: SLF001
            _element(properties, "w:cantSplit")
            if not number:
                _element(properties, "w:tblHeader")
            for cell, text, column in zip(row.cells, texts, grid.columns, strict=True):
                paragraph = _write(cell.paragraphs[0], text)
                paragraph.paragraph_format.keep_with_next = number < min(len(rows) - 1, 12)
                if column.is_number:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                for run in paragraph.runs:
                    run.font.size, run.bold = Pt(size), not number
        self.word.add_paragraph()


def _widths(grid: Grid, size: float) -> list[float]:
    """In cm. Numbers get their room first, and words wrap in what is left."""

    def needed(letters: int) -> float:
        return 0.55 + 0.022 * size * letters

    least, most = [], []
    for column in grid.columns:
        words = [word for text in (column.heading, *column.cells) for word in text.split()]
        longest = max(map(len, column.cells))
        whole = longest if column.is_number else 0
        least.append(needed(max(min(max(map(len, words)), 18), whole)))
        most.append(max(needed(max(longest, len(column.heading))), least[-1]))
    spare = min(max(_WIDTH - sum(least), 0) / (sum(most) - sum(least) or 1), 1)
    widths = [low + spare * (high - low) for low, high in zip(least, most, strict=True)]
    return [width * min(_WIDTH / sum(widths), 1) for width in widths]
