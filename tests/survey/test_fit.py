import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_quantile, assert_same_distribution
from references import DATA
from scipy import special, stats

import lamna
from lamna import Fixed

TRAWL = pd.read_csv(DATA / "goa_dogfish_trawl.csv")


def last_year_given(table, sigma):
    """A stratum's log marginal likelihood and its last state's mean and sd, by a Kalman filter."""
    mean, variance, year, log_likelihood = 10, 1e6, 1984, 0
    for row in table.itertuples():
        variance = variance + sigma**2 * (row.year - year)
        total = variance + np.log(1 + row.cv**2)
        log_likelihood += stats.norm.logpdf(np.log(row.biomass), mean, np.sqrt(total))
        mean += variance / total * (np.log(row.biomass) - mean)
        variance, year = variance * (1 - variance / total), row.year
    return log_likelihood, mean, np.sqrt(variance + sigma**2 * (2021 - year))


def exact_dogfish_quantiles(levels):
    sigma = np.linspace(0.2, 1.2, 101)
    central, eastern, western = (
        last_year_given(t, sigma) for _, t in TRAWL.query("biomass > 0").groupby("strata")
    )
    weights = special.softmax(central[0] + eastern[0] + western[0] - sigma**2 / 2)
    nodes, masses = special.roots_hermitenorm(40)
    two = sum(
        np.exp(s[1] + s[2] * n)
        for s, n in ((central, nodes[:, None, None]), (western, nodes[:, None]))
    )
    totals = np.linspace(18_000, 55_000, 150)
    below = [
        stats.norm.cdf(np.log(np.maximum(t - two, 1e-9)), eastern[1], eastern[2]) for t in totals
    ]
    return np.interp(
        levels,
        np.einsum("tijs,i,j,s->t", below, masses, masses, weights) / masses.sum() ** 2,
        totals,
    )


def test_dogfish_posterior_is_the_exact_one(dogfish_fit):
    levels = [0.025, 0.5, 0.975]
    exact = exact_dogfish_quantiles(levels)
    assert exact == pytest.approx([22_980, 31_650, 43_820], rel=0.004)
    total = dogfish_fit.tree["posterior/biomass"].sel(year=2021).sum("stratum").to_numpy()
    for level, expected in zip(levels, exact, strict=True):
        assert_quantile(total, level, expected)
    row = dogfish_fit.summary().set_index("quantity").loc["biomass[total]"]
    assert list(row[["lower", "upper"]]) == pytest.approx(np.quantile(total, levels[::2]))
    medians = dogfish_fit.tree["posterior/biomass"].sel(year=2021).median(["chain", "draw"])
    assert row["estimate"] == pytest.approx(medians.sum().item())
    assert dogfish_fit.attempts()["min_ess_bulk"].iloc[-1] > 1000


def test_published_figures(dogfish):
    summary = dogfish.fit(method="mle").summary().set_index("quantity")["estimate"]
    assert summary["process_sd"] == pytest.approx(0.5229, abs=1e-4)
    assert summary["biomass[total]"] == pytest.approx(31_243, rel=0.01)


def test_engines_agree(dogfish, dogfish_fit, cmdstan):
    other = dogfish.fit(engine="cmdstan")
    assert other.converged
    assert "CmdStan" in other.facts["engine"]
    for name, place in (("parameters", {"parameter": 0}), ("biomass", {"year": -1, "stratum": 2})):
        assert_same_distribution(
            *(f.tree["posterior"][name].isel(place).to_numpy() for f in (dogfish_fit, other))
        )


def test_delta_method_shares_agree_with_sampling_when_parameters_are_known():
    tight = TRAWL.assign(cv=TRAWL["cv"] / 5)
    model = lamna.SurveyModel(
        tight,
        process_error="shared",
        priors={"process_sd": lamna.LogNormal(median=0.5, log_sd=0.001)},
    )
    mle, nuts = (
        model.fit(method=m).summary().set_index("quantity").filter(like="apportionment", axis=0)
        for m in ("mle", "nuts")
    )
    # The logit-sds are about 0.1, so 2% covers both Monte Carlo error and the linearisation.
    np.testing.assert_allclose(mle, nuts, rtol=0.03)


def test_only_a_censored_zero_is_evidence_of_low_biomass():
    table = pd.DataFrame(
        {"year": range(2000, 2008), "biomass": [90, 110, 100, 120, 80, 0, 0, 0], "cv": 0.3}
    )
    last = {
        zeros: lamna.SurveyModel(table, zeros=zeros, priors={"process_sd": Fixed(value=0.3)})
        .fit(method="mle")
        .summary()["estimate"][0]
        for zeros in ("drop", "tweedie", "censored")
    }
    assert last["tweedie"] == pytest.approx(last["drop"], rel=0.03)
    assert last["censored"] < 0.6 * last["drop"]


def test_three_surveys_recover_their_catchabilities():
    base = TRAWL.query("biomass > 0")
    indices = [
        lamna.Survey(
            base.assign(biomass=q * base["biomass"]),
            name=f"x{q}",
            catchability="shared",
            summed=True,
        )
        for q in (0.5, 3)
    ]
    fit = lamna.SurveyModel(base, indices, process_error="shared").fit(method="mle")
    summary, series = (
        fit.summary().set_index("quantity")["estimate"],
        fit.series().set_index("group")["estimate"],
    )
    assert [summary["q[x0.5]"], summary["q[x3]"]] == pytest.approx([0.5, 3], rel=1e-3)
    np.testing.assert_allclose(series["x3:total"], 3 * series["total"].iloc[:38], rtol=1e-3)


def test_a_prior_penalises_the_likelihood(dogfish):
    prior = lamna.LogNormal(median=0.2, log_sd=0.1)
    grid = np.linspace(0.2, 0.6, 4001)
    likelihood = sum(
        last_year_given(t, grid)[0] for _, t in TRAWL.query("biomass > 0").groupby("strata")
    )
    best = grid[np.argmax(likelihood + stats.norm.logpdf(np.log(grid), np.log(0.2), 0.1))]
    fit = dogfish.replace(priors={"process_sd": prior}).fit(method="mle")
    assert fit.summary()["estimate"].iloc[-1] == pytest.approx(best, abs=2e-4)


@pytest.mark.slow
def test_residuals_of_a_summed_index_are_standard_normal_in_simulation():
    years = np.arange(2000, 2020)
    biomass = pd.DataFrame(
        [(s, y, b, 0.2) for s, b in (("A", 700), ("B", 300)) for y in years[::2]],
        columns=["stratum", "year", "value", "cv"],
    )
    index = pd.DataFrame({"year": years, "value": 500, "cv": 0.1})
    priors = {"process_sd": Fixed(value=0.1), "q": Fixed(value=0.5)}

    def fit(biomass, index):
        return lamna.SurveyModel(
            biomass, [lamna.Survey(index, covers={"all": ["A", "B"]})], priors=priors
        ).fit(method="mle")

    found = []
    for _, tables in fit(biomass, index).simulate(60, new_states=True).groupby("replicate"):
        own = (
            tables.loc[tables["survey"] == name, ["stratum", "year", "value", "cv"]]
            for name in ("biomass", "index")
        )
        found += list(fit(*own).one_step_ahead().query("survey == 'index'")["residual"])
    assert abs(np.mean(found)) < SIGMAS / len(found) ** 0.5
    assert abs(np.std(found) - 1) < SIGMAS / (2 * len(found)) ** 0.5


def test_loo_matches_refitting_without_the_observation(dogfish_fit):
    sigma, table = np.linspace(0.2, 1.2, 201), TRAWL.query("biomass > 0")

    def evidence(table):
        return special.logsumexp(
            sum(last_year_given(t, sigma)[0] for _, t in table.groupby("strata")) - sigma**2 / 2
        )

    ours = lamna.loo(dogfish_fit).set_index(["series", "year"])
    assert ours["reliable"].all()
    for row in table.iloc[::7].itertuples():
        exact = evidence(table) - evidence(table.drop(row.Index)) - np.log(row.biomass)
        assert ours.loc[(row.strata, row.year), "elpd"] == pytest.approx(exact, abs=0.05)


def test_comparison(dogfish, dogfish_fit):
    stiff = dogfish.replace(priors={"process_sd": lamna.LogNormal(median=0.02, log_sd=0.05)})
    assert list(lamna.compare({"stiff": stiff.fit(), "free": dogfish_fit})["model"]) == [
        "free",
        "stiff",
    ]
    fits = {
        name: dogfish.replace(process_error=name).fit(method="mle")
        for name in ("shared", "by-stratum")
    }
    by_aic = lamna.compare(fits)
    assert by_aic["delta_aic"][1] == pytest.approx(abs(fits["shared"].aic - fits["by-stratum"].aic))
    with pytest.raises(lamna.LamnaError, match="different observations"):
        lamna.compare(
            {"all": fits["shared"], "late": dogfish.replace(start_year=1990).fit(method="mle")}
        )


def test_a_stratum_with_one_observation_is_noted_and_fails_under_maximum_likelihood():
    model = lamna.SurveyModel(TRAWL.query("strata != 'Western' or year == 2003"))
    assert any("'Western' has one biomass estimate" in note for note in model.notes)
    fit = model.fit(method="mle")
    assert fit.problems or fit.warnings
    assert model.replace(process_error="shared").fit(method="mle").converged


def test_index_strata_match_whatever_their_case_and_spacing():
    index = TRAWL.assign(strata=" " + TRAWL["strata"].str.upper())
    assert "index:CENTRAL covers Central" in str(lamna.SurveyModel(TRAWL, [index]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"biomass": TRAWL.assign(biomass=TRAWL["biomass"] * (TRAWL["strata"] != "Western"))},
            "'Western' has no biomass estimate above zero",
        ),
        ({"process_error": {"east": ["Eastern"], "rest": ["Central"]}}, "'Western' is in no group"),
        ({"process_error": {"a": ["Eastern", "Centrl", "Western"]}}, "Did you mean 'Central'"),
        ({"process_error": "shard"}, "process_error"),
        ({"priors": {"sigma": Fixed(value=1)}}, "no parameter 'sigma'"),
        ({"priors": {"process_sd": (0, 1)}}, "named arguments"),
        ({"end_year": 20221}, "end_year"),
        ({"start_year": 1500}, "limit of 500"),
        ({"indices": [TRAWL.assign(strata=TRAWL["strata"] + " GOA")]}, "covers"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.SurveyModel(**{"biomass": TRAWL, **options})
