"""Ordinary files, however they were saved, read as the clean one does."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import lamna
from lamna._tables.catches import read_catches
from lamna._tables.observations import read_indices, read_survey

CLEAN = "strata,year,biomass,cv\nNörth,2001,15391,0.25\nNörth,2003,950.5,0.3\nSouth,2001,1200,0.5\n"
EXPECTED = [["Nörth", 2001, 15391, 0.25], ["Nörth", 2003, 950.5, 0.3], ["South", 2001, 1200, 0.5]]
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def rows(source, **options):
    return read_survey(source, **options).frame().to_numpy().tolist()


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("15391", "15.391"),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("15391", '"15,391"').replace("1200", "1\u00a0200"),
    "title and empty rows": "Biomass by region, year and survey\n\n,,,\n"
    + CLEAN.replace("\nSouth", "\n\n,,,\nSouth"),
    "a title that names the year": "Table 5, Year, 2022\n" + CLEAN,
    "footnotes": CLEAN.replace("2003", "2003*").replace("South,2001", "South,2001²")
    + "* Survey stopped at 500 m\n",
    "write.csv": '"","strata","year","biomass","cv"\n'
    + "".join(f'"{i}",{r}\n' for i, r in enumerate(BODY.split(), 1)),
    "write.table": "strata,year,biomass,cv\n"
    + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split(), 7)),
    "trailing delimiters": "strata,year,biomass,cv\n" + BODY.replace("\n", ",\n"),
    "missing values": CLEAN
    + "South,2003,NA,NA\nSouth,2004,-9,-9\nSouth,2005,-999,\nSouth,2006,,\n",
    "percent signs": CLEAN.replace("0.25", "25%").replace(",0.5", ",50 %"),
    "percent header": (
        "strata,year,biomass,CV (%)\nNörth,2001,15391,25\nNörth,2003,950.5,30\nSouth,2001,1200,50\n"
    ),
    "case, units and spacing": " Region , YEAR ,Biomass (t),CV\n" + BODY,
    "any order": "strata,year,biomass,cv\n" + "\n".join(BODY.split()[::-1]),
    "wide": "Year,South,South_cv,Nörth,cv.Nörth\n2003,,,950.5,0.3\n2001,1200,0.5,15391,0.25\n",
    "standard errors": (
        "strata,year,biomass,se\nNörth,2001,15391,3847.75\n"
        "Nörth,2003,950.5,285.15\nSouth,2001,1200,600\n"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(name, saved):
    assert rows(saved(SAME[name])) == [pytest.approx(row) for row in EXPECTED]


def test_workbook_and_data_frame(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("data")
    for row in [["Dogfish"], [], list(frame), *frame.to_numpy().tolist()]:
        sheet.append(row)
    sheet.merge_cells("A4:A5")
    book.save(tmp_path / "book.xlsx")
    assert (
        rows(tmp_path / "book.xlsx")
        == rows(frame)
        == rows(frame.set_index(["strata", "year"]))
        == EXPECTED
    )

    book.copy_worksheet(sheet)
    sheet["C4"] = "=15000+391"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(lamna.LamnaError, match="set sheet"):
        rows(tmp_path / "book.xlsx")
    with pytest.raises(
        lamna.LamnaError, match=r"row 4, column 'biomass': '=15000\+391' is not a number"
    ):
        rows(lamna.Table(tmp_path / "book.xlsx", sheet="data"))


def test_mapped_columns_other_code_pages_and_chosen_rows(saved):
    path = saved("種,海域,年,量,cv\nA,北,2001,5,0.2\nB,北,2001,7,0.2\n".encode("cp932"))
    table = lamna.Table(
        path,
        encoding="cp932",
        columns={"stratum": "海域", "year": "年", "value": "量"},
        where={"種": "b"},
    )
    assert rows(table) == [["北", 2001, 7, 0.2]]


def test_years_across_with_a_second_table_of_cvs(saved):
    values, cvs = (
        saved("area,2001,2002,2003\nWest,5,,7\n"),
        saved("year,WEST\n2003,0.3\n2001,0.1\n", "cv.csv"),
    )
    assert rows(values, cv=cvs) == [["West", 2001, 5, 0.1], ["West", 2003, 7, 0.3]]


def test_an_interval_becomes_its_lognormal_cv(saved):
    (row,) = rows(saved("year,rpn,lower95,upper95\n2001,100,55.5443,180.0365\n"))
    assert row[3] == pytest.approx((2.718281828**0.09 - 1) ** 0.5, rel=1e-4)


def test_spellings_of_a_name_are_one_stratum_but_different_numbers_are_not(saved):
    text = (
        "strata,year,biomass,cv\nWest GOA,2001,1,0.2\nwest  goa,2002,1,0.2\n"
        "West GOA,2003,1,0.2\nA 1-11,2001,1,0.2\nA 11-1,2001,1,0.2\n"
    )
    assert read_survey(saved(text)).names == ["A 1-11", "A 11-1", "West GOA"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("15391", "15,391"), "table.csv, row 2 has a number under no header"),
        (
            CLEAN.replace("15391", "15x91"),
            "table.csv, row 2, column 'biomass': '15x91' is not a number",
        ),
        (CLEAN.replace("15391", "inf"), "row 2, column 'biomass'"),
        (CLEAN.replace("15391", "-4"), "row 2, column 'biomass': -4 is negative"),
        (
            CLEAN.replace("0.3", '"0,3"'),
            "row 3, column 'cv': '0,3' does not fit the decimal mark",
        ),
        (
            "year;biomass;se\n2001;15,391;3,200\n",
            "row 2, column 'biomass': '15,391' could be thousands or a decimal",
        ),
        (CLEAN.replace("2003", "20221"), "row 3, column 'year': 20221 is not a year"),
        (
            CLEAN.replace("2003", "2003-2007"),
            "row 3, column 'year': '2003-2007' is not a whole year",
        ),
        (
            CLEAN.replace("2003", "2001"),
            "row 3, column 'biomass': 'Nörth' in 2001 is a duplicate of table.csv, row 2",
        ),
        (CLEAN.replace("0.3", "NA"), "row 3, column 'cv': an observation needs an error"),
        (
            CLEAN.replace("0.3", "30"),
            "row 3, column 'cv': a relative error of 30 looks like a percentage",
        ),
        (CLEAN.replace("cv", "se"), "every SE is under 1%"),
        (CLEAN.replace("South", "Total"), "counted twice"),
        (CLEAN.replace("South", ""), "row 4, column 'strata': the name is empty"),
        ("strata,biomass,cv\nSouth,1200,0.5\n", "no 'year' column"),
        (CLEAN.replace(",cv", ",biomass"), "could each be"),
        ("year,biomass\n2001,5\n", "gives no observation error"),
        ("strata,year,biomass,cv\n", "no rows"),
        ("", "no 'year' column"),
        (CLEAN.encode() + "Nörth,2005,1,0.2".encode("cp1252"), "mixes UTF-8"),
        (b"\xd0\xcf\x11\xe0 old", "not a readable workbook"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (
            "strata,year,biomass,cv\n" + "".join(f"s{i},2001,1,0.2\n" for i in range(201)),
            "limit of 200",
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals_name_the_place_and_the_cause(content, message, saved):
    with pytest.raises(lamna.LamnaError, match=message):
        read_survey(saved(content))


def test_a_file_beyond_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(30_000_000)
    with pytest.raises(lamna.LamnaError, match="more than the limit"):
        read_survey(tmp_path / "huge.csv")


def test_catch_by_fleet_is_summed(saved):
    wide = read_catches(saved("Yr,Trawl,Line\n2001,3,NA\n2002,1,2\n"))
    long = read_catches(saved("year,fleet,catch\n2001,T,3\n2002,T,1\n2002,L,2\n"))
    assert wide.catch == long.catch == (3, 3)
    assert any("sum of columns 'Trawl', 'Line'" in note for note in wide.notes)
    assert any("'Line' is empty in 2001" in note for note in wide.notes)


def test_se_columns_are_paired_by_name_or_by_their_years_never_by_position(saved):
    values = saved("Year,A,B\n2001,1,NA\n2002,2,3\n")
    assert read_indices(values, saved("Year,y,x\n2001,NA,0.1\n2002,0.3,0.2\n", "se.csv")).error == (
        0.1,
        0.2,
        0.3,
    )
    with pytest.raises(lamna.LamnaError, match="no errors for 'A'"):
        read_indices(values, saved("Year,y,x\n2001,0.4,0.1\n2002,0.3,0.2\n", "se.csv"))


def test_admb_report(saved):
    text = (
        "yrs_srv\n 2001 2003\nsrv_est\n 5 -9\n 7 8\nsrv_sd\n"
        " 0.1 2\n 0.2 0.3\nyrs\n 2000 2001 2002 2003\n"
    )
    report = lamna.read_rwout(saved(text, "rwout.rep"), strata=["W", "E"])
    assert report.biomass.to_numpy().tolist() == [
        ["W", 2001, 5, 0.1],
        ["W", 2003, 7, 0.2],
        ["E", 2003, 8, 0.3],
    ]
    assert (report.index, report.start_year, report.end_year) == (None, 2000, 2003)
    with pytest.raises(lamna.LamnaError, match="one full row for each of its 2 years"):
        lamna.read_rwout(saved(text.replace(" 7 8", " 7"), "rwout.rep"))


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    records=st.dictionaries(
        st.tuples(
            st.sampled_from(["West", "Côte, nord", "A;B", "$x$ <b>", "610"]),
            st.integers(1950, 2030),
        ),
        st.tuples(st.integers(1, 10**9), st.integers(2, 150)),
        min_size=1,
        max_size=5,
    ),
    dialect=st.sampled_from(
        [(",", "."), (",", ","), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(4)),
    grouped=st.booleans(),
    title=st.booleans(),
    mark=st.sampled_from(["", "*", " a", ".0"]),
)
def test_any_table_survives_any_way_of_saving(
    tmp_path_factory, records, dialect, encoding, order, grouped, title, mark
):
    delimiter, decimal = dialect
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    lines = [["Stratum", "Year", "Biomass", "CV"]] + [
        [
            name,
            f"{year}{mark}",
            f"{value / 100:{',' * grouped}.2f}".translate(swap),
            f"{cv / 100:.2f}".translate(swap),
        ]
        for (name, year), (value, cv) in records.items()
    ]
    text = io.StringIO("Survey estimates\r\n\r\n" * title)
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=delimiter).writerows([line[i] for i in order] for line in lines)
    path = tmp_path_factory.getbasetemp() / "generated.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert sorted(rows(path)) == sorted(
        [name, year, value / 100, cv / 100] for (name, year), (value, cv) in records.items()
    )


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    place=st.integers(0, len(CLEAN)),
    cut=st.integers(0, 12),
    junk=st.text('0159,;.\t\n"-%e*x\0é', max_size=5),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, place, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:place] + junk + CLEAN[place + cut :]).encode())
    try:
        table = read_survey(path)
    except lamna.LamnaError as error:
        assert "damaged.csv" in str(error)
    else:
        assert min(table.value) >= 0
        assert 1500 <= min(table.year) <= max(table.year) <= 2300


@pytest.mark.parametrize("header", ["CPUE,Survey", "Index,Survey", "Fleet,Area", "CPUE,Biomass"])
def test_wide_indices_whose_names_are_also_headers_of_a_long_table(header, saved):
    table = read_indices(saved(f"Year,{header}\n2001,10,300\n2002,20,400\n"))
    assert (sorted(table.names), sorted(table.value)) == (
        sorted(header.split(",")),
        [10, 20, 300, 400],
    )


def test_numbers_can_name_strata(saved):
    table = read_survey(saved("area,year,biomass,cv\n610,2001,5,0.2\n620,2001,6,0.2\n"))
    assert table.names == ["610", "620"]


def test_a_total_may_stand_for_the_years_before_the_fleets(saved):
    table = saved("year,fleet,catch\n2000,All,7\n2001,T,1\n2001,L,2\n")
    assert read_catches(table).catch == (7, 3)


def test_a_second_table_may_begin_with_its_errors(saved):
    values = saved("year,index,value\n2001,A,1.5\n2002,A,1.7\n")
    errors = saved("se,year,index,value\n0.1,2001,A,1.5\n0.2,2002,A,1.7\n", "se.csv")
    assert read_indices(values, errors).error == (0.1, 0.2)


@pytest.mark.parametrize(
    ("name", "encodings"),
    [
        *((name, ["cp1252"]) for name in ("Méditerranée", "É", "5°N", "Þorskur", "Hudson\u2019s")),
        *((name, ["cp932"]) for name in ("北部", "マグロ")),
    ],
)
def test_names_survive_their_code_page(name, encodings, saved):
    table = "area,year,biomass,cv\n" + "".join(f"{name},{y},{y},0.2\n" for y in range(2001, 2009))
    for encoding in [*encodings, "utf-8", "utf-16"]:
        assert read_survey(saved(table.encode(encoding))).names == [name]


def test_a_catch_of_no_known_year_is_not_taken_for_a_count(saved):
    with pytest.raises(lamna.LamnaError, match="'n/a' is not a whole year"):
        read_catches(saved("year,fleet,catch\n2001,T,3\nn/a,L,2\n2002,T,1\n"))


def test_numbers_left_out_as_a_copy_of_the_catch_or_for_want_of_a_header_get_a_note():
    catch = pd.DataFrame({"year": range(2001, 2009), "catch": [31, 45, 52, 48, 60, 57, 41, 38]})
    indices = catch.rename(columns={"catch": "index"}).assign(cpue=np.linspace(2, 1, 8))
    indices.insert(0, "X", [12, 3, 40, 7, 9, 22, 15, 1])
    model = lamna.ProductionModel(catch, indices)
    assert model.indices.names == ["cpue"]
    assert any("leaves out 'X', 'index'" in note for note in model.notes)


def test_an_empty_row_that_r_or_pandas_numbered_is_passed_over():
    table = pd.read_csv(io.StringIO(CLEAN + ",,,\n")).set_axis([4, 7, 8, 11])
    assert read_survey(table).frame().to_numpy().tolist() == EXPECTED
