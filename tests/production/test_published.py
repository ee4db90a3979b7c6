"""Against the 2024 mako assessment, its plain formulation, and JABBA 2.3.5."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_quantile, assert_same_distribution, slow_after
from references import (
    JABBA_CASES,
    JABBA_PRIOR_NAMES,
    REFERENCE,
    document,
    jabba_model,
    needs_reference,
    table,
)

import lamna
from lamna._engines.step_size import STEP_SIZES

QUIET = lamna.Compute(progress=False)


def assert_published(fit):
    models = fit.models()
    assert len(models) == 32
    assert models["converged"].all()
    for each in fit.fits.values():
        last = each.attempts().iloc[-1]
        assert last["divergences"] == 0 or last["confirmed"]
    ours = fit.summary().set_index("quantity")
    assert ours.loc["K", "estimate"] == pytest.approx(12_541_000, rel=0.06)
    assert ours.loc["p_green", "estimate"] == pytest.approx(0.65, abs=0.025)
    if not REFERENCE.is_dir():
        return
    for name, row in table("mako", "published_ensemble.csv").set_index("quantity").iterrows():
        if name.startswith("p_"):
            assert ours.loc[name, "estimate"] == pytest.approx(row["median"], abs=0.025), name
        else:
            assert ours.loc[name, "estimate"] == pytest.approx(row["median"], rel=0.06), name
            assert list(ours.loc[name, ["lower", "upper"]]) == pytest.approx(
                list(row[["lower", "upper"]]), rel=0.15
            ), name
    published = table("mako", "published_models.csv")
    labels = ["model", "index", "priors", "catch"]
    assert models[labels].to_numpy().tolist() == published[labels].to_numpy().tolist()
    np.testing.assert_allclose(models["weight"], published["weight"], atol=6e-4)
    for names, tolerance in (
        (["K", "msy", "recent_u_over_umsy"], 0.15),
        (["r", "shape", "initial_depletion", "recent_d_over_dmsy"], 0.08),
    ):
        np.testing.assert_allclose(models[names], published[names], rtol=tolerance)


@pytest.fixture(scope="module")
def shared_fits(tmp_path_factory):
    return lamna.Compute(progress=False, cache=tmp_path_factory.mktemp("fits"))


@pytest.mark.slow
def test_mako_ensemble_projections_and_reconstruction(shared_fits):
    result = lamna.run("mako", engine="embedded", compute=shared_fits)
    assert_published(result.fit)

    future = result.projection.series.query("quantity == 'depletion'").pivot(
        index="year", columns="group", values="estimate"
    )
    assert list(future.index) == list(range(2023, 2033))
    for policy in ("recent U - 20%", "recent U", "recent U + 20%"):
        assert future[policy].is_monotonic_increasing
    d_msy = result.summary().set_index("quantity").loc["d_msy", "estimate"]
    assert future["Umsy"].is_monotonic_decreasing
    assert abs(future["Umsy"].iloc[-1] - d_msy) < 0.6 * (future["Umsy"].iloc[0] - d_msy)

    if REFERENCE.is_dir():
        history = lamna.reconstruct(result.fit, REFERENCE / "mako/effort_1945_1994.csv")
        depletion = history.series.query("quantity == 'depletion'").set_index("year")["estimate"]
        assert history.unsolved < history.draws / 10
        # The report gives this in words only: little depletion by 1980, and then a steep fall.
        assert depletion.loc[:1980].min() > d_msy > depletion[1990]
        assert depletion[1980] - depletion[1993] > 2 * (1 - depletion[1980])
        assert depletion[1994] == pytest.approx(0.19, abs=0.02)


@pytest.mark.slow
@needs_reference
@pytest.mark.parametrize("number", [19, 20])
def test_a_mako_models_peels_reproduce_its_published_diagnostics(mako, number):
    fit = mako.members()[number].fit(engine="embedded")
    peels = lamna.retrospective(fit, 7, compute=QUIET)
    ours = lamna.Result(fit=fit, retrospective=peels).models().iloc[0]
    published = table("mako", "published_models.csv").set_index("model").loc[number]
    assert ours["mase"] == pytest.approx(published["mase"], rel=0.12)
    assert ours["mohns_rho"] == pytest.approx(published["mohns_rho"], abs=0.06)
    assert ours["rmse"] == pytest.approx(published["rmse"], rel=0.05)


@pytest.mark.long
@pytest.mark.slow
@needs_reference
def test_mako_peels_reproduce_the_published_diagnostics(shared_fits):
    ours, published = (
        lamna.run("mako", peels=7, engine="embedded", compute=shared_fits).models(),
        table("mako", "published_models.csv"),
    )
    assert ((ours["mase"] / published["mase"] - 1).abs() < 0.12).sum() >= 30
    assert ((ours["mohns_rho"] - published["mohns_rho"]).abs() < 0.06).sum() >= 30
    assert ((ours["rmse"] / published["rmse"] - 1).abs() < 0.05).sum() >= 30
    assert list(ours["mase"] < 0.9) == list(ours["index"] == "S4")


@pytest.mark.long
@pytest.mark.slow
def test_mako_sensitivities_converge():
    models = lamna.run("mako-sensitivities", engine="embedded", compute=QUIET).models()
    fixed = models[models["fixed catch"] != ""].set_index("fixed catch")
    assert (len(models), len(fixed)) == (20, 9)
    assert models["converged"].all()
    # In runs of 32,000 draws the ratio is 1.33. Here it has a Monte Carlo error of 0.03.
    assert 1.21 < fixed.loc["x2, +0% early", "K"] / fixed.loc["x1, +0% early", "K"] < 1.45


def posterior(fit, name):
    values = fit.tree["posterior"][name]
    return (values.isel(year=-1) if "year" in values.dims else values).to_numpy()


@pytest.mark.slow
def test_plain_formulation_has_the_same_posterior(mako_fit):
    sampler = lamna.Sampler(accelerate=False, adapt_delta=0.99, retries=0)
    plain = mako_fit.model.fit(engine="embedded", sampler=sampler)
    for name in ("K", "r", "shape", "initial_depletion", "process_sd", "f_scale", "depletion"):
        assert_same_distribution(posterior(mako_fit, name), posterior(plain, name))


def test_a_steep_curve_is_sampled_in_long_steps(mako_fit):
    """Without steep_curve.stan, about 1 draw in 250 diverges, and the step is halved."""
    (attempt,) = mako_fit.attempts().itertuples()
    assert mako_fit.converged
    assert attempt.step_size >= STEP_SIZES[0]
    assert attempt.divergences <= 5


def test_the_mako_ensemble_on_cmdstan(cmdstan):
    assert_published(lamna.run("mako", engine="cmdstan", compute=QUIET).fit)


def test_engines_agree(cmdstan, mako_fit):
    other = mako_fit.model.fit(engine="cmdstan")
    assert other.converged
    assert "CmdStan" in other.facts["engine"]
    for name in ("K", "r", "process_sd", "f_scale", "depletion", "removals"):
        assert_same_distribution(posterior(mako_fit, name), posterior(other, name))


JABBA_QUANTITIES = {
    "K": "K",
    "r": "r",
    "m": "shape",
    "psi": "initial_depletion",
    "sigma.proc": "process_sd",
    "MSY": "msy",
    "Fmsy": "u_msy",
    "B_Bmsy_terminal": "final_d_over_dmsy",
    "F_Fmsy_terminal": "final_u_over_umsy",
}


@needs_reference
@pytest.mark.parametrize("case", slow_after(2, JABBA_CASES))
def test_jabba_posterior(case):
    is_long = (REFERENCE / "jabba" / case / "expected_long.csv").exists()
    if is_long:
        expected = table("jabba", case, "expected_long.csv")
    else:
        expected = table("jabba", case, "expected.csv").merge(table("jabba", case, "mc_error.csv"))
    fit = jabba_model(case).fit(engine="embedded")
    assert fit.problems == []
    ours = {theirs: fit.draws()[name] for theirs, name in JABBA_QUANTITIES.items()}
    if fit.model.auxiliary:
        ours |= {"qA": posterior(fit, "auxiliary_q"), "eta": posterior(fit, "auxiliary_sd")}
        assert {"qA", "eta"} < set(expected["quantity"])
    for row in expected.dropna(subset="mcse_q50").to_dict("records"):
        if row["quantity"] in ours:
            draws = np.reshape(np.array(ours[row["quantity"]]), (4, -1))
            for level, column in ((0.025, "q2.5"), (0.5, "q50"), (0.975, "q97.5")):
                assert_quantile(draws, level, row[column], row[f"mcse_{column}"])
            assert not is_long or np.median(draws) == pytest.approx(row["q50"], rel=0.04)


@needs_reference
@pytest.mark.parametrize(("case", "curve"), [("hake", "schaefer"), ("bet", "fox")])
def test_preset_gives_jabbas_default_priors(case, curve):
    folder = REFERENCE / "jabba" / case
    model = lamna.ProductionModel(
        folder / "catch.csv", folder / "cpue.csv", se=folder / "se.csv", preset="jabba", curve=curve
    )
    stated, options = jabba_model(case), document("jabba", case, "options.json")
    for theirs, ours in JABBA_PRIOR_NAMES.items():
        if options["priors"][theirs]:
            assert model.priors[ours].stan_code() == pytest.approx(stated.priors[ours].stan_code())
    assert (model.removals.form, model.removals.log_sd, model.observation.floor) == (
        "lognormal",
        0.1,
        0.001,
    )
    assert (
        lamna.ProductionModel(
            folder / "catch.csv", pd.read_csv(folder / "cpue.csv"), preset="jabba"
        ).observation.floor
        == 0.001
    )
