import arviz
import numpy as np
import pytest
from helpers import small_model
from textbook_priors import log_prior

import lamna
from lamna._core.arrays import quantiles
from lamna._engines.convergence import judge
from lamna._engines.whitening import Whitening

PRIORS = [
    lamna.LogNormal(log_mean=-1, log_sd=0.5),
    lamna.Normal(mean=0.3, sd=0.4),
    lamna.HalfNormal(scale=2),
    lamna.Gamma(shape=3, rate=2),
    lamna.InverseGamma(shape=4, scale=2),
    lamna.InverseGamma(shape=4, scale=0.01, on="variance"),
    lamna.Uniform(lower=1, upper=3),
    lamna.LogUniform(lower=1, upper=30),
    lamna.Beta(alpha=2, beta=5),
]


@pytest.mark.parametrize("prior", PRIORS, ids=str)
def test_a_priors_quantiles_and_kernel_match_scipys_density(prior):
    levels = np.array([0.1, 0.5, 0.9])
    values = prior.quantile(levels)
    slope = 2e-6 / (prior.quantile(levels + 1e-6) - prior.quantile(levels - 1e-6))
    np.testing.assert_allclose(np.log(slope), log_prior(prior, values), atol=1e-6)
    assert np.ptp([prior.log_kernel(v) - log_prior(prior, v) - np.log(v) for v in values]) < 1e-9


def test_quantiles_match_numpy():
    rng, levels = np.random.default_rng(0), [0.025, 0.5, 0.9]
    draws, weights = rng.normal(size=(501, 3, 2)), rng.uniform(size=501)
    np.testing.assert_allclose(quantiles(draws, levels), np.quantile(draws, levels, axis=0))
    np.testing.assert_allclose(
        quantiles(draws, levels, weights),
        np.quantile(draws, levels, axis=0, weights=weights, method="inverted_cdf"),
    )


def test_whitening_removes_correlation_with_the_leading_parameters():
    rng = np.random.default_rng(0)
    leading = rng.multivariate_normal([1, 5], [[1, 0.8], [0.8, 2]], 20_000)
    free = np.c_[leading, leading @ rng.normal(size=(2, 4)) + rng.normal(size=(20_000, 4))]
    np.testing.assert_allclose(
        np.cov(Whitening.from_draws(free, 2).to_white(free).T), np.eye(6), atol=0.04
    )


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("none", None),
        ("apart", "R-hat"),
        ("sticky", "bulk ESS"),
        ("stuck", "R-hat"),
        ("diverging", "divergent"),
        ("deep", "tree depth"),
        ("energy", "BFMI"),
    ],
)
def test_each_check_catches_its_fault(fault, named):
    rng = np.random.default_rng(0)
    draws, energy = rng.normal(size=(4, 1000, 2)), rng.normal(size=(4, 1000))
    draws[0, :, 0] += fault == "apart"
    draws = {"sticky": draws[:, :20].repeat(50, axis=1), "stuck": 0 * draws}.get(fault, draws)
    run = {
        "diverging": np.eye(4, 1000) * (fault == "diverging"),
        "at_max_depth": np.full((4, 1000), fault == "deep"),
        "step_size": np.full((4, 1000), 0.3),
        "energy": energy.cumsum(axis=1) if fault == "energy" else energy,
    }
    problems = " ".join(judge(draws, run, 0.9, 10).problems())
    assert named in problems if named else problems == ""


def test_retries_are_stricter_bounded_and_recorded_and_a_failure_shows_everywhere():
    fit = small_model().fit(sampler=lamna.Sampler(draws=20, retries=2))
    attempts = fit.attempts()
    assert list(attempts["draws"]) == [20, 40, 80]
    assert (attempts[["adapt_delta", "max_depth"]].diff().dropna() > 0).all(axis=None)
    assert not fit.converged
    projected = lamna.project(fit, catches=[10])
    for table in (
        fit.summary(),
        fit.series(),
        fit.kobe(),
        fit.parameters(),
        projected.probabilities,
    ):
        assert table["warning"].str.startswith("NOT CONVERGED").all()
    assert "NOT CONVERGED" in repr(fit)
    assert "NOT CONVERGED" in lamna.plots.kobe(fit).get_suptitle()
    assert "NOT CONVERGED" in lamna.plots.kobe_matrix(projected).get_suptitle()
    failed = lamna.checklist(fit).query("status == 'fail'")
    assert len(failed)
    assert (failed["next_step"] != "").all()


def test_the_seed_decides_the_draws(dogfish, dogfish_fit):
    assert dogfish.fit(engine="embedded").series().equals(dogfish_fit.series())
    assert not dogfish.fit(engine="embedded", seed=2).series().equals(dogfish_fit.series())


def test_without_cmdstan(dogfish, monkeypatch, tmp_path):
    monkeypatch.delenv("CMDSTAN", raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(lamna.LamnaError, match="install_cmdstan"):
        dogfish.fit(engine="cmdstan")
    assert dogfish.fit().settings.engine == "embedded"


def test_arviz_reads_the_draws(dogfish_fit):
    summary = arviz.summary(dogfish_fit.idata, var_names=["parameters"])
    assert float(summary["mean"].iloc[0]) == pytest.approx(
        dogfish_fit.tree["posterior/parameters"].mean().item(), abs=0.01
    )
