"""Series of effort, mortality or status beside the indices."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SERIAL,
    assert_quantile,
    assert_same_distribution,
    slow_after,
    small_auxiliary,
    small_fishery,
    small_model,
)
from references import CASES

import lamna
from lamna._run.toml_file import read_plan

CATCH, INDICES = small_fishery()
EFFORT = small_auxiliary("effort", 40, years=range(2000, 2014), lag=2)


@pytest.fixture(scope="module")
def with_effort():
    return small_model(auxiliary=EFFORT).fit(compute=SERIAL)


def test_effort_is_the_catch_over_an_index(small_fit):
    rows = INDICES.query("index == 'I2'").merge(CATCH)
    table = rows.assign(effort=rows["catch"] / rows["value"])[["year", "effort", "se"]]
    fit = small_model(use_indices=["I1"], auxiliary=lamna.Auxiliary(table, "effort")).fit()
    assert fit.converged
    for name in ("K", "r", "final_d_over_dmsy"):
        draws = (each.draws()[name].to_numpy().reshape(4, -1) for each in (fit, small_fit))
        assert_same_distribution(*draws)
    q = fit.tree["posterior"]["auxiliary_q"][..., 0], small_fit.tree["posterior"]["q"][..., 1]
    assert_same_distribution(q[0].to_numpy(), 1 / q[1].to_numpy())


@pytest.mark.parametrize("kind", slow_after(1, ["z", "f", "bbmsy", "bk"]))
def test_each_type_has_jabbas_posterior(kind):
    folder = CASES / "auxiliary"
    expected = pd.read_csv(folder / "expected.csv").query("type == @kind")
    table = lamna.Auxiliary(folder / "auxiliary.csv", kind, lag=expected["lag"].iloc[0].item())
    tables = folder / "catch.csv", folder / "cpue.csv"
    fit = lamna.ProductionModel(*tables, auxiliary=table, preset="jabba").fit(compute=SERIAL)
    assert fit.converged
    for quantity, level, value, error in expected.iloc[:, 2:].to_numpy():
        assert_quantile(fit.draws()[quantity].to_numpy().reshape(4, -1), level, value, error)


def test_fitted_values_are_means_of_earlier_years(with_effort):
    rate = pd.DataFrame(with_effort.posterior.by_year("exploitation_rate").T)
    seen = rate.rolling(2).mean().shift().fillna(rate.iloc[0]).to_numpy()
    expected = np.median(seen * with_effort.tree["posterior"]["auxiliary_q"].values.ravel(), axis=1)
    predicted = with_effort.predictions().query("series == 'A'")["predicted"]
    np.testing.assert_allclose(predicted, expected, rtol=1e-5)
    drawn = with_effort.index_series().query("group == 'A'")["estimate"]
    np.testing.assert_allclose(drawn, expected, rtol=1e-3)


def test_they_are_checked_peeled_and_stored_like_an_index(with_effort, tmp_path):
    peeled = lamna.retrospective(with_effort, 1, compute=SERIAL)
    assert with_effort.model.peel(2012).auxiliary == with_effort.model.auxiliary
    assert "A" in set(peeled.mase().dropna()["series"]) & set(
        lamna.residuals(with_effort)["series"]
    )
    assert np.isfinite(with_effort.prior_replicates(50, seed=1)).all()
    assert np.isfinite(with_effort.log_likelihood()[1]).all()
    lamna.save(lamna.Result(fit=with_effort), tmp_path / "results.nc")
    assert lamna.load(tmp_path / "results.nc").fit.model == with_effort.model


@pytest.mark.slow
def test_a_peel_is_blind_to_their_later_years():
    doubled = EFFORT.data.replace(value=[*EFFORT.data.value[:-1], 500.0])
    fits = [
        small_model(auxiliary=each).peel(2012).fit(compute=SERIAL)
        for each in (EFFORT, EFFORT.replace(data=doubled))
    ]
    np.testing.assert_array_equal(*(fit.draws()["K"] for fit in fits))


def test_they_need_no_index():
    model = lamna.ProductionModel(CATCH[["year", "catch"]], auxiliary=small_auxiliary("bk", 0.6))
    assert model.indices is None
    assert "auxiliary_q[A] ~ LogNormal" in str(model)


def test_a_name_that_an_index_has_takes_the_type():
    model = small_model(auxiliary=small_auxiliary("effort", 9, "I1"))
    assert model.peel(2010).auxiliary[0].data.names == ["I1 (effort)"]


def test_variants_may_add_or_drop_them():
    base = small_model(auxiliary=EFFORT, priors={"auxiliary_sd": lamna.Fixed(value=0)})
    variants = {
        "none": lamna.Variant(auxiliary=[]),
        "F": lamna.Variant(auxiliary=small_auxiliary("f", 0.2)),
    }
    models = lamna.Ensemble(base, {"series": variants}).members()
    assert [[table.type for table in model.auxiliary] for model in models.values()] == [[], ["f"]]


def test_jabbas_defaults_hold_under_its_preset_alone():
    values = pd.DataFrame({"year": [2003, 2004], "Z": [0.3, 0.4], "se": [0.2, None]})
    table = lamna.Auxiliary(values, "z")
    model = small_model(auxiliary=table, preset="jabba")
    assert "type=z, lag=1, floor=0.001" in str(model)
    assert any("2004, and takes JABBA's 0.09" in note for note in model.notes)
    assert "lag=0, floor=0.05" in str(small_model(auxiliary=small_auxiliary("f", 0.2)))
    with pytest.raises(lamna.LamnaError, match="'Z' has no SE for 2004"):
        small_model(auxiliary=table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"auxiliary": "effort.csv"}, "needs its type"),
        ({"auxiliary": {"data": CATCH}}, "the key 'type' is required"),
        ({"auxiliary": {"data": CATCH, "type": "effort", "lag": -1}}, "lag"),
        ({"auxiliary": {"data": CATCH, "type": "effort", "natural_mortality": 1}}, "only for"),
        ({"auxiliary": small_auxiliary("z", 0.4)}, "needs a natural_mortality"),
        ({"auxiliary": small_auxiliary("f", 0.2, years=[2013, 2014])}, "auxiliary:year=2014"),
        ({"auxiliary": [EFFORT] * 3}, "two auxiliary series are named"),
        ({"auxiliary": EFFORT.replace(sd_groups={"all": ["B"]})}, "no member"),
        (
            {
                "auxiliary": EFFORT.replace(floor=0),
                "priors": {"auxiliary_sd": lamna.Fixed(value=0)},
            },
            "'A' has no error",
        ),
        (
            {
                "auxiliary": EFFORT,
                "catch": CATCH.assign(catch=CATCH["catch"] * (CATCH["year"] > 2000)),
            },
            "'A' shows fishing in 2000",
        ),
        ({"priors": {"auxiliary_sd": lamna.Fixed(value=0)}}, "no parameter 'auxiliary_sd'"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        small_model(**options)


def test_the_command_and_a_file_give_the_same_model(command, tmp_path, monkeypatch):
    models = []
    monkeypatch.setattr(
        "lamna._cli.commands._execute_one", lambda plan, *_: not models.append(plan.model)
    )
    CATCH[["year", "catch", "effort"]].to_csv("catch.csv", index=False)
    INDICES.to_csv("cpue.csv", index=False)
    start = ["production", "catch.csv", "cpue.csv", "--auxiliary", "catch.csv"]
    assert "needs an --auxiliary-type" in command(*start)[2]
    assert "need their table" in command(*start[:3], "--auxiliary-lag", 1)[2]
    assert not command(*start, "--auxiliary-type", "effort", "--auxiliary-lag", 2)[0]
    (tmp_path / "stock.toml").write_text(
        '[production]\ncatch = "catch.csv"\nindices = "cpue.csv"\n'
        'auxiliary = { file = "catch.csv", type = "effort", lag = 2 }'
    )
    assert models == [read_plan("stock.toml", {}).model]
    np.testing.assert_allclose(models[0].auxiliary[0].data.value, CATCH["effort"])
