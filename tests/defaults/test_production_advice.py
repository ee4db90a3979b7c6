"""Collapse, regimes and JABBA's conventions, where a default once misled."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, SIGMAS, long, small_fishery, small_model
from references import CASES

import lamna
from lamna import management


@pytest.fixture(scope="module")
def fox():
    return lamna.run(CASES / "results/fox-never-collapses/m.toml", compute=SERIAL)


def test_a_stock_that_cannot_give_its_catch_has_collapsed_for_good(fox):
    assert (fox.projection.kobe_matrix("p_collapsed").loc["catch 100,000"] == 1).all()
    assert "risk of collapse by then is over 99%" in " ".join(fox.findings)
    rested = lamna.project(fox.fit, catches=[0], interim=[100_000], years=30).probabilities
    assert (rested["p_collapsed"] == 1).all()
    assert rested["p_green"].max() == 0


def test_so_has_one_in_a_closed_loop(fox):
    procedures = {n: management.Constant(catch=c) for n, c in (("low", 10), ("high", 100_000))}
    loop = management.closed_loop(fox.fit, procedures, years=8, replicates=10, compute=SERIAL)
    risks = loop.overview().groupby("procedure")["p_collapsed"].mean()
    assert risks.to_dict() == {"high": 1, "low": 0}
    assert loop.paths["catch"].sel(procedure="high")[..., 1:].max() < 1


def test_jabbas_preset_has_jabbas_rmse_status_quo_and_errors(fox):
    residuals = lamna.residuals(fox.fit)["residual"]
    # K, r, psi, sigma2 and m, and a q and a tau2 for each of two indices
    expected = np.sqrt((residuals**2).sum() / (len(residuals) - 9))
    assert fox.models()["rmse_log"].item() == pytest.approx(expected)
    future = lamna.project(fox.fit, {"as now": lamna.RecentRate()}, years=1)
    assert future.plan.process_error == fox.projection.plan.process_error == "draw"
    rates = fox.fit.posterior.by_year("exploitation_rate")[:, -3:].mean(axis=1)
    rate = future.series.query("quantity == 'exploitation_rate'")["estimate"].item()
    assert rate == pytest.approx(np.median(rates))


def test_the_spike_and_slab_has_the_quantiles_of_its_mixture():
    rng, prior = np.random.default_rng(0), lamna.SpikeAndSlab(median=2, log_sd=0.5)
    draws = 2 * np.exp(rng.normal(0, rng.choice([0.5, 0.05], 100_000)))
    levels = np.array([0.01, 0.2, 0.4, 0.5, 0.9])
    shares = (draws[:, None] < prior.quantile(levels)).mean(axis=0)
    assert (abs(shares - levels) < SIGMAS * np.sqrt(levels * (1 - levels) / len(draws))).all()


def changed_stock(seed, change):
    """Schaefer's, with an r of 0.5 that is multiplied by `change` from its 21st year."""
    rng, years = np.random.default_rng(seed), np.arange(35)
    rates, depletion = np.interp(years, [0, 14, 24, 34], [0.02, 0.4, 0.15, 0.29]), [0.95]
    for t, rate in enumerate(rates[:-1]):
        growth = 0.5 * (change if t >= 20 else 1) * (1 - depletion[-1])
        depletion.append(depletion[-1] * (1 + growth - rate) * rng.lognormal(0, 0.05))
    catch = pd.DataFrame({"year": 1990 + years, "catch": 1e4 * rates * depletion})
    return catch, catch[["year"]].assign(survey=depletion * rng.lognormal(0, 0.15, len(years)))


@pytest.mark.slow
@pytest.mark.parametrize("learned", [True, *long([False])])
@pytest.mark.parametrize(("change", "low", "high"), [(1, 0.9, 1.1), (2, 1.5, np.inf)])
def test_a_regime_is_found_only_where_there_is_one(learned, change, low, high):
    medians = []
    for seed in range(10 if change == 1 else 3):
        options = {"learned": learned, "productivity": {"regimes": [2010]}}
        fit = lamna.ProductionModel(*changed_stock(seed, change), **options).fit(engine="embedded")
        assert fit.converged
        medians.append(fit.parameters().set_index("quantity")["estimate"]["r_change[2010]"])
    assert low < np.median(medians) < high


@pytest.mark.parametrize("seed", range(3))
def test_finer_intervals_order_and_other_columns_give_the_same_model(seed):
    rng, (catch, indices) = np.random.default_rng(seed), small_fishery()
    catch = catch[["year", "catch"]]
    shares = rng.dirichlet(np.ones(12), len(catch)) * catch[["catch"]].to_numpy()
    monthly = pd.DataFrame(
        {
            "year": catch["year"].repeat(12).to_numpy(),
            "month": np.tile(np.arange(1, 13), len(catch)),
            "catch": shares.ravel(),
        }
    )
    empty = pd.DataFrame({"index": "I1", "year": [2000, 2001]})
    other = pd.concat([indices, empty], ignore_index=True).assign(remarks="none")
    tables = (each.sample(frac=1, random_state=seed) for each in (monthly, other))
    one, two = (
        small_model(catch=catch),
        small_model().replace(catch=next(tables), indices=next(tables)),
    )
    assert two.catch.catch == pytest.approx(one.catch.catch)
    pd.testing.assert_frame_equal(two.indices.frame(), one.indices.frame())
