"""Priors as authors state them, and the tables that managers use."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, small_fishery, small_model
from scipy import stats

import lamna

CATCH, INDICES = small_fishery()
LAST = CATCH["year"].max()


@pytest.mark.parametrize("centre", ["mean", "median"])
@pytest.mark.parametrize("kind", [lamna.LogNormal, lamna.Beta])
def test_a_prior_has_its_stated_centre_and_cv(kind, centre):
    prior = kind(**{centre: 0.7}, cv=0.25)
    if kind is lamna.Beta:
        theirs = stats.beta(prior.alpha, prior.beta)
    else:
        theirs = stats.lognorm(prior.log_sd, scale=prior.median)
    assert (getattr(theirs, centre)(), theirs.std() / theirs.mean()) == pytest.approx((0.7, 0.25))


@pytest.mark.parametrize(("bmsy_k", "shape"), [(0.5, 2), (0.4, 1.188), (np.exp(-1), 1)])
def test_the_shape_by_bmsy_over_k(bmsy_k, shape):
    prior = {"family": "lognormal", "bmsy_k": bmsy_k, "cv": 0.3}
    model = small_model(curve="pella-tomlinson", priors={"shape": prior})
    assert model.priors["shape"].median == pytest.approx(shape, abs=5e-4)
    assert lamna.Fixed(bmsy_k=bmsy_k).value == pytest.approx(shape, abs=5e-4)


@pytest.mark.parametrize(
    "prior", [lamna.Fixed(bmsy_k=0.5), {"family": "lognormal", "bmsy_k": 0.5, "cv": 0.3}]
)
def test_bmsy_over_k_is_for_the_shape_alone(prior):
    with pytest.raises(lamna.LamnaError, match="shape, and not initial_depletion"):
        small_model(priors={"initial_depletion": prior})


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        (lamna.LogNormal, {"mean": 1, "median": 1, "cv": 0.2}, "not both"),
        (lamna.LogNormal, {"mean": 1, "cv": 30}, "cv must be"),
        (lamna.LogNormal, {"mean": 1}, "log_sd must be"),
        (lamna.Beta, {"mean": 0.95, "cv": 0.3}, "with a cv of 0.3"),
        (lamna.Fixed, {"bmsy_k": 40}, "bmsy_k must be"),
    ],
)
def test_a_misstated_prior_is_refused(kind, given, message):
    with pytest.raises(lamna.LamnaError, match=message):
        kind(**given)


def test_a_catch_error_for_each_year():
    cvs = np.where(CATCH["year"] < CATCH["year"].median(), 0.5, 0.02)
    catch = CATCH[["year", "catch"]].assign(cv=cvs)
    model = small_model(catch=catch, removals={"form": "lognormal", "log_sd": "cv"})
    removals = model.fit(compute=SERIAL).posterior.by_year("removals")
    spread = np.log(removals).std(axis=0) / np.sqrt(np.log1p(cvs**2))
    assert spread[cvs < 0.1] == pytest.approx(1, abs=0.08)  # The index can say little of these.
    assert ((spread > 0.6) & (spread < 1.15)).all()
    for table in (catch[["cv", "catch", "year"]], CATCH.assign(catch_cv=cvs)):
        assert model.replace(catch=table).catch.cv == tuple(cvs)
    for table, message in ((CATCH, "named catch_cv"), (catch.assign(cv=20), "0.2 for 20%")):
        with pytest.raises(lamna.LamnaError, match=message):
            model.replace(catch=table)


def test_variants_of_other_years_and_without_each_index(tmp_path):
    early = pd.concat([CATCH.head(3).assign(year=CATCH["year"].head(3) - 3), CATCH])
    axes = {"catch": {"same": {}, "early": {"catch": early}}}
    fit = lamna.Ensemble(small_model(), axes).fit(compute=SERIAL)
    assert list(fit.posterior.years) == list(CATCH["year"])
    own = [each.posterior.by_year("depletion")[:, -1].mean() for each in fit.fits.values()]
    pooled = np.average(fit.posterior.by_year("depletion")[:, -1], weights=fit.posterior.weights)
    assert pooled == pytest.approx(np.mean(own))
    assert lamna.project(fit, catches=[10], years=2).probabilities["year"].min() == LAST + 1

    late = {"late": {"catch": pd.concat([CATCH, CATCH.tail(1).assign(year=LAST + 1)])}}
    with pytest.raises(lamna.LamnaError, match="cannot be pooled"):
        lamna.Ensemble(small_model(), {"catch": late})
    axes = {"catch": late, "index": "each-index"}
    apart = lamna.Ensemble(small_model(), axes, design="one-at-a-time")
    assert [m.use_indices for m in apart.members().values()][2:] == [("I2",), ("I1",)]
    fit = lamna.Ensemble(small_model(), {"catch": late}, design="one-at-a-time").fit(compute=SERIAL)
    base, other = (each.get_text() for each in lamna.plots.by_axis(fit).axes[0].get_yticklabels())
    assert "(to" not in base and other == f"catch: late (to {LAST + 1})"


def test_risks_agree_with_a_count_over_the_draws(small_fit):
    msy = small_fit.draws()["msy"].median()
    found = lamna.project(small_fit, catches=[msy], years=6, limit=0.9, risks=[0.3, 0.5])
    draws = found.draws(next(iter(found.plan.named())))
    below = (draws["d_over_dmsy"] < 0.9).groupby(draws["year"]).mean()
    assert below.max() > 0.05
    assert list(found.probabilities["p_below_limit"]) == pytest.approx(list(below))
    assert found.below_limit_now == pytest.approx(np.mean(small_fit.status().biomass < 0.9))

    table = found.catch_at_risk.dropna().query(f"year in ({LAST + 1}, {LAST + 6})")
    assert set(table["event"]) == {"overfishing", "overfished"}
    for year, event, risk, catch in table.to_numpy():
        again = lamna.project(small_fit, {"it": lamna.ConstantCatch(catch=catch)}, years=6)
        own = again.draws("it").query(f"year == {year}")
        happens = own["u_over_umsy"] > 1 if event == "overfishing" else own["d_over_dmsy"] < 1
        assert happens.mean() == pytest.approx(risk, abs=0.002)


def test_a_commissions_tables(command, tmp_path):
    CATCH.to_csv("catch.csv", index=False)
    INDICES.to_csv("cpue.csv", index=False)
    (tmp_path / "a.toml").write_text(
        'interval = 0.8\n[production]\ncatch = "catch.csv"\nindices = "cpue.csv"\npreset = "jabba"'
        "\n[projection]\ncatches = [20, 80]\nyears = 30\nlimit = 0.4\nrisks = [0.5]"
    )
    status, out, error = command("run", "a.toml", "--jobs", 1, "--no-figures")
    assert (status, "80% interval" in out) == (0, True), error
    result = lamna.load("lamna-results")
    draws, tables = result.fit.draws(), result.tables()
    found = tables["summary"].set_index("quantity").loc["b_msy"]
    assert list(found) == pytest.approx(list((draws["K"] / 2).quantile([0.5, 0.1, 0.9])))
    for name in ("no_overfishing", "not_overfished", "green", "below_limit", "collapsed"):
        years = pd.read_csv(f"lamna-results/kobe_matrix_{name}.csv").columns[1:].astype(int)
        assert (years[0], years[-1]) == (LAST + 1, LAST + 30)
    assert list(tables["catch_at_risk"]) == ["year", "event", "risk", "catch"]


def test_an_interval_of_any_width_under_maximum_likelihood(dogfish):
    def log_widths(interval):
        fit = dogfish.fit(method="mle", interval=interval)
        table = fit.summary().set_index("quantity").loc[["biomass[total]", "process_sd"]]
        rules = (lamna.advice.Tier5(f=f).limits(fit) for f in (1, lamna.LogNormal(mean=1, cv=0.5)))
        limits = [each.ofl_upper / each.ofl_lower for each in rules]
        return np.log([*table["upper"] / table["lower"], *limits])

    ratio = stats.norm.ppf(0.9) / stats.norm.ppf(0.975)
    assert log_widths(0.8) / log_widths(0.95) == pytest.approx(ratio, rel=0.01)
