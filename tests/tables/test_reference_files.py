"""Real exports, unedited, against the same numbers picked out by pandas."""

import numpy as np
import pandas as pd
import pytest
from references import REFERENCE, needs_reference
from table_samples import readings_of

import lamna
from lamna._tables.catches import read_catches
from lamna._tables.observations import read_indices, read_survey
from lamna._tables.sheet_choice import SURVEY

pytestmark = needs_reference

# Each file's stratum, estimate and variance, and the rows that are wanted
EXPORTS = {
    "bsai_orox_biomass_2022": (
        "area",
        "biomass",
        "var",
        "species_code == 30020",
    ),
    "RACE_Biomass_Sharks2022": (
        *("regulatory_area_name", "biomass", "variance"),
        "group == 'Spiny Dogfish' and survey == 'GOA' and regulatory_area_name != 'GOA'",
    ),
    "2023-Survey_biomass_by_strata": (
        *("regulatory_area_name", "area_biomass", "biomass_var"),
        "species_code == 440",
    ),
    "goabts_sst_raw_2022": ("summary_area_depth", "biomass", "var", "var == var"),
    "goalls_sst_raw_2022": ("council_management_area", "rpw", "rpw_var", "year > 0"),
}


def assert_same(table, expected):
    expected = expected.astype({"name": str}).sort_values(["name", "year"], ignore_index=True)
    found = table.frame().sort_values(["name", "year"], ignore_index=True)[list(expected)]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-5)


@pytest.mark.parametrize("name", EXPORTS)
def test_a_choice_of_the_refusal_reads_a_raw_export(name):
    (path,) = REFERENCE.glob(f"alaska/*/{name}.csv")
    stratum, value, variance, rows = EXPORTS[name]
    raw = pd.read_csv(path).rename(columns=str.lower).query(rows).dropna(subset=value)
    cv = (np.sqrt(raw[variance]) / raw[value]).fillna(0)
    columns = {"name": raw[stratum], "year": raw["year"], "value": raw[value], "error": cv}
    table = next(each for each in readings_of(path, SURVEY) if len(each.year) == len(raw))
    assert_same(table, pd.DataFrame(columns))


def test_the_published_dogfish_biomass_from_the_raw_export():
    (path,) = REFERENCE.glob("alaska/*/RACE_Biomass_Sharks2022.csv")
    table = lamna.Table(path, where={"SURVEY": "GOA", "Group": "Spiny Dogfish"})
    fit = lamna.SurveyModel(table, process_error="shared", zeros="drop").fit(method="mle")
    total = fit.summary().set_index("quantity")["estimate"]["biomass[total]"]
    assert total == pytest.approx(31242.7, rel=2e-4)


def test_admb_inputs_are_the_scenarios_of_their_table():
    paths = sorted(REFERENCE.glob("alaska/*/*_re.dat"))
    assert len(paths) == 6
    for path in paths:
        scenario = lamna.Table(path.parent / "mmb.csv", where={"scenario": path.name[:5]})
        expected = read_survey(scenario).frame().assign(name="stratum 1")
        assert_same(read_survey(lamna.read_rwout(path).biomass), expected)


def test_remas_tables():
    paths = [*REFERENCE.glob("rema/*/biomass.csv"), *REFERENCE.glob("rema/*/cpue.csv")]
    assert len(paths) > 10
    for path in [*paths, *REFERENCE.glob("alaska/*/lls_rpw_sst.csv")]:
        raw = pd.read_csv(path).set_axis(["name", "year", "value", "error"], axis=1)
        raw = raw.dropna(subset="value").assign(error=lambda t: t["error"].where(t["value"] > 0, 0))
        assert_same(read_survey(path), raw)


def test_jabbas_tables():
    folders = [path.parent for path in REFERENCE.glob("jabba/*/catch.csv")]
    assert len(folders) > 5
    for folder in folders:
        catch, cpue, se = (pd.read_csv(folder / f"{n}.csv") for n in ("catch", "cpue", "se"))
        assert read_catches(folder / "catch.csv").catch == pytest.approx(tuple(catch.iloc[:, 1]))
        raw = cpue.melt("Year", var_name="name").assign(error=se.melt("Year")["value"])
        raw = raw.rename(columns={"Year": "year"}).dropna(subset="value")
        assert_same(read_indices(folder / "cpue.csv", folder / "se.csv"), raw)
    for path in REFERENCE.glob("jabba/*/auxiliary.csv"):
        with pytest.raises(lamna.LamnaError, match="no column of indices"):
            read_indices(path)
