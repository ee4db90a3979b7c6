"""Ranges, resilience words and correlated priors."""

import numpy as np
import pytest
from helpers import SIGMAS, assert_quantile, small_fishery, small_model
from references import DATA
from scipy import stats

import lamna
from lamna import LogNormal, Range
from lamna._families.production.design import Design
from lamna._families.production.simulation import prior_stocks
from lamna._run.toml_file import read_plan


def model_with(**options):
    if "K" in options.get("priors", {}):
        options["learned"] = False
    return lamna.ProductionModel(*small_fishery(), **options)


def correlations(model):
    return {(one, other): value for one, other, value in Design(model).copula.pairs()}


@pytest.mark.parametrize(
    ("word", "median", "log_sd"),
    [
        ("High", 0.949, 0.229),
        ("medium", 0.4, 0.347),
        ("Low", 0.158, 0.576),
        ("very-low", 0.0387, 0.474),
    ],
)
def test_resilience_gives_jabbas_prior_under_its_preset(word, median, log_sd):
    r = model_with(preset="jabba", curve="fox", priors={"r": word}).priors["r"]
    assert (r.median, r.log_sd) == pytest.approx((median, log_sd), rel=2e-3)


@pytest.mark.parametrize("curve", ["schaefer", "fox", "pella-tomlinson", "fletcher-schaefer"])
def test_otherwise_a_word_means_the_same_u_msy_under_every_curve(curve):
    design, count = Design(model_with(curve=curve, priors={"r": "medium"})), 20_000
    rng = np.random.default_rng(0)
    drawn = {name: design.prior(name).draw(count, rng) for name in ("r", "shape")}
    drawn |= design.copula.draw(count, rng)
    logs = np.log(design.model.curves(drawn["r"], drawn["shape"]).u_msy)
    assert logs.mean() == pytest.approx(np.log(0.2), abs=SIGMAS * 0.347 / count**0.5)
    assert logs.std() == pytest.approx(0.3466, abs=SIGMAS * 0.347 / (2 * count) ** 0.5)


def test_jabbas_quirks_of_ranges_hold_under_its_preset_alone():
    priors = {"K": Range(lower=500, upper=8000), "q[I1]": Range(lower=1e-4, upper=1e-2)}
    ours, theirs = (model_with(preset=each, priors=priors).priors for each in (None, "jabba"))
    assert ours["K"].quantile(stats.norm.cdf([-2, 2])) == pytest.approx([500, 8000])
    assert theirs["K"].median == pytest.approx(2000 * np.exp(np.log(2) ** 2 / 2))
    assert ours["q[I1]"].median == pytest.approx(1e-3)
    assert theirs["q[I1]"] == lamna.Uniform(lower=1e-4, upper=1e-2)


@pytest.mark.slow
def test_a_uniform_prior_on_q_cuts_the_posterior_that_is_flat_in_q():
    flat = small_model(use_indices=["I1"], observation={"catchability": "uniform"})
    whole = flat.fit(sampler=lamna.Sampler(draws=2000)).tree["posterior"]
    q = whole["q"].to_numpy()[..., 0]
    lower, upper = np.quantile(q, [0.1, 0.6])
    fit = flat.replace(priors={"q": lamna.Uniform(lower=lower, upper=upper)}).fit()
    cut = fit.tree["posterior"]
    assert fit.converged
    assert lower <= cut["q"].min() < cut["q"].max() <= upper
    kept = whole["K"].to_numpy()[(q > lower) & (q < upper)]
    error = 1.25 * kept.std() / (len(kept) / 2) ** 0.5
    assert_quantile(cut["K"].to_numpy(), 0.5, np.median(kept), error)


def test_the_prior_check_draws_with_the_correlations():
    far_above_the_catch = {"K": LogNormal(median=1e6, log_sd=0.5)}
    model = small_model(priors=far_above_the_catch, correlations={"K": {"r": -0.7}})
    drawn, _ = prior_stocks(Design(model), 4000, np.random.default_rng(0))
    found = np.corrcoef(np.log([drawn["K"], drawn["r"]]))[0, 1]
    assert np.arctanh(found) == pytest.approx(np.arctanh(-0.7), abs=SIGMAS / 2000**0.5)


def test_life_history_hands_over_its_correlations():
    plan = read_plan(DATA / "mako-priors.toml", {})
    table, pushed = plan.steps["life_table"], plan.steps["pushforward"]
    model = model_with(curve="fletcher-schaefer", priors=table.priors())
    expected = np.corrcoef(np.log(table.growing()))[0, 1]
    assert correlations(model) == pytest.approx({("r", "shape"): expected}, abs=2e-4)
    assert "correlation of r and shape: -0." in str(model)

    found = correlations(model.replace(priors=pushed.priors()))
    kept = np.log(pushed.kept()).corr()
    assert len(found) == 3
    assert found == pytest.approx({pair: kept.loc[pair] for pair in found}, abs=2e-4)

    for other in (pushed.priors()["r"], LogNormal(median=0.3, log_sd=0.3)):
        assert correlations(model.replace(priors={"r": other})) == {}
    assert correlations(model.replace(correlations={"shape": {"r": 0}})) == {}


def test_a_variant_that_fixes_a_parameter_drops_its_correlations():
    model = model_with(correlations={"r": {"K": -0.3, "shape": -0.5}})
    for changes in ({"curve": "fox"}, {"priors": {"shape": lamna.Fixed(value=1.5)}}):
        assert correlations(model.replace(**changes)) == {("K", "r"): -0.3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"r": "hgih"}, "preset": "jabba"}, "no resilience 'hgih'. Did you mean 'high'"),
        ({"priors": {"K": "high"}}, "priors.K: a prior needs a family"),
        ({"priors": "high"}, "priors must be a table"),
        ({"priors": {"K": {"family": "range", "lower": 9, "upper": 3}}}, "less than upper"),
        ({"priors": {"K": {"family": "range", "lower": 0, "upper": 3}}}, "greater than 0"),
        (
            {"priors": {"r": "low", "shape": lamna.Gamma(shape=4, rate=2)}, "learned": False},
            "lognormal or fixed",
        ),
        (
            {"priors": {"r": "low"}, "correlations": {"K": {"r": 0.1}}, "learned": False},
            "a word for r sets",
        ),
        ({"priors": {"r": lamna.TanhNormal(mean=0, sd=1)}}, "r is positive"),
        ({"correlations": {"r": {"r": 0.5}}}, "with itself"),
        ({"correlations": {"r": {"K": 1}}}, "not between -1 and 1"),
        ({"correlations": {"r": {"K": 0.5}, "K": {"r": 0.4}}}, "two different"),
        ({"correlations": {"r": {"log_K": 0.5}}}, "no parameter 'log_K'"),
        ({"correlations": {"r": {"extra_sd[I1]": 0.5}}}, "needs a lognormal"),
        ({"correlations": {"r": {"shape": 0.5}}, "curve": "fox"}, "needs a lognormal"),
        ({"correlations": {"r": {"K": 0.9, "shape": 0.9}}}, "cannot all hold at once"),
        ({"correlations": {"r": 0.5}}, "correlations.r"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        model_with(**options)


def test_only_production_models_take_a_signed_prior(dogfish):
    with pytest.raises(lamna.LamnaError, match="allows negative values"):
        dogfish.replace(priors={"process_sd": lamna.TanhNormal(mean=0, sd=1)})
