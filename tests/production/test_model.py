import copy

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SERIAL,
    SIGMAS,
    assert_same_distribution,
    small_fishery,
    small_model,
)

import lamna
from lamna import Fixed, LogNormal, Variant
from lamna._validation.predictive import contraction

CATCH, INDICES = small_fishery()


def with_value(table, column, value, row=3):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


def test_printing_shows_every_prior_with_its_origin():
    text = str(small_model())
    assert "r ~ LogNormal(median=0.3, log_sd=0.2)  (stated)" in text
    assert "extra_sd[I2] ~ HalfNormal(scale=0.2)  (plain)" in text
    assert "catchability=flat-log" in text


def test_tables_are_joined_on_year_in_any_order():
    wide = INDICES.pivot(index="year", columns="index")
    shuffled = lamna.ProductionModel(
        CATCH[::-1], wide["value"][::-1], se=wide["se"][["I2", "I1"]].reindex(range(1990, 2020))
    )
    assert shuffled == lamna.ProductionModel(CATCH, INDICES)


def test_a_year_of_zero_catch_is_a_catch():
    assert lamna.ProductionModel(with_value(CATCH, "catch", 0), INDICES).catch.catch[3] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"indices": INDICES.assign(year=INDICES["year"] - 5)},
            "year 1997, outside the catch years 2000-2013",
        ),
        ({"indices": INDICES.assign(year=INDICES["year"] + 5)}, "outside the catch years"),
        ({"indices": INDICES.assign(year=INDICES["year"] + 50)}, "outside the catch years"),
        ({"catch": CATCH.drop(4)}, "no row for 2004"),
        ({"catch": with_value(CATCH, "catch", -3)}, "row 5, column 'catch': -3 is negative"),
        ({"catch": with_value(CATCH, "catch", None)}, "the catch of 2003 is missing"),
        ({"catch": with_value(CATCH, "catch", -999)}, "2003 is missing"),
        ({"catch": CATCH.assign(catch=0)}, "every catch is zero"),
        (
            {"catch": with_value(CATCH, "catch", 0), "removals": {"form": "estimated"}},
            "catch of 2003 is zero",
        ),
        ({"catch": pd.concat([CATCH, CATCH[2:3]])}, "2002 is a duplicate of row 4"),
        ({"catch": with_value(CATCH, "year", 20221)}, "20221 is not a year"),
        (
            {"catch": CATCH[["year", "catch"]], "removals": {"form": "effort"}},
            "no column of 'effort'",
        ),
        ({"indices": with_value(INDICES, "value", 0)}, "row 5, column 'value': an index of zero"),
        ({"indices": with_value(INDICES, "se", None)}, "row 5, column 'se': 'I1' has no SE"),
        ({"indices": pd.concat([INDICES, INDICES[:1]])}, "duplicate"),
        ({"indices": INDICES.assign(se=100 * INDICES["se"])}, "looks like a percentage"),
        (
            {"indices": INDICES.assign(value=INDICES["value"] / 100, se=INDICES["value"] / 700)},
            "absolute SEs",
        ),
        (
            {"priors": {"K": LogNormal(median=10, log_sd=0.5)}, "learned": False},
            "cannot support the catch",
        ),
        ({"priors": {"k": Fixed(value=900)}}, "Did you mean 'K'"),
        ({"priors": {"q": lamna.HalfNormal(scale=1)}}, "lognormal or fixed"),
        ({"priors": {"r": Fixed(value=0)}}, "cannot be fixed at zero"),
        ({"curve": "fox", "priors": {"shape": Fixed(value=2)}}, "fixes the shape"),
        ({"use_indices": ["I3"]}, "no index 'I3'"),
        ({"indices": None}, "add a prior on it"),
        ({"process": {"bias_corection": True}}, "Did you mean 'bias_correction'"),
        ({"recent": {"depletion": [2012, 2020]}}, "outside the catch years"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.ProductionModel(**{"catch": CATCH, "indices": INDICES, **options})


@pytest.mark.slow
def test_results_do_not_depend_on_units():
    rescaled = (
        CATCH.assign(catch=1000 * CATCH["catch"]),
        INDICES.assign(value=INDICES["value"] * 1e-4),
    )
    one, other = (
        lamna.ProductionModel(*tables, preset="jabba").fit().draws()
        for tables in ((CATCH, INDICES), rescaled)
    )
    for name, factor in (("K", 1000), ("final_d_over_dmsy", 1)):
        assert_same_distribution(
            factor * one[name].to_numpy().reshape(4, -1), other[name].to_numpy().reshape(4, -1)
        )


def test_status_follows_from_the_draws(mako_fit):
    posterior, draws = mako_fit.tree["posterior"], mako_fit.draws()
    k, r, n = (posterior[name].to_numpy().ravel() for name in ("K", "r", "shape"))
    rate = posterior["removals"] / posterior["K"] / posterior["depletion"]
    np.testing.assert_allclose(draws["msy"], k * r * n ** (-1 / (n - 1)) / 2)
    np.testing.assert_allclose(
        draws["recent_u"],
        rate.sel(year=slice(2018, 2021)).mean("year").to_numpy().ravel(),
        rtol=1e-5,
    )
    kobe = mako_fit.kobe().set_index("quadrant")["probability"]
    assert kobe.sum() == pytest.approx(1)
    assert kobe["yellow"] == pytest.approx(
        np.mean((draws["recent_d_over_dmsy"] < 1) & (draws["recent_u_over_umsy"] <= 1))
    )


def test_contraction_is_nil_for_a_parameter_that_the_data_cannot_see():
    # With almost no production, the shape has no effect.
    fit = small_model(
        curve="pella-tomlinson",
        priors={"r": Fixed(value=1e-6), "K": LogNormal(median=4000, log_sd=1)},
    ).fit()
    table = contraction(fit).set_index("quantity")
    assert (
        abs(table.loc["shape", "contraction"])
        < SIGMAS * 2 / fit.attempts()["min_ess_tail"].iloc[-1] ** 0.5
    )
    assert table.loc["K", "contraction"] > 0.5


@pytest.fixture(scope="module")
def pair():
    variants = {
        "small": Variant(weight=3, priors={"K": Fixed(value=1000)}),
        "large": Variant(priors={"K": Fixed(value=1100)}),
    }
    return lamna.Ensemble(small_model(), {"K": variants}).fit(compute=SERIAL)


def test_ensemble_pools_by_weight(pair):
    assert pair.weights == {1: 0.75, 2: 0.25}
    assert pair.draws().groupby("K")["weight"].sum().to_dict() == pytest.approx(
        {1000: 0.75, 1100: 0.25}
    )
    green = [fit.kobe()["probability"][0] for fit in pair.fits.values()]
    assert pair.kobe()["probability"][0] == pytest.approx(0.75 * green[0] + 0.25 * green[1])
    assert list(pair.models()["K_axis"]) == ["small", "large"]
    assert list(pair.by_axis().query("quantity == 'K'")["estimate"]) == [1000, 1100]


def test_a_model_that_failed_is_left_out_and_flagged(pair):
    failed = pair.fits[1].model.fit(sampler=lamna.Sampler(draws=20, retries=0))
    partial = lamna.EnsembleFit(pair.model, pair.settings, {1: failed, 2: pair.fits[2]}, {})
    assert partial.weights == {2: 1}
    assert partial.summary()["estimate"][0] == 1100
    assert list(partial.models()["converged"]) == [False, True]
    assert lamna.checklist(partial)["status"][0] == "fail"
    assert "75% of the weight" in lamna.plots.kobe(partial).get_suptitle()


def test_an_ensemble_beyond_the_limit_is_refused_at_once():
    with pytest.raises(lamna.LamnaError, match="limit of 2,000"):
        lamna.Ensemble(
            small_model(), {name: {str(i): Variant() for i in range(50)} for name in "abcd"}
        )


@pytest.mark.parametrize("shape", [5, 8, 12])
def test_a_steep_curve_is_not_refused_for_overshooting_at_the_top_of_rs_prior(shape):
    priors = {"shape": Fixed(value=shape), "K": lamna.Uniform(lower=100, upper=1500)}
    model = lamna.ProductionModel(
        CATCH, INDICES, curve="fletcher-schaefer", priors=priors, learned=False
    )
    assert model.priors["shape"].value == shape


def test_copy_replace_validates_and_resolves_the_options():
    model = small_model()
    assert copy.replace(model, curve="fox") == model.replace(curve="fox")
    with pytest.raises(lamna.LamnaError, match="draws"):
        copy.replace(lamna.Sampler(), draws=-1)
