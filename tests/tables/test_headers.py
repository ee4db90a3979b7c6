"""Headers, units and years as different people write them."""

import re

import numpy as np
import pandas as pd
import pytest
from references import ROOT
from table_samples import CPUE, CV, LINE, TRAWL, WEST, YEARS, cvs, readings_of, series, text

import lamna
from lamna._tables import sheet_choice
from lamna._tables.catches import read_catches
from lamna._tables.known_headers import ERRORS, KNOWN
from lamna._tables.observations import read_indices, read_survey
from lamna._tables.sheet_choice import CATCH

# + marks a series, ~ its error, and - a column that is neither.
CATCHES = """
+Nominal catch,+Discards
+Trawl,+Longline,-% Seine,-Number of vessels,-Landings $
+Captura (t),-Cuota (t),-Barcos
+Landings (t),-Value (1000 EUR),-Price,-Effort
+LL,+PS,+BB,+Others
+Bottom trawl,+Pelagic trawl,-Effort..days.
+Catch in tonnes,-Survey biomass,-Relative abundance
"""
DOUBTFUL_CATCHES = """
+Longline,+Surface fishery
+Trawl,+Line,+BT
+Trawl,+Hook
+Spain,+France,+UK,+Faroes
+DK,+NO,+SE,+FO
+A,+B,+C,+D,+E,+F
+Comm,+Rec
+Target,+Bycatch
+Set net,+Trawl
+Small vessels,+Large vessels
+4a,+4b,+27.6.a
+Season 1,+Season 2
+沖底,+小底,+刺網,-努力量
+Landings (t),-Price per kg,-Mean weight
+Landings,+Dead discards,-Discard rate,-Catch limit,-Cumulative landings
+Trawl,+Longline,-Trawl effort,-Longline hooks
+Landings,-Official landings
"""
INDICES = """
+IBTS_Q1,+IBTS_Q3,+MEDITS
+Hawaii deep set,+Hawaii shallow set
+Lower Bay,+Upper Bay
+Recruitment index,+CPUE age 3+
+CPUE estandarizada,-CPUE nominal,-Lances
+資源量指数,~標準誤差
+Number per tow,~C.V.
+Estimate,~Std. Error
+obsI,~stdevI
+Indice d'abondance,~Écart-type
+LL,~LLse,+PS,~PSse
+Longline,~Longline (SE),+Trawl,~SE Trawl
+Index1,+Index2,~se1,~se2
"""
DOUBTFUL_INDICES = """
+NE_LL,+SE_LL
+Japan,+Korea,-N
+PT,+SP
+North,+South,-All areas
+cpue,+JPN
+Catch per day,-Days,-Catch
+Captura por unidad de esfuerzo,-Captura
+std_cpue,-nom_cpue,-log_cpue,-mean_depth
"""


def table_of(line):
    """The table, its series and their errors."""
    marked = line.split(",")
    columns = [cvs(i) if each[0] == "~" else series(i) for i, each in enumerate(marked)]
    table = pd.DataFrame({"Year": YEARS} | {m[1:]: c for m, c in zip(marked, columns, strict=True)})
    return table, *([c for m, c in zip(marked, columns, strict=True) if m[0] == k] for k in "+~")


@pytest.mark.parametrize("line", CATCHES.strip().split("\n"))
def test_catch_headers(line):
    table, fleets, _ = table_of(line)
    assert read_catches(table).catch == tuple(sum(fleets))


@pytest.mark.parametrize("line", INDICES.strip().split("\n"))
def test_index_headers(line):
    table, values, errors = table_of(line)
    found, values = read_indices(table), np.concatenate(values)
    errors = np.concatenate(errors) if errors else 0 * values
    assert sorted(zip(found.value, found.error, strict=True)) == sorted(
        zip(values, errors, strict=True)
    )


@pytest.mark.parametrize("line", DOUBTFUL_CATCHES.strip().split("\n"))
def test_doubtful_catch_headers_are_refused_with_the_right_choice(line):
    table, fleets, _ = table_of(line)
    with pytest.raises(lamna.LamnaError, match="nothing shows"):
        read_catches(table)
    assert tuple(sum(fleets)) in [each.catch for each in readings_of(table, CATCH)]


@pytest.mark.parametrize("line", DOUBTFUL_INDICES.strip().split("\n"))
def test_doubtful_index_headers_are_refused_with_the_right_choice(line):
    table, values, _ = table_of(line)
    with pytest.raises(lamna.LamnaError):
        read_indices(table)
    found = [sorted(each.value) for each in readings_of(table, sheet_choice.INDICES)]
    assert sorted(np.concatenate(values)) in found


def test_the_manual_prints_every_known_header():
    manual = (ROOT / "docs/files.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| (.+?) \|.*? ([^|]+) \|$", manual, re.M))
    known = {kind.value: names for kind, names in KNOWN.items()}
    known |= {f"`{role}`": names for role, names in ERRORS.items()}
    assert {role: rows.get(role) for role in known} == known


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "header",
    [
        "LL,lower,upper",
        "cpue,L95,U95",
        "cpue,conf.low,conf.high",
        "cpue,X2.5.,X97.5.",
        "cpue,cpue_2.5,cpue_97.5",
        "指数,下限,上限",
    ],
)
def test_the_ends_of_an_interval(header, saved):
    ends = (CPUE * np.exp(z * CV) for z in (-1.959964, 1.959964))
    table = read_indices(saved(text(f"year,{header}", "{y},{},{},{}", CPUE, *ends)))
    assert (table.value, table.error) == (tuple(CPUE), pytest.approx(tuple(CV)))


@pytest.mark.parametrize(
    "year",
    [
        "{y}/{next}",
        "{y}-06-15 00:00:00",
        "12/31/{y}",
        "31.12.{y}",
        "15-Jun-{y}",
        "{y}0615",
        "{y}Q2",
        "{y} (prelim.)",
        "{y}年度",
    ],
)
def test_ways_to_write_a_year(year, saved):
    table = read_survey(saved(text("Year,Biomass,CV", year + ",{},{}", WEST, CV)))
    assert list(table.year) == YEARS


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Trawl_t,Line_kg", 1000),
        ("Trawl,Line\nyr,t,kg", 1000),
        ("Trawl (t),Line (short tons)", 1 / 0.90718474),
        ("Trawl (t),Line ('000 t)", 0.001),
    ],
)
def test_weights_are_brought_to_tonnes(header, factor, saved):
    table = read_catches(saved(text(f"Year,{header}", "{y},{},{}", TRAWL, factor * LINE)))
    assert table.catch == pytest.approx(tuple(TRAWL + LINE))


@pytest.mark.parametrize(
    "header",
    [
        "Trawl (t),Sport (thousands)",
        "Trawl_t,Sport_numbers",
        "Trawl (t),Line (boxes)",
        "Trawl,Line (kg)",
        "Discards,Dead discards",
        "Landings (t),Landings (kg)",
        "Landings live weight,Landings gutted weight",
    ],
)
def test_what_cannot_be_added_up_is_refused(header, saved):
    with pytest.raises(lamna.LamnaError, match=r"one unit|nothing shows"):
        read_catches(saved(text(f"Year,{header}", "{y},{},{}", TRAWL, LINE)))


def test_a_dot_that_may_mark_thousands_in_one_fleet(saved):
    rows = "".join(
        f"{y},{a / 1000:.3f},{b:.0f}\n" for y, a, b in zip(YEARS, WEST, LINE, strict=True)
    )
    path = saved(f"year,Trawl,Line\n{rows}")
    with pytest.raises(lamna.LamnaError, match="thousands or a decimal"):
        read_catches(path)
    assert read_catches(lamna.Table(path, decimal=",")).catch == tuple(WEST + LINE)


def test_what_stands_under_a_table(saved):
    table = text("Year,Catch", "{y},{}", TRAWL)
    below = "Mean,3\nMax,5\n\nSource:,FAO,2020\n1) provisional figures\n"
    assert read_catches(saved(table + below)).catch == tuple(TRAWL)
    with pytest.raises(lamna.LamnaError, match="second table, 'Projections'"):
        read_catches(saved(table + "\nProjections\n2013,1200\n"))
