"""Each procedure's arithmetic, tuning, the statistics, and misuse."""

import numpy as np
import pytest
from helpers import SERIAL, SIGMAS, small_fishery, small_model
from scipy import stats

import lamna
from lamna import management as mp
from lamna.management._performance import probability, ratio, statistics


def loop(fit, procedure, **options):
    options = {"replicates": 2, "years": 12, "compute": SERIAL} | options
    return mp.closed_loop(fit, {"a": procedure}, **options)


def limits(fit, procedure, **options):
    result = loop(fit, procedure, **options)
    return result.paths["limit"].to_numpy()[0, 0, 0, :: result.plan.every]


def test_the_index_level_rule_is_one_written_by_hand(small_fit):
    catch, past = small_fishery()
    reference = past.query("2004 <= year <= 2008").groupby("index")["value"].mean()

    def by_hand(data):
        recent = data.indices.groupby("index").tail(2).groupby("index")["value"].mean()
        level = stats.gmean(recent / reference)
        return (
            0.5 * catch.query("2004 <= year <= 2008")["catch"].mean() * level * min(level / 0.8, 1)
        )

    rule = mp.IndexLevel(recent=2, reference=(2004, 2008), trigger=0.8, multiple=0.5)
    np.testing.assert_allclose(limits(small_fit, rule), limits(small_fit, by_hand))
    at_first = limits(small_fit, mp.IndexLevel(indices=["I2"], recent=1))[0]
    assert at_first == pytest.approx(
        catch.set_index("year")["catch"][past.query("index == 'I2'")["year"].max()]
    )


def test_the_index_slope_rule_is_one_written_by_hand(small_fit):
    def by_hand(data):
        own = data.indices.query("index == 'I1'").tail(4)
        return data.last_limit * (1 + 2 * stats.linregress(own["year"], np.log(own["value"])).slope)

    rule = mp.IndexSlope(indices=["I1"], recent=4, gain=2)
    np.testing.assert_allclose(limits(small_fit, rule), limits(small_fit, by_hand))


def test_changes_are_limited_and_a_closed_fishery_can_open(small_fit):
    wanted = {2014: 100, 2017: 0, 2020: 0, 2023: 1000}
    options = {"max_increase": 0.1, "function": lambda data: wanted[data.year]}
    found = limits(small_fit, mp.Custom(**options, max_decrease=0.5), current_limit=40)
    np.testing.assert_allclose(found, [44, 22, 11, 12.1])
    np.testing.assert_allclose(
        limits(small_fit, mp.Custom(**options), current_limit=40), [44, 0, 0, 48.4]
    )
    last_catch = small_fishery()[0]["catch"].iloc[-1]
    assert limits(small_fit, mp.Constant(catch=0, max_decrease=0.2))[0] == pytest.approx(
        0.8 * last_catch
    )


def test_a_failed_fit_takes_the_fallback_and_is_counted(small_fit):
    flaky = mp.Custom(lambda data: None if data.year == 2017 else 30, fallback=0.5)
    result = loop(small_fit, flaky, periods={"early": (2014, 2016), "late": (2017, 2025)})
    assert result.paths["limit"].to_numpy()[0, 0, 0, ::3].tolist() == [30, 15, 30, 30]
    counts = result.performance().set_index(["statistic", "period"])["estimate"]
    assert counts[["fits", "failed_fits"]].tolist() == [2, 6, 0, 2]
    assert result.failures[["replicate", "year"]].to_numpy().tolist() == [[1, 2017], [2, 2017]]
    assert not lamna.Result(management=result).converged


def test_tuning_meets_its_target_and_its_multiple_repeats_it(small_fit):
    options = {"replicates": 30, "periods": {"early": (2014, 2016), "late": (2020, 2025)}}
    options["stress"] = {"slow": mp.Stress(productivity=0.5)}
    goal = mp.Tuning(p_green=0.6, period="late")
    tuned = loop(small_fit, mp.Constant(catch=10, tune=goal), **options)
    (row,) = tuned.tuning.to_dict("records")
    again = loop(small_fit, mp.Constant(catch=10, multiple=row["multiple"]), **options)
    assert again.performance().equals(tuned.performance())
    green = again.overview().query("period == 'late'")["p_green"].tolist()
    assert row["reached"] and abs(green[0] - 0.6) <= 0.01 and green[0] > green[1]
    assert row["p_green"] == pytest.approx(green[0], abs=1e-12)  # summed in another order


def test_a_target_out_of_reach_is_reported(small_fit):
    stuck = mp.Constant(catch=100, max_decrease=0, tune={"p_green": 0.99})
    result = loop(small_fit, stuck, current_limit=300)
    assert not result.tuning["reached"].item()
    assert lamna.Result(management=result).checklist()["status"].tolist() == ["warn"]


def test_statistics_by_hand():
    paths = {
        "d_over_dmsy": np.array([[2, 1.2, 0.3, 1.0], [2, 1.1, 1.1, 0.9]]),
        "u_over_umsy": np.array([[0, 0.5, 0.5, 1.0], [0, 1.5, 0.5, 0.5]]),
        "catch": np.array([[10, 20, 20, 10], [30, 30, 40, 40.0]]),
        "fits": np.ones((2, 4)),
        "failed_fits": np.eye(2, 4),
    }
    found = statistics(paths, np.array([False, True, True, True]), 0.4)
    expected = [3 / 6, 1 / 6, 1 / 2, 5.6 / 6, 160 / 6, 30 / 160, 6, 1]
    assert [each[0] for each in found.values()] == pytest.approx(expected)
    assert found["mean_catch"][2] == pytest.approx(stats.t.ppf(0.975, 1, 160 / 6, 10))
    assert found["p_ever_below_limit"][1:] == pytest.approx(stats.binomtest(1, 2).proportion_ci())
    assert probability(np.zeros((100, 30), bool)) == pytest.approx((0, 0, 1 - 0.025**0.01))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.95])
@pytest.mark.parametrize("chance", [0.02, 0.3, 0.9])
def test_intervals_cover_though_a_replicates_years_go_together(chance, rho):
    rng, trials = np.random.default_rng(1), 400
    shared, own = rng.normal(size=(trials, 100, 1)), rng.normal(size=(trials, 100, 20))
    values = rho**0.5 * shared + (1 - rho) ** 0.5 * own
    events = np.array([probability(each < stats.norm.ppf(chance)) for each in values])
    means = np.array([ratio(np.exp(each / 2).mean(axis=1), 1.0) for each in values])
    for found, truth in ((events, chance), (means, np.exp(1 / 8))):
        covered = np.mean((found[:, 1] <= truth) & (truth <= found[:, 2]))
        assert covered > 0.95 - SIGMAS * (0.95 * 0.05 / trials) ** 0.5
        assert np.median(found[:, 2] - found[:, 1]) < 2 * 3.92 * found[:, 0].std()


@pytest.mark.parametrize(
    ("procedure", "options", "message"),
    [
        (lambda data: 1 / 0, {}, "ZeroDivisionError.* for 2014"),
        (lambda data: float("nan"), {}, "gave nan for 2014"),
        (lambda data: "10", {}, "a limit is a number"),
        ({"kind": "custom"}, {}, "only Python"),
        ({"kind": "refitt"}, {}, "'refit'"),
        ({"kind": "refit", "model": {"catch": "c.csv"}}, {}, "given its tables"),
        ({"kind": "refit", "model": {"curv": "fox"}}, {}, "Did you mean 'curve'"),
        ({"kind": "refit", "model": {"last_data_year": 2010}}, {}, "no new data"),
        ({"kind": "refit"}, {"index_every": {"I1": 0, "I2": 0}}, "an index that goes on"),
        ({"kind": "index-level"}, {"index_every": {"I1": 0, "I2": 0}}, "an index that goes on"),
        ({"kind": "index-slope", "indices": ["I3"]}, {}, "no continuing index 'I3'"),
        ({"kind": "index-level", "reference": [2000, 2001]}, {}, "need a catch and a value"),
        ({"kind": "index-level", "reference": [2010, 2020]}, {}, "in the past"),
        ({"kind": "perfect", "max_decrease": 20}, {}, "max_decrease"),
        ({"kind": "perfect", "max_increase": 20}, {}, "max_increase"),
        ({"kind": "perfect", "tune": {"p_green": 60}}, {}, "p_green"),
        ({"kind": "perfect", "tune": {"p_green": 0.6, "period": "x"}}, {}, "no period 'x'"),
        (mp.Perfect(), {"periods": {"short": (1, 5)}}, "periods"),
        (mp.Perfect(), {"periods": {"short": (2010, 2020)}}, "within 2014-2025"),
        (mp.Perfect(), {"stress": {"reference": {}}}, "another name"),
        (mp.Perfect(), {"stress": {"a": {"creep": 2}}}, "creep"),
        (mp.Perfect(), {"lag": 0}, "lag"),
        (mp.Perfect(), {"replicates": 10**7}, "more than the limit"),
        (mp.Perfect(), {"replicate": 10}, "Did you mean 'replicates'"),
        (mp.Perfect(), {"model": small_model(last_data_year=2010)}, "last_data_year"),
    ],
)
def test_misuse(small_fit, procedure, options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        loop(small_fit, procedure, **options)


def test_only_a_production_model_is_a_truth(dogfish_fit):
    with pytest.raises(lamna.LamnaError, match="needs a fitted production model"):
        loop(dogfish_fit, mp.Perfect())
