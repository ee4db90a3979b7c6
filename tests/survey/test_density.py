"""stan/survey.stan and its accelerator against the model's equations, written again in NumPy."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, Accelerated, slow_after
from scipy import special, stats
from textbook_priors import log_prior

import lamna
from lamna._families.survey.design import Design
from lamna._families.survey.likelihood import log_mean, observation_terms
from lamna._families.survey.sampling import stan_problem

LINEAR = {
    "by stratum": {},
    "shared": {"process_error": "shared", "priors": {"process_sd": lamna.Gamma(shape=2, rate=5)}},
    "pooled": {"process_error": "pooled"},
    "constant zeros": {"zeros": {"treatment": "constant", "constant": 20, "cv": 1.0}},
    "index": {"index": "each", "priors": {"q[index:A]": lamna.LogNormal(median=0.5, log_sd=0.5)}},
    "extra cv, added": {"index": "each", "extra": True},
    "extra cv, in quadrature": {"extra": True, "extra_cv_form": "quadrature"},
    "weights": {
        "index": "each",
        "weight": 0.4,
        "priors": {"process_sd[A]": lamna.Fixed(value=0.2)},
    },
}
SAMPLED = {
    "summed index": {"index": "all", "weight": 0.6, "extra": True},
    "tweedie": {"zeros": "tweedie", "index": "each", "weight": 0.5, "extra": True},
    "tweedie, summed": {"zeros": "tweedie", "index": "all"},
    "censored": {"zeros": {"treatment": "censored", "limit": 30}, "process_error": "pooled"},
}
CASES = LINEAR | SAMPLED


def tweedie_log_density(y, mu, cv, p):
    dispersion = cv**2 * mu ** (2 - p)
    rate = mu ** (2 - p) / (dispersion * (2 - p))
    counts = np.arange(1, 3000)
    gammas = stats.gamma.logpdf(
        y or 1, counts * (2 - p) / (p - 1), scale=dispersion * (p - 1) * mu ** (p - 1)
    )
    return special.logsumexp(stats.poisson.logpmf(counts, rate) + gammas) if y else -rate


class Case:
    def __init__(self, name, shape):
        options, self.rng = dict(CASES[name]), np.random.default_rng(shape)
        index, extra = options.pop("index", None), options.pop("extra", False)
        options.setdefault("zeros", "drop")
        self.weight = options.pop("weight", 1)
        self.strata, self.n_years = list("ABC"[: 2 + shape % 2]), 5 + 2 * shape
        self.tables = {"biomass": self.table(self.strata, 100)}
        self.tables["biomass"].loc[1, "value"] = 0
        indices = []
        if index:
            self.tables["index"] = self.table(self.strata if index == "each" else ["all"], 50)
            covers = {"all": self.strata} if index == "all" else None
            indices = [
                lamna.Survey(
                    self.tables["index"],
                    covers=covers,
                    weight=self.weight,
                    extra_cv="by-stratum" if extra else None,
                )
            ]
        biomass = lamna.Survey(self.tables["biomass"], extra_cv="shared" if extra else None)
        self.model = lamna.SurveyModel(
            biomass, indices, start_year=2000, end_year=1999 + self.n_years, **options
        )
        self.design = Design(self.model)
        self.program = Accelerated(stan_problem(self.design), self.rng)
        self.plain = self.program.plain
        self.outputs = [*self.plain.variables, "drawn_log_biomass", "log_biomass"]

    def table(self, names, size):
        rows = [
            (name, 2000 + t, size * self.rng.lognormal(0, 0.4), self.rng.uniform(0.1, 0.6))
            for j, name in enumerate(names)
            for t in range(self.n_years)
            if (t + j + size) % 4 != 3
        ]
        return pd.DataFrame(rows, columns=["stratum", "year", "value", "cv"])

    def named(self, out):
        return self.plain.named(self.plain.values(out))

    def process_sd(self, out):
        p = self.named(out)
        sd = np.array([p.get(f"process_sd[{s}]", p.get("process_sd")) for s in self.strata])
        return sd * np.exp(p["process_spread"] * p["sd_deviation"]) if "process_spread" in p else sd

    def states(self, out):
        steps = self.process_sd(out)[:, None] * out["yearly_step"]
        return np.c_[out["first_log_biomass"], steps].cumsum(axis=1).T.ravel()

    def log_prior(self, out):
        p, total = self.named(out), 0
        defaults = {"process_sd": 1, "process_spread": 0.5, "extra_cv": 0.5}
        for name in (name for name, value in p.items() if np.ndim(value) == 0):
            stem = name.partition("[")[0]
            if prior := self.model.priors.get(name, self.model.priors.get(stem)):
                total += 0 if prior.family == "fixed" else log_prior(prior, p[name])
            elif stem != "tweedie_power":
                total += (
                    -np.log(p[name])
                    if stem == "q"
                    else stats.halfnorm.logpdf(p[name], 0, defaults[stem])
                )
        return total + stats.norm.logpdf(p["sd_deviation"]).sum()

    def observations(self, out):
        """Each one's cells, value, q, whole CV, weight and Tweedie power."""
        p, zeros = self.named(out), self.model.zeros
        for survey, table in self.tables.items():
            for name, year, value, cv in table.itertuples(index=False):
                if value == 0 and zeros.treatment == "drop":
                    continue
                cv = cv if value else zeros.cv
                tau = p.get(f"extra_cv[{survey}:{name}]", p.get(f"extra_cv[{survey}]", 0))
                cv = cv + tau if self.model.extra_cv_form == "add" else np.hypot(cv, tau)
                value = value or (zeros.constant if zeros.treatment == "constant" else 0)
                cells = [
                    (year - 2000) * len(self.strata) + j
                    for j, s in enumerate(self.strata)
                    if name in (s, "all")
                ]
                weight = self.weight if survey == "index" else 1
                yield (
                    cells,
                    value,
                    p.get(f"q[{survey}:{name}]", 1),
                    cv,
                    weight,
                    p.get(f"tweedie_power[{survey}]"),
                )

    def log_likelihood(self, out):
        total = 0
        for cells, value, q, cv, weight, power in self.observations(out):
            mu, s = q * np.exp(self.states(out)[cells]).sum(), np.sqrt(np.log(1 + cv**2))
            if power:
                total += weight * tweedie_log_density(value, mu, cv, power)
            elif value:
                total += weight * stats.norm.logpdf(np.log(value), np.log(mu), s)
            else:
                total += weight * stats.norm.logcdf(np.log(self.model.zeros.limit), np.log(mu), s)
        return total

    def log_joint(self, out):
        walk = stats.norm.logpdf(out["first_log_biomass"], 10, 1000).sum()
        walk += stats.norm.logpdf(out["yearly_step"]).sum()
        return self.log_prior(out) + walk + self.log_likelihood(out)

    def smoother(self, out):
        """The states' mean and covariance in a linear model, by dense algebra."""
        steps, n = np.diff(np.eye(self.n_years), axis=0), len(self.strata)
        precision = np.kron(steps.T @ steps, np.diag(self.process_sd(out) ** -2.0))
        precision[range(n), range(n)] += 1e-6
        shift = np.r_[np.full(n, 1e-5), np.zeros(len(precision) - n)]
        for (cell,), value, q, cv, weight, _ in self.observations(out):
            precision[cell, cell] += weight / np.log(1 + cv**2)
            shift[cell] += weight / np.log(1 + cv**2) * np.log(value / q)
        return np.linalg.solve(precision, shift), np.linalg.inv(precision)


# The last has 63 years: the embedded engine compiles loops of 32 or more iterations differently.
@pytest.mark.parametrize("shape", slow_after(2, [0, 1, 29]))
@pytest.mark.parametrize("name", CASES)
def test_density_and_gradient(name, shape):
    case, gaps = Case(name, shape), []
    assert case.design.is_linear == (name in LINEAR)
    program, plain = case.program, case.plain

    def natural(out):  # In a linear model the states, which come last, are integrated out.
        return plain.estimated(plain.values(out))[: program.problem.n_free]

    for point in (program.point(case.rng) for _ in range(3)):
        out, log_jacobian = program.natural(point, case.outputs, natural)
        density = marginal = plain.density(plain.values(out))
        if name in LINEAR:
            marginal -= stats.multivariate_normal.logpdf(case.states(out), *case.smoother(out))
            marginal -= (case.n_years - 1) * np.log(case.process_sd(out)).sum()
        gaps.append(
            [density - case.log_joint(out), program.log_density(point) - log_jacobian - marginal]
        )
        np.testing.assert_allclose(out["log_biomass"].T.ravel(), case.states(out))
        program.assert_gradient(point)
    plain.assert_gradient(plain.model.unconstrain(plain.values(out)))
    assert np.ptp(gaps, axis=0).max() < 1e-4


@pytest.mark.parametrize("name", LINEAR)
def test_drawn_states_follow_the_smoother(name):
    case, count = Case(name, 1), 3000
    found = case.program.outputs([case.program.point(case.rng)], case.outputs, count)
    mean, covariance = case.smoother({key: values[0, 0] for key, values in found.items()})
    white = np.linalg.solve(
        np.linalg.cholesky(covariance), (found["drawn_log_biomass"][0] - mean).T
    )
    assert np.abs(white.mean(axis=1)).max() < SIGMAS / count**0.5
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < SIGMAS * (2 / count) ** 0.5


@pytest.mark.parametrize("name", CASES)
def test_numpy_likelihood_is_the_same(name):
    case = Case(name, 1)
    out = {
        k: v[0, 0]
        for k, v in case.program.outputs([case.program.point(case.rng)], case.outputs).items()
    }
    p = case.named(out) | {"zero": 0, "one": 1}
    rows, values = case.design.fitted, np.array([p[each.name] for each in case.design.parameters])
    log_mu = log_mean(rows, out["log_biomass"].T, values)

    def terms(shift):
        return observation_terms(
            rows, log_mu + shift, case.design.cv_squared(rows, values), values[rows.power]
        )

    density, slope, curvature = terms(0)
    assert rows.weight @ density == pytest.approx(case.log_likelihood(out), abs=1e-6)
    np.testing.assert_allclose(slope, (terms(1e-5)[0] - terms(-1e-5)[0]) / 2e-5, atol=1e-5)
    np.testing.assert_allclose(curvature, (terms(-1e-5)[1] - terms(1e-5)[1]) / 2e-5, atol=1e-4)


@pytest.mark.parametrize("shape", [1, 29])
@pytest.mark.parametrize("name", CASES)
def test_cmdstan_gives_the_same_density_and_gradient(name, shape, cmdstan):
    case = Case(name, shape)
    case.program.assert_cmdstan_agrees_on_both(cmdstan, case.program.point(case.rng))
