"""Results set against older ones, and the bridge between survey assessments."""

import numpy as np
import pandas as pd
import pytest
from helpers import slow_after
from references import DATA, ROOT

import lamna
from lamna.advice import Complex, Tier5, advise

TRAWL = pd.read_csv(DATA / "goa_dogfish_trawl.csv")
REVISED = TRAWL.assign(biomass=TRAWL["biomass"].where(TRAWL["year"] != 2019, 2 * TRAWL["biomass"]))


def assessed(table, process_error="shared", f=0.04):
    fit = lamna.SurveyModel(table, process_error=process_error).fit(method="mle")
    stocks = Complex(species={"total": Tier5(f=f, biomass="trawl")}, areas="by-stratum")
    return lamna.Result(fit=fit, advice=advise({"GOA": stocks}, {"trawl": fit}))


def test_each_step_of_the_bridge_is_the_assessment_with_that_change_added():
    chain = [
        assessed(TRAWL.query("year < 2021")),
        assessed(REVISED.query("year < 2021")),
        assessed(REVISED),
        assessed(REVISED, "by-stratum"),
        assessed(REVISED, "by-stratum", f=0.05),
    ]
    found = lamna.compare_results(chain[0], chain[-1]).comparison
    steps = found.bridge.query("quantity == 'abc[GOA]'")
    expected = [each.advice.table["abc"].item() for each in chain]
    assert steps["step"].tolist() == ["old", "revised_data", "new_years", "model", "advice_rules"]
    np.testing.assert_allclose(steps["value"], expected)
    np.testing.assert_allclose(steps["change"][1:], np.diff(expected))
    assert np.abs(np.diff(expected)).min() > 1
    whole = found.table.set_index("quantity").loc["abc[GOA]"]
    assert whole["percent"] == pytest.approx(100 * (expected[-1] / expected[0] - 1))
    assert found.changes["change"].value_counts().to_dict() == {
        "revised": 3,
        "new year": 3,
        "model": 2,
    }
    options = found.changes.query("change == 'model'")["item"]
    assert options.tolist() == ["process_error", "species.total.f"]


def test_a_step_that_changes_nothing_adds_no_monte_carlo_error(dogfish, dogfish_fit):
    found = lamna.compare_results(dogfish_fit, dogfish.fit(method="mle")).comparison
    changes = found.bridge.set_index("step")["change"]
    assert changes[["revised_data", "new_years"]].tolist() == [0, 0]
    assert found.changes[["item", "old", "new"]].values.tolist() == [["method", "nuts", "mle"]]


def test_different_strata_have_no_bridge():
    result = lamna.compare_results(assessed(TRAWL), assessed(TRAWL.query("strata != 'Western'")))
    assert result.comparison.bridge.empty
    assert result.notes == ["There is no bridge to 'new': the strata differ."]


def test_production_fits_and_one_that_failed(small_fit, failed_fit, tmp_path):
    result = lamna.compare_results(small_fit, failed_fit)
    assert not result.converged
    assert result.comparison.changes.empty
    assert set(result.comparison.series["quantity"]) == {
        "biomass",
        "relative_size",
        "relative_rate",
    }
    lamna.write(result, tmp_path)
    assert "new failed a check" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("version", slow_after(1, [1, 2, 3, 4, 5]))
def test_every_stored_assessment_equals_itself(version):
    for path in (ROOT / "tests" / "run" / f"format_{version}").rglob("*.nc"):
        stored = lamna.load(path)
        if isinstance(stored, lamna.Result) and len(stored.summary()):
            found = lamna.compare_results(stored, stored).comparison
            assert found.changes.empty
            assert (found.table["change"].dropna() == 0).all()


@pytest.mark.slow
def test_the_example_goes_from_one_year_to_the_next(command, tmp_path):
    assert command("run", "rockfish-2024", "--no-figures", "--out", "old")[0] == 0
    assert command("run", "rockfish-2025", "--last-results", "old", "--out", "new")[0] == 0
    old, new = (pd.read_csv(tmp_path / n / "safe_table.csv", index_col=1) for n in ("old", "new"))
    assert new["last_2025"][:-2].to_dict() == old["this_2025"][:-2].to_dict()
    assert "Last year, for 2025" in (tmp_path / "new" / "report.html").read_text("utf-8")
    status, out, _ = command("compare", "old", "new/results.nc", "--out", "both")
    assert status == 0
    assert "from revised data" in out
    steps = pd.read_csv(tmp_path / "both" / "bridge.csv").query("quantity == 'abc[rockfish]'")
    ends = [float(old.loc["abc", "this_2025"]), float(new.loc["abc", "this_2026"])]
    assert steps["value"].iloc[[0, -1]].round().tolist() == ends
    assert command("compare", "old", "new", "--out", "old")[0] == 2
