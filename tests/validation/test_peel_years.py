"""Peels remove observations, and every rho is named and checked."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, small_fishery
from references import CASES

import lamna
from lamna._modelling.retrospective import cutoffs

FOLDER = CASES / "empty-peels"


@pytest.fixture(scope="module")
def early():
    model = lamna.ProductionModel(FOLDER / "catch.csv", FOLDER / "index.csv", learned=False)
    fit = model.fit(engine="embedded")
    return lamna.Result(fit=fit, retrospective=lamna.retrospective(fit, 5, compute=SERIAL))


@pytest.mark.slow
def test_an_index_that_ends_early(early, tmp_path, recwarn):
    expected, found = pd.read_csv(FOLDER / "expected.csv"), early.retrospective.differences()
    assert list(found["last_data_year"]) == list(expected["last_data_year"])
    # Each median of a log depletion with sd 0.3 has an error of about 0.01, here and there.
    np.testing.assert_allclose(np.log1p(found["rho"]), np.log1p(expected["rho"]), atol=0.06)
    assert any("counted back from 2016" in note for note in early.notes)

    every = early.tables()["mohns_rho"].set_index("quantity")["mohns_rho"]
    checks = early.checklist().set_index("check")
    for name in ("biomass", "d_over_dmsy", "u_over_umsy"):
        check = checks.loc[f"Retrospective pattern of {name}"]
        assert f"{every[name]:.2f}" in check["detail"]
        assert (check["status"] == "pass") == (-0.15 <= every[name] <= 0.2)
    assert "of depletion" in checks.loc["Retrospective pattern", "detail"]
    assert checks.loc["Reliability of LOO", "status"] == "pass"

    lamna.write(early, tmp_path)
    assert not [each for each in recwarn if each.category is UserWarning]


def test_a_survey_model_that_runs_past_its_last_survey(dogfish):
    late, plain = (
        each.retrospective(3, method="mle", compute=SERIAL)
        for each in (dogfish.replace(end_year=2028), dogfish)
    )
    assert list(late.peels["last_data_year"]) == [2021, 2020, 2019, 2018]
    np.testing.assert_allclose(*(r.every_rho()["mohns_rho"] for r in (late, plain)), atol=1e-4)
    assert set(late.every_rho()["group"]) == {"Western", "Central", "Eastern", "total"}


def ending_in(*years):
    catch, indices = small_fishery(n_indices=1)
    tables = [indices[indices["year"] <= y].assign(index=str(y)) for y in years]
    variants = {str(y): lamna.Variant(use_indices=[str(y)]) for y in years}
    return lamna.Ensemble(lamna.ProductionModel(catch, pd.concat(tables)), {"index": variants})


def test_an_ensembles_models_share_a_calendar_but_have_no_empty_peel():
    assert cutoffs(ending_in(2013, 2012, 2008).members(), 2, "year") == {
        0: {0: 2013, 1: 2012, 2: 2011},
        1: {0: 2013, 1: 2012, 2: 2011},
        2: {0: 2012, 2: 2011},
        3: {0: 2008, 1: 2007, 2: 2006},
    }


@pytest.mark.slow
def test_a_pooled_peel_keeps_the_full_fit_of_a_model_that_ends_sooner():
    result = ending_in(2013, 2008).retrospective(1, compute=SERIAL)
    last = result.series.query("quantity == 'depletion' and year == 2013")
    last = last.set_index(["model", "peel"])["estimate"]
    assert min(last[1, 1], last[2, 0]) < last[0, 1] < max(last[1, 1], last[2, 0])
    assert result.hindcasts().groupby("model")["year"].sum().to_dict() == {1: 2013, 2: 2008}
    assert len(result.notes) == 2
