"""Workbooks and R files: what they hold, what they hide, and their limits."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from table_samples import CPUE, CV, LINE, TRAWL, offered, read_with, wide

import lamna
from lamna._core import limits
from lamna._tables.catches import read_catches
from lamna._tables.formats import _sheets
from lamna._tables.observations import read_indices, read_survey
from lamna._tables.sheet_choice import INDICES

FILES = Path(__file__).parent / "files"
KINDS = ["xlsx", "xls", "ods"]


def catch_on(sheet, kind):
    return read_catches(lamna.Table(FILES / f"catch.{kind}", sheet=sheet))


@pytest.mark.parametrize("kind", KINDS)
def test_a_merged_number_counts_once(kind):
    assert catch_on("merged", kind).catch == (100, 80, 90)
    with pytest.raises(lamna.LamnaError, match="merged over several years, in C5:C6"):
        catch_on("years merged", kind)


@pytest.mark.parametrize("kind", KINDS)
def test_an_error_is_refused_by_its_cell(kind):
    with pytest.raises(lamna.LamnaError, match="row 5, column 'Catch': '#DIV/0!'"):
        catch_on("error", kind)


@pytest.mark.parametrize("kind", KINDS)
def test_hidden_rows_are_used(kind):
    assert catch_on("hidden", kind).catch == (100, 80, 90)


@pytest.mark.parametrize("kind", KINDS)
def test_calculated_formulas_empty_text_and_a_far_coloured_cell(kind):
    assert catch_on("empty text", kind).catch == (100, 80, 90)


def test_a_formula_that_was_never_calculated_is_not_zero(tmp_path):
    for result in (None, 12):
        with xlsxwriter.Workbook(tmp_path / "catch.xlsx") as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([["Year", "Trawl", "Line"], [2001, 5], [2002, 6, 1]]):
                sheet.write_row(number, 0, row)
            sheet.write_formula("C2", "=3*4", None, *filter(None, [result]))
        if result:
            assert read_catches(tmp_path / "catch.xlsx").catch == (17, 7)
        else:
            with pytest.raises(lamna.LamnaError, match=r"row 2, column 'Line': '=3\*4'"):
                read_catches(tmp_path / "catch.xlsx")


@pytest.mark.parametrize("lost", ["#REF!", "#N/A", "confidential"])
def test_a_fleet_with_no_numbers_is_not_dropped(lost):
    with pytest.raises(lamna.LamnaError, match=f"column 'Line': '{lost}'"):
        read_catches(wide(Trawl=TRAWL, Line=lost))


def test_sheets_are_chosen_by_their_names_or_headers(tmp_path):
    def save(**sheets):
        with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False)
        return tmp_path / "stock.xlsx"

    by_name = {"SE": wide(LL=CV), "Captura": wide(LL=TRAWL), "CPUE": wide(LL=CPUE)}
    by_header = {"Hoja1": wide(index=CPUE, cv=CV), "Hoja2": wide(landings=TRAWL)}
    for sheets in (by_name, by_header):
        model = lamna.ProductionModel(save(**sheets))
        assert (model.catch.catch, model.indices.value) == (tuple(TRAWL), tuple(CPUE))
        assert model.indices.error == tuple(CV)
    assert not read_indices(save(**{"CPUE": wide(LL=CPUE), "Catch CV": wide(LL=CV)})).has_errors
    for names in (["NE", "SE"], ["Old CPUE", "Data"]):
        with pytest.raises(lamna.LamnaError, match="set sheet"):
            read_indices(save(**dict.fromkeys(names, wide(LL=CPUE))))
    path = save(CPUE=wide(LL=CPUE), Acoustic=wide(biomass=LINE))
    with pytest.raises(lamna.LamnaError, match="'CPUE', 'Acoustic'") as refusal:
        read_indices(path)
    assert read_with(offered(refusal.value)[1], path, INDICES).value == tuple(LINE)


@pytest.mark.parametrize("name", ["tibble.rds", "dates.rds", "subset.rds"])
def test_r_data_frames(name):
    assert read_survey(FILES / name).frame().to_numpy().tolist() == [
        ["Nörth", 2001, 15391, 0.25],
        ["Nörth", 2003, 950.5, 0.3],
        ["South", 2001, 1200, 0.5],
    ]


def test_an_r_matrix_and_a_list_of_tables_as_jabba_keeps_them():
    assert read_catches(FILES / "matrix.rds").catch == (14, 20, 26, 40)
    model = lamna.ProductionModel(FILES / "list.RData")
    assert model.catch.catch == (10, 30, 20, 40)
    assert (model.indices.value, model.indices.error) == ((1.5, 1.1, 0.9), (0.1, 0.2, 0.3))


@pytest.mark.parametrize("name", [*(f"catch.{kind}" for kind in KINDS), "subset.rds", "list.RData"])
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    content, rng = (FILES / name).read_bytes(), np.random.default_rng(0)
    refused = 0
    for place in rng.integers(8, len(content), 12):
        for damaged in (content[:place], content[:place] + rng.bytes(9) + content[place + 9 :]):
            (tmp_path / name).write_bytes(damaged)
            try:
                read_catches(lamna.Table(tmp_path / name, sheet="merged"))
            except lamna.LamnaError as error:
                assert name in str(error)
                refused += 1
    assert refused >= 12


@pytest.mark.parametrize("name", [*(f"catch.{kind}" for kind in KINDS), "tibble.rds"])
def test_the_limit_on_cells_holds_for_every_format(name, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 10)
    _sheets.cache_clear()
    with pytest.raises(lamna.LamnaError, match="more than the limit of 10"):
        read_survey(FILES / name)


def test_small_files_that_would_unpack_to_huge_tables(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with zipfile.ZipFile(
        tmp_path / "packed.ods", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as file:
        file.writestr("content.xml", bytes(limits.UNPACKED_BYTES + 1))
    (tmp_path / "packed.rds").write_bytes(gzip.compress(bytes(limits.FILE_BYTES + 1), 1))
    (tmp_path / "page.xls").write_text("<table><tr><td colspan=9999 rowspan=9999>1")
    for path in (*tmp_path.iterdir(), FILES / "huge.rds"):
        with pytest.raises(lamna.LamnaError, match="more than the limit"):
            read_survey(path)
