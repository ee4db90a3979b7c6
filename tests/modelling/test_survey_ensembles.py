"""Ensembles and sensitivities of survey models."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL
from references import DATA
from scipy import optimize, stats

import lamna
from lamna import Variant
from lamna._modelling.peels import POOLED
from lamna.advice import Tier5

TRAWL = DATA / "goa_dogfish_trawl.csv"
TOTAL = "quantity == 'biomass[total]'"
LIMITS = ["estimate", "lower", "upper"]


def scaled(factor):
    table = pd.read_csv(TRAWL)
    return table.assign(biomass=factor * table["biomass"])


def sensitivities(base, **variants):
    return lamna.Ensemble(base, {"axis": variants}, design="one-at-a-time")


def test_each_sensitivity_is_the_fit_that_it_would_be_alone(dogfish):
    changes = {
        "zeros": {"zeros": "censored"},
        "later": {"start_year": 1996},
        "data": {"biomass": scaled(2)},
    }
    ensemble = sensitivities(dogfish, **{name: Variant(**each) for name, each in changes.items()})
    fit = ensemble.fit(method="mle", compute=SERIAL)
    for name, change in ({"base": {}} | changes).items():
        alone = dogfish.replace(**change).fit(method="mle").summary().set_index("quantity")
        own = fit.by_axis().query(f"variant == '{name}'").set_index("quantity")
        assert len(own) == 7
        np.testing.assert_allclose(own[LIMITS], alone.loc[own.index, LIMITS], rtol=1e-9)
    assert fit.summary().query(TOTAL)["estimate"].item() == pytest.approx(31_223, abs=1)
    assert any(n.startswith("Model 1, 3, 4: Zeros in 'biomass' are") for n in ensemble.notes)
    assert fit.series_by_axis().groupby("variant")["year"].min()["later"] == 1996


def test_maximum_likelihood_fits_are_pooled_as_a_mixture_of_their_lognormals(dogfish):
    variants = {"once": Variant(weight=3), "twice": Variant(biomass=scaled(2))}
    fit = lamna.Ensemble(dogfish, {"scale": variants}).fit(method="mle", compute=SERIAL)
    middle, _, upper = np.log(fit.fits[1].summary().query(TOTAL)[LIMITS].to_numpy()[0])
    one, two = (stats.norm(middle + np.log(k), (upper - middle) / 1.959964) for k in (1, 2))
    pooled = np.log(fit.summary().query(TOTAL)[LIMITS].to_numpy()[0])
    # The quantiles that stand in for draws are a thousandth apart.
    limits = 0.75 * one.cdf(pooled[1:]) + 0.25 * two.cdf(pooled[1:])
    assert limits == pytest.approx([0.025, 0.975], abs=1e-3)
    tenth, half = (
        optimize.brentq(lambda x, p=p: 0.75 * one.cdf(x) + 0.25 * two.cdf(x) - p, 0, 20)
        for p in (0.1, 0.5)
    )
    expected = np.exp(pooled[0] + tenth - half)
    assert Tier5(f=1, p_star=0.1).limits(fit).abc == pytest.approx(expected, rel=0.005)
    with pytest.raises(lamna.LamnaError, match="nuts"):
        fit.draws()


def test_sampled_fits_are_pooled_by_weight_over_the_years_that_all_have(dogfish):
    variants = {"a": Variant(weight=3), "b": Variant(start_year=1996, process_error="by-stratum")}
    fit = lamna.Ensemble(dogfish, {"x": variants}).fit(engine="embedded", compute=SERIAL)
    biomass = [each.tree["posterior/biomass"].sel(year=2021) for each in fit.fits.values()]
    draws = [each.to_numpy().reshape(-1, 3) for each in biomass]
    weights = np.concatenate(
        [np.full(len(d), w / len(d)) for d, w in zip(draws, (3, 1), strict=True)]
    )

    def quantile(values, level):
        return np.quantile(values, level, axis=0, weights=weights, method="inverted_cdf")

    summary, series = fit.summary().set_index("quantity"), fit.series()
    medians = quantile(np.vstack(draws), 0.5)
    total = [medians.sum(), *quantile(np.vstack(draws).sum(axis=1), [0.025, 0.975])]
    assert list(summary.loc["biomass[total]", LIMITS]) == pytest.approx(total, rel=2e-3)
    shares = summary.filter(like="apportionment", axis=0)["estimate"]
    assert list(shares) == pytest.approx(medians / medians.sum(), rel=2e-3)
    by_year = series.query("quantity == 'apportionment'").groupby("year")["estimate"].sum()
    assert (by_year.index[0], list(by_year)) == (1996, pytest.approx([1] * 26))
    assert not summary.index.str.startswith("process_sd").any()
    assert "process_sd[Western]" in set(fit.by_axis().query("variant == 'b'")["quantity"])


def test_different_indices_of_one_name_are_not_pooled(dogfish):
    table, variants = scaled(1), {}
    for factor in (1, 1000):
        table["biomass"] *= factor  # Each variant keeps the table as it was when it was made.
        variants[str(factor)] = Variant(indices=[table])
    fit = lamna.Ensemble(dogfish, {"index": variants}).fit(method="mle", compute=SERIAL)
    assert fit.models()["q[index:Central]"].tolist() == pytest.approx([1, 1000], rel=0.05)
    assert set(fit.series()["quantity"]) == {"biomass", "apportionment"}


def test_a_variant_changes_only_what_it_states():
    prior = lamna.HalfNormal(scale=0.3)
    base = lamna.SurveyModel(
        lamna.Survey(TRAWL, extra_cv="shared"),
        [lamna.Survey(scaled(0.1))],
        process_error={"west": ["Western"], "rest": ["Central", "Eastern"]},
        priors={"extra_cv": prior},
    )
    groups = {"east": ("Eastern",), "others": ("Western", "Central")}
    axes = {
        "zeros": {"censored": Variant(zeros="censored", biomass=scaled(2))},
        "more": {"cv": Variant(zeros={"cv": 2}, biomass={"weight": 0.5}, indices=[])},
        "walk": {"east": Variant(process_error=groups, priors={"process_sd": prior})},
    }
    assert lamna.Ensemble(base, axes).members()[1] == lamna.SurveyModel(
        lamna.Survey(scaled(2), extra_cv="shared", weight=0.5),
        process_error=groups,
        zeros=lamna.Zeros(treatment="censored", cv=2),
        priors={"extra_cv": prior, "process_sd": prior},
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end_year": 2019}, "ends in 2019 and the base model in 2021"),
        ({"biomass": scaled(1).query("strata != 'Western'")}, "strata differ.*Western"),
        ({"biomass": "absent.csv"}, "axis: other: cannot read absent.csv"),
        ({"curve": "fox"}, "unknown key 'curve'"),
    ],
)
def test_a_variant_that_cannot_be_compared_is_refused(dogfish, change, message):
    with pytest.raises(lamna.LamnaError, match=message):
        sensitivities(dogfish, other=Variant(**change))


@pytest.mark.slow
def test_from_toml_with_peels_and_advice_and_back_without_its_files(command, tmp_path):
    path = lamna.copy_example("dogfish", tmp_path)
    scaled(2).to_csv("twice.csv", index=False)
    pd.DataFrame({"year": [2020, 2021], "dogfish": [10, 20]}).to_csv("catch.csv", index=False)
    more = """
        [ensemble.data.once]
        weight = 3
        [ensemble.data.twice]
        biomass = "twice.csv"
        start_year = 1996
        [advice.complexes.sharks]
        catch = "catch.csv"
        species.dogfish = { rule = "tier5", f = 0.1, biomass = "survey" }
    """
    path.write_text(path.read_text() + more)
    flags = ["--method", "mle", "--peels", 2, "--peel-by", "survey", "--jobs", 1, "--out", "o"]
    status, out, _ = command("run", path, *flags, "--verbose")
    assert status == 0
    assert "twice (weight 1): its own biomass.data" in out
    assert "Read twice.csv as a survey" in out
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    result = lamna.load("o")
    total = result.summary().query(TOTAL)["estimate"].item()
    assert result.advice.table["ofl"].iloc[-1] == pytest.approx(0.1 * total)
    assert pd.read_csv("o/summary.csv").query(TOTAL)["estimate"].item() == pytest.approx(total)
    assert result.fit.model.members() == {n: each.model for n, each in result.fit.fits.items()}
    pooled = result.retrospective.series.query("model == 0 and peel == 0 and group == 'total'")
    series = result.series().query("quantity == 'biomass' and group == 'total'")
    assert list(pooled["year"]) == list(series["year"])
    assert list(pooled["estimate"]) == pytest.approx(list(series["estimate"]), rel=0.01)


def test_what_needs_msy_levels_is_refused(dogfish_fit):
    for use in (dogfish_fit.kobe, lambda: lamna.project(dogfish_fit, catches=[1])):
        with pytest.raises(lamna.LamnaError, match=r"no MSY levels|needs a fitted production"):
            use()


@pytest.mark.slow
@pytest.mark.parametrize("total", ["sum-of-medians", "median-of-sum"])
def test_the_pool_of_a_retrospective_has_the_total_that_was_chosen(total):
    variants = {"a": Variant(), "b": Variant(process_error="shared")}
    ensemble = lamna.Ensemble(lamna.SurveyModel(TRAWL, total=total), {"x": variants})
    fit = ensemble.fit(engine="embedded", compute=SERIAL)
    series = lamna.retrospective(fit, peels=1, compute=SERIAL).series
    keys = "peel == 0 and quantity == 'biomass' and group == 'total'"
    pooled = series.query(f"model == {POOLED} and {keys}")["estimate"]
    own = fit.series().query("quantity == 'biomass' and group == 'total'")["estimate"]
    # The pool mixes each model's quantiles, and the two totals differ by over 5%.
    np.testing.assert_allclose(pooled, own, rtol=0.01)
