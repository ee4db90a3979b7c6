"""Writes the workbooks of this folder. LibreOffice calculates them and saves each format."""

import subprocess
import tempfile
from pathlib import Path

import openpyxl

ROWS = [["Year", "Fleet", "Catch"]] + [
    [year, fleet, catch]
    for year, catches in ((2001, (100, None)), (2002, (30, 50)), (2003, (20, 70)))
    for fleet, catch in zip(("Trawl", "Line"), catches, strict=True)
]


def workbook():
    book = openpyxl.Workbook()
    book.remove(book.active)
    names = ("merged", "years merged", "error", "hidden", "empty text")
    sheets = {name: book.create_sheet(name) for name in names}
    for sheet in sheets.values():
        for row in ROWS:
            sheet.append(row)
    sheets["merged"].merge_cells("C2:C3")
    sheets["years merged"].merge_cells("C5:C6")
    sheets["error"]["C5"] = "=1/0"
    sheets["hidden"].row_dimensions[4].hidden = True
    sheets["empty text"]["C3"] = '=IF(C2>0,"",1)'
    sheets["empty text"]["C4"] = "=10*3"
    sheets["empty text"]["C65000"].fill = openpyxl.styles.PatternFill("solid", start_color="FFFF00")
    return book


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        workbook().save(source := Path(folder, "catch.xlsx"))
        for kind in ("xlsx", "xls", "ods"):
            command = ["soffice", "--headless", "--convert-to", kind, "--outdir"]
            subprocess.run([*command, Path(__file__).parent, source], check=True)
