import numpy as np
import pandas as pd
import pytest

import lamna
from lamna import Grouping, LamnaError, Table, prepare

SPECIES = {"species": Grouping({"big": 420}, column="code", others="other")}


@pytest.fixture
def export():
    rng = np.random.default_rng(0)
    rows = [
        (year, area, code, rng.uniform(100, 900), rng.uniform(1e3, 9e3))
        for year in range(2001, 2009)
        for area in ("West", "East")
        for code in (420, 440, 455)
    ]
    return pd.DataFrame(rows, columns=["year", "area", "code", "biomass", "var"])


def test_values_and_variances_add_within_each_year_and_group(export):
    found = prepare(export.sample(frac=1, random_state=0), groups=SPECIES, over="area")
    export["species"] = np.where(export["code"] == 420, "big", "other")
    expected = export.groupby(["species", "year"])[["biomass", "var"]].sum()
    np.testing.assert_allclose(found.table[["biomass", "variance"]], expected)
    data = lamna.SurveyModel(found.rows(species="other")).biomass.data
    own = expected.loc["other"]
    np.testing.assert_allclose(data.error, np.sqrt(own["var"]) / own["biomass"])
    codes = found.groups.query("by == 'species'")
    assert codes.groupby("group")["code"].agg(list).to_dict() == {
        "big": ["420"],
        "other": ["440", "455"],
    }
    assert found.notes == []


@pytest.mark.parametrize("kind", ["se", "cv", "CV (%)", "log_sd"])
def test_any_kind_of_error_gives_the_same_sums(export, kind):
    cv = np.sqrt(export["var"]) / export["biomass"]
    errors = {"se": cv * export["biomass"], "cv": cv, "CV (%)": 100 * cv}
    other = export.drop(columns="var")
    other[kind] = errors.get(kind, np.sqrt(np.log1p(cv**2)))
    one, two = (prepare(each, groups=SPECIES, by="area").table for each in (export, other))
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize("missing", [np.nan, 0])
def test_a_missing_variance_needs_a_rule(export, missing):
    export.loc[1, "var"] = missing
    with pytest.raises(LamnaError, match=r"row 3, column 'var'.*missing_cv"):
        prepare(export, groups=SPECIES, by="area")
    found = prepare(export, groups=SPECIES, by="area", missing_cv=0.1)
    variance = found.table.query("year == 2001 and area == 'West' and species == 'other'")
    expected = (0.1 * export.loc[1, "biomass"]) ** 2 + export.loc[2, "var"]
    assert variance["variance"].item() == pytest.approx(expected)
    assert found.groups["assumed_variances"].sum() == 1


def test_a_missing_value_leaves_its_sum_unknown(export):
    export.loc[0, "biomass"] = np.nan
    with pytest.raises(LamnaError, match="row 2, column 'biomass': it is missing"):
        prepare(export, groups=SPECIES, over="area")
    apart = prepare(export, groups=SPECIES, by="area").table
    assert apart.query("year == 2001 and species == 'big'")["area"].tolist() == ["East"]
    as_zero = prepare(
        Table(export, exclude={"biomass": ""}), groups=SPECIES, over="area", absent="zero"
    )
    assert as_zero.table["biomass"][0] == export["biomass"][3]


def test_rows_are_added_only_over_named_columns(export):
    with pytest.raises(LamnaError, match=r"rows 2 and 5 .* differ in 'area'"):
        prepare(export, groups=SPECIES)
    with pytest.raises(LamnaError, match="Delete one"):
        prepare(pd.concat([export, export[:1]], ignore_index=True), groups=SPECIES, by="area")


def test_a_subtotal_is_not_added_to_its_parts(export):
    whole = export.groupby(["year", "code"], as_index=False).sum().assign(area="GOA")
    both = pd.concat([export, whole], ignore_index=True)
    with pytest.raises(LamnaError, match=r"'GOA' is, it seems, the sum .* rows of 'area'"):
        prepare(both, groups=SPECIES, over="area")
    without = prepare(Table(both, exclude={"area": "GOA"}), groups=SPECIES, over="area")
    pd.testing.assert_frame_equal(without.table, prepare(export, groups=SPECIES, over="area").table)


def test_a_small_absent_part_counts_as_zero_and_so_does_any_of_a_catch(export):
    partial = export.query("not (year == 2003 and area == 'East')").reset_index(drop=True)
    small = partial.assign(biomass=partial["biomass"].where(partial["area"] == "West", 9.0))
    for table in (small, partial.drop(columns="var").rename(columns={"biomass": "catch"})):
        found = prepare(table, groups=SPECIES, over="area")
        assert len(found.table) == 16
        assert "2003 big" in found.notes[0]


def test_a_table_of_codes_is_read_however_it_spells_numbers(export, tmp_path):
    (tmp_path / "codes.csv").write_text(
        "Codes of 2024\nName;CODE\nbig;0420\nother;440.0\nOTHER ;455\nrare;999\n"
    )
    listed = {"species": Grouping(table=tmp_path / "codes.csv", column="code", to="name")}
    one, two = (prepare(export, groups=each, by="area").table for each in (SPECIES, listed))
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"big": 420}}, "no group has '440', '455'"),
        ({"groups": {"big": 402}, "others": "other"}, "'402', which is not in the data"),
        ({"groups": {"big": 420, "all": [420, 440, 455]}}, "in both 'big' and 'all'"),
        ({"table": pd.DataFrame({"code": [420]}), "to": "name"}, "needs the columns"),
        ({}, "either groups or a table"),
    ],
)
def test_a_mistake_in_the_groups_is_refused(export, options, message):
    with pytest.raises(LamnaError, match=message):
        prepare(export, groups={"species": Grouping(column="code", **options)}, by="area")


def test_a_run_writes_and_stores_what_it_prepared(export, command, tmp_path):
    export.to_csv(tmp_path / "export.csv", index=False)
    (tmp_path / "a.toml").write_text(
        '[prepare.trawl]\nfile = "export.csv"\nby = "area"\nover = "code"\n'
        '[survey]\nbiomass = { prepared = "trawl" }\n'
    )
    assert command("run", "a.toml", "--method", "mle", "--out", "o")[0] == 0
    expected = export.groupby(["area", "year"])[["biomass", "var"]].sum()
    stored = lamna.load(tmp_path / "o").prepared["trawl"].table
    for table in (pd.read_csv(tmp_path / "o" / "prepared_trawl.csv"), stored):
        np.testing.assert_allclose(table[["biomass", "variance"]], expected)
    assert "What went into each group" in (tmp_path / "o" / "report.html").read_text("utf-8")
