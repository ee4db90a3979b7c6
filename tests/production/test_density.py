"""stan/production.stan, its accelerator and the importance sampler, against the equations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import Accelerated, Plain, slow_after, small_auxiliary, small_fishery
from scipy import special, stats
from textbook import Textbook

import lamna
from lamna import Fixed, LogNormal
from lamna._families.production.accelerator.coordinates import stan_problem
from lamna._families.production.accelerator.layout import NEGLIGIBLE_SD, Layout
from lamna._families.production.accelerator.state_proposal import StateProposal
from lamna._families.production.design import Design

MAKO_STYLE = {
    "curve": "fletcher-schaefer",
    "process": {"bias_correction": True},
    "observation": {
        "errors": "scaled",
        "floor": 0.2,
        "bias_correction": True,
        "catchability": "plug-in",
    },
}
STATUS = [
    {"year": 2003, "prior": LogNormal(median=0.6, log_sd=0.3)},
    {"year": 2005, "quantity": "d_over_dmsy", "prior": lamna.Normal(mean=1, sd=0.4)},
    {"year": 2006, "quantity": "u_over_umsy", "prior": lamna.Gamma(shape=4, rate=4)},
]
CASES = {
    "defaults": {},
    "plain defaults": {"learned": False},
    "fishing over a few years": {"fishing_prior": {"years": 4, "df": 8, "yearly_sd": 0.05}},
    "fishing relative to MSY": {
        "fishing_prior": {"median": 0.8},
        "productivity": {"regimes": [2003]},
    },
    "biomass survey": {"biomass_surveys": ["I1"]},
    "schaefer": {"curve": "schaefer"},
    "fox": {"curve": "fox"},
    "hybrid at the Fox limit": {"curve": "fletcher-schaefer", "priors": {"shape": Fixed(value=1)}},
    "shape near one": {"priors": {"shape": LogNormal(median=1, log_sd=0.1)}},
    "jabba": {"preset": "jabba"},
    "jabba, bounds reached": {
        "preset": "jabba",
        "curve": "pella-tomlinson",
        "soft_bounds": {"depletion": [0.6, 0.8], "process_sd": 0.03, "extra_sd": 0.05},
        "process": {"sd_before_indices": 0.01, "low_biomass_limit": 0.7},
    },
    "jabba, floor reached": {"preset": "jabba", "process": {"floor": 0.75}},
    "catch capped": {
        "priors": {"K": lamna.Uniform(lower=100, upper=1500)},
        "removals": {"early_extra": 2.0, "cap": True},
    },
    "K bounded, catch near the stock": {
        "priors": {"K": lamna.Uniform(lower=100, upper=700), "r": LogNormal(median=1, log_sd=0.3)},
        "removals": {"early_extra": 2.0},
    },
    "near an overshoot": {"priors": {"r": LogNormal(median=1.8, log_sd=0.2)}},
    "steep": {"priors": {"shape": LogNormal(median=6, log_sd=0.3)}},
    "steep, K bounded": {
        **MAKO_STYLE,
        "priors": {"shape": Fixed(value=8), "K": lamna.Uniform(lower=100, upper=1500)},
    },
    "known start": {"priors": {"initial_depletion": Fixed(value=0.9)}},
    "low-biomass limit": {"curve": "fletcher-schaefer", "process": {"low_biomass_limit": 0.7}},
    "index ends early": {"last_data_year": 2003},
    "under-reported": {"removals": {"form": "under-reported", "log_sd": 0.3, "multiplier": 1.2}},
    "yearly catch errors": {"removals": {"form": "lognormal", "log_sd": "cv"}},
    "estimated, yearly errors": {"removals": {"form": "estimated", "log_sd": "cv"}},
    "mako fixed": MAKO_STYLE,
    "mako effort": {**MAKO_STYLE, "removals": {"form": "effort"}},
    "mako estimated": {**MAKO_STYLE, "removals": {"form": "estimated", "log_sd": 0.5}},
    "estimated, bounded scale": {
        "removals": {"form": "estimated"},
        "process": {"first_year_error": True},
        "priors": {"f_scale": lamna.Uniform(lower=0.05, upper=0.5)},
    },
    "shared groups": {"observation": {"q_groups": "shared", "extra_sd_groups": "shared"}},
    "priors on q": {"priors": {"q[I1]": LogNormal(median=0.001, log_sd=0.3)}},
    "fixed q": {"priors": {"q": Fixed(value=0.001), "extra_sd": Fixed(value=0)}},
    "other families": {
        "priors": {
            "K": lamna.LogUniform(lower=500, upper=9000),
            "r": lamna.Gamma(shape=4, rate=15),
            "shape": lamna.Normal(mean=2, sd=0.5),
            "initial_depletion": lamna.Beta(alpha=8, beta=2),
            "process_sd": lamna.InverseGamma(shape=5, scale=0.3),
        }
    },
    "known K": {"priors": {"K": Fixed(value=1200)}},
    "tight K": {"priors": {"K": LogNormal(median=1200, log_sd=0.05)}},
    "status priors": {"status_priors": STATUS},
    "catch alone": {"status_priors": STATUS, "use_indices": []},
    "timed": {"observation": {"months": 9}},
    "one timed, estimated": {
        "observation": {"months": {"I1": 3}},
        "removals": {"form": "estimated"},
    },
    "index after the catch": {"preset": "jabba"},
    "q in a range": {
        "preset": "jabba",
        "priors": {"q[I1]": lamna.Range(lower=0.0008, upper=0.0012), "r": "medium"},
    },
    "resilience": {"priors": {"r": "medium"}},
    "correlated": {
        "removals": {"form": "estimated"},
        "priors": {"f_scale": LogNormal(median=0.2, log_sd=0.5)},
        "correlations": {
            "K": {"r": -0.4, "initial_depletion": 0.3, "f_scale": -0.3},
            "shape": {"r": -0.6, "process_sd": 0.2},
        },
    },
    "breaks and weights": {
        "observation": {"q_breaks": {"I1": [2005]}, "weights": {"I1": 0.4}, "creep": 0.03},
    },
    "creep": {
        **MAKO_STYLE,
        "observation": MAKO_STYLE["observation"] | {"creep": "estimated", "weights": {"I1": 2}},
        "priors": {"q[I1]": LogNormal(median=0.001, log_sd=0.3)},
        "correlations": {"creep[I1]": {"K": 0.3}},
    },
    "autocorrelated": {"process": {"autocorrelated": True}, "status_priors": STATUS},
    "autocorrelated, estimated": {
        "preset": "jabba",
        "removals": {"form": "estimated"},
        "process": {"autocorrelated": True, "sd_before_indices": 0.02, "bias_correction": True},
        "priors": {"process_rho": lamna.Beta(alpha=4, beta=2)},
    },
    "regimes": {"productivity": {"regimes": [2002, 2005]}, "status_priors": STATUS},
    "walk in r": {
        **MAKO_STYLE,
        "productivity": {"walk": True, "regimes": [2004]},
        "removals": {"form": "estimated"},
    },
    "jabba's effort and Z": {
        "preset": "jabba",
        "auxiliary": [small_auxiliary("effort", 50, lag=3), small_auxiliary("z", 0.3, "B")],
    },
    "mortality and ratios": {
        "auxiliary": [
            small_auxiliary("z", 0.4, natural_mortality=0.2),
            small_auxiliary("ffmsy", 1, "B"),
            small_auxiliary("bbmsy", 1.2, "C", lag=2),
        ],
        "productivity": {"regimes": [2003]},
        "observation": {"weights": {"B": 0.5}},
    },
    "auxiliary series alone": {
        "use_indices": [],
        "removals": {"form": "effort"},
        "auxiliary": [small_auxiliary("f", 0.2), small_auxiliary("bk", 0.6, "B")],
    },
    "fitted effort": {"removals": {"form": "fitted-effort", "drift": {"years": 2}}},
    "marlin": {
        **MAKO_STYLE,
        "removals": {
            "form": "fitted-effort",
            "errors": "student-t",
            "drift": {"first_year": False, "bias_correction": True},
        },
        "correlations": {"q_effort": {"K": -0.3, "q_sd": 0.5}, "q_rho": {"q_sd": 0.2}},
    },
    "marlin in blocks": {
        "removals": {"form": "fitted-effort", "drift": {"years": 3, "yearly_sd": 0.3}},
        "priors": {"q_effort": LogNormal(median=0.1, log_sd=0.2)},
        "auxiliary": small_auxiliary("f", 0.2),
    },
    "peeled": {**MAKO_STYLE, "last_data_year": 2005},
}
FAST = ["mako estimated", "mako effort", "near an overshoot", "status priors"]


def tables(case, shape):
    catch, indices = small_fishery(n_years=7 + 3 * shape, n_indices=min(1 + shape, 3), seed=shape)
    if case == "index after the catch":
        catch = catch[catch["year"] < indices["year"].max()]
    if "yearly" in case and "errors" in case:
        catch = catch[["year", "catch"]].assign(cv=np.linspace(0.5, 0.05, len(catch)))
    return catch, indices


class Case:
    def __init__(self, case, shape, follows_dynamics=False, **dynamics):
        catch, self.indices = tables(case, shape)
        options = CASES[case]
        if "K" in options.get("priors", {}):
            options = options | {"learned": False}
        self.model = lamna.ProductionModel(catch, self.indices, **options)
        problem, self.rng = (
            stan_problem(Layout(Design(self.model)), 1),
            np.random.default_rng(shape),
        )
        dynamics = problem.coordinates.dynamics | dynamics
        coordinates = replace(
            problem.coordinates, follows_dynamics=follows_dynamics, dynamics=dynamics
        )
        self.program = Accelerated(replace(problem, coordinates=coordinates), self.rng)
        self.plain, self.layout = self.program.plain, coordinates.layout
        self.outputs = [*self.plain.variables, "free", "leading", *problem.model.outputs]
        self.has_idle_start = not (
            self.layout.start_is_state or self.model.process.first_year_error
        )

    def point(self):
        return self.program.point(self.rng)

    def values(self, out):
        return self.plain.values(out | {"log_state": out["log_state"][self.has_idle_start :]})

    def textbook(self, out):
        return Textbook(self.model, self.indices, self.plain.named(self.values(out)))

    def idle(self, out):
        """The standard normal variables that a known K, start or first drift leaves unused."""
        layout, drift = self.layout, self.model.removals.drift
        found = [out["free"][layout.n_leading]] * (not layout.is_estimated[0])
        found += [out["process_error"][0] / NEGLIGIBLE_SD] * self.has_idle_start
        return found + ([out["free"][-layout.n_trailing]] if drift and not drift.first_year else [])

    def auxiliary_levels(self, out):
        is_q = self.program.data["level_is_q"] > 0
        return out["leading"][: self.layout.n_levels][
            np.r_[[True] * self.layout.has_anchor, ~is_q] > 0
        ]

    def augmentation(self, out):
        """Each auxiliary variable is normal given the rest, and so leaves their posterior alone."""
        layout, own = self.layout, self.textbook(out)
        levels = list(
            out["leading"][: layout.n_levels] - np.log(stats.gmean(own.u_msy) + layout.slowest_rate)
        )
        total = stats.norm.logpdf(self.idle(out)).sum()
        if layout.has_anchor:
            size = np.log(own.p["K"] * own.d[layout.anchor] / layout.unit)
            total += stats.norm.logpdf(levels.pop(0), size, layout.anchor_precision**-0.5)
        log_creep = np.log1p([v for name, v in own.p.items() if name.startswith("creep")])
        log_q, groups = (
            layout.log_q_offsets - layout.q_creep_years @ log_creep - levels,
            dict(own.q_groups()),
        )
        for g in np.flatnonzero(self.program.data["level_is_q"] == 0):
            best, precision = own.best_log_q(groups[layout.design.q_names[g]])
            total += stats.norm.logpdf(log_q[g], best, precision**-0.5)
        return total

    def assert_as_in_textbook(self):
        def natural(out):
            return np.r_[
                self.plain.estimated(self.values(out)), self.auxiliary_levels(out), self.idle(out)
            ]

        gaps = []
        for point in (self.point() for _ in range(3)):
            out, log_jacobian = self.program.natural(point, self.outputs, natural)
            own, plain = self.textbook(out), self.plain.density(self.values(out))
            accelerated = self.program.log_density(point) - log_jacobian - self.augmentation(out)
            gaps.append([plain - own.log_density(), accelerated - plain])
            np.testing.assert_allclose(
                out["exploitation_rate"] * own.p["K"] * own.d, own.removals, rtol=1e-5
            )
            np.testing.assert_allclose(out["process_error"], own.errors, atol=1e-5)
            self.program.assert_gradient(point)
        self.plain.assert_gradient(self.plain.model.unconstrain(self.values(out)))
        assert (np.ptp(gaps, axis=0) < [1e-4, 2e-3]).all()


@pytest.mark.parametrize(
    ("case", "is_steep"), [("steep", 1), ("steep, K bounded", 1), ("fox", 0), ("known K", 0)]
)
def test_the_cases_have_steep_curves_and_gentle_ones(case, is_steep):
    assert Case(case, 1).program.data["is_steep"] == is_steep


@pytest.mark.parametrize(("shape", "follows_dynamics"), [(0, True), (2, False)])
@pytest.mark.parametrize("case", slow_after(10, list(CASES)))
def test_density_gradient_and_outputs(case, shape, follows_dynamics):
    Case(case, shape, follows_dynamics).assert_as_in_textbook()


# For 64 years: the embedded engine compiles loops of 32 or more iterations differently.
LONG_SHAPE = 19
LOOP_CASES = [
    "defaults",
    "autocorrelated",
    "other families",
    "q in a range",
    "fixed q",
    "status priors",
    "mako estimated",
    "marlin",
    "near an overshoot",
]


@pytest.mark.parametrize("follows_dynamics", [True, False])
@pytest.mark.parametrize("case", slow_after(1, LOOP_CASES))
def test_density_of_a_long_series(case, follows_dynamics):
    Case(case, LONG_SHAPE, follows_dynamics).assert_as_in_textbook()


@pytest.mark.parametrize("follows_dynamics", [True, False])
@pytest.mark.parametrize("case", LOOP_CASES)
def test_cmdstan_agrees_on_a_long_series(case, follows_dynamics, cmdstan):
    long_case = Case(case, LONG_SHAPE, follows_dynamics)
    long_case.program.assert_cmdstan_agrees_on_both(cmdstan, long_case.point(), long_case.values)


@pytest.mark.parametrize("case", FAST)
def test_the_guards_of_a_fast_stock_leave_the_density_as_it_is(case):
    Case(case, 1, is_fast=1, may_overshoot=1).assert_as_in_textbook()


@pytest.mark.parametrize("case", FAST)
def test_cmdstan_agrees_on_a_fast_stock(case, cmdstan):
    own = Case(case, 1, is_fast=1, may_overshoot=1)
    own.program.assert_cmdstan_agrees(cmdstan, {"white": own.point()})


@pytest.mark.parametrize(("r", "expected"), [(0.1, 0), (1.0, 1)])
def test_only_a_fast_stock_pays_for_those_guards(r, expected):
    years = np.arange(1990, 2020)
    catch = pd.DataFrame({"year": years, "catch": 10.0})
    index = pd.DataFrame({"year": years, "cpue": np.exp(0.1 * np.sin(years)), "se": 0.2})
    priors = {"K": LogNormal(median=1000, log_sd=0.3), "r": LogNormal(median=r, log_sd=0.2)}
    priors["process_sd"] = LogNormal(median=0.05, log_sd=0.1)
    model = lamna.ProductionModel(catch, index, curve="schaefer", priors=priors, learned=False)
    data = stan_problem(Layout(Design(model)), seed=1).coordinates.stan_data()
    assert data["is_fast"] == data["may_overshoot"] == expected


@pytest.mark.parametrize("year_count", [14, 64])
@pytest.mark.parametrize("process", [{}, {"sd_before_indices": 0.05}])
def test_the_plain_program_without_process_error(process, year_count):
    catch, indices = small_fishery(year_count)
    model = lamna.ProductionModel(
        catch, indices, priors={"process_sd": Fixed(value=0)}, process=process
    )
    stan_model, rng = model.stan_model(), np.random.default_rng(0)
    plain, gaps = Plain(stan_model), []
    for values in (plain.values(stan_model.start(rng)) for _ in range(3)):
        own = Textbook(model, indices, plain.named(values) | {"process_sd": 0.0})
        gaps.append(plain.density(values) - own.log_density())
    assert np.ptp(gaps) < 1e-4


def test_the_plain_program_rules_out_a_catch_above_the_stock():
    model = lamna.ProductionModel(
        *small_fishery(), use_indices=["I1"], last_data_year=2010, learned=False
    )
    plain = Plain(model.stan_model())
    at_catch = np.log(model.catch.catch[-1] / plain.start["K"])
    below, above, higher = (
        plain.density(
            plain.start | {"log_state": np.r_[plain.start["log_state"][:-1], at_catch + gap]}
        )
        for gap in (-0.001, 0.001, 0.003)
    )
    assert (above - below) - (higher - above) == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize("case", CASES)
def test_cmdstan_gives_the_same_density_and_gradient(case, cmdstan):
    own = Case(case, 1, follows_dynamics=True)
    own.program.assert_cmdstan_agrees(cmdstan, {"white": own.point()})
    own = Case(case, 1)
    own.program.assert_cmdstan_agrees_on_both(cmdstan, own.point(), own.values)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_the_importance_sampler_has_the_same_density(case):
    own = Case(case, 1)
    program, layout, n_idle = (
        own.program,
        own.layout,
        own.has_idle_start + (not own.layout.is_estimated[0]),
    )
    noise = program.data["q_noise"][program.data["q_noise"] > 0] - 1

    def variables(out):
        log_biomass = np.log(out["K"] / layout.unit) + np.r_[0, out["log_depletion"]]
        return out["leading"], out["free"][layout.n_free - layout.n_trailing :], log_biomass

    def flat(out):
        # Variables that move by 1e-7 are replaced by multiples of them.
        leading, catch_z, log_biomass = variables(out)
        skipped = [0] * (not layout.is_estimated[0]) + [1] * own.has_idle_start
        return np.r_[
            leading,
            catch_z,
            np.delete(log_biomass, skipped),
            own.idle(out)[:n_idle],
            out["free"][noise],
        ]

    def over_q(point, free):
        """The importance sampler integrates out any q that has a prior."""
        total = at_point = program.log_density(point)
        for place in noise:
            grid = np.linspace(-25, 25, 501)[:, None] * (np.arange(len(free)) == place)
            total += (
                special.logsumexp(
                    list(map(program.log_density, program.whitening.to_white(free + grid)))
                )
                - at_point
            )
        return total

    gaps = []
    for point in (own.point() for _ in range(3)):
        out, log_jacobian = program.natural(point, own.outputs, flat)
        leading, catch_z, log_biomass = variables(out)
        proposal = StateProposal(layout, leading[None], catch_z[:, None])
        theirs = proposal.log_density(log_biomass[:1], log_biomass[1:, None])[0]
        if not layout.is_estimated[0]:
            theirs -= 0.5 * own.idle(out)[0] ** 2
        gaps.append(over_q(point, out["free"]) - theirs - log_jacobian)
    assert np.ptp(gaps) < 2e-3


@pytest.mark.parametrize("preset", [None, "jabba"])
def test_density_does_not_depend_on_units(preset):
    catch, indices = small_fishery()
    rescaled = (
        catch.assign(catch=1e4 * catch["catch"]),
        indices.assign(value=indices["value"] / 777),
    )
    programs = [
        Accelerated(
            stan_problem(Layout(Design(lamna.ProductionModel(*tables, preset=preset))), seed=1),
            np.random.default_rng(0),
        )
        for tables in ((catch, indices), rescaled)
    ]
    points = [programs[0].point(np.random.default_rng(seed)) for seed in range(4)]
    assert np.ptp([programs[0].log_density(p) - programs[1].log_density(p) for p in points]) < 1e-5
    one, other = (program.outputs(points, ["K", "log_depletion"]) for program in programs)
    np.testing.assert_allclose(other["K"], 1e4 * one["K"])
    np.testing.assert_allclose(other["log_depletion"], one["log_depletion"], atol=1e-7)
