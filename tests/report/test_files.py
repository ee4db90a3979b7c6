"""Labels, rounding and order; the Word and Excel files; and `lamna report`."""

import itertools
import shutil
import warnings

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import slow_after
from matplotlib import colors, font_manager
from references import ROOT

import lamna
from lamna._core.frames import percentage, rounded
from lamna._modelling.glossary import QUADRANTS, label
from lamna._report.document import Document
from lamna.plots import _fonts

NAMES = ["West", "=SUM(A1)", "</script><b>", "Central_{x} $y$"]


def survey(names):
    rows = [
        (n, 2000 + t, (i + 1) * (900 + 170 * (t % 3)), 0.1)
        for i, n in enumerate(names)
        for t in range(8)
    ]
    return pd.DataFrame(rows, columns=["stratum", "year", "biomass", "cv"])


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    fit = lamna.SurveyModel(lamna.Table(survey(NAMES), keep=NAMES[1]), process_error="shared").fit(
        method="mle"
    )
    result = lamna.Result(fit=fit, title="=1+1 \x07<i>", units="t")
    lamna.write(result, folder, exports=["docx", "xlsx"])
    return result, folder


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((31223.4, 22640.2, 43060.9), ("31,200", "22,600", "43,100")),
        ((1.1834, 0.4612, 1.9344), ("1.18", "0.46", "1.93")),
        ((12_541_233, 4_211_000, 52_733_333), ("12,500,000", "4,200,000", "52,700,000")),
        ((0.3412, 0.0713, 1.1949), ("0.34", "0.071", "1.19")),
        ((1000.44, 999.1, 1001.9), ("1,000", "999.1", "1,002")),
        ((0.0191, -0.023, 0.065), ("0.019", "-0.023", "0.065")),
        ((2.347e-7, 1.1e-7, 4.56e-7), ("2.35e-07", "1.10e-07", "4.56e-07")),
        ((2, 2, 2), ("2", "2", "2")),
        ((5.55, 0, np.inf), ("5.5", "0", "inf")),
        ((4756.2, np.nan, np.nan), ("4,756", "", "")),
    ],
)
def test_rounding(values, expected):
    assert rounded(*values) == expected


def test_a_probability_is_never_rounded_to_a_certainty():
    assert [percentage(p) for p in (0, 0.001, 0.656, 0.999, 1)] == [
        "0%",
        "<1%",
        "66%",
        ">99%",
        "100%",
    ]


def test_labels():
    assert label("recent_d_over_dmsy").parts == (("Recent ", False), ("B/B", False), ("MSY", True))
    assert label("K", "t") == "Carrying capacity, K (t)"
    assert label("q[a_{b} [c]]") == "Catchability, q: a_{b} [c]"
    assert label("q[spawning_output]") == "Catchability, q: spawning_output"
    assert label("ratio[spawning_output]") == "Ratio: spawning output"


def test_readers_see_the_files_order_and_csv_files_keep_theirs(written):
    result, folder = written
    shown = Document(result, {}).headlines()[0].columns[0].cells
    assert shown == ["Total biomass (t)", *(f"Biomass: {name} (t)" for name in NAMES)]
    titles = [axes.get_title("left") for axes in lamna.plots.apportionment(result.fit).axes]
    assert [title[:3] for title in titles] == [name[:3] for name in NAMES]
    backwards = lamna.SurveyModel(
        lamna.Table(survey(NAMES)[::-1], keep=NAMES[1]), process_error="shared"
    ).fit(method="mle")
    assert backwards.summary().equals(result.fit.summary())
    assert Document(lamna.load(folder), {}).headlines()[0].columns[0].cells == shown


def test_word_has_real_tables_and_numbered_captions(written):
    word = docx.Document(written[1] / "report.docx")
    assert word.paragraphs[0].text == "=1+1 <i>"
    cells = [[cell.text for cell in row.cells] for row in word.tables[0].rows]
    assert [row[0] for row in cells[2:]] == [f"Biomass: {name} (t)" for name in NAMES]
    total = written[0].summary().set_index("quantity")["estimate"]["biomass[total]"]
    assert float(cells[1][1].replace(",", "")) == pytest.approx(total, rel=0.005)
    figures = len(list(written[1].glob("figures/*.png")))
    for kind, count in (("Table", len(word.tables)), ("Figure", figures)):
        fields = word.element.xpath(f'//w:fldSimple[starts-with(@w:instr, "SEQ {kind}")]//w:t')
        assert [each.text for each in fields] == [str(n + 1) for n in range(count)]
    assert len(word.inline_shapes) == figures > 2


def test_excel_has_every_table_with_numbers_as_numbers_and_no_formula(written):
    result, folder = written
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    assert book.sheetnames == ["contents", *result.tables()]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}
    series = pd.read_excel(folder / "tables.xlsx", "series", engine="openpyxl").drop(
        columns="label"
    )
    pd.testing.assert_frame_equal(series, result.series(), check_dtype=False)


def test_the_safe_tables_amounts_are_numbers_in_excel(tmp_path):
    result = lamna.load(ROOT / "tests/run/format_4/safe_table.nc")
    lamna.write(result, tmp_path, figures=False, exports="xlsx")
    rows = {
        row[1]: row for row in openpyxl.load_workbook(tmp_path / "tables.xlsx")["safe_table"].values
    }
    assert rows["abc"][5] == pytest.approx(result.advice.table["abc"].iloc[-1], abs=1)


@pytest.mark.parametrize("name", slow_after(0, ["survey", "production", "life_history"]))
def test_a_report_from_a_file_of_the_first_release(command, tmp_path, monkeypatch, name):
    monkeypatch.setattr("lamna._engines.chains.Chains.run", None)
    source = ROOT / f"tests/run/format_1/{name}.nc"
    status, out, error = command("report", source, "--export", "docx", "--export", "xlsx")
    assert (status, "report.html" in out) == (3, True), error  # Their chains are too short.
    folder = tmp_path / "lamna-report"
    assert (folder / "results.nc").read_bytes() == source.read_bytes()
    expected = pd.read_csv(source.with_suffix(".csv"))["quantity"]
    found = pd.read_excel(folder / "tables.xlsx", "summary", engine="openpyxl")["quantity"]
    assert list(found[found != "b_msy"]) == list(expected)
    assert docx.Document(folder / "report.docx").tables


def test_an_ensemble_of_failed_models_shows_their_fits_and_says_so():
    fit = lamna.load(ROOT / "tests/run/format_1/production.nc").fit
    assert set(fit.left_out) == set(fit.fits)
    figure = lamna.plots.index_fits(fit)
    assert figure.axes[0].lines and "NOT CONVERGED" in figure.get_suptitle()
    assert "are of failed models" in lamna.checklist(fit).to_csv()


@pytest.mark.slow
def test_a_report_in_place_loses_nothing(command, written, tmp_path):
    folder = shutil.copytree(written[1], tmp_path / "mine")
    before = {path.name: path.read_bytes() for path in folder.glob("*.*") if path.is_file()}
    shutil.rmtree(folder / "figures")
    assert command("report", folder)[0] == 0
    assert {path.name for path in folder.glob("*.*") if path.is_file()} == set(before)
    for name in ("results.nc", "report.html", "summary.csv"):
        assert (folder / name).read_bytes() == before[name]
    assert command("report", folder, "--export", "pdf")[::2] == (
        2,
        "Error: an export must be docx, xlsx or stan, not 'pdf'\n",
    )
    assert command("report", "nothing")[0] == 2


def test_the_terminal_fits_one_screen_unless_it_is_verbose(command):
    survey([f"area {n}" for n in range(30)]).to_csv("many.csv", index=False)
    line = ["survey", "many.csv", "--method", "mle", "--process-error", "shared", "--no-figures"]
    out = command(*line)[1]
    assert sum(len(each) // 80 + 1 for each in out.splitlines()) <= 24
    assert all(text in out for text in ("Read many.csv", "Total biomass", "check", "Tables:"))
    assert "strata: area 0" not in out and "strata: area 0" in command(*line, "--verbose")[1]


def test_a_missing_font_is_told_once(command, monkeypatch):
    monkeypatch.setattr(_fonts, "FALLBACKS", [])
    survey(["北部", "南部"]).to_csv("a.csv", index=False)
    _, out, error = command("survey", "a.csv", "--method", "mle")
    assert (out + error).count("No installed font has 北, 南, 部") == 1 and "Glyph" not in error


def test_an_installed_font_supplies_japanese():
    if "Noto Sans CJK JP" not in font_manager.get_font_names():
        pytest.skip("there is no Noto CJK font on this machine")
    fit = lamna.SurveyModel(survey(["北部", "南部"])).fit(method="mle")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assert lamna.plots.survey(fit, units="トン")._repr_png_()


# Machado et al. (2009), at full severity, on linear RGB
VISION = {
    "grey": [[0.2126, 0.7152, 0.0722]] * 3,
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_kobe_colours_stay_apart(vision):
    rgb = np.array([colors.to_rgb(colour) for colour, _ in QUADRANTS.values()])
    seen = np.clip(((rgb + 0.055) / 1.055) ** 2.4 @ np.transpose(VISION[vision]), 0, 1)
    to_xyz = [[0.434, 0.376, 0.190], [0.2126, 0.7152, 0.0722], [0.018, 0.109, 0.873]]
    x, y, z = np.cbrt(seen @ np.transpose(to_xyz)).T
    lab = np.c_[116 * y, 500 * (x - y), 200 * (y - z)]
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2)) > 10
