from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, small_fishery
from references import DATA, JABBA_CASES, needs_reference, table

import lamna
from lamna._engines.record import Settings
from lamna._modelling.retrospective import peel_settings
from lamna._validation.residuals import runs_test, three_sigma


def peels(last_year, count, failed=()):
    numbers = np.arange(count + 1)
    ends = {"last_data_year": last_year - numbers, "next_year": last_year - numbers + 1}
    return pd.DataFrame(
        {"model": 1, "peel": numbers, **ends, "converged": ~np.isin(numbers, failed)}
    )


@pytest.fixture
def swordfish():
    series = table("jabba", "swos/hindcast/peel_trajectories.csv").melt(
        ["peel", "year"], var_name="quantity", value_name="estimate"
    )
    predictions = table("jabba", "swos/hindcast/peel_index_predictions.csv").rename(
        columns={"index": "series", "obs": "observed", "hat": "predicted"}
    )
    return lamna.Retrospective(
        "B",
        peels(2015, 5),
        series.assign(model=1, group="total", lower=0, upper=1),
        predictions.assign(model=1),
    )


@needs_reference
@pytest.mark.parametrize("name", ["mohns_rho", "forecast_rho"])
@pytest.mark.parametrize("quantity", ["B", "F", "BBmsy", "FFmsy"])
def test_rho_is_jabbas(swordfish, name, quantity):
    expected = table("jabba", f"swos/hindcast/{name}.csv")[quantity].iloc[-1]
    assert getattr(swordfish, name)(quantity)[name][0] == pytest.approx(expected, abs=1e-6)


@needs_reference
def test_mase_is_jabbas(swordfish):
    expected = table("jabba", "swos/hindcast/mase.csv").dropna().set_index("Index")
    plain, adjusted = (
        swordfish.mase("log", adjusted=each).set_index("series") for each in (False, True)
    )
    assert plain["mase"].to_dict() == pytest.approx(expected["MASE"].to_dict(), abs=1e-6)
    assert plain["hindcasts"].to_dict() == expected["n.eval"].to_dict()
    # JABBA's joint adjusted MASE only repeats its plain one.
    assert adjusted["mase"].drop("joint").to_dict() == pytest.approx(
        expected["MASE.adj"].drop("joint").to_dict(), abs=1e-6
    )


@needs_reference
@pytest.mark.parametrize("case", JABBA_CASES)
def test_runs_test_is_jabbas(case):
    residuals = table("jabba", case, "residuals.csv")
    for row in table("jabba", case, "runs_test.csv").to_dict("records"):
        values = residuals.loc[residuals["name"] == row["Index"], "residual"].to_numpy()
        assert runs_test(values) == pytest.approx(row["runs.p"], abs=5.1e-4)
        assert three_sigma(values) == pytest.approx(row["sigma3.hi"])


def by_hand(failed=()):
    estimates = {0: [10, 10, 10], 1: [10, 12, 13], 2: [9, 8, 7]}
    years = [2000, 2001, 2002]
    series = pd.concat(
        pd.DataFrame({"peel": p, "year": years, "estimate": e}) for p, e in estimates.items()
    )
    series = series.assign(model=1, quantity="biomass", group="total", lower=8.5, upper=11)
    predictions = series.assign(series="A", observed=[10, 11, 15] * 3, predicted=series["estimate"])
    return lamna.Retrospective("biomass", peels(2002, 2, failed), series, predictions)


def test_statistics_by_hand():
    scores = by_hand().scores().iloc[0]
    assert scores["mohns_rho"] == pytest.approx((0.2 - 0.1) / 2)
    assert scores["forecast_rho"] == pytest.approx((0.3 - 0.2) / 2)
    assert scores["coverage"] == 0.5
    assert scores["mase"] == pytest.approx((2 + 3) / (4 + 1))
    assert scores["mase_log_adjusted"] == pytest.approx(
        np.log(15 / 13 * 11 / 8) / (np.log(15 / 11) + 0.1)
    )


def test_a_failed_peel_is_never_averaged_over_silently():
    result = by_hand(failed=[2])
    assert result.scores()[["mohns_rho", "forecast_rho", "coverage", "mase"]].isna().all(axis=None)
    assert result.mohns_rho(skip_failed=True).iloc[0].to_dict() == pytest.approx(
        {"model": 1, "peels_used": 1, "peels_failed": 1, "mohns_rho": 0.2}
    )
    assert by_hand(failed=[0]).mohns_rho(skip_failed=True)["mohns_rho"].isna().all()


def assert_blind(models, **options):
    one, other = (model.retrospective(1, compute=SERIAL, **options) for model in models)
    for name, column in (("series", "estimate"), ("predictions", "predicted")):
        tables = [getattr(result, name) for result in (one, other)]
        np.testing.assert_array_equal(*(each.query("peel == 1")[column] for each in tables))
        assert not np.allclose(*(each.query("peel == 0")[column] for each in tables))


@pytest.mark.parametrize("errors", ["quadrature", "scaled"])
def test_nothing_held_out_reaches_a_production_peel(errors):
    catch, indices = small_fishery()
    last = indices["year"] == 2013
    changed = indices.assign(value=indices["value"] * (1 + last))
    if errors == "quadrature":  # The scaled form uses the whole series' mean SE, by design.
        changed["se"] *= 1 + last
    options = {"preset": "jabba", "observation": {"errors": errors}}
    assert_blind(
        [lamna.ProductionModel(catch, each, **options) for each in (indices, changed)],
        sampler=lamna.Sampler(draws=100, retries=0),
    )


@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_nothing_held_out_reaches_a_survey_peel(method):
    trawl = pd.read_csv(DATA / "goa_dogfish_trawl.csv").query("year > 2006")
    last = trawl["year"] == 2021
    changed = trawl.assign(biomass=trawl["biomass"] / (1 + 50 * last), cv=trawl["cv"] / (1 + last))
    models = [
        lamna.SurveyModel(each, process_error="shared", zeros="censored")
        for each in (trawl, changed)
    ]
    assert_blind(models, method=method, by="survey", sampler=lamna.Sampler(draws=100, retries=0))


def test_an_index_that_a_peel_removes_whole_predicts_nothing():
    catch, indices = small_fishery()
    model = lamna.ProductionModel(
        catch, indices.query("index == 'I1' or year > 2011"), preset="jabba"
    )
    predicted = (
        model.peel(2011)
        .fit(sampler=lamna.Sampler(draws=100, retries=0))
        .predictions()
        .groupby("series")["predicted"]
    )
    assert predicted.count().to_dict() == {"I1": (indices["index"] == "I1").sum(), "I2": 0}


def test_too_many_peels_are_refused(dogfish):
    with pytest.raises(lamna.LamnaError, match="leave too little"):
        dogfish.retrospective(16, by="survey", method="mle")


@pytest.mark.slow
def test_predictive_checks_and_rmse(mako_fit):
    posterior, prior = (lamna.predictive_check(mako_fit, prior=each) for each in (False, True))
    assert posterior["observed"].between(posterior["lower"], posterior["upper"]).all()
    assert (prior["upper"] / prior["lower"]).median() > (
        posterior["upper"] / posterior["lower"]
    ).median()
    assert lamna.residual_tests(mako_fit)["rmse"][0] == pytest.approx(0.137, rel=0.05)


@pytest.mark.parametrize(
    ("draws", "changes", "expected"),
    [
        (1000, {}, 500),
        (1000, {"min_ess_bulk": 1500}, 734),
        (1000, {"min_ess_tail": 1000}, 600),
        (1000, {"min_ess_bulk": 900}, 1000),
        (1000, {"draws": 2000}, 1000),
        (400, {}, 300),
        (100, {}, 100),
    ],
)
def test_a_peel_spares_only_draws_that_its_full_fit_did_not_need(draws, changes, expected):
    attempt = {"draws": draws, "min_ess_bulk": 5000, "min_ess_tail": 3000} | changes
    settings = Settings(seed=7, sampler=lamna.Sampler(draws=draws, max_depth=9))
    fit = SimpleNamespace(settings=settings, facts={"attempts": [attempt]}, converged=True)
    assert peel_settings(fit) == settings.replace(sampler=settings.sampler.replace(draws=expected))
    fit.settings = settings.replace(sampler=settings.sampler.replace(retries=0))
    assert peel_settings(fit) == fit.settings
    fit.settings, fit.facts["attempts"] = settings, [attempt, attempt]
    assert peel_settings(fit) == settings
