"""Areas, recommended ABCs, the crab rule and the SAFE table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import lamna
from lamna import Grouping, LamnaError
from lamna.advice import Biomass, Complex, CrabTier4, Tier5, Tier6, advise
from lamna.advice._areas import apportioned

EAST_WEST = Grouping({"east": "Eastern"}, others="west")
CATCH = pd.DataFrame({"year": range(2018, 2024), "total": [10, 20, 30, 95, 105, 60]})


def typed(biomass, **options):
    return Tier5(natural_mortality=0.1, biomass=Biomass(estimate=biomass), **options)


def last_year(fit, *strata):
    return fit.tree["posterior/biomass"].sel(stratum=list(strata)).sum("stratum").values[..., -1]


@given(st.floats(0, 1e7), st.lists(st.floats(1e-6, 1), min_size=1, max_size=12), st.integers(0, 2))
def test_rounded_areas_sum_to_the_rounded_total(amount, weights, decimals):
    shares = np.array(weights) / sum(weights)
    parts = apportioned(amount, shares, decimals)
    assert parts.sum() == pytest.approx(round(amount, decimals), rel=0, abs=1e-6)
    assert np.abs(parts - amount * shares).max() <= 10.0**-decimals + 1e-6


def test_an_areas_interval_is_that_of_its_own_draws(dogfish_fit):
    rule = Tier5(f=0.04, biomass="trawl", reduction=0.2)
    stocks = Complex(species={"dogfish": rule}, areas=EAST_WEST)
    found = advise({"GOA": stocks}, {"trawl": dogfish_fit})
    areas = found.by_area.query("species == 'total'").set_index("area")
    west = last_year(dogfish_fit, "Central", "Western")
    share = west / (west + last_year(dogfish_fit, "Eastern"))
    for name, draws in (("abc", 0.04 * 0.75 * 0.8 * west), ("share", share)):
        ends = areas.loc["west", [f"{name}_lower", f"{name}_upper"]].astype(float)
        np.testing.assert_allclose(ends, np.quantile(draws, [0.025, 0.975]), rtol=2e-3)
    total = found.table.iloc[-1]
    assert total["abc"] == pytest.approx(0.8 * total["max_abc"])
    assert areas[["share", "abc", "max_abc"]].sum().tolist() == pytest.approx(
        [1, round(total["abc"]), round(total["max_abc"])]
    )


def test_different_fits_are_independent_in_a_total_and_one_fit_is_not(dogfish_fit):
    draws = 0.1 * last_year(dogfish_fit, "Central", "Western", "Eastern").ravel()
    surveys = dict.fromkeys("ab", dogfish_fit)
    for second, summed in (("a", 2 * draws), ("b", np.add.outer(draws, draws))):
        species = {"one": Tier5(f=0.1, biomass="a"), "two": Tier5(f=0.1, biomass=second)}
        total = advise({"GOA": Complex(species=species)}, surveys).table.iloc[-1]
        ends = total[["ofl_lower", "ofl_upper"]].astype(float)
        np.testing.assert_allclose(ends, np.quantile(summed, [0.025, 0.975]), rtol=4e-3)


def test_a_species_without_a_survey_needs_stated_shares(dogfish_fit):
    species = {"a": Tier5(f=0.1, biomass="trawl"), "b": typed(1000)}
    with pytest.raises(LamnaError, match=r"b: .* needs shares"):
        Complex(species=species, areas=EAST_WEST)
    species["b"] = typed(1000, shares={"East": 0.2, "west": 0.8})
    table = advise(
        {"GOA": Complex(species=species, areas=EAST_WEST)}, {"trawl": dogfish_fit}
    ).by_area
    table = table.pivot(index="area", columns="species", values="abc_unrounded")
    assert table["b"].tolist() == pytest.approx([15, 60])
    np.testing.assert_allclose(table["total"], table["a"] + table["b"])


def test_f_follows_m_unless_it_was_given():
    assert typed(1000).replace(natural_mortality=0.2).limits().ofl == pytest.approx(200)
    assert typed(1000, f=0.04).replace(natural_mortality=0.2).limits().ofl == pytest.approx(40)


def test_a_recommended_abc_cannot_be_above_the_maximum():
    limits = typed(1000, recommended_abc=60).limits()
    assert (limits.ofl, limits.max_abc, limits.abc, limits.f_abc) == pytest.approx(
        (100, 75, 60, 0.06)
    )
    with pytest.raises(LamnaError, match="above the maximum, 75"):
        typed(1000, recommended_abc=76).limits()
    rule = Tier6(years=(2018, 2020), reduction=0.5)
    assert rule.limits(CATCH.set_index("year")["total"]).abc == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("last", "tier", "f_ofl"), [(2000, "4a", 0.2), (550, "4b", 0.1), (240, "4c", 0)]
)
def test_each_part_of_the_crab_shortcut(last, tier, f_ofl):
    table = pd.DataFrame(
        {"year": range(2010, 2015), "biomass": [900, 1100] * 2 + [last], "cv": 0.011}
    )
    loose = {"process_sd": lamna.Fixed(value=3)}
    fit = lamna.SurveyModel(table, priors=loose).fit(method="mle")
    limits = CrabTier4(
        natural_mortality=0.2, bmsy_years=(2010, 2013), until_mating=0, shortcut=True
    ).limits(fit)
    assert limits.tier == tier
    expected = (1000, f_ofl, last * (1 - np.exp(-f_ofl)))
    assert (limits.b_msy, limits.f_ofl, limits.ofl) == pytest.approx(expected, rel=1e-3)


def test_a_crab_interval_is_of_the_rule_applied_to_each_draw(dogfish_fit):
    totals = dogfish_fit.tree["posterior/biomass"].sum("stratum")
    biomass = totals.values[..., -1] * np.exp(-0.625 * 0.18)
    status = biomass / totals.sel(year=slice(1999, 2021)).mean("year").values
    rate = np.select([status > 1, status > 0.25], [0.18, 0.18 * (status - 0.1) / 0.9], 0)
    limits = CrabTier4(natural_mortality=0.18, bmsy_years=(1999, 2021), shortcut=True).limits(
        dogfish_fit
    )
    expected = np.quantile(biomass * (1 - np.exp(-rate)), [0.025, 0.975])
    assert (limits.ofl_lower, limits.ofl_upper) == pytest.approx(expected)


def test_a_crab_buffer_is_not_taken_for_its_complement():
    with pytest.raises(LamnaError, match=r"write 0.75"):
        CrabTier4(natural_mortality=0.18, bmsy_years=(2008, 2016), buffer=0.25)


def test_overfishing_is_judged_against_each_years_own_ofl(tmp_path):
    def assessed(year, biomass, last=None, **options):
        stocks = Complex(CATCH, species={"total": typed(biomass)}, **options)
        lamna.save(advise({"stock": stocks}, year=year, last=last), tmp_path / "advice.nc")
        return lamna.load(tmp_path / "advice.nc")

    # The catches of 2021 to 2023 are 95, 105 and 60, against OFLs of 90, 110 and 50.
    first = assessed(2021, 1100, past_ofl={2021: 90})
    third = assessed(2023, 5000, second := assessed(2022, 500, first))
    table = third.safe.set_index("quantity").drop(columns="complex")
    assert list(table) == ["last_2023", "last_2024", "this_2024", "this_2025"]
    assert table.loc["ofl"].tolist() == ["50.0", "50.0", "500", "500"]
    assert table.loc["status_year"].tolist() == ["2021", "2022", "2022", "2023"]
    assert table.loc["overfishing"].tolist() == ["yes", "n/a", "no", "n/a"]
    assert second.safe.iloc[-1].tolist()[2:] == ["unknown", "n/a", "yes", "n/a"]
    assert third.status["ofl"].fillna(0).tolist() == [0, 0, 0, 90, 110, 50]
    corrected = assessed(2023, 5000, second, last_year={"ofl": 55})
    assert corrected.safe.set_index("quantity").loc["ofl", "last_2024"] == "55"
    with pytest.raises(LamnaError, match="of 2023, not of 2022"):
        assessed(2023, 5000, third)
    with pytest.raises(LamnaError, match="Did you mean 'ofl'"):
        assessed(2023, 5000, last_year={"ofll": 55})
