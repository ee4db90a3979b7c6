"""Breaks and creep in an index's catchability, and weights on indices."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, assert_same_distribution, small_fishery, small_model

import lamna

INDICES = small_fishery()[1]
IS_FIRST = INDICES["index"] == "I1"


def assert_same_stock(one, other):
    for name in ("K", "final_d_over_dmsy"):
        assert_same_distribution(*(f.draws()[name].to_numpy().reshape(4, -1) for f in (one, other)))


@pytest.mark.slow
def test_a_break_is_two_indices_that_share_an_error():
    is_late = IS_FIRST & (INDICES["year"] >= 2008)
    tripled = INDICES.assign(value=INDICES["value"] * np.where(is_late, 3, 1))
    broken = small_model(indices=tripled, observation={"q_breaks": {"i1": [2008]}}).fit()
    split = small_model(
        indices=INDICES.assign(index=INDICES["index"].mask(is_late, "I3")),
        observation={"extra_sd_groups": {"first": ["I1", "I3"], "second": ["I2"]}},
    ).fit()
    assert_same_stock(broken, split)
    q = [fit.tree["posterior"]["q"] for fit in (broken, split)]
    late = q[0].sel(q_group="q[I1 from 2008]"), 3 * q[1].sel(q_group="q[I3]")
    assert_same_distribution(*(each.to_numpy() for each in late))
    drawn = broken.index_series().rename(columns={"group": "series"}).merge(broken.predictions())
    assert len(drawn) == len(INDICES)
    np.testing.assert_allclose(drawn["estimate"], drawn["predicted"], rtol=1e-3)


def test_a_peel_does_not_predict_past_a_break():
    fit = small_model(observation={"q_breaks": {"I1": [2012]}}).peel(2011).fit(compute=SERIAL)
    held_out = fit.predictions().query("held_out")
    assert list(held_out["predicted"].isna()) == list(held_out["series"] == "I1")
    assert fit.index_series()["estimate"].notna().all()


@pytest.mark.parametrize(
    "options",
    [
        {"observation": {"creep": {"I1": 0.05}}},
        {
            "observation": {"creep": {"I1": "estimated"}},
            "priors": {"creep": lamna.TanhNormal(mean=0.05, sd=1e-4)},
        },
    ],
)
def test_a_creep_undoes_the_same_creep_in_the_data(small_fit, options):
    crept = np.where(IS_FIRST, 1.05 ** (INDICES["year"] - 2002), 1)
    fit = small_model(indices=INDICES.assign(value=INDICES["value"] * crept), **options).fit()
    assert_same_stock(fit, small_fit)
    assert_same_distribution(*(f.tree["posterior"]["q"][..., 0].values for f in (fit, small_fit)))
    one, other = (f.fitted_draws()[:, IS_FIRST.sum() - 1].reshape(4, -1) for f in (fit, small_fit))
    assert_same_distribution(one, other * crept.max())


def test_a_weight_of_two_is_the_index_given_twice():
    weighted = small_model(observation={"weights": {"I1": 2}}).fit()
    groups = {"first": ["I1", "I3"], "second": ["I2"]}
    copy = INDICES[IS_FIRST].assign(index="I3")
    twice = small_model(
        indices=pd.concat([INDICES, copy]),
        observation={"q_groups": groups, "extra_sd_groups": groups},
    ).fit()
    assert_same_stock(weighted, twice)
    assert_same_distribution(
        *(fit.tree["posterior"]["extra_sd"][..., 0].to_numpy() for fit in (weighted, twice))
    )


def test_fits_with_different_weights_are_not_compared(small_fit):
    model = small_fit.model.replace(observation={"weights": {"I1": 2}})
    other = lamna.ProductionFit(small_fit.tree, small_fit.settings, model)
    with pytest.raises(lamna.LamnaError, match="or weight them"):
        lamna.compare({"plain": small_fit, "weighted": other})


def test_a_variant_may_turn_off_a_creep_that_has_a_prior():
    priors = {"creep[I1]": lamna.HalfNormal(scale=0.02)}
    model = small_model(observation={"creep": "estimated"}, priors=priors)
    assert "creep[I1] ~ HalfNormal" in str(model)
    assert "creep[" not in str(model.replace(observation={"creep": 0}))
    assert "creep[I1]" not in str(model.replace(use_indices=["I2"]))


@pytest.mark.parametrize(
    ("observation", "priors", "message"),
    [
        ({"q_breaks": {"I9": [2005]}}, {}, "q_breaks: there is no index 'I9'"),
        ({"q_breaks": {"I1": [2002]}}, {}, "'I1' has no observation before 2002"),
        ({"q_breaks": {"I1": [2014]}}, {}, "no observation from 2014"),
        ({"q_breaks": {"I1": [2006, 2006]}}, {}, "no observation from 2006"),
        ({"q_breaks": [2005]}, {}, "q_breaks"),
        ({"creep": 2}, {}, "write 0.02 for 2%"),
        ({"creep": {"I1": 1.02}}, {}, "write 0.02 for 2%"),
        ({"creep": True}, {}, "creep"),
        ({"creep": "yes"}, {}, "creep"),
        ({"creep": {"I9": 0.02}}, {}, "creep: there is no index 'I9'"),
        ({"creep": "estimated"}, {"creep": lamna.Fixed(value=2)}, "2% a year is 0.02"),
        ({}, {"creep": lamna.Fixed(value=0.02)}, "no parameter 'creep'"),
        ({"weights": {"I1": 0}}, {}, "weights.I1"),
        ({"weights": {"I9": 1}}, {}, "weights: there is no index 'I9'"),
    ],
)
def test_misuse(observation, priors, message):
    with pytest.raises(lamna.LamnaError, match=message):
        small_model(observation=observation, priors=priors)
