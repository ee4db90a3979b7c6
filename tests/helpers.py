"""Small models, Monte Carlo error, and a Stan program's values at chosen points."""

import numpy as np
import pandas as pd
import pytest
import stanli

import lamna
from lamna._engines.diagnostics import compute_mixing
from lamna._engines.embedded import compiled
from lamna._engines.whitening import Whitening

# With a few hundred comparisons in the suite, a false alarm at this many errors is about 1 in 500.
SIGMAS = 4.5
SERIAL = lamna.Compute(jobs=1, progress=False)


def slow_after(count, cases):
    """Cases for a test, of which only the first few are in the README's test command."""
    return [*cases[:count], *(pytest.param(each, marks=pytest.mark.slow) for each in cases[count:])]


def long(cases):
    """Cases that CI leaves out."""
    return [pytest.param(each, marks=[pytest.mark.slow, pytest.mark.long]) for each in cases]


def quantile_error(draws, level):
    """The Monte Carlo error of a quantile of draws by chain, from the ESS of its indicator."""
    below = (draws <= np.quantile(draws, level)).astype(float)
    spread = np.sqrt(level * (1 - level) / compute_mixing(below[..., None])[1][0])
    low, high = np.quantile(draws, np.clip([level - 2 * spread, level + 2 * spread], 0, 1))
    return (high - low) / 4


def assert_quantile(draws, level, expected, other_error=0.0):
    error = np.hypot(quantile_error(draws, level), other_error)
    assert abs(np.quantile(draws, level) - expected) < SIGMAS * error, (level, expected, error)


def assert_same_distribution(one, other):
    for level in (0.05, 0.5, 0.95):
        assert_quantile(one, level, np.quantile(other, level), quantile_error(other, level))


def small_fishery(n_years=14, n_indices=2, seed=0):
    """A catch table and a long table of indices with gaps, from a Schaefer stock with K = 1000."""
    rng = np.random.default_rng(seed)
    years, depletion, catches = 2000 + np.arange(n_years), [0.9], []
    for t in range(n_years):
        catches.append(1000 * depletion[-1] * (0.08 + 0.2 * np.sin(np.pi * t / n_years)))
        expected = depletion[-1] * (1 + 0.3 * (1 - depletion[-1])) - catches[-1] / 1000
        depletion.append(expected * rng.lognormal(0, 0.05))
    rows = [
        (f"I{i + 1}", year, (i + 1) * depletion[t] * rng.lognormal(0, 0.12), rng.uniform(0.08, 0.2))
        for i in range(n_indices)
        for t, year in enumerate(years)
        if t >= 2 and (t + i) % 5 != 4
    ]
    catch = pd.DataFrame({"year": years, "catch": catches, "effort": rng.uniform(1, 2, n_years)})
    return catch.assign(other_catch=catch["catch"] / 4), pd.DataFrame(
        rows, columns=["index", "year", "value", "se"]
    )


def small_auxiliary(kind, typical, name="A", years=range(2001, 2006), **options):
    values = typical * np.exp(0.3 * np.sin(np.array(years)))
    return lamna.Auxiliary(pd.DataFrame({"year": years, name: values}), kind, **options)


def small_model(**options):
    priors = {
        "r": lamna.LogNormal(median=0.3, log_sd=0.2),
        "K": lamna.LogNormal(median=1000, log_sd=0.4),
    }
    return lamna.ProductionModel(
        *small_fishery(), curve="schaefer", priors=priors, learned=False
    ).replace(**options)


class Compiled:
    """A Stan program with its data, on the embedded engine."""

    def __init__(self, program, data):
        self.program, self.data = program, data
        self.model = stanli.Model(mir=compiled(program), data=data)

    def log_density(self, point):
        return self.model.log_prob_grad(point)[0]

    def outputs(self, points, names, draws=1):
        """By point and draw: the sampler's steps are too small to move it."""
        fit = self.model.sample(
            chains=len(points),
            inits=np.array(points),
            warmup=0,
            samples=draws,
            seed=1,
            adapt_engaged=False,
            step_size=1e-15,
            max_depth=1,
            parallel_chains=1,
            refresh=0,
        )
        return {name: np.array(fit.draws(name)) for name in names}

    def assert_gradient(self, point):
        def slopes(size):
            steps = size * np.eye(len(point))
            rises = [self.log_density(point + h) - self.log_density(point - h) for h in steps]
            return np.array(rises) / (2 * size)

        # The long step may straddle a kink, and the short one may drown in rounding.
        exact, long, short = self.model.log_prob_grad(point)[1], slopes(3e-4), slopes(3e-5)
        numeric = np.where(abs(long - exact) < abs(short - exact), long, short)
        np.testing.assert_allclose(exact, numeric, rtol=1e-4, atol=1e-5 * (1 + np.abs(exact).max()))

    def assert_cmdstan_agrees(self, cmdstan, values):
        """At these parameters, by name."""
        theirs = (
            cmdstan.prepare(self.program).log_prob(values, self.data, sig_figs=14).to_numpy()[0]
        )
        ours = np.r_[self.model.log_prob_grad(self.model.unconstrain(values))]
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-5)


class Plain(Compiled):
    def __init__(self, stan_model):
        super().__init__(stan_model.program, stan_model.stan_data())
        self.parameters = stan_model.parameters
        self.start = stan_model.start(np.random.default_rng(0))
        self.variables = [name for name, value in self.start.items() if np.size(value)]

    def values(self, out):
        """The parameters among some outputs. Fixed ones are put inside their narrow bounds."""
        found = self.start | {name: np.array(out[name]) for name in self.variables}
        for stem, names in self.parameters.members.items():
            is_free = np.isin(names or [""], self.parameters.estimated).reshape(-1)
            is_free = is_free[0] if stem in self.parameters.single else is_free[: len(names)]
            found[stem] = np.where(is_free, found[stem], self.start[stem])[()]
        return found

    def named(self, values):
        """With each parameter that has a prior under its own name, and only those."""
        members = self.parameters.members
        own = {
            n: np.ravel(values[stem])[i] for stem in members for i, n in enumerate(members[stem])
        }
        return own | {name: v for name, v in values.items() if name not in members}

    def estimated(self, values):
        named = self.named(values)
        kept = [
            n for n in named if n in self.parameters.estimated or n not in self.parameters.priors
        ]
        return np.concatenate([np.ravel(named[name]) for name in kept])

    def density(self, values):
        """Of the parameters themselves, so without the Jacobian of their bounds."""
        point = self.model.unconstrain(values)
        found = self.outputs([point + 1e-4, point - 1e-4], self.variables)
        ahead, behind = (
            self.estimated(self.values({n: v[i, 0] for n, v in found.items()})) for i in (0, 1)
        )
        return self.log_density(point) - np.log(ahead - behind).sum()


class Accelerated(Compiled):
    """Under a whitening that is not the identity."""

    def __init__(self, problem, rng):
        self.problem, self.plain = problem, Plain(problem.model)
        pilot = rng.normal(0, 0.3, (200, problem.n_free)) + rng.normal(0, 0.2, (200, 1))
        self.whitening = Whitening.from_draws(pilot, problem.n_leading)
        own = {**problem.data, **problem.coordinates.stan_data(), **self.whitening.stan_data()}
        super().__init__(problem.program, self.plain.data | own)

    def point(self, rng):
        free = rng.uniform(-0.7, 0.7, (1, self.problem.n_free))
        return self.whitening.to_white(free)[0]

    def natural(self, point, names, to_natural):
        """The outputs at a point, and the log Jacobian of the map to natural variables."""
        steps = 1e-5 * np.eye(len(point))
        found = self.outputs([point, *(point + steps), *(point - steps)], names)
        each = [{name: found[name][i, 0] for name in names} for i in range(2 * len(point) + 1)]
        ahead, behind = np.split(np.array([to_natural(outputs) for outputs in each[1:]]), 2)
        return each[0], np.linalg.slogdet((ahead - behind) / 2e-5)[1]

    def assert_cmdstan_agrees_on_both(self, cmdstan, point, values=None):
        self.assert_cmdstan_agrees(cmdstan, {"white": point})
        out = {n: v[0, 0] for n, v in self.outputs([point], self.plain.variables).items()}
        self.plain.assert_cmdstan_agrees(cmdstan, (values or self.plain.values)(out))


def summary_as_written(result):
    """Without a production model's b_msy, which the stored examples' tables do not have."""
    table = result.summary()
    if result.fit and result.fit.base_model.family == "production":
        table = table[table["quantity"] != "b_msy"]
    return table.reset_index(drop=True)
