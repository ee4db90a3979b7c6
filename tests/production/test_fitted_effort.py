"""Fishing mortality from effort, and the striped marlin assessment that uses it."""

import numpy as np
import pytest
from helpers import SIGMAS, quantile_error, small_fishery, small_model
from references import CASES, marlin_draws, needs_reference, table

import lamna
from lamna._engines.step_size import STEP_SIZES
from lamna._families.production.accelerator.coordinates import stan_problem
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.design import Design
from lamna._run.toml_file import read_plan

CATCH = small_fishery()[0]
FITTED = {"form": "fitted-effort"}
FINAL_RUNS = {1: "0100", 2: "0102", 3: "0105", 4: "0107"}


def marlin(run):
    return CASES / "marlin" / f"{run}.toml"


def assert_the_authors(run, fits):
    """Of equally weighted fits. The authors had 1,000 draws of each."""
    assert [fit.problems for fit in fits] == [[]] * len(fits)
    each = [marlin_draws(fit) for fit in fits]
    expected = table("marlin", "expected.csv").query("run == @run")
    assert len(expected) > 10
    for quantity, *values in expected.iloc[:, 1:].to_numpy():
        count = min(own[quantity].shape[1] for own in each)
        draws = np.hstack([own[quantity][:, :count] for own in each])
        theirs = 1000 * len(fits)
        if quantity.startswith("p_"):
            error = (2 * values[0] * (1 - values[0]) / theirs) ** 0.5
            assert draws.mean() == pytest.approx(values[0], abs=SIGMAS * error), quantity
            continue
        for level, value, allowed in zip(
            (0.5, 0.025, 0.975), values, (0.05, 0.1, 0.1), strict=True
        ):
            if np.isfinite(value):
                spread = (level * (1 - level) / theirs) ** 0.5
                their_error = np.ptp(np.quantile(draws, [level - spread, level + spread])) / 2
                error = SIGMAS * np.hypot(quantile_error(draws, level), their_error)
                found = np.quantile(draws, level)
                assert found == pytest.approx(value, rel=allowed, abs=error), (quantity, level)


@needs_reference
@pytest.mark.slow
@pytest.mark.parametrize(
    "run", ["0005", *(pytest.param(run, marks=pytest.mark.long) for run in ("0006", "0100"))]
)
def test_marlin_runs(run):
    assert_the_authors(run, [lamna.run(marlin(run), engine="embedded").fit])


@needs_reference
@pytest.mark.slow
def test_a_fitted_effort_is_sampled_in_long_steps():
    """Linearised about the bare mode, run 0102 mostly needs steps of half this size."""
    fit = lamna.run(marlin("0102"), engine="embedded").fit
    assert_the_authors("0102", [fit])
    assert fit.attempts()["step_size"].iloc[-1] >= STEP_SIZES[2]


@needs_reference
@pytest.mark.slow
@pytest.mark.long
def test_marlin_final_runs_and_their_ensemble():
    compute = lamna.Compute(progress=False)
    fits = lamna.run(marlin("ensemble"), engine="embedded", compute=compute).fit.fits
    for number, run in FINAL_RUNS.items():
        assert_the_authors(run, [fits[number]])
    assert_the_authors("ensemble", list(fits.values()))


@pytest.mark.parametrize(("removals", "is_steep"), [({}, 1), (FITTED, 0)])
def test_a_fitted_effort_is_spared_the_maps_for_a_steep_curve(removals, is_steep):
    """With them, marlin run 0107 mixes too slowly to pass."""
    priors = {"shape": lamna.LogNormal(median=3, log_sd=0.3)}
    model = small_model(curve="pella-tomlinson", removals=removals, priors=priors)
    problem = stan_problem(Layout(Design(model)), seed=1)
    assert problem.coordinates.stan_data()["is_steep"] == is_steep


@needs_reference
def test_each_final_runs_file_is_a_model_of_the_ensemble():
    members = read_plan(marlin("ensemble"), {}).model.members()
    for number, run in FINAL_RUNS.items():
        models = read_plan(marlin(run), {}).model, members[number]
        one, other = (m.model_dump(exclude={"stated", "indices", "priors"}) for m in models)
        assert one == other
        for name, prior in models[0].priors.items():
            assert prior.stan_code() == pytest.approx(models[1].priors[name].stan_code(), abs=1e-4)


def test_the_prior_on_f_has_the_stated_drift():
    drift = {"years": 2, "bias_correction": True, "yearly_sd": 0.3}
    size, values = 20_000, {"q_effort": 0.1, "q_sd": 0.4, "q_rho": 0.5}
    f = Design(small_model(removals=FITTED | {"drift": drift})).drift.drawn_f(
        {name: np.full(size, value) for name, value in values.items()}, np.random.default_rng(1)
    )
    allowed = SIGMAS / size**0.5
    np.testing.assert_allclose(f.mean(axis=1), 0.1 * CATCH["effort"][:-1], rtol=0.55 * allowed)
    np.testing.assert_allclose(np.cov(np.log(f))[4, 4:7], [0.25, 0.16, 0.08], atol=0.36 * allowed)


def test_another_form_drops_this_ones_options_and_priors():
    priors = {name: lamna.LogNormal(median=1, log_sd=1) for name in ("q_effort", "catch_df")}
    model = small_model(removals=FITTED | {"errors": "student-t"}, priors=priors)
    changed = model.replace(removals={"form": "effort"})
    assert changed.priors == small_model(removals={"form": "effort"}).priors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"removals": {"errors": "student-t"}}, 'options of the form "fitted-effort"'),
        ({"removals": {"form": "effort", "drift": {"years": 2}}}, "options of the form"),
        ({"removals": FITTED | {"drift": {"years": 13}}}, "never drifts"),
        ({"removals": FITTED | {"drift": {"years": 0}}}, "drift: years"),
        ({"catch": CATCH[["year", "catch"]]}, "no column of 'effort'"),
        (
            {"catch": CATCH.assign(effort=CATCH["effort"].mask(CATCH["year"] == 2003, 0))},
            "2003 is zero",
        ),
        (
            {
                "catch": CATCH.assign(
                    catch=CATCH["catch"].mask(CATCH["year"] == 2004, 0), other_catch=0
                )
            },
            "2004 is zero",
        ),
        ({"priors": {"q_sd": lamna.Fixed(value=0)}}, "cannot be fixed at zero"),
        ({"priors": {"process_sd": lamna.Fixed(value=0)}}, "cannot be fixed at zero"),
        ({"priors": {"q_rho": lamna.Fixed(value=1)}}, "below 1"),
        ({"priors": {"catch_df": lamna.Fixed(value=4)}}, "no parameter 'catch_df'"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        small_model(**{"removals": FITTED} | options)
