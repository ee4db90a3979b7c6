"""stan/continuous.stan, its accelerator and the Laplace approximation, against the equations."""

import numpy as np
import pandas as pd
import pytest
from continuous_stock import log_density, simulated, small_continuous
from helpers import Accelerated
from scipy import stats

from lamna import Fixed, Gamma, LogNormal
from lamna._core import banded
from lamna._families.continuous.accelerator import Layout
from lamna._families.continuous.design import Design
from lamna._families.continuous.joint import Joint
from lamna._families.continuous.laplace import integrated
from lamna._families.continuous.mle import fitted
from lamna._families.continuous.priors import Priors
from lamna._families.continuous.residuals import left_out_densities, one_step_ahead
from lamna._families.continuous.sampling import stan_problem

CATCH, INDEX, EFFORT, _ = simulated(np.random.default_rng(0), 7)
QUARTERS = pd.DataFrame(
    {
        "year": 2000 + np.arange(28) / 4,
        "catch": np.outer(CATCH["catch"], [0.1, 0.4, 0.3, 0.2]).ravel(),
    }
)
STATES = {"biomass": 700, "fishing_mortality": 0.2, "b_over_bmsy": 1.3, "f_over_fmsy": 0.8}
CASES = {
    "fixed shape": {},
    "free shape": {"priors": {"shape": False, "alpha": LogNormal(median=1, log_sd=1)}},
    "fox": {"priors": {"shape": Fixed(value=1)}},
    "effort alone": {"indices": None, "effort": EFFORT},
    "robust, with effort": {"effort": EFFORT, "robust": ["catch", "survey"]},
    "seasons": {"catch": QUARTERS, "step": 0.125},
    "a gap, and factors": {
        "catch": CATCH.assign(stdevfac=np.arange(1, 8) / 4, catch=CATCH["catch"].drop(index=3))
    },
    "two indices": {
        "indices": pd.concat(
            [INDEX, INDEX.assign(year=INDEX["year"] + 0.3).rename(columns={"survey": "cpue"})]
        )
    },
    "fixed K and q": {"priors": {"K": Fixed(value=1000), "q": Fixed(value=0.02)}},
    "fixed m": {"priors": {"m": Fixed(value=100), "beta": LogNormal(median=0.5, log_sd=1)}},
    "priors on states": {
        "state_priors": [
            {"time": 2001.25 + i, "quantity": name, "prior": LogNormal(median=value, log_sd=0.3)}
            for i, (name, value) in enumerate(STATES.items())
        ]
    },
    "peeled": {"last_data_year": 2005},
    "spin-up and gamma": {
        "spin_up": 2,
        "log_shape_prior": Gamma(shape=6, rate=8),
        "priors": {"shape": False},
    },
}
# The search for the mode has only an approximation to the prior on fishing.
SAMPLED = CASES | {"learned": {"learned": True}}
# The accelerator raises K under such a stock.
SAMPLED["far above K"] = {
    "priors": {"shape": Fixed(value=4), "initial_depletion": LogNormal(median=2, log_sd=0.1)}
}
# The embedded engine compiles loops of 32 or more iterations differently.
SAMPLED["64 years"] = {"n_years": 64}


def at_mode(case):
    model = small_continuous(**{"n_years": 7} | SAMPLED[case])
    return fitted(Priors(Design(model), "nuts"))


def textbook(priors, theta, log_b, log_f):
    design = priors.design
    time = design.first_time + design.step * np.arange(len(log_b))
    named = dict(zip(design.names, np.exp(theta), strict=True))
    return log_density(design.model, priors.named, named, time, log_b, log_f)


@pytest.mark.parametrize("case", SAMPLED)
def test_stan_density_and_gradient(case):
    layout, rng = Layout(at_mode(case)), np.random.default_rng(0)
    program, priors = Accelerated(stan_problem(layout), rng), layout.priors
    # A fixed K or m leaves a standard normal variable unused.
    plain, unused = program.plain, [len(layout.leading)] * (len(priors.free) == len(layout.leading))

    def natural(out):
        return np.r_[plain.estimated(plain.values(out)), out["free"][unused]]

    gaps = []
    for point in (program.point(rng) for _ in range(3)):
        out, log_jacobian = program.natural(point, ["free", *plain.variables], natural)
        density, p = plain.density(plain.values(out)), plain.named(plain.values(out))
        theta = np.log([p[name] for name in priors.design.names])
        # The equations give the density of the parameters' logs.
        own = textbook(priors, theta, out["log_B"], out["log_F"]) - theta[priors.free].sum()
        if fishing := priors.fishing:
            mean_f = np.exp(out["log_F"][:-1]).mean()
            f_msy = p["m"] / (p["K"] * p["shape"] ** (1 / (1 - p["shape"])))
            log_ratio = np.log(mean_f / f_msy / fishing.prior.median)
            own += stats.t.logpdf(log_ratio, fishing.prior.df, scale=fishing.prior.log_scale)
        accelerated = (
            program.log_density(point) - log_jacobian + (out["free"][unused] ** 2).sum() / 2
        )
        gaps.append([density - own, accelerated - density])
    program.assert_gradient(point)
    plain.assert_gradient(plain.model.unconstrain(plain.values(out)))
    assert np.ptp(gaps, axis=0).max() < 1e-4


@pytest.mark.parametrize("case", SAMPLED)
def test_cmdstan_gives_the_same_density_and_gradient(case, cmdstan):
    rng = np.random.default_rng(0)
    program = Accelerated(stan_problem(Layout(at_mode(case))), rng)
    program.assert_cmdstan_agrees_on_both(cmdstan, program.point(rng))


def dense(band):
    lower = sum(np.diag(row[: len(row) - k], -k) for k, row in enumerate(band))
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize("case", CASES)
def test_joint_density_and_every_derivative(case):
    at, rng = at_mode(case).at, np.random.default_rng(0)
    joint, theta = at.joint, at.theta[:, None]
    states = at.states + rng.normal(0, 0.02, len(at.states))
    value, gradient, pieces = joint.evaluate(theta, states[:, None], 2)
    assert -value[0] == pytest.approx(
        textbook(joint.priors, at.theta, *states.reshape(-1, 2).T), abs=1e-4
    )
    steps, many = 1e-6 * np.eye(len(states)), np.tile(theta, len(states))
    ahead, behind = (joint.evaluate(many, states[:, None] + side * steps, 1) for side in (1, -1))
    np.testing.assert_allclose((ahead[0] - behind[0]) / 2e-6, gradient[:, 0], atol=1e-5)
    np.testing.assert_allclose((ahead[1] - behind[1]) / 2e-6, dense(joint.band(pieces)), atol=1e-4)

    away = at.at(at.theta + 0.1 * np.isin(np.arange(len(at.theta)), joint.priors.free))
    for step, slope in zip(
        1e-4 * np.eye(len(at.theta))[joint.priors.free], away.gradient, strict=True
    ):
        rise = away.at(away.theta + step).objective - away.at(away.theta - step).objective
        assert slope == pytest.approx(rise / 2e-4, abs=2e-3)


def test_the_band_of_an_inverse():
    band = np.random.default_rng(0).uniform(-1, 1, (4, 14)) + np.c_[[9, 0, 0, 0]]
    band *= np.add.outer(range(4), range(14)) < 14
    expected, found = np.linalg.inv(dense(band)), banded.inverse_band(banded.cholesky(band))
    for k, row in enumerate(found):
        np.testing.assert_allclose(row[: 14 - k], np.diag(expected, -k))


def test_residuals_and_left_out_densities_are_those_of_refits():
    """To the error of a linear model, which here is a few hundredths."""
    at = at_mode("fixed shape").at
    table, priors = at.joint.table, at.joint.priors

    def predicted(row, known):
        refit = integrated(Joint(priors, table[known]), at.theta, at.states)
        means, shares = at.joint.sums.at(at.theta[:, None], refit.states[:, None])
        slopes = at.joint.sums.slopes(shares[:, 0])[:, row]
        variance = slopes @ banded.solve(refit.factor, slopes) + np.exp(
            2 * at.theta[table["sd"][row]]
        )
        return (np.log(table["observed"][row]) - means[row, 0]) / variance**0.5, variance

    for row in (4, 6, 11, 13):
        assert one_step_ahead(at)[row] == pytest.approx(
            predicted(row, table["end"] < table["end"][row])[0], abs=0.06
        )
        z, variance = predicted(row, table.index != row)
        assert left_out_densities(at)[row] == pytest.approx(
            -(z**2 + np.log(2 * np.pi * variance)) / 2, abs=0.06
        )
