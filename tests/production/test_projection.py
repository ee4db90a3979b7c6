from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS
from references import CASES
from scipy import stats

import lamna
from lamna._engines.record import Settings
from lamna._families.production.curves import Curves
from lamna._families.production.future import future_errors
from lamna._families.production.projection import ProjectionPlan
from lamna._families.production.stock import Stock
from lamna._modelling.summaries import Summaries


class KnownStock(Summaries):
    """Identical draws of a stock with K = 1000, whose last year had depletion 0.3 and catch 30."""

    problems, base_model, settings = (), None, Settings()

    def __init__(self, shape=2.0, hybrid=False, size=1):
        self.given = {"shape": shape, "hybrid": hybrid}
        self.size = size

    @cached_property
    def posterior(self):
        constants = {
            "K": 1000,
            "r": 0.4,
            "process_sd": 0.1,
            "recent_u": 0.08,
            "status_quo_u": 0.08,
            "low_biomass_limit": 0,
            "bias_correction": 1,
            "first_random": 1,
            "catch_factor": 1,
            "under_reporting": 0,
        }
        by_year = {
            "depletion": [0.3] * 3,
            "removals": [30.0] * 3,
            "process_deviation": [9, -0.1, 0.2],
        }
        draws = {
            name: np.full(self.size, float(value))
            for name, value in (constants | self.given).items()
        }
        return Stock(
            np.arange(2000, 2003),
            draws | {name: np.tile(v, (self.size, 1)) for name, v in by_year.items()},
        )


def path(result, quantity):
    return result.series.query("quantity == @quantity")["estimate"].to_numpy()


@pytest.mark.parametrize("hybrid", [False, True])
@pytest.mark.parametrize("shape", [0.6, 1.0, 1.188, 2.0, 4.0])
def test_fishing_at_u_msy_settles_at_d_msy_and_yields_msy(shape, hybrid):
    result = lamna.project(
        KnownStock(shape, hybrid), {"msy": lamna.MsyRate()}, years=300, process_error="none"
    )
    d_msy = np.exp(-1) if shape == 1 else shape ** (-1 / (shape - 1))
    msy = 1000 * 0.4 * d_msy / (2 if hybrid else shape)
    assert path(result, "depletion")[-1] == pytest.approx(d_msy)
    assert path(result, "removals")[-1] == pytest.approx(msy)
    grid = np.linspace(0.001, 1, 100_000)
    assert 1000 * Curves(np.array(0.4), np.array(shape), hybrid).production(
        grid
    ).max() == pytest.approx(msy)


def test_interim_years_then_the_policy():
    result = lamna.project(
        KnownStock(),
        {"rate": lamna.RecentRate(multiple=1.5)},
        years=3,
        interim=[50],
        process_error="none",
    )
    first = 0.3 + 0.4 * 0.3 * 0.7 - 0.03
    second = first + 0.4 * first * (1 - first) - 0.05
    assert path(result, "depletion")[:2] == pytest.approx([first, second])
    assert path(result, "removals")[:2] == pytest.approx([50, 120 * second])


def test_hockey_stick():
    rule = lamna.HockeyStick(multiple=0.8, trigger=1, limit=0.4)
    assert rule.wanted_rate(KnownStock().posterior, np.array([0.1, 0.35, 0.9])) == pytest.approx(
        [0, 0.08, 0.16]
    )


def test_a_catch_too_large_collapses_the_stock_safely():
    result = lamna.project(KnownStock(size=50), catches=[0, 400], years=40)
    assert np.isfinite(result.series["estimate"]).all()
    assert (result.series["lower"] >= 0).all()
    assert list(result.kobe_matrix("p_collapsed")[2042]) == [0, 1]
    assert list(result.kobe_matrix("p_short")[2042]) == [0, 1]
    assert list(result.kobe_matrix()[2042]) == [1, 0]


def test_process_errors():
    stock, rng = KnownStock(size=20_000).posterior, np.random.default_rng(0)
    assert np.unique(np.log(stock.process_errors(1, "resample", rng))) == pytest.approx([-0.1, 0.2])
    assert stock.process_errors(1, "draw", rng).mean() == pytest.approx(
        1, abs=SIGMAS * 0.1 / 20_000**0.5
    )


def test_reconstruction_meets_the_fitted_stock_or_says_that_it_cannot():
    years = np.arange(1970, 2001)
    effort = pd.DataFrame(
        {"year": years, "line": np.linspace(0, 1, 31), "net": (years > 1985) & (years < 1999)}
    ).astype(float)
    result = lamna.reconstruct(KnownStock(size=200), effort)
    assert result.unsolved == 0
    assert path(result, "depletion")[[0, -1]] == pytest.approx([1, 0.3], rel=1e-5)
    assert path(result, "removals")[-1] == pytest.approx(30)
    with_blanks = effort.assign(net=effort["net"].where(effort["net"] > 0)).iloc[:, ::-1]
    blank = lamna.reconstruct(KnownStock(size=200), with_blanks)
    pd.testing.assert_frame_equal(blank.series, result.series)
    assert "no effort in the 18 years" in blank.notes[0]
    with pytest.raises(lamna.LamnaError, match="row 22, column 'line': it is missing"):
        lamna.reconstruct(KnownStock(), effort.assign(line=effort["line"].mask(years == 1990)))
    with pytest.raises(lamna.LamnaError, match="no draw can reach"):
        lamna.reconstruct(
            KnownStock(), effort.assign(line=1.0 * (years == 2000), net=1.0 * (years == 2000))
        )


@pytest.mark.slow
def test_a_factor_on_reported_catch_only_rescales_the_projection():
    one, two = (lamna.run(CASES / f"projected-catch/x{n}.toml", engine="embedded") for n in (1, 2))
    chances = [each.projection.kobe_matrix().to_numpy() for each in (one, two)]
    least_ess = min(each.fit.attempts()["min_ess_bulk"].iloc[-1] for each in (one, two))
    np.testing.assert_allclose(*chances, atol=SIGMAS * (0.5 / least_ess) ** 0.5)
    assert chances[0][-1, -1] < 0.3
    assert one.projection.notes == []
    assert any("a factor of 2" in note for note in two.notes)


def test_projected_catches_are_under_reported_like_past_ones(small_fit):
    model = small_fit.model.replace(removals={"form": "under-reported", "log_sd": 0.3})
    fit = lamna.ProductionFit(small_fit.tree, small_fit.settings, model)
    future = lamna.project(fit, catches=[10], interim=[20], years=2)
    removals = future.series.query("quantity == 'removals'")["estimate"]
    error = 0.3 * 0.5 / stats.halfnorm.pdf(stats.halfnorm.median()) / 4000**0.5
    expected = np.log([20, 10]) + 0.3 * stats.halfnorm.median()
    np.testing.assert_allclose(np.log(removals), expected, atol=SIGMAS * error)
    assert "under-reporting" in future.notes[0]


@pytest.mark.parametrize(("last_deviations", "start"), [(1, 0.2), (2, 0.05)])
def test_autocorrelated_errors_start_from_the_last_fitted(last_deviations, start):
    size, rho, years = 20_000, 0.6, np.arange(1, 7)
    plan = ProjectionPlan(
        catches=[0],
        years=6,
        process_error="draw",
        autocorrelation=rho,
        last_deviations=last_deviations,
        process_sd=0.2,
    )
    logs = np.log(future_errors(KnownStock(size=size).posterior, plan, seed=1)[0])
    mean, sd = -0.02 + rho**years * (start + 0.02), 0.2 * np.sqrt(1 - rho ** (2 * years))
    np.testing.assert_array_less(abs(logs.mean(axis=1) - mean), SIGMAS * sd / size**0.5)
    np.testing.assert_allclose(logs.std(axis=1), sd, rtol=SIGMAS / (2 * size) ** 0.5)


def test_an_estimated_autocorrelation_is_that_of_the_median_deviations(small_fit):
    medians = small_fit.series().query("quantity == 'process_deviation' and year >= 2002")
    note = lamna.project(small_fit, catches=[50], autocorrelation="estimated").notes[0]
    assert f"{medians['estimate'].autocorr():.2f}" in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"autocorrelation": 1}, "autocorrelation"),
        ({"autocorrelation": True}, "autocorrelation"),
        ({"last_deviations": 2}, "give an autocorrelation"),
        ({"autocorrelation": 0.5, "last_deviations": 4}, "more than the fit's 3 years"),
        ({"process_sd": 0.1}, 'set process_error to "draw"'),
    ],
)
def test_misuse_of_future_errors(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.project(KnownStock(), catches=[10], **options)
