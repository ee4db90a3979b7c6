"""The continuous-time model as users meet it."""

import json

import numpy as np
import pandas as pd
import pytest
from continuous_stock import TRUTH, simulated, small_continuous
from helpers import SERIAL, SIGMAS, assert_same_distribution, long
from scipy import stats

import lamna
from lamna import Fixed, LogNormal
from lamna._families.continuous import acceptance

CATCH, INDEX, EFFORT, _ = simulated(np.random.default_rng(0), 20)
INP = {
    "obsC": CATCH["catch"].tolist(),
    "timeC": CATCH["year"].tolist(),
    "obsI": INDEX["survey"].tolist(),
    "timeI": INDEX["year"].tolist(),
}


@pytest.fixture(scope="module")
def likeliest():
    return small_continuous().fit(method="mle")


@pytest.fixture(scope="module")
def sampled():
    return small_continuous(12).fit(engine="embedded")


def estimates(fit):
    return fit.summary().set_index("quantity")


def test_results_do_not_depend_on_units(likeliest):
    tables = {
        "catch": CATCH.assign(catch=1e4 * CATCH["catch"]),
        "indices": INDEX.assign(survey=INDEX["survey"] / 777),
    }
    fit = likeliest.model.replace(**tables).fit(method="mle")
    factors = dict.fromkeys(["K", "msy", "b_msy", "m"], 1e4) | {"q[survey]": 1e-4 / 777}
    ratios = estimates(fit) / estimates(likeliest)
    np.testing.assert_allclose(
        ratios.T / [factors.get(name, 1) for name in ratios.index], 1, rtol=2e-3
    )
    advice = [lamna.catch_advice(each)["catch"] for each in (fit, likeliest)]
    np.testing.assert_allclose(advice[0], 1e4 * advice[1], rtol=1e-3)


@pytest.mark.slow
def test_nor_does_the_posterior(sampled):
    catch = sampled.model.inputs()["Catch"]
    scaled = pd.DataFrame({"year": catch["time"], "catch": 1e4 * catch["value"]})
    fits = sampled.model.replace(catch=scaled).fit(seed=2), sampled
    for name, factor in (("msy", 1e4), ("final_b_over_bmsy", 1)):
        one, other = (fit.draws()[name].to_numpy().reshape(4, -1) for fit in fits)
        assert_same_distribution(one, factor * other)


def test_engines_agree(sampled, cmdstan):
    other = sampled.model.fit(engine="cmdstan")
    assert other.converged
    for name in ("K", "r", "sdb", "final_b_over_bmsy", "final_f_over_fmsy"):
        assert_same_distribution(
            *(f.draws()[name].to_numpy().reshape(4, -1) for f in (sampled, other))
        )


def test_an_empty_cell_is_an_unknown_catch():
    catch = CATCH.assign(catch=CATCH["catch"].mask(CATCH.index == 9))
    model = small_continuous(catch=catch)
    assert any("no catch from 2009 to 2010" in note for note in model.notes)
    vague = small_continuous(catch=CATCH.assign(stdevfac=np.where(CATCH.index == 9, 1e4, 1)))
    # That catch's density, all but flat, still has a factor of 1 / sdc.
    fixed = {"priors": {"sdc": Fixed(value=0.08)}}
    one, other = (estimates(each.replace(**fixed).fit(method="mle")) for each in (model, vague))
    np.testing.assert_allclose(one, other, rtol=2e-3)


ICES = lamna.Scenario(trigger=0.5, cut=0.3, catch_percentile=0.35)


def test_advice_for_a_known_stock_below_its_trigger():
    years = np.arange(2000, 2012)
    known = {"K": 1000, "m": 100, "shape": 2, "sdb": 1e-3, "sdf": 1e-3, "sdc": 1e-3, "sdi": 1e-3}
    model = lamna.ContinuousModel(
        pd.DataFrame({"year": years, "catch": 64.0}),
        pd.DataFrame({"year": years, "cpue": 2.0}),
        priors={name: Fixed(value=v) for name, v in known.items()}
        | {"initial_depletion": LogNormal(median=0.2, log_sd=0.01)},
        start={"q": 0.01, "initial_depletion": 0.2},
    )
    fit = model.fit(method="mle")
    assert estimates(fit)["estimate"]["final_b_over_bmsy"] == pytest.approx(0.4, rel=2e-3)
    advice = lamna.catch_advice(fit).set_index("scenario")
    assert list(advice["f_over_fmsy"]) == pytest.approx([0.8, 1, 1.6, 0], rel=5e-3)
    # Under a constant F, biomass is logistic, with a rate of r - F.
    rate = 0.4 - 0.2
    catch = 0.2 * 1000 / 0.4 * np.log1p(0.4 * 0.2 / rate * np.expm1(rate))
    assert list(advice["catch"][["fmsy", "current_f"]]) == pytest.approx([catch, 64], rel=5e-3)


@pytest.mark.slow
def test_a_posterior_gives_the_risk_of_each_catch(sampled):
    assert sampled.converged
    assert "p_green" in estimates(sampled).index
    advice = lamna.catch_advice(sampled).set_index("scenario").sort_values("catch")
    assert advice["p_below_blim"].is_monotonic_increasing
    assert advice["b_over_bmsy"].is_monotonic_decreasing
    outlook, future = sampled.outlook, sampled.outlook.future
    taken = future.catch(future.taking(50, 2012, 2013), 2012, 2013)
    assert np.quantile(taken, [0.02, 1]) == pytest.approx([50, 50], rel=1e-4)
    catches = outlook.catches(outlook.factor(ICES, False))
    assert np.mean(catches < advice["catch"]["ices"]) == pytest.approx(0.35, abs=1e-3)
    steps = np.diff(future.log_f[[0, -1]], axis=0)[0] / sampled.draws()["sdf"]
    assert steps.std() == pytest.approx(1, abs=SIGMAS / (2 * len(steps)) ** 0.5)


@pytest.mark.slow
def test_a_posterior_takes_an_intermediate_catch(sampled):
    model = sampled.model.replace(management={"start": 2013, "intermediate_catch": 40})
    future = model.fit(sampler=lamna.Sampler(draws=50, retries=0)).outlook.future
    assert np.median(future.catch(future.log_f, 2012, 2013)) == pytest.approx(40, rel=1e-4)


def test_residual_tests_are_the_usual_ones():
    values = np.sin(np.arange(30)) + 0.3
    row = acceptance.residual_checks(pd.DataFrame({"series": "a", "residual": values})).iloc[0]
    rho = np.correlate(values - values.mean(), values - values.mean(), "full")[29:]
    box = 30 * 32 * sum((rho[k] / rho[0]) ** 2 / (30 - k) for k in range(1, 5))
    assert row["autocorrelation_p"] == pytest.approx(stats.chi2.sf(box, 3))
    assert row["bias_p"] == pytest.approx(2 * stats.t.sf(values.mean() / stats.sem(values), 29))


def test_a_second_optimum_is_reported():
    """A steady index and catch fit a stock on either side of the peak of production."""
    years, noise = np.arange(2000, 2020), np.exp(0.05 * np.sin(np.arange(20) ** 2))
    known = {"K": 1000, "m": 100, "shape": 2, "sdb": 0.01, "sdf": 0.05, "sdc": 0.05, "sdi": 0.05}
    model = lamna.ContinuousModel(
        pd.DataFrame({"year": years, "catch": 84 * noise}),
        pd.DataFrame({"year": years, "cpue": noise[::-1]}),
        step=0.25,
        priors={name: Fixed(value=value) for name, value in known.items()},
    )
    statuses = set()
    for size in (300, 700):
        fit = model.replace(start={"q": 1 / size, "initial_depletion": size / 1000}).fit(
            method="mle"
        )
        found = lamna.checklist(fit).set_index("check").loc["Same optimum from other starts"]
        assert "to another optimum" in found["detail"]
        statuses.add(found["status"])
    assert statuses == {"warn", "fail"}


def test_an_ensemble_pools_its_advice(likeliest):
    axis = {
        "low": lamna.Variant(),
        "high": lamna.Variant(catch=CATCH.assign(catch=100 * CATCH["catch"]), weight=0.25),
    }
    fit = lamna.Ensemble(likeliest.model, {"catch": axis}).fit(method="mle", compute=SERIAL)
    own = likeliest.outlook.catches(likeliest.outlook.factor(ICES, False))
    assert lamna.catch_advice(fit)["catch"][0] == pytest.approx(
        np.quantile(own, 0.35 / 0.8), rel=1e-3
    )


@pytest.mark.parametrize("method", ["mle", *long(["nuts"])])
def test_from_spicts_list_to_a_report_and_back(command, tmp_path, method):
    inp = INP | {"dteuler": 0.25, "phases": {"logn": -1}, "priors": {"logr": [-0.9, 0.4]}}
    (tmp_path / "inp.json").write_text(json.dumps(inp))
    status, out, error = command(
        "continuous", "inp.json", "--method", method, "--peels", 1, "--jobs", 1
    )
    assert (status, "The ICES rule advises" in out) == (0, True), error
    written = pd.read_csv("lamna-results/catch_advice.csv")
    assert list(written["scenario"]) == ["ices", "fmsy", "current_f", "no_fishing"]
    result = lamna.load("lamna-results")
    assert result.fit.model == lamna.ContinuousModel(inp)
    pd.testing.assert_frame_equal(result.tables()["catch_advice"], written, rtol=1e-6)
    assert {"ICES's test of the peels", "One-step-ahead residuals"} < set(
        result.checklist()["check"]
    )


def test_quarters_however_they_are_written():
    rows = pd.DataFrame({"year": CATCH["year"].repeat(4), "quarter": [1, 2, 3, 4] * 20}).assign(
        catch=np.arange(80) % 7 + 1.5
    )
    plain = pd.DataFrame({"time": rows["year"] + (rows["quarter"] - 1) / 4, "catch": rows["catch"]})
    named = pd.DataFrame(
        {
            "year": rows["year"].astype(str) + "Q" + rows["quarter"].astype(str),
            "catch": rows["catch"],
        }
    )
    fleets = plain.assign(trawl=plain["catch"] - 1, longline=1.0).drop(columns="catch")
    by_numpy = plain.assign(time=plain["time"].map("{:.18e}".format))
    for table in (plain, rows, named, fleets, by_numpy, plain[::-1]):
        found = small_continuous(catch=table).catch
        assert (found.time, found.value) == (tuple(plain["time"]), tuple(plain["catch"]))
        assert set(found.duration) == {0.25}


def test_ses_become_factors():
    model = small_continuous(indices=INDEX.assign(se=[0.1, 0.3] * 10))
    assert model.indices.factor == pytest.approx([0.5, 1.5] * 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timevaryinggrowth": True}, "does not support timevaryinggrowth"),
        ({"phases": {"logalpha": -1}}, "does not support a fixed logalpha"),
        ({"timeI": [2000]}, "timeI must give a time for each"),
        ({"obsC": ["a"] * 20}, "obsC must hold finite numbers"),
        ({"stdevfacC": [1, 2]}, "stdevfacC has 2 values"),
        ({"stdevfacC": 0}, "sd factor above zero"),
        ({"dtc": 2}, "overlaps the next"),
        ({"dteuler": 0.3}, "must divide a year"),
        ({"msytype": "x"}, "msytype"),
        ({"maninterval": [2015, 2016]}, "before the data end"),
        ({"priors": {"logK": [5, 0]}}, "logK"),
        ({"obsI": None, "timeI": None}, "give an index or effort"),
        ({"timeC": list(range(1, 21))}, "times are years"),
    ],
)
def test_faults_in_spicts_list(changes, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.ContinuousModel(INP | changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"sdb": lamna.HalfNormal(scale=1)}}, "lognormal, a range or fixed"),
        ({"priors": {"r": Fixed(value=1)}}, "cannot be fixed"),
        ({"priors": {"sdb": Fixed(value=0)}}, "none can be fixed at zero"),
        ({"priors": {"process_sd": Fixed(value=1)}}, "no parameter 'process_sd'"),
        ({"start": {"k": 1}}, "no parameter 'k'"),
        ({"robust": ["effort"]}, "no series 'effort'"),
        ({"use_indices": []}, "give an index or effort"),
        ({"management": {"intermediate_catch": 5}}, "needs a gap"),
        ({"management": {"end": 2019}}, "after it starts"),
        ({"catch": CATCH[:4]}, "at least five catches"),
        ({"effort": EFFORT.assign(effort_b=1 + EFFORT["effort"] ** 2)}, "'effort_b'"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        small_continuous(**options)


def test_an_sd_that_runs_to_zero_fails_the_fit():
    catch, index, *_ = simulated(np.random.default_rng(0), 20, truth=TRUTH | {"sdb": 0, "sdi": 0})
    fit = small_continuous(catch=catch, indices=index).fit(method="mle")
    assert "sdb, sdi[survey] runs to zero" in fit.problems[0]
    assert "NOT CONVERGED" in lamna.catch_advice(fit)["warning"][0]


def test_a_list_with_two_elements_of_one_name_is_refused(tmp_path):
    (tmp_path / "inp.json").write_text(json.dumps(INP)[:-1] + ', "obsI": [1, 2, 3]}')
    with pytest.raises(lamna.LamnaError, match="two columns or elements named 'obsI'"):
        lamna.ContinuousModel(tmp_path / "inp.json")
