"""The default production model has possible draws, no cliffs, and intervals that data narrow."""

import functools

import numpy as np
import pandas as pd
import pytest
from default_model import simulated_stock
from helpers import SERIAL, long, slow_after
from references import CASES

import lamna
from lamna import LogNormal, ProductionModel

DIRECTORY = CASES / "defaults"
# The Monte Carlo error of a difference between two probabilities is then about 0.008.
SAMPLER = lamna.Sampler(draws=2500)
MAX_SHIFT = 0.05
VAGUE = LogNormal(median=1, log_sd=3)


def load_model(case, kind=ProductionModel, catch="catch.csv", index="index.csv", **options):
    return kind(DIRECTORY / case / catch, DIRECTORY / case / index, **options)


def fit_summary(model):
    fit = model.fit(engine="embedded")
    assert fit.converged
    return fit.summary().set_index("quantity")


def compute_probabilities(model):
    fit = model.fit(engine="embedded", sampler=SAMPLER)
    assert fit.converged
    return np.array(list(fit.status().probabilities().values()))


def test_a_projection_continues_the_fitted_dynamics():
    model = load_model(
        "reference-error-projection", index="cpue.csv", species_group="tuna-and-billfish"
    )
    fit = model.fit(engine="embedded")
    draws = fit.draws()
    assert draws["d_msy"].max() < 1
    assert draws["u_msy"].max() <= 1
    projection = lamna.project(fit, {"closed": lamna.ConstantCatch(catch=0)}, years=10)
    depletion = projection.series.query("quantity == 'depletion'")
    assert depletion["lower"].iloc[0] > 0.8 * draws["recent_d"].quantile(0.025)
    assert 0.55 < depletion["lower"].iloc[-1] < depletion["upper"].iloc[-1] < 1.45


def test_informative_data_give_a_narrow_interval():
    model = load_model("clean-contrast")
    msy = fit_summary(model).loc["msy"]
    assert 750 < msy["lower"] < 1000 < msy["upper"] < 1300


@pytest.mark.slow
def test_intervals_narrow_as_the_data_grow():
    model = load_model("clean-contrast")
    first_year = model.indices.year[0]
    summaries = [fit_summary(model.peel(first_year + count)) for count in (8, 25, 50)]
    widths = [summary.loc["msy", "upper"] / summary.loc["msy", "lower"] for summary in summaries]
    assert widths == sorted(widths, reverse=True)


@pytest.mark.slow
def test_a_spict_list_is_its_authors_model():
    model = lamna.ContinuousModel(DIRECTORY / "spict-list-learned-priors/inp.json")
    assert "learned" not in str(model)
    fit = model.fit(engine="embedded")
    status = fit.summary().set_index("quantity").loc["final_b_over_bmsy"]
    assert list(status[["estimate", "lower", "upper"]]) == pytest.approx(
        [1.56, 1.29, 1.85], abs=0.04
    )
    assert lamna.catch_advice(fit)["catch"].iloc[0] == pytest.approx(3081, rel=0.03)


@pytest.mark.parametrize("name", ["same", "vague"])
def test_a_prior_on_k_alone_is_refused_with_the_two_choices(name, command):
    status, _, error = command("run", DIRECTORY / f"vague-k-cliff/{name}.toml")
    assert status == 2
    assert "learned = true" in error
    assert "learned = false" in error


@pytest.mark.slow
def test_a_vague_prior_on_status_changes_nothing():
    result = lamna.run(DIRECTORY / "vague-k-cliff/status.toml", compute=SERIAL)
    expected = compute_probabilities(load_model("vague-k-cliff"))
    np.testing.assert_allclose(compute_probabilities(result.fit.model), expected, atol=MAX_SHIFT)


def test_known_biomass_overrules_the_prior_on_fishing():
    result = lamna.run(DIRECTORY / "light-absolute/absolute.toml", compute=SERIAL)
    assert result.summary().set_index("quantity").loc["final_u_over_umsy", "estimate"] < 0.25


def test_leading_zeros_give_the_unpadded_model():
    padded, unpadded = (
        load_model("leading-zeros", catch=n) for n in ("catch_padded.csv", "catch.csv")
    )
    assert str(padded) == str(unpadded)
    pd.testing.assert_frame_equal(padded.catch.frame(), unpadded.catch.frame())
    assert "1982-1984 are left out" in padded.notes[0]
    padded, unpadded = (
        load_model("leading-zeros", lamna.ContinuousModel, name).under("nuts")
        for name in ("catch_padded.csv", "catch.csv")
    )
    assert str(padded) == str(unpadded)
    pd.testing.assert_frame_equal(padded.catch.frame(), unpadded.catch.frame())


def test_zeros_that_cannot_be_dropped_are_refused():
    catch, index, _ = simulated_stock("steady", 1.0, seed=1)
    padded = catch.assign(catch=catch["catch"].where(catch["year"] >= 1983, 0))
    with pytest.raises(
        lamna.LamnaError, match=r"zero or negligible in 1980-1982.*initial_depletion"
    ):
        ProductionModel(padded, index)
    with pytest.raises(lamna.LamnaError, match="zero or negligible in 1980-1982"):
        lamna.ContinuousModel(padded, index).fit(engine="embedded")
    unfished = {"initial_depletion": LogNormal(median=1, log_sd=0.1)}
    assert ProductionModel(padded, index, priors=unfished).years[0] == 1975


@functools.cache
def draw_stock(seed):
    """Return a simulated stock's tables, and its probabilities at the defaults."""
    rng = np.random.default_rng(seed)
    history = rng.choice(["fished down, then held", "up, down and up", "steady"])
    catch, index, _ = simulated_stock(history, rng.uniform(0.5, 1.5), seed)
    return catch, index, compute_probabilities(ProductionModel(catch, index))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *long([1, 2])])
def test_a_vague_prior_on_any_one_quantity_moves_no_probability(seed):
    catch, index, expected = draw_stock(seed)
    base, rng = ProductionModel(catch, index), np.random.default_rng(seed)
    medians = {name: prior.typical() for name, prior in base.priors.items()} | {"q": 1e-4}
    changes = [
        {"priors": {name: VAGUE.replace(median=median * rng.uniform(0.5, 2))}}
        for name, median in medians.items()
    ]
    changes += [
        {"status_priors": [{"year": int(rng.choice(base.years)), "quantity": name, "prior": VAGUE}]}
        for name in ("depletion", "d_over_dmsy", "u_over_umsy")
    ]
    for change in changes:
        shift = np.abs(compute_probabilities(base.replace(**change)) - expected).max()
        assert shift <= MAX_SHIFT, change


@pytest.mark.parametrize("seed", slow_after(3, range(20)))
def test_padding_gives_the_same_model_or_is_refused(seed):
    rng = np.random.default_rng(seed)
    catch, index, _ = simulated_stock(rng.choice(["up, down and up", "steady"]), 1.0, seed)
    count, filler = rng.integers(1, 30), rng.choice([0, 0.001])
    leading = pd.DataFrame({"year": np.arange(1975 - count, 1975), "catch": filler})
    assert str(ProductionModel(pd.concat([leading, catch]), index)) == str(
        ProductionModel(catch, index)
    )
    trailing = pd.DataFrame({"year": np.arange(2020, 2020 + count), "catch": 0.0})
    with pytest.raises(lamna.LamnaError, match="zero after 2019"):
        ProductionModel(pd.concat([catch, trailing]), index)


@pytest.mark.slow
def test_the_first_sentence_says_when_the_status_is_the_priors():
    catch, index, _ = simulated_stock("up, down and up", 1.6, seed=1)
    uninformative = index.iloc[[10, 11, 12]].assign(se=0.8)
    findings = [
        lamna.Result(fit=ProductionModel(catch, table).fit(engine="embedded")).finding
        for table in (uninformative, index)
    ]
    assert findings[0].startswith("The indices add almost nothing, so this status is the prior's")
    assert findings[1].startswith("Recent biomass")


@pytest.mark.slow
def test_the_simulated_example_passes_ices_test_of_interval_width():
    summary = lamna.run("simulated-stock", compute=SERIAL).summary().set_index("quantity")
    ratios = summary.loc[["final_b_over_bmsy", "final_f_over_fmsy"]]
    assert (ratios["upper"] / ratios["lower"] < 10).all()


def test_a_toml_file_that_turned_the_reference_error_off_still_opens(command, tmp_path):
    tables = {
        name: (DIRECTORY / f"clean-contrast/{name}.csv").as_posix() for name in ("catch", "index")
    }
    text = "[production]\ncatch = '{catch}'\nindices = '{index}'\nreference_error = false\n"
    (tmp_path / "stock.toml").write_text(text.format(**tables), encoding="utf-8")
    assert command("run", "stock.toml", "--dry-run")[0] == 0
