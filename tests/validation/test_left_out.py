"""LOO against refitting without the observation, and the prior check against the whole prior."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_quantile, quantile_error, small_fishery, small_model
from references import DATA
from scipy import special, stats

import lamna
from lamna._engines.diagnostics import compute_mixing
from lamna._families.production.design import Design
from lamna._families.production.simulation import prior_stocks


def assert_log_mean(found, densities):
    """LOO's own error is taken to be that of the refit."""
    scaled = np.exp(densities - densities.max()).reshape(4, -1, 1)
    error = scaled.std() / scaled.mean() / compute_mixing(scaled)[1][0] ** 0.5
    exact = special.logsumexp(densities) - np.log(len(densities))
    assert found == pytest.approx(exact, abs=SIGMAS * error * 2**0.5)


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ({}, 5),
        ({"removals": {"form": "estimated"}}, 9),
        pytest.param({"removals": {"form": "effort"}}, 0, marks=pytest.mark.slow),
        ({"observation": {"months": 7}}, 5),
        pytest.param({"observation": {"months": 11}}, 8, marks=pytest.mark.slow),
        pytest.param({"preset": "jabba"}, 9, marks=pytest.mark.slow),
    ],
)
def test_production_loo_matches_refitting(options, row):
    precise = small_fishery(n_indices=1)[1].assign(se=0.04)
    model = small_model(indices=precise, **options)
    refit = model.replace(indices=precise.drop(row)).fit(engine="embedded")
    draws, left_out = refit.tree["posterior"], precise.loc[row]
    when = left_out["year"] + ((model.observation.months or 0.5) - 0.5) / 12
    depletion = np.exp(np.log(draws["depletion"]).interp(year=when))
    fitted = draws["q"].squeeze() * draws["K"] * depletion
    sd = np.sqrt(0.04**2 + model.observation.floor**2 + draws["extra_sd"].squeeze() ** 2)
    densities = stats.lognorm.logpdf(left_out["value"], sd, scale=fitted).ravel()
    assert_log_mean(lamna.loo(model.fit(engine="embedded"))["elpd"][row], densities)


def test_a_plugged_in_q_forgets_the_value_left_out():
    # With a known sd, the two models differ in nothing else.
    options = {
        "indices": small_fishery(n_indices=1)[1][:4],
        "priors": {"extra_sd": lamna.Fixed(value=0)},
    }
    plugged, free = (
        lamna.loo(small_model(**options, observation={"catchability": each}).fit())
        for each in ("plug-in", "flat-log")
    )
    np.testing.assert_allclose(plugged["elpd"], free["elpd"], atol=0.1)


def test_survey_loo_with_an_index_of_several_strata_matches_refitting():
    trawl = pd.read_csv(DATA / "goa_dogfish_trawl.csv").query("year > 2000 and biomass > 0")
    totals = trawl.groupby("year", as_index=False)["biomass"].sum()
    totals = totals.assign(
        biomass=totals["biomass"] * np.resize([1.2, 0.9, 0.8], len(totals)), cv=0.15
    )

    def fit(table):
        index = lamna.Survey(table, covers={"all": list(trawl["strata"].unique())})
        return lamna.SurveyModel(trawl, [index], process_error="shared").fit()

    table, draws = lamna.loo(fit(totals)), fit(totals.drop(4)).tree["posterior"]
    fitted = draws["parameters"][..., -1] * draws["biomass"].sel(year=totals["year"][4]).sum(
        "stratum"
    )
    densities = stats.lognorm.logpdf(totals["biomass"][4], np.log1p(0.15**2) ** 0.5, scale=fitted)
    assert_log_mean(table.query("series == 'index:all'")["elpd"].iloc[4], densities.ravel())


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"K": lamna.LogNormal(median=500, log_sd=0.4)}},
        {"preset": "jabba", "soft_bounds": {"depletion": [0.4, 0.95], "process_sd": 0.05}},
    ],
    ids=["catch near the limit", "soft bounds"],
)
@pytest.mark.slow
def test_prior_stocks_are_those_of_a_fit_to_no_index(options):
    status = lamna.StatusPrior(year=2010, prior=lamna.LogNormal(median=0.3, log_sd=0.3))
    model = small_model(use_indices=[], status_priors=[status], **options)
    fit = model.fit(engine="embedded")
    assert fit.converged
    drawn, series = prior_stocks(Design(model), 40_000, np.random.default_rng(0))
    depletion = series["depletion"]
    posterior = fit.tree["posterior"]
    pairs = [(posterior[name], drawn[name]) for name in ("K", "r", "process_sd")]
    for sampled, simulated in [*pairs, (posterior["depletion"][..., -1], depletion[:, -1])]:
        for level in (0.1, 0.5, 0.9):
            # Resampling repeats draws, so only some of them count.
            error = quantile_error(simulated[:4000].reshape(4, -1), level)
            assert_quantile(sampled.to_numpy(), level, np.quantile(simulated, level), error)


def test_the_prior_check_uses_a_prior_on_q(small_fit):
    far = small_fit.model.replace(priors={"q": lamna.LogNormal(median=50, log_sd=0.1)})
    fit = lamna.ProductionFit(small_fit.tree, small_fit.settings, far)
    assert (lamna.predictive_check(fit, prior=True)["percentile"] < 0.025).all()
    assert lamna.predictive_check(small_fit, prior=True)["percentile"].between(0.001, 0.999).all()


def test_several_indices_have_a_joint_rmse(small_fit):
    row, table = lamna.Result(fit=small_fit).models().iloc[0], small_fit.predictions()
    logs = np.log(table["observed"] / table["predicted"])
    assert row["rmse_log"] == pytest.approx(np.sqrt(np.mean(logs**2)))
    means = table.groupby("series")["observed"].transform("mean").to_numpy()
    relative = (table["observed"].to_numpy() - small_fit.fitted_draws()) / means
    assert row["rmse"] == pytest.approx(np.median(np.sqrt(np.mean(relative**2, axis=1))), rel=0.03)
