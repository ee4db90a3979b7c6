"""The Bayesian procedure: its fits, its rule, and long runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SERIAL, assert_quantile, assert_same_distribution, small_fishery, small_model

import lamna
from lamna import management as mp
from lamna._engines.record import Settings
from lamna.management._refit import Assessor

SHORT = {"years": 6, "replicates": 2, "engine": "embedded"}


def decisions(fit, **options):
    seen = []
    procedures = {"spy": lambda data: seen.append(data) or 45.0}
    mp.closed_loop(fit, procedures, replicates=2, compute=SERIAL, **options)
    return seen[: len(seen) // 2]


def by_chain(values):
    return np.reshape(values, (4, -1))


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param(
            {"curve": "pella-tomlinson", "removals": {"form": "estimated"}}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.slow
def test_a_warm_refit_agrees_with_a_cold_fit(options):
    truth, procedure = small_model(**options).fit(engine="embedded"), mp.Refit(rule=lamna.MsyRate())
    assessor, was_warm = Assessor(procedure, truth.model, Settings(engine="embedded")), False
    for data in decisions(truth, years=30):
        was_warm, warm = assessor.warm_step > 0, assessor.fit(data)
        if was_warm:
            break
    cold = truth.model.replace(catch=data.catch, indices=data.indices).fit(engine="embedded")
    assert was_warm and warm.converged and cold.converged
    for name in ("K", "r", "process_sd", "msy", "final_d_over_dmsy"):
        assert_same_distribution(by_chain(warm.draws()[name]), by_chain(cold.draws()[name]))
    assert_same_distribution(*(by_chain(procedure.catches(each, data)) for each in (warm, cold)))


@pytest.mark.slow
def test_the_limit_is_a_quantile_of_the_rules_catch_after_the_lag():
    truth = small_model(removals={"multiplier": 1.25}).fit(engine="embedded")
    procedure = mp.Refit(rule=lamna.MsyRate(multiple=0.5), quantile=0.2, sampler={"draws": 600})
    options = {"lag": 3, "interim": [20, 90], "years": 4}
    result = mp.closed_loop(truth, {"a": procedure}, **SHORT | options, compute=SERIAL)
    draws, rng = truth.posterior.draws, np.random.default_rng(1)
    k, r, depletion = draws["K"], draws["r"], draws["depletion"][:, -1]
    for catch in (small_fishery()[0]["catch"].iloc[-1], 20, 90):
        own = draws["process_deviation"][np.arange(len(k)), rng.integers(1, 14, len(k))]
        depletion = (depletion + r * depletion * (1 - depletion) - 1.25 * catch / k) * np.exp(own)
    expected = by_chain(0.5 * r / 2 * k * depletion / 1.25)
    for limit in result.paths["limit"].to_numpy()[0, 0, :, 2]:
        assert_quantile(expected, 0.2, limit, other_error=1.5 * expected.std() / 1000**0.5)


def test_a_refit_keeps_the_past_as_the_model_had_it(small_fit):
    model = small_fit.model.replace(removals={"early_extra": 0.5, "multiplier": 2})
    later = mp.Refit(model={"curve": "fox"}).assessment(model, decisions(small_fit, years=6)[1])
    past = small_fishery()[0]["catch"] * np.linspace(1.5, 1, 14)
    np.testing.assert_allclose(later.catch.catch, [*past, 45, 45, 45])
    assert (later.removals.early_extra, later.removals.multiplier) == (0, 2)
    assert (later.curve, later.recent) == ("fox", model.recent)


def test_a_closure_does_not_stop_a_model_that_fits_the_log_of_catch(small_fit):
    data = decisions(small_fit, years=6, interim=[0])[0]
    later = mp.Refit(model={"removals": {"form": "estimated"}}).assessment(small_fit.model, data)
    assert later.catch.catch[-1] == pytest.approx(small_fishery()[0]["catch"].max() / 1000)


def test_a_refit_that_fails_its_checks_is_never_acted_on(small_fit):
    hasty = mp.Refit(sampler={"draws": 20, "retries": 0}, fallback=0.5)
    result = mp.closed_loop(small_fit, {"a": hasty}, **SHORT, current_limit=40, compute=SERIAL)
    assert result.paths["limit"].to_numpy()[0, 0, 0].tolist() == [20] * 3 + [10] * 3
    assert len(result.failures) == 4 and result.failures["reason"].str.contains("ESS").all()


@pytest.mark.slow
def test_the_same_numbers_on_any_workers_and_after_a_stop(small_fit, tmp_path):
    from distributed import LocalCluster

    def run(**how):
        procedures = {"refit": mp.Refit(), "mine": lambda data: data.indices["value"].iloc[-1] * 40}
        compute = lamna.Compute(**how, progress=False)
        return mp.closed_loop(small_fit, procedures, **SHORT, compute=compute).paths

    expected = run(jobs=2, cache=tmp_path)
    lost, kept = sorted(tmp_path.glob("*.npz"))
    written = kept.stat().st_mtime_ns
    lost.unlink()
    xr.testing.assert_identical(run(jobs=1, cache=tmp_path), expected)
    assert lost.exists() and kept.stat().st_mtime_ns == written
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        xr.testing.assert_identical(run(scheduler=cluster.scheduler_address), expected)


def test_a_stored_result_keeps_a_functions_name(small_fit, tmp_path):
    def mine(data):
        return 10

    result = mp.closed_loop(small_fit, {"a": mine}, **SHORT, compute=SERIAL)
    lamna.save(result, tmp_path / "loop.nc")
    loaded = lamna.load(tmp_path / "loop.nc")
    assert loaded.plan.procedures["a"].name == "mine"
    assert loaded.performance().equals(result.performance())


@pytest.mark.slow
def test_the_example_from_toml_to_a_report_and_back(command, tmp_path):
    path, name = lamna.copy_example("mako-management", tmp_path), "=SUM(A1) </td>[/b] $x$"
    text = path.read_text().replace("replicates = 20", "replicates = 2")
    path.write_text(text.replace("every = 5", "every = 10").replace("Bayesian refit", name))
    assert command("run", path, "--strict", "--jobs", 1)[0] == 0
    folder = tmp_path / "lamna-results"
    table = pd.read_csv(folder / "performance.csv")
    assert list(table) == [
        "truth",
        "procedure",
        "statistic",
        "period",
        "estimate",
        "lower",
        "upper",
    ]
    assert table["procedure"].unique().tolist() == ["constant catch", "index level", f"'{name}"]
    assert table["estimate"].between(table["lower"], table["upper"]).all()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "an illustration, not advice" in page and name not in page and "trade_off.png" in page
    np.testing.assert_allclose(lamna.load(folder).management.performance()["upper"], table["upper"])


def test_a_refit_has_the_learned_defaults_of_its_model(small_fit):
    data = decisions(small_fit, years=9)[-1]
    model = lamna.ProductionModel(*small_fishery(), species_group="flatfish")
    refitted = mp.Refit().assessment(model, data)
    fresh = lamna.ProductionModel(data.catches, data.observations, species_group="flatfish")
    assert refitted.catch.year[-1] > model.catch.year[-1]
    for option in ("curve", "priors", "fishing_prior"):
        assert getattr(refitted, option) == getattr(fresh, option) is not None
