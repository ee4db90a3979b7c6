"""An r that changes in time, and process errors that follow each other."""

import calibration
import numpy as np
import pytest
from helpers import SERIAL, SIGMAS, assert_same_distribution, small_model
from scipy import stats

import lamna
from lamna import plots
from lamna._families.production.accelerator.state_filter import (
    LinearModel,
    backward_filter,
    filter_with_memory,
    likeliest,
)
from lamna._families.production.design import Design
from lamna._families.production.productivity import walk_basis
from lamna._families.production.simulation import prior_stocks

HALVED = {"productivity": {"regimes": [2007]}, "priors": {"r_change": lamna.Fixed(value=0.5)}}


@pytest.fixture(scope="module")
def halved():
    return small_model(**HALVED).fit(compute=SERIAL)


def with_reference(fit, reference):
    model = fit.model.replace(productivity={"reference": reference})
    return lamna.ProductionFit(fit.tree, fit.settings, model)


def test_the_waves_add_up_to_a_random_walk():
    basis, years = walk_basis(9), np.arange(9)
    np.testing.assert_allclose(basis @ basis.T, np.minimum.outer(years, years), atol=1e-12)


@pytest.mark.parametrize(("rho", "has_walk"), [(0.0, 0), (0.0, 1), (0.7, 0), (-0.5, 0)])
def test_the_filter_gives_the_dense_posterior(rho, has_walk):
    n, rng = 8, np.random.default_rng(1)
    slope, gap, k_slope, sd, precision, pull, per_k = rng.uniform(0.3, 1.2, (7, n))
    walk = has_walk * rng.uniform(0.5, 3, (2, n)) * (np.arange(n) > 0)
    parts = (slope, gap, k_slope, sd, precision, pull, per_k, *walk)
    line = LinearModel(*(v[:, None] for v in parts))
    rhos = np.r_[0, np.full(n - 1, rho)][:, None]
    steered = filter_with_memory(line, rhos) if rho else backward_filter(line)
    to_errors = np.eye(n) - np.diag(slope[1:], -1)
    of_errors = np.linalg.inv(np.outer(sd, sd) * rho ** np.abs(np.subtract.outer(*[range(n)] * 2)))
    whole = to_errors.T @ of_errors @ to_errors + np.diag(precision)
    at_zero, tie = to_errors.T @ of_errors @ gap + pull, to_errors.T @ of_errors @ k_slope + per_k
    to_steps = np.eye(n) - np.eye(n, k=-1)
    whole, at_zero = whole + to_steps.T * walk[0] @ to_steps, at_zero + to_steps.T @ walk[1]
    expected = np.linalg.solve(whole, at_zero + 0.4 * tie)
    np.testing.assert_allclose(likeliest(line, steered, np.array([0.4]))[:, 0], expected)
    assert np.log(steered.spread).sum() == pytest.approx(-np.linalg.slogdet(whole)[1] / 2)
    moved = np.linalg.solve(whole, tie)
    assert steered.k_precision[0] == pytest.approx(k_slope @ of_errors @ k_slope - tie @ moved)
    assert steered.k_score[0] == pytest.approx(at_zero @ moved - k_slope @ of_errors @ gap)


@pytest.mark.parametrize(
    "options",
    [
        {"productivity": {"walk": True}, "priors": {"r_sd": lamna.Fixed(value=1e-4)}},
        {"process": {"autocorrelated": True}, "priors": {"process_rho": lamna.Fixed(value=0)}},
    ],
)
@pytest.mark.slow
def test_the_plain_model_is_a_special_case(small_fit, options):
    fits = small_model(**options).fit(compute=SERIAL), small_fit
    for name in ("K", "msy", "final_u_over_umsy"):
        assert_same_distribution(*(f.draws()[name].to_numpy().reshape(4, -1) for f in fits))


@pytest.mark.parametrize(
    ("reference", "before", "after", "words"),
    [
        ("yearly", 1, 0.5, "each year's own r"),
        ("mean", 0.75, 0.75, "the mean r over all years"),
        (2003, 1, 1, "the r of 2003"),
    ],
)
def test_reference_points_follow_the_chosen_r(halved, reference, before, after, words):
    fit = with_reference(halved, reference)
    stock, draws = fit.posterior, fit.draws()
    u_msy = np.outer(draws["r"] / 2, np.repeat([before, after], 7))
    rate = stock.by_year("exploitation_rate")
    np.testing.assert_allclose(stock.by_year("u_over_umsy"), rate / u_msy, rtol=1e-5)
    np.testing.assert_allclose(draws["recent_u_over_umsy"], rate[:, -1] / u_msy[:, -1], rtol=1e-5)
    np.testing.assert_allclose(draws["msy"], draws["K"] * u_msy[:, -1] / 2, rtol=1e-5)
    own_msy = np.outer(draws["K"] * draws["r"] / 4, np.repeat([1, 0.5], 7))
    np.testing.assert_allclose(stock.by_year("msy"), own_msy, rtol=1e-5)
    assert words in plots.kobe(fit).axes[0].get_xlabel()


def test_a_projection_stays_in_the_last_regime(halved):
    rested = lamna.project(halved, {"msy": lamna.MsyRate()}, years=200, process_error="none")
    last = rested.series.query("year == year.max()").set_index("quantity")["estimate"]
    draws = halved.draws()
    assert last["d_over_dmsy"] == pytest.approx(1, abs=1e-3)
    assert last["removals"] == pytest.approx((draws["K"] * draws["r"] / 8).median(), rel=2e-3)


def test_constant_and_varying_r_pool(halved, small_fit):
    stock = type(halved.posterior).pooled([small_fit.posterior, halved.posterior], [0.5, 0.5])
    ratios = stock.by_year("r")[:, -1] / stock.draws["r"]
    np.testing.assert_allclose(
        ratios, np.repeat([1, 0.5], [len(small_fit.posterior), len(halved.posterior)])
    )
    own = np.concatenate([fit.posterior.quantities()["msy"] for fit in (small_fit, halved)])
    np.testing.assert_allclose(stock.quantities()["msy"], own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "name"), [("r-halved", "r_change[2000]"), ("creep-2%", "creep[cpue]")]
)
def test_a_simulated_change_is_recovered(case, name):
    """benchmarks/calibration.py measures the intervals' coverage, with many more stocks."""
    scores = []
    for seed in range(8):
        model, truth = calibration.CASES[case](np.random.default_rng(seed))
        prior, draws = model.fit(sampler=lamna.Sampler(draws=400)).parameter_draws()[name]
        if isinstance(prior, lamna.SpikeAndSlab):  # The slab is the range that a change may have.
            prior = lamna.LogNormal(median=prior.median, log_sd=prior.log_sd)
        assert (
            np.ptp(np.quantile(draws, [0.1, 0.9]))
            < np.ptp(prior.quantile(np.array([0.1, 0.9]))) / 2
        )
        scores.append(stats.norm.ppf((np.sum(draws < truth[name]) + 0.5) / (len(draws) + 1)))
    assert abs(np.mean(scores)) < SIGMAS / 8**0.5
    assert np.sum(np.square(scores)) < stats.chi2.isf(1e-4, 8)


def test_the_prior_has_the_stated_autocorrelation():
    fixed = {"K": 1e12, "r": 1e-9, "process_sd": 0.1, "process_rho": 0.6}
    priors = {name: lamna.Fixed(value=value) for name, value in fixed.items()}
    model = small_model(process={"autocorrelated": True}, priors=priors)
    depletion = prior_stocks(Design(model), 8000, np.random.default_rng(1))[1]["depletion"]
    errors, allowed = np.diff(np.log(depletion)), SIGMAS / 4000**0.5
    assert np.corrcoef(errors[:, 4], errors[:, 5])[0, 1] == pytest.approx(0.6, abs=allowed)
    assert errors[:, -1].std() == pytest.approx(0.1, rel=allowed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"productivity": {"regimes": [2030]}}, "a regime has the year 2030"),
        ({"productivity": {"regimes": [2000]}}, "leave out the first"),
        ({"productivity": {"regimes": [2008, 2004]}}, "once, in order"),
        ({"productivity": {"walk": True, "reference": 1990}}, "reference has the year 1990"),
        ({"productivity": {"walk": True, "reference": "last"}}, "reference"),
        ({"productivity": "walk"}, "table of options"),
        ({"priors": {"r_sd": lamna.Fixed(value=0.1)}}, "no parameter 'r_sd'"),
        ({**HALVED, "priors": {"r_change[2008]": lamna.Fixed(value=2)}}, "no parameter"),
        ({**HALVED, "priors": {"r_change": lamna.Fixed(value=0)}}, "cannot be fixed at zero"),
        ({"priors": {"process_rho": lamna.Fixed(value=0.5)}}, "no parameter 'process_rho'"),
        *(
            ({"process": {"autocorrelated": True}, "priors": priors}, message)
            for priors, message in [
                ({"process_rho": lamna.Fixed(value=1)}, "below 1"),
                ({"process_rho": lamna.HalfNormal(scale=0.3)}, "below 1"),
                ({"process_sd": lamna.Fixed(value=0)}, "cannot be fixed at zero"),
            ]
        ),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        small_model(**options)


def test_a_constant_r_has_no_plot_of_its_own(small_fit):
    with pytest.raises(lamna.LamnaError, match="r does not vary"):
        plots.productivity(small_fit)
