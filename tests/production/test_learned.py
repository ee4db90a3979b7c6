"""The learned defaults: who gets them, what they mean, and that every result shares them."""

import numpy as np
import pandas as pd
import pytest
from continuous_stock import simulated
from default_model import simulated_stock
from helpers import (
    assert_quantile,
    small_auxiliary,
    small_fishery,
    small_model,
    summary_as_written,
)
from references import ROOT
from textbook import drawn_from_learned_prior

import lamna
from lamna import LogNormal, ProductionModel
from lamna._cli.production import _GROUPS
from lamna._families.production import before_indices
from lamna._families.production.design import Design
from lamna._modelling.learned import Learned, compute_early_catch

K, R = LogNormal(median=1000, log_sd=0.5), LogNormal(median=0.4, log_sd=0.2)
ALL_THREE = {"K": K, "r": R, "initial_depletion": LogNormal(median=0.8, log_sd=0.2)}
GROUPS = _GROUPS.replace(" or ", ", ").split(", ")


def model(**options):
    return ProductionModel(*small_fishery(), **options)


def simulated_tables():
    return simulated(np.random.default_rng(0), 12)[:2]


@pytest.fixture(scope="module")
def fit():
    return model().fit(engine="embedded")


@pytest.mark.parametrize(
    "options", [{"priors": ALL_THREE}, {"preset": "jabba"}, {"learned": False}]
)
def test_a_model_of_the_users_own_gets_no_learned_term(options):
    stated = model(**options)
    assert not (stated.learned or stated.fishing_prior or stated.prior_basis)
    assert "learned" not in str(stated)
    assert stated.curve == ("schaefer" if "preset" in options else "pella-tomlinson")
    assert model(**options | {"learned": True}).fishing_prior == model().fishing_prior


@pytest.mark.parametrize("priors", [{"K": K}, {"K": K, "r": R}, {"K": K, "initial_depletion": R}])
def test_a_prior_on_k_without_the_other_two_is_refused(priors):
    with pytest.raises(lamna.LamnaError, match=r"learned = true.*learned = false"):
        model(priors=priors)
    continuous = lamna.ContinuousModel(*simulated_tables(), priors=priors)
    with pytest.raises(lamna.LamnaError, match=r"learned = true.*learned = false"):
        continuous.fit(engine="embedded")
    assert "Priors under mle" in str(continuous)


def test_replace_and_variants_keep_the_choice_of_their_base():
    for base in (model(), model(learned=False), model(preset="jabba"), model(priors=ALL_THREE)):
        variants = {"K": lamna.Variant(priors={"K": K}), "all": lamna.Variant(priors=ALL_THREE)}
        for member in lamna.Ensemble(base, {"priors": variants}).members().values():
            assert (member.learned, member.fishing_prior) == (base.learned, base.fishing_prior)
    assert lamna.ContinuousModel(*simulated_tables()).replace(priors=ALL_THREE).is_learned


@pytest.mark.parametrize("name", ["K", "r", "shape", "initial_depletion", "process_sd", "extra_sd"])
def test_a_stated_prior_replaces_just_the_learned_one(name):
    prior = K if name == "K" else R
    stated = model(priors={name: prior}, learned=True)
    assert stated.priors == model().priors | {name: prior}
    assert (stated.fishing_prior, stated.curve) == (model().fishing_prior, model().curve)
    assert "that you did not state" in stated.prior_basis


def test_a_lognormal_prior_gives_way_to_the_learned_one_as_it_widens():
    learned = model().priors["shape"]
    widths = learned.log_sd * np.array([1, 1.5, 1.5001, 3, 1000])
    priors = [
        model(priors={"shape": LogNormal(median=3, log_sd=sd)}).priors["shape"] for sd in widths
    ]
    # At three times the width, the precisions are 1 / 9 and 1 - 1.5 ** 2 / 9 of the learned one.
    weight = (1 / 9) / (1 / 9 + 0.75)
    medians = [3, 3, 3, 3**weight * learned.median ** (1 - weight), learned.median]
    assert [prior.median for prior in priors] == pytest.approx(medians, rel=1e-3)
    relative_sds = [prior.log_sd / learned.log_sd for prior in priors]
    assert relative_sds == pytest.approx([1, 1.5, 1.5, (1 / 9 + 0.75) ** -0.5, 1], rel=1e-3)


@pytest.mark.parametrize(
    "priors",
    [
        {"r": lamna.LogUniform(lower=1e-3, upper=10)},
        {"process_sd": lamna.InverseGamma(shape=0.001, scale=0.001, on="variance")},
        {"r": lamna.Uniform(lower=0.001, upper=10)},
    ],
)
def test_a_vague_prior_that_cannot_be_combined_is_refused_until_confirmed(priors):
    with pytest.raises(lamna.LamnaError, match="vaguer than the learned"):
        model(priors=priors)
    assert model(priors=priors, learned=True).priors.items() >= priors.items()


def test_every_printed_prior_has_the_mark_of_its_origin():
    priors = {"r": R, "shape": lamna.Fixed(value=2), "process_sd": LogNormal(median=0.1, log_sd=3)}
    status = [lamna.StatusPrior(year=2010, prior=R)]
    text = str(model(priors=priors, status_priors=status, biomass_surveys=["I1"]))
    lines = text.partition("Priors\n")[2].splitlines()[:-1]
    marks = {line.split()[0]: line.rpartition("  (")[2].rstrip(")") for line in lines}
    learned = ["K", "initial_depletion", "extra_sd[I1]", "extra_sd[I2]", "q[I1]", "mean", "log"]
    assert marks == dict.fromkeys(learned, "learned") | {
        "r": "stated",
        "depletion": "stated",
        "shape": "fixed",
        "process_sd": "stated and learned",
        "q[I2]": "plain",
    }


def test_only_the_largest_biomass_survey_is_taken_to_cover_the_stock():
    priors = model(biomass_surveys=["i1", "I2"]).priors
    assert priors["q[I2]"] == Learned.load().survey_q
    assert priors["q[I1]"].log_sd > 3 * priors["q[I2]"].log_sd
    assert model(biomass_surveys=["I2"], priors={"q": R}).priors.keys().isdisjoint({"q[I2]"})
    continuous = lamna.ContinuousModel(*simulated_tables(), biomass_surveys=["survey"])
    assert f"q[survey] ~ {priors['q[I2]']}  (learned)" in str(continuous)


def test_a_survey_fit_is_an_index_of_the_observed_totals(dogfish_fit):
    catch = pd.DataFrame({"year": range(1984, 2022), "catch": np.linspace(500, 1500, 38)})
    combined = ProductionModel(catch, dogfish_fit)
    assert combined.biomass_surveys == ("biomass",)
    index = combined.indices.frame().set_index("year")
    table = dogfish_fit.model.biomass.data.frame()
    rows = table.query("year == 2021")
    cv = np.linalg.norm(rows["value"] * rows["error"]) / rows["value"].sum()
    assert set(index.index) == set(table["year"])
    assert index.loc[2021, "value"] == pytest.approx(rows["value"].sum())
    assert index.loc[2021, "error"] == pytest.approx(np.log1p(cv**2) ** 0.5)
    # The Eastern region was not surveyed in 2001.
    eastern = dogfish_fit.series().query(
        "quantity == 'biomass' and group == 'Eastern' and year == 2001"
    )
    observed = table.query("year == 2001")["value"].sum()
    assert index.loc[2001, "value"] == pytest.approx(observed + eastern["estimate"].item())
    assert lamna.ContinuousModel(catch, dogfish_fit).biomass_surveys == ("biomass",)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"curve": "schaefer"},
        {"curve": "fox"},
        {"curve": "pella-tomlinson"},
        {"priors": {"shape": lamna.Gamma(shape=9, rate=3)}},
        {"learned": False, "curve": "fox"},
        {"preset": "jabba", "curve": "pella-tomlinson"},
    ],
)
def test_a_groups_r_gives_one_u_msy_under_every_curve(options):
    own = model(species_group="rockfish", **options)
    r, shape = (np.array(own.priors[name].typical()) for name in ("r", "shape"))
    assert own.curves(r, shape).u_msy == pytest.approx(Learned.load("rockfish").r.median / 2, 0.002)
    assert "rockfish" in own.prior_basis
    assert own.learned == (own.fishing_prior is not None)


def test_every_group_of_the_command_line_is_learned_and_sharks_are_the_slowest():
    priors = {group: model(species_group=group).priors["r"] for group in GROUPS}
    assert len(priors) == 10
    assert min(priors, key=lambda group: priors[group].median) == "shark-and-ray"
    # The mako's r is about 0.1, and the blue shark's 0.3.
    low, high = priors["shark-and-ray"].quantile(np.array([0.025, 0.975]))
    assert low < 0.03 < priors["shark-and-ray"].median < 0.1 < 0.3 < high
    assert model(species_group="Shark and ray").priors["r"] == priors["shark-and-ray"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species_group": "flatfsh"}, "no species group 'flatfsh'. Did you mean 'flatfish'"),
        ({"species_group": "any"}, "no species group 'any'"),
        ({"species_group": "flatfsh", "priors": ALL_THREE}, "no species group"),
        ({"learned": "no"}, "learned"),
        ({"learned": False, "fishing_prior": {"median": 1}}, "log_scale: this key is required"),
        ({"fishing_prior": {"quantity": "u"}}, "needs a stated median"),
        ({"biomass_surveys": ["I3"]}, "biomass_surveys: .*no index 'I3'"),
        ({"biomass_surveys": "I1"}, "must be a list"),
        ({"biomass_surveys": ["I1"], "observation": {"q_groups": "shared"}}, "a q of its own"),
        ({"use_indices": []}, "catch alone says nothing"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(lamna.LamnaError, match=message):
        model(**options)


def test_outside_knowledge_of_a_ratio_changes_no_learned_term():
    status = [lamna.StatusPrior(year=2010, quantity="u_over_umsy", prior=R)]
    for informed in (model(status_priors=status), model(auxiliary=small_auxiliary("ffmsy", 1))):
        assert informed.fishing_prior == model().fishing_prior
        assert informed.priors.items() >= model().priors.items()
    assert model(fishing_prior=False).priors["K"] == model(learned=False).priors["K"]


def test_a_stated_median_of_fishing_is_relative_to_msy():
    assert model(fishing_prior={"median": 0.2}).fishing_prior.quantity == "u_over_umsy"
    assert model(fishing_prior={"log_scale": 1}).fishing_prior.quantity == "u"


def test_the_catch_history_sets_the_start_and_the_fishing():
    assert compute_early_catch(np.array([0, 0, 1, 1, 1, 5, 5, 2.0])) == 0.25
    catch, indices = small_fishery()
    learned = Learned.load()
    steady = ProductionModel(catch.assign(catch=50.0), indices)
    assert steady.priors["initial_depletion"].median == pytest.approx(
        learned.start_median.old_fishery
    )
    assert steady.fishing_prior.median == pytest.approx(learned.fishing.median.old_fishery)
    halved = ProductionModel(catch.assign(catch=[60.0] * 7 + [30.0] * 7), indices)
    expected = steady.fishing_prior.median * 0.75**learned.fishing.catch_exponent
    assert halved.fishing_prior.median == pytest.approx(expected)


def test_a_closed_year_is_no_part_of_the_prior_on_fishing():
    catch, indices = small_fishery()
    closed = catch.assign(catch=catch["catch"] * (catch["year"] < 2011))
    design = Design(ProductionModel(closed, indices, fishing_prior={"years": 4}))
    assert design.fishing_shares.tolist() == [0] * 7 + [0.25] * 4 + [0] * 3
    assert np.flatnonzero(design.u_walk[1]).tolist() == list(range(1, 11))


def test_the_reference_points_are_those_of_the_fitted_curve(fit):
    draws = fit.draws()
    np.testing.assert_allclose(draws["u_msy"], draws["r"] / 2)
    np.testing.assert_allclose(draws["d_msy"], draws["shape"] ** (1 / (1 - draws["shape"])))


def test_series_summary_and_kobe_plot_are_of_the_same_draws(fit):
    draws, summary = fit.draws(), fit.summary().set_index("quantity")
    np.testing.assert_allclose(draws["msy"], draws["K"] * draws["d_msy"] * draws["u_msy"])
    last = fit.series().query("year == 2013").set_index("quantity")
    for name in ("d_over_dmsy", "u_over_umsy"):
        np.testing.assert_allclose(
            last.loc[name, list(summary)].astype(float), summary.loc[f"final_{name}"], rtol=1e-5
        )
    is_green = (draws["recent_d"] >= draws["d_msy"]) & (draws["recent_u"] <= draws["u_msy"])
    assert fit.kobe()["probability"][0] == pytest.approx(is_green.mean(), abs=1e-3)


def test_fishing_at_u_msy_leads_to_b_msy(fit):
    future = lamna.project(fit, {"msy": lamna.MsyRate()}, years=500, process_error="none")
    last = future.series.query("year == year.max()").set_index("quantity")
    found = last.loc[["d_over_dmsy", "u_over_umsy"], ["lower", "estimate"]]
    np.testing.assert_allclose(found, 1, atol=0.02)


def test_status_before_the_indices_is_that_of_rejection_sampling(fit):
    kept, _ = drawn_from_learned_prior(fit.model, 400_000, np.random.default_rng(1))
    found = before_indices._sample_catch_alone(fit).quantities()
    for name, values in kept.items():
        for level in (0.1, 0.5, 0.9):
            spread = 2 * (level * (1 - level) / len(values)) ** 0.5
            low, expected, high = np.quantile(values, [level - spread, level, level + spread])
            assert_quantile(found[name].reshape(4, -1), level, expected, (high - low) / 4)


def test_a_failed_fit_to_the_catch_alone_states_no_status(fit, monkeypatch):
    monkeypatch.setattr(before_indices, "_SAMPLER", lamna.Sampler(draws=20, retries=0))
    result = lamna.Result(fit=fit)
    before_indices._TABLES.clear()
    estimates = result.tables()["status_by_data"].groupby("data")["estimate"].count()
    assert estimates.to_dict() == {"all data": 5, "catch alone": 0}
    assert "that fit did not converge" in " ".join(result.findings)
    before_indices._TABLES.clear()


@pytest.mark.slow
def test_an_ensemble_pools_learned_and_own_models():
    variants = {"learned": lamna.Variant(), "own": lamna.Variant(learned=False)}
    pooled = lamna.Ensemble(model(), {"priors": variants}).fit(compute=lamna.Compute(jobs=1))
    each = [own.status().probabilities()["p_green"] for own in pooled.fits.values()]
    table = lamna.status_by_data(pooled).set_index(["quantity", "data"])["estimate"]
    assert table["p_green", "all data"] == pytest.approx(np.mean(each))
    assert 0 < table["p_green", "catch alone"] < 1
    assert "In 1 of 2 models, the priors are learned" in lamna.Result(fit=pooled).finding


@pytest.mark.slow
def test_the_command_says_where_the_answer_comes_from(command, tmp_path):
    catch, indices = small_fishery()
    catch[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    indices.to_csv(tmp_path / "index.csv", index=False)
    arguments = "production", "catch.csv", "index.csv", "--engine", "embedded"
    code, out, _ = command(*arguments, "--species-group", "flatfish")
    (folder,) = (path.parent for path in tmp_path.rglob("report.html"))
    first_screen, rest = (folder / "report.html").read_text(encoding="utf-8").split("</header>")
    assert code == 0
    for text in (out, first_screen):
        assert "priors are learned from 304 full assessments" in text
        assert "in the group flatfish" in text
    assert "before the indices were seen" in rest
    table = pd.read_csv(folder / "status_by_data.csv").set_index(["data", "quantity"])
    summary = pd.read_csv(folder / "summary.csv", index_col="quantity")
    pd.testing.assert_frame_equal(table.loc["all data"], summary.loc[table.loc["all data"].index])
    assert table["estimate"].notna().all()
    assert "learned" not in command(*arguments, "--no-learned", "--dry-run")[1]
    assert "learned" not in lamna.Result(fit=small_model().fit(engine="embedded")).finding


@pytest.mark.slow
@pytest.mark.parametrize(("pressure", "side"), [(0.1, -1), (2.5, 1)])
def test_an_informative_history_overrules_the_prior_on_fishing(pressure, side):
    catch, index, truths = simulated_stock("fished down, then held", pressure, seed=1)
    status = ProductionModel(catch, index).fit(engine="embedded").status()
    limits = status.intervals()
    assert (limits["lower"] < np.exp(truths)).all() and (np.exp(truths) < limits["upper"]).all()
    assert np.mean(side * np.log(status.pressure) > 0) > 0.8


@pytest.mark.parametrize("name", ["format_1/production", "format_4/every_option"])
def test_an_earlier_fit_and_its_peels_stay_without_learned_terms(name):
    loaded = lamna.load(ROOT / f"tests/run/{name}.nc").fit.base_model
    assert loaded.stated["learned"] is False
    assert loaded.peel(int(loaded.years[-2])).priors == loaded.priors


def test_a_fit_at_the_former_defaults_keeps_them():
    result = lamna.load(ROOT / "tests/run/format_4/former_defaults.nc")
    own = result.fit.model
    assert "K" not in own.stated.get("priors", {})
    assert own.peel(2011).priors == own.priors == model(learned=False).priors
    expected = pd.read_csv(ROOT / "tests/run/format_4/former_defaults.csv")
    pd.testing.assert_frame_equal(summary_as_written(result), expected)


def test_stored_files_of_format_5_still_open():
    result = lamna.load(ROOT / "tests/run/format_5/learned.nc")
    expected = pd.read_csv(ROOT / "tests/run/format_5/learned.csv")
    pd.testing.assert_frame_equal(summary_as_written(result), expected)
    assert "in the group flatfish" in result.finding
    assert len(result.projection.kobe_matrix())
    future = lamna.project(
        result.fit, {"none": lamna.ConstantCatch(catch=0)}, years=200, process_error="none"
    )
    final = future.series.query("year == year.max() and quantity == 'depletion'")
    np.testing.assert_allclose(final[["lower", "upper"]], 1, atol=0.01)
