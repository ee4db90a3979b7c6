"""Shares that divide a catch limit, and what a survey fit must say of itself."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, quantile_error
from references import CASES, REFERENCE, needs_reference

import lamna


def test_sampled_shares_sum_to_one_and_the_strata_to_the_total():
    fit = lamna.SurveyModel(CASES / "shares/biomass.csv").fit(engine="embedded")
    shares = fit.series().query("quantity == 'apportionment'")
    np.testing.assert_allclose(shares.groupby("year")["estimate"].sum(), 1)
    last = shares[shares["year"] == shares["year"].max()].set_index("group")["estimate"]
    for row in pd.read_csv(CASES / "shares/expected.csv").itertuples():
        draws = fit.tree["posterior/biomass"].sel(stratum=row.stratum)[..., -1].to_numpy()
        error = quantile_error(np.log(draws), 0.5)
        assert last[row.stratum] == pytest.approx(row.share_of_medians, rel=SIGMAS * error + 0.01)
    biomass = fit.series().query("quantity == 'biomass'").pivot(index="year", columns="group")
    total = (strata := biomass["estimate"].copy()).pop("total")
    np.testing.assert_allclose(strata.sum(axis=1), total)


def test_the_dogfish_example_is_the_published_model_and_a_penalty_gets_a_note(dogfish):
    example = lamna.run("dogfish", method="mle")
    assert example.fit.summary().equals(dogfish.fit(method="mle").summary())
    assert example.fit.notes == []
    penalised = dogfish.replace(priors={"process_sd": lamna.HalfNormal(scale=1)})
    assert "process_sd acts as a penalty" in penalised.fit(method="mle").notes[0]
    assert (
        dogfish.replace(priors={"process_sd": lamna.Fixed(value=0.3)}).fit(method="mle").notes == []
    )


def refit(path):
    report = lamna.read_rwout(path)
    indices = [] if report.index is None else [report.index]
    model = lamna.SurveyModel(report.biomass, indices, end_year=report.end_year)
    result = lamna.Result(fit=model.fit(method="mle"))
    return result, result.checklist().set_index("check").loc["Agreement with the ADMB report"]


@pytest.mark.parametrize(("factor", "status"), [(1.009, "pass"), (1.012, "warn"), (0.988, "warn")])
def test_a_refitted_report_is_set_against_its_own_total(tmp_path, factor, status):
    path = tmp_path / "old.rep"
    data = (
        "yrs_srv\n2001 2002 2003\nsrv_est\n50\n90\n40\nsrv_sd\n0.1\n0.1\n0.1\nyrs\n2001 2002 2003\n"
    )
    path.write_text(data)
    plain = lamna.SurveyModel(lamna.read_rwout(path).biomass).fit(method="mle").summary()
    theirs = factor * plain.set_index("quantity")["estimate"]["biomass[total]"]
    path.write_text(f"{data}biomA\n50 90 {theirs}\n")
    result, check = refit(path)
    assert check["status"] == status
    assert result.summary().set_index("quantity")["estimate"]["biomass_rwout[total]"] == theirs


@needs_reference
@pytest.mark.parametrize(
    ("name", "status", "own"), [("goarebs", "warn", "28,582"), ("aisr", "pass", "")]
)
def test_real_reports(name, status, own):
    _, check = refit(REFERENCE / f"rema/admb/{name}_rwout.rep")
    assert check["status"] == status
    assert own in check["detail"]
