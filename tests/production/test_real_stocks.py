"""Right at the defaults on stocks that are hard to sample, or else flagged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, SIGMAS, long, slow_after, small_model
from references import (
    CASES,
    MOST_STOCK_ERRORS,
    REFERENCE,
    needs_reference,
    real_stock,
    stock_errors,
)
from scipy import stats

import lamna
from lamna._engines.diagnostics import compute_limit_error
from lamna._engines.sampling import _MOST_LIMIT_ERROR
from lamna._families.production.accelerator import coordinates
from lamna._run.toml_file import read_plan

HARDEST = [
    "ara_6_7",
    "clup_pal_oregonwashingtonvancouver",
    "dipl_ann_aegean",
    "farf_duo_sgomex",
    "gadu_mor_scotianshelf",
    "glyp_cyn_scotianshelf",
    "isur_oxy_canadaeastcoast",
    "octo_vul_ionian",
    "otol_rub_gulfoman",
    "trac_med_blacksea",
]


@needs_reference
@pytest.mark.parametrize("stock", slow_after(1, ["bll_27_3a47de", *HARDEST]))
def test_a_real_stock_has_the_posterior_found_without_mcmc(stock):
    fit = real_stock(stock).fit(engine="embedded")
    assert fit.problems == []
    assert (stock_errors(stock, fit) <= MOST_STOCK_ERRORS).all()
    assert (fit.series().query("quantity == 'exploitation_rate'")["upper"] < 1).all()


@pytest.mark.slow
@needs_reference
@pytest.mark.parametrize(
    ("stock", "depletion"),
    [("bum_atl", 0.25), ("clup_pal_oregonwashingtonvancouver", 0.7), ("thyr_atu_namaqua", 0.5)],
)
def test_catch_alone_converges_under_the_default_priors(stock, depletion):
    catch = pd.read_csv(REFERENCE / "stocks" / stock / "catch.csv")
    prior = lamna.LogNormal(median=depletion, log_sd=0.3)
    status = lamna.StatusPrior(year=catch["year"].max(), prior=prior)
    assert lamna.ProductionModel(catch, status_priors=[status]).fit(engine="embedded").converged


@pytest.mark.parametrize("seed", [*slow_after(0, range(1, 6)), *long(range(6, 21))])
def test_a_second_mode_is_weighed_or_shown(seed):
    fit = read_plan(CASES / "second-mode/stock.toml", {}).model.fit(seed=seed, engine="embedded")
    if fit.converged:
        assert fit.kobe()["probability"][0] == pytest.approx(0.218, abs=0.07)
    else:
        check = lamna.checklist(fit).set_index("check").loc["Search for missed modes"]
        assert check["status"] == "fail"
        assert "2 modes" in check["detail"]


@pytest.mark.slow
def test_chains_that_all_start_in_one_mode_are_caught(monkeypatch):
    def starts(self, chains, n_free, rng):
        return np.tile(np.r_[2.0, np.zeros(n_free - 1)], (chains, 1))

    monkeypatch.setattr(coordinates.LearnedCoordinates, "starts", starts)
    model = read_plan(CASES / "second-mode/stock.toml", {}).model
    fit = model.fit(engine="embedded", sampler=lamna.Sampler(draws=300, retries=0))
    assert any("2 modes" in problem for problem in fit.problems)


@pytest.mark.parametrize("factor", [1, 1.1])
@pytest.mark.slow
def test_a_divergence_passes_only_if_the_second_computation_agrees(monkeypatch, factor):
    from lamna._engines.embedded import Embedded

    sample = Embedded.sample

    def faulty(engine, request):
        run = sample(engine, replace(request, step_size=min(request.step_size, 0.235)))
        run["diverging"] = np.zeros_like(run["diverging"])
        run["diverging"][0, 0] = request.warmup == 0
        if "r" in run:
            run["r"] *= factor
        return run

    monkeypatch.setattr(Embedded, "sample", faulty)
    fit = small_model().fit(engine="embedded", sampler=lamna.Sampler(retries=0))
    check = lamna.checklist(fit).set_index("check").loc["Divergences"]
    assert fit.converged == (check["status"] == "pass") == (factor == 1)
    assert ("second computation" in check["detail"]) == (factor == 1)
    assert any("second computation" in note for note in fit.notes) == (factor == 1)
    assert any(" of r below" in problem for problem in fit.problems) == (factor != 1)


def test_a_hopeless_fit_stops_at_its_budget_and_says_so():
    fit = small_model().fit(sampler=lamna.Sampler(draws=20, retries=5, budget=0.003))
    assert len(fit.attempts()) < 4
    assert "gave up after" in fit.problems[-1]
    assert "sampler.budget" in " ".join(lamna.checklist(fit)["next_step"])


def test_a_limit_in_a_flat_tail_is_seen_to_be_imprecise():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4, 1000, 1))
    exact = (0.025 * 0.975 / 4000) ** 0.5 / stats.norm.pdf(1.96)
    assert exact / 2 < compute_limit_error(draws) < 2 * exact
    assert (
        compute_limit_error(draws - 8 * (rng.uniform(size=draws.shape) < 0.025)) > _MOST_LIMIT_ERROR
    )


@pytest.mark.parametrize("option", slow_after(2, ["cap", "floor", "none"]))
def test_a_stock_smaller_than_its_catch(option):
    # With three years, no index and no process error, only K decides whether the catch is there.
    priors = {"K": lamna.LogNormal(median=100, log_sd=0.5)} | {
        name: lamna.Fixed(value=value)
        for name, value in (("r", 0.5), ("initial_depletion", 1), ("process_sd", 0))
    }
    catch = [0, 100, 0] if option == "floor" else [0, 0, 100]
    model = lamna.ProductionModel(
        pd.DataFrame({"year": [2000, 2001, 2002], "catch": catch}),
        curve="schaefer",
        priors=priors,
        status_priors=[lamna.StatusPrior(year=2000, prior=lamna.LogNormal(median=1, log_sd=1))],
        removals={"cap": option == "cap"},
        process={"floor": 0.001 * (option == "floor")},
    )
    fit = model.fit(engine="embedded", compute=SERIAL)
    k, error = fit.draws()["K"], 0.5 / fit.attempts()["min_ess_bulk"].iloc[-1] ** 0.5
    if option == "none":
        assert k.min() > 100
        assert np.mean(k < 100 * np.exp(0.5 * stats.norm.ppf(0.75))) == pytest.approx(
            0.5, abs=SIGMAS * error
        )
    else:
        (note,) = (note for note in fit.notes if f"touch the {option}" in note)
        assert float(note.partition("%")[0]) == pytest.approx(50, abs=100 * SIGMAS * error)


@pytest.mark.parametrize("options", [{"process": {"floor": 0.001}}, {"removals": {"cap": True}}])
@pytest.mark.slow
def test_a_stock_with_a_floor_or_the_cap_may_collapse_after_its_last_index(options):
    years, rng = np.arange(2000, 2020), np.random.default_rng(0)
    catch = pd.DataFrame({"year": years, "catch": [60] * 12 + [150] * 8})
    index = pd.DataFrame({"year": years[:12], "value": np.linspace(1, 0.8, 12), "se": 0.1})
    priors = {"K": lamna.LogNormal(median=1200, log_sd=0.5)}
    fit, early = (
        lamna.ProductionModel(
            catch[:count], index, curve="schaefer", priors=priors, learned=False, **options
        ).fit()
        for count in (20, 12)
    )
    assert fit.converged
    # The later years have no data, so they are the shorter fit's draws, run forwards.
    k, r, sd = early.draws()[["K", "r", "process_sd"]].to_numpy().T
    d = early.tree["posterior/depletion"][..., -1].to_numpy().ravel()
    for each in catch["catch"][11:-1]:
        taken = np.minimum(each / k, d) if "removals" in options else each / k
        d = np.maximum(d + r * d * (1 - d) - taken, fit.model.process.floor) * rng.lognormal(0, sd)
    expected, found = (
        np.mean(d < 0.05),
        np.mean(fit.tree["posterior/depletion"][..., -1].to_numpy() < 0.05),
    )
    least_ess = min(each.attempts()["min_ess_bulk"].iloc[-1] for each in (fit, early))
    assert expected > 0.1
    assert found == pytest.approx(
        expected, abs=SIGMAS * (2 * expected * (1 - expected) / least_ess) ** 0.5
    )
