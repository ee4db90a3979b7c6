"""Against rema 1.2.0, and the published dogfish fit."""

from functools import cache

import numpy as np
import pytest
from helpers import SERIAL, slow_after
from references import (
    LOGNORMAL_REMA_CASES,
    REFERENCE,
    REMA_CASES,
    document,
    needs_reference,
    rema_model,
    table,
)

import lamna

pytestmark = needs_reference
Z = 1.959964


@cache
def fitted(case):
    return rema_model(case).fit(method="mle")


def log_sd(rows):
    return np.log(rows["upper"] / rows["estimate"]) / Z


@pytest.mark.parametrize("case", REMA_CASES)
def test_maximum_likelihood(case):
    fit, series = fitted(case), fitted(case).series()
    close, spread = (1e-3, 1e-2) if case in LOGNORMAL_REMA_CASES else (0.02, 0.02)
    assert fit.converged
    assert fit.objective == pytest.approx(
        document("rema", case, "result.json")["objective"], abs=1e-3
    )
    assert fit.aic == pytest.approx(document("rema", case, "result.json")["aic"], abs=2e-3)

    expected = table("rema", case, "expected_strata.csv")
    ours = expected.merge(
        series.query("quantity == 'biomass'"),
        left_on=["strata", "year"],
        right_on=["group", "year"],
    )
    assert len(ours) == len(expected)
    np.testing.assert_allclose(ours["estimate"], ours["pred"], rtol=close)
    np.testing.assert_allclose(log_sd(ours), ours["log_sd"], rtol=spread)

    expected = table("rema", case, "expected_total.csv")
    total, admb = (
        series.query(f"quantity == '{name}' and group == 'total'")
        for name in ("biomass", "biomass_admb")
    )
    np.testing.assert_allclose(total["estimate"], expected["pred"], rtol=close)
    np.testing.assert_allclose(total[["lower", "upper"]], expected[["lci", "uci"]], rtol=spread)
    np.testing.assert_allclose(
        admb[["lower", "upper"]], expected[["lci_admb_method", "uci_admb_method"]], rtol=spread
    )

    expected = table("rema", case, "expected_parameters.csv").query(
        "estimate > 1e-3 or parameter == 'q'"
    )
    ours = fit.summary()[
        lambda t: t["quantity"].str.match("process_sd|q|extra_cv|tweedie") & t["lower"].notna()
    ]
    np.testing.assert_allclose(sorted(ours["estimate"]), sorted(expected["estimate"]), rtol=close)


@pytest.mark.parametrize(
    "case", ["dogfish_trawl_iphc", "goa_shortraker", "goa_thornyhead_2022", "seo_yelloweye"]
)
def test_fitted_index(case):
    expected = table("rema", case, "expected_cpue.csv").assign(
        group=lambda t: "cpue:" + t["strata"]
    )
    ours = expected.merge(fitted(case).series(), on=["group", "year"])
    assert len(ours) == len(expected)
    np.testing.assert_allclose(ours["estimate"], ours["pred"], rtol=1e-3)
    np.testing.assert_allclose(log_sd(ours), ours["log_sd"], rtol=1e-2)


@pytest.mark.parametrize(
    "case", ["ai_pcod_2022", "dogfish", "dogfish_published", "goa_thornyhead_2022"]
)
def test_one_step_ahead_residuals(case):
    expected = table("rema", case, "expected_osa.csv").rename(columns={"strata": "stratum"})
    both = expected.merge(fitted(case).one_step_ahead(), on=["survey", "stratum", "year"])
    assert len(both) == len(expected)
    if case == "goa_thornyhead_2022":  # rema linearises its index of several strata elsewhere.
        assert np.corrcoef(both["residual_y"], both["residual_x"])[0, 1] > 0.99
    else:
        np.testing.assert_allclose(both["residual_y"], both["residual_x"], atol=0.02)


def test_collapsed_process_error_warns_and_nuts_is_sound():
    model = lamna.SurveyModel(REFERENCE / "rema/dogfish/biomass.csv", zeros="drop")
    fit = model.fit(method="mle")
    assert "process_sd[Western] collapsed" in fit.warnings[0]
    assert "warn" in lamna.checklist(fit).set_index("check").loc["Parameters at a limit", "status"]
    pooled = model.replace(process_error="pooled").fit()
    assert pooled.converged
    assert pooled.summary().set_index("quantity").loc["process_sd[Western]", "estimate"] > 0.1


@pytest.mark.parametrize("case", slow_after(2, REMA_CASES))
def test_nuts_converges(case):
    assert rema_model(case).fit(engine="embedded").problems == []


def test_published_dogfish_fit(dogfish):
    published = table("dogfish", "published_fit.csv").set_index("year")
    ours = (
        dogfish.fit(method="mle")
        .series()
        .query("quantity == 'biomass'")
        .pivot(index="year", columns="group", values="estimate")
    )
    for name in ours:
        assert ours.loc[published.index, name].to_numpy() == pytest.approx(
            published[name].to_numpy(), rel=0.01, abs=1
        )


@pytest.mark.parametrize(("by", "theirs"), [("year", "calendar_year"), ("survey", "survey")])
def test_dogfish_peels(dogfish, by, theirs):
    expected = table("rema", "dogfish_published", "expected_retro.csv").query("peel_by == @theirs")
    result = dogfish.retrospective(5, by=by, method="mle", compute=SERIAL)
    totals = result.series.query("group == 'total'")
    ours = expected.merge(totals, left_on=["peel", "terminal_year"], right_on=["peel", "year"])
    assert len(ours) == 6
    np.testing.assert_allclose(
        ours[["estimate", "lower", "upper"]], ours[["total", "lci", "uci"]], rtol=1e-3
    )
    assert result.mohns_rho()["mohns_rho"][0] == pytest.approx(
        expected["relative_difference"][1:].mean(), rel=1e-3
    )


@pytest.mark.parametrize(
    "name",
    [
        "aisr_rwout",
        "bsaisst_rwout",
        "goarebs_rwout",
        "goasr_rwout",
        "goasst_rwout",
        "rwout_dogfish",
    ],
)
def test_every_admb_report_is_read_and_fits(name):
    report = lamna.read_rwout(REFERENCE / "rema/admb" / f"{name}.rep")
    strata, indices = list(report.biomass["stratum"].unique()), []
    if report.index is not None:
        own = report.index["stratum"].unique()
        covers = {
            each: list(part)
            for each, part in zip(own, np.split(np.array(strata), len(own)), strict=True)
        }
        indices = [lamna.Survey(report.index, covers=covers)]
    model = lamna.SurveyModel(
        report.biomass,
        indices,
        process_error="shared",
        start_year=report.start_year,
        end_year=report.end_year,
    )
    assert model.fit(method="mle").converged


def test_admb_report_gives_the_same_fit_as_its_table():
    report = lamna.read_rwout(REFERENCE / "rema/admb/aisr_rwout.rep")
    fit = lamna.SurveyModel(report.biomass).fit(method="mle")
    assert fit.objective == pytest.approx(fitted("ai_shortraker").objective, abs=1e-4)
