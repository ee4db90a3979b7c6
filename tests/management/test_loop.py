"""The loop's dynamics and data, against closed forms and against `project`."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, SIGMAS, small_fishery, small_model
from scipy import stats

import lamna
from lamna import management as mp
from lamna._run.toml_file import read_plan
from lamna.management._options import LoopPlan
from lamna.management._truths import drawn_truths

K, R = 1000, 0.4


def loop(truth, procedures, **options):
    return mp.closed_loop(truth, procedures, **{"replicates": 2, "compute": SERIAL} | options)


def paths(result, name, procedure=0, truth=0):
    return result.paths[name].to_numpy()[truth, procedure]


def known(**options):
    """A fit whose every draw is the same Schaefer stock, with no process error."""
    values = {"K": K, "r": R, "initial_depletion": 0.9, "process_sd": 0}
    values |= options.pop("fixed", {"extra_sd": 0.2, "q": 0.002})
    model = small_model(priors={n: lamna.Fixed(value=v) for n, v in values.items()}, **options)
    return model.fit(engine="embedded", sampler=lamna.Sampler(draws=30, retries=0))


@pytest.fixture(scope="module")
def exact():
    return known()


@pytest.fixture(scope="module")
def shark():
    plan = read_plan("mako-simulation", {})
    return plan.steps["simulation"].operating_model, plan.model


def watched(truth, catch=50.0, **options):
    """The result of a constant catch, and the data of each decision."""
    seen = []
    result = loop(truth, {"spy": lambda data: seen.append(data) or catch}, **options)
    return result, seen


@pytest.mark.parametrize("every", [1, 3])
def test_perfect_knowledge_settles_at_d_msy_and_yields_msy(exact, every):
    stress = {"slow": mp.Stress(productivity=0.5), "hidden": mp.Stress(unreported=0.25)}
    result = loop(exact, {"msy": mp.Perfect()}, years=200, every=every, stress=stress)
    for truth, (removals, catch) in enumerate([(100, 100), (50, 50), (100, 80)]):
        last = {name: paths(result, name, truth=truth)[:, -1] for name in result.paths}
        np.testing.assert_allclose([last["d_over_dmsy"], last["u_over_umsy"]], 1, rtol=1e-5)
        np.testing.assert_allclose(last["removals"], removals, rtol=1e-5)  # r K / 4
        np.testing.assert_allclose(last["catch"], catch, rtol=1e-5)


def test_each_replicate_of_a_posterior_settles_at_its_own_msy(mako_fit):
    options = {"years": 400, "every": 1, "process_error": "none", "replicates": 3}
    result = loop(mako_fit, {"msy": mp.Perfect()}, **options)
    np.testing.assert_allclose(paths(result, "d_over_dmsy")[:, -1], 1, rtol=1e-2)
    plan = LoopPlan(procedures={"msy": mp.Perfect()}, **options)
    for truth, catch in zip(
        drawn_truths(mako_fit, mako_fit.model, plan, 1)[0], paths(result, "catch"), strict=True
    ):
        k, r, n = (truth.draw[name] for name in ("K", "r", "shape"))
        assert catch[-1] == pytest.approx(k * r / 2 * n ** (-1 / (n - 1)), rel=1e-2)


@pytest.mark.slow
def test_an_age_structured_stock_settles_at_its_largest_lasting_catch(shark):
    steady = shark[0].replace(recruits=1e6, initial_f=0, recruitment_sd=0)
    rules = {str(m): mp.Perfect(rule=lamna.MsyRate(multiple=m)) for m in (1, 0.9, 1.1)}
    result = loop(steady, rules, model=shark[1], years=450, every=1)
    assert paths(result, "d_over_dmsy")[0, -1] == pytest.approx(1, abs=2e-3)
    np.testing.assert_allclose(paths(result, "u_over_umsy"), 1)
    best, *others = (paths(result, "catch", i)[0, -1] for i in range(3))
    assert best > max(others)


@pytest.mark.slow
def test_a_constant_catch_has_the_distribution_of_a_projection():
    model = small_model(removals={"form": "under-reported", "multiplier": 1.2})
    fit, count = model.fit(engine="embedded"), 400
    result = loop(fit, {"a": lamna.ConstantCatch(catch=60)}, years=8, replicates=count)
    projected = lamna.project(fit, catches=[60], years=8)
    for quantity in ("d_over_dmsy", "u_over_umsy", "removals"):
        table = projected.series[projected.series["quantity"] == quantity]
        for column, level in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
            below = (paths(result, quantity) < table[column].to_numpy()).mean(axis=0)
            error = (level * (1 - level) * (1 / count + 1 / 4000)) ** 0.5
            assert np.abs(below - level).max() < SIGMAS * error, (quantity, level)
    green, expected = result.kobe()["green"], projected.probabilities["p_green"]
    assert 0.1 < expected.iloc[-1] < 0.9
    assert np.abs(green - expected).max() < SIGMAS * (0.25 / count + 0.25 / 4000) ** 0.5


def test_one_year_by_hand(exact):
    depletion = 0.9
    for catch in [*small_fishery()[0]["catch"], 30, 70]:
        depletion += R * depletion * (1 - depletion) - catch / K
    result = loop(exact, {"a": mp.Constant(catch=70)}, years=3, interim=[30])
    assert paths(result, "d_over_dmsy")[0, 2] == pytest.approx(depletion / 0.5, rel=1e-5)
    assert paths(result, "u_over_umsy")[0, 2] == pytest.approx(70 / K / depletion / 0.2, rel=1e-5)


def test_a_catch_that_the_stock_cannot_give_is_not_counted(exact):
    result = loop(exact, {"a": mp.Constant(catch=5000)}, years=6)
    stock = 500 * paths(result, "d_over_dmsy")
    np.testing.assert_allclose(paths(result, "catch")[:, 0], 0.95 * stock[:, 0])
    assert paths(result, "catch")[:, 1:].max() < 1e-3
    assert (paths(result, "limit") == 5000).all()


@pytest.mark.parametrize(("lag", "last"), [(1, [2013, 2016, 2019]), (2, [2013, 2015, 2018])])
def test_a_procedure_sees_no_year_after_the_lag(small_fit, lag, last):
    _, seen = watched(small_fit, years=9, lag=lag)
    assert [data.year for data in seen[:3]] == [2014, 2017, 2020]
    assert [data.catch["year"].max() for data in seen[:3]] == last
    assert [data.indices["year"].max() for data in seen[:3]] == last
    assert seen[2].limits == dict.fromkeys(range(2014, 2020), 50)
    again = lamna.ProductionModel(seen[2].catch, seen[2].indices)
    assert again.indices.value == pytest.approx(seen[2].observations.value)


def test_a_procedure_sees_neither_the_truth_nor_the_future(small_fit):
    def fields(data):
        return [getattr(data, each.name) for each in dataclasses.fields(data)]

    stress = {"other": mp.Stress(productivity=0.3, creep=0.1, unreported=0.5)}
    result, seen = watched(small_fit, catch=10.0, years=6, every=1, lag=3, stress=stress)
    first, second, stressed = seen[:6], seen[6:12], seen[12:18]
    assert paths(result, "d_over_dmsy")[0, 1] != paths(result, "d_over_dmsy", truth=1)[0, 1]
    # Until a year of the other truth has been reported, nothing tells the two apart.
    assert [fields(a) == fields(b) for a, b in zip(first, stressed, strict=True)] == [True] * 3 + [
        False
    ] * 3
    # Nor is one draw told from another, but by a seed that says nothing of it.
    assert fields(first[0])[:-1] == fields(second[0])[:-1]
    assert [type(each).__name__ for each in fields(first[0])] == [
        "int", "Catches", "Observations", "dict", "float", "float", "int"
    ]  # fmt: skip
    _, longer = watched(small_fit, catch=10.0, years=20, every=1, lag=3)
    assert [fields(each) for each in longer[:6]] == [fields(each) for each in first]


def test_a_procedure_cannot_alter_the_records(small_fit):
    def vandal(data):
        assert all(data.limits.values()) and data.catch["catch"].all()
        data.limits.update(dict.fromkeys(data.limits, 0))
        data.catch["catch"] = 0
        return 20

    assert (paths(loop(small_fit, {"a": vandal}, years=9), "limit") == 20).all()


def test_every_procedure_meets_the_same_luck(small_fit):
    def restless(data):
        np.random.default_rng(data.seed).random(data.year)
        return 40

    options = {"years": 9, "implementation_sd": 0.2}
    both = loop(small_fit, {"a": restless, "b": mp.Constant(catch=40)}, **options)
    alone = loop(small_fit, {"c": mp.Constant(catch=40)}, **options, replicates=3)
    for name in ("d_over_dmsy", "catch"):
        np.testing.assert_array_equal(paths(both, name, 0), paths(both, name, 1))
        np.testing.assert_array_equal(paths(both, name), paths(alone, name)[:2])
        assert (paths(both, name)[0] != paths(both, name)[1]).all()


def misses(result, seen, name, truth=0):
    """Of the last decision of each replicate: log index over stock, by replicate and year."""
    count, last = result.plan.replicates, [d for d in seen if d.year == seen[-1].year]
    values = [d.series(name)[1][d.series(name)[0] > 2013] for d in last]
    values = np.array(values[truth * count : (truth + 1) * count])
    return np.log(values / (500 * paths(result, "d_over_dmsy", truth=truth)[:, : values.shape[1]]))


def assert_normal(values, mean, sd):
    assert stats.kstest(np.ravel(values), stats.norm(mean, sd).cdf).pvalue > 1e-5


@pytest.mark.parametrize("errors", ["quadrature", "scaled"])
def test_indices_and_catches_have_the_truths_errors(errors):
    is_scaled = errors == "scaled"
    fit = known(observation={"errors": errors, "bias_correction": is_scaled, "floor": 0.3})
    options = {"years": 101, "every": 100, "replicates": 40}
    result, seen = watched(fit, **options, catch_sd=0.3, implementation_sd=0.4, catch=20.0)
    se = small_fishery()[1].query("index == 'I1'")["se"].mean()
    sd = 0.3 + 0.2 if is_scaled else (se**2 + 0.3**2 + 0.2**2) ** 0.5
    assert_normal(misses(result, seen, "I1"), np.log(0.002) - is_scaled * sd**2 / 2, sd)
    both = [misses(result, seen, name).ravel() for name in ("I1", "I2")]
    assert abs(np.corrcoef(both)[0, 1]) < SIGMAS / 4000**0.5
    assert_normal(np.log(paths(result, "catch") / 20), -0.08, 0.4)
    reported = [data.catch["catch"].iloc[14:] for data in seen[1::2]]
    assert_normal(np.log(reported / paths(result, "catch")[:, :100]), 0, 0.3)


def test_creep_timing_and_breaks_go_on():
    fixed = {"extra_sd": 0.2, "q": 0.002, "q[I1 from 2008]": 0.005}
    fit = known(
        fixed=fixed,
        observation={"creep": {"I1": 0.03}, "q_breaks": {"I1": [2008]}, "months": {"I2": 7}},
    )
    stress = {"creep": mp.Stress(creep=0.02)}
    result, seen = watched(fit, years=11, every=10, index_sd=0, stress=stress)
    years = np.arange(2014, 2024)
    expected = np.log(0.005 * 1.03 ** (years - 2008))
    np.testing.assert_allclose(misses(result, seen, "I1")[0], expected, atol=1e-5)
    crept = misses(result, seen, "I1", truth=1)[0] - expected
    np.testing.assert_allclose(crept, np.log(1.02) * (years - 2013), atol=1e-5)
    growth = np.diff(np.log(paths(result, "d_over_dmsy")[0]))
    np.testing.assert_allclose(
        misses(result, seen, "I2")[0], np.log(0.002) + 6.5 / 12 * growth, atol=1e-5
    )


def test_an_index_that_the_truth_ignores_keeps_its_own_scale():
    fit = known(use_indices=["I1"])
    result, seen = watched(fit, years=3, every=2, index_sd=0)
    past = small_fishery()[1].query("index == 'I2'").set_index("year")["value"]
    biomass = fit.series().query("quantity == 'biomass'").set_index("year")["estimate"]
    np.testing.assert_allclose(misses(result, seen, "I2"), np.log(past / biomass).mean(), atol=1e-5)
    assert "(I2)" in result.notes[-1]


def test_indices_keep_their_intervals_and_lapsed_ones_stay_ended(small_fit):
    rows = [("biennial", year) for year in range(2002, 2013, 2)] + [
        ("old", y) for y in range(2001, 2008)
    ]
    table = pd.DataFrame(rows, columns=["index", "year"]).assign(
        value=lambda t: 1 + t["year"] % 3, se=0.2
    )
    model = small_fit.model.replace(indices=table)

    def new_years(**options):
        result, seen = watched(small_fit, model=model, years=7, every=6, **options)
        return seen[1].indices.query("year > 2013").groupby("index")["year"].agg(
            list
        ).to_dict(), result

    found, result = new_years()
    assert found == {"biennial": [2014, 2016, 2018]}
    assert result.notes[0] == "Simulated indices: biennial every 2 years. These have ended: old."
    assert new_years(index_every={"biennial": 0, "Old": 5})[0] == {"old": [2017]}


def test_an_age_structured_past_is_simulated_too(shark):
    result, seen = watched(shark[0], model=shark[1], years=4, catch=1e5, index_sd=0)
    first, second = (seen[i].indices.query("index == 'S5'")["value"].to_numpy() for i in (1, 3))
    assert len(first) == 29 + 3 and (first != second).all()
    # With no error the index is vulnerable numbers: the catch over the rate.
    np.testing.assert_allclose(
        np.diff(np.log(first[-3:] * paths(result, "u_over_umsy")[0, :3])), 0, atol=1e-9
    )
    assert np.abs(np.diff(np.log(first))).max() < 0.15


@pytest.mark.slow
def test_an_ensembles_truths_follow_its_weights():
    variants = {
        str(k): lamna.Variant(weight=w, priors={"K": lamna.Fixed(value=k)})
        for k, w in ((900, 3), (2000, 1))
    }
    fit = lamna.Ensemble(small_model(), {"K": variants}).fit(engine="embedded", compute=SERIAL)
    plan = LoopPlan(procedures={"a": mp.Perfect()}, replicates=600)
    ks = np.array([each.draw["K"] for each in drawn_truths(fit, fit.base_model, plan, 1)[0]])
    assert abs(np.mean(ks < 1000) - 0.75) < SIGMAS * (0.75 * 0.25 / 600) ** 0.5


def test_a_truth_that_failed_its_checks_says_so_in_every_table(failed_fit):
    result = loop(failed_fit, {"a": mp.Perfect()}, years=3)
    for table in (result.performance(), result.series(), result.kobe()):
        assert table["warning"].str.startswith("NOT CONVERGED").all()
