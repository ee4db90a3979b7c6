import numpy as np
import pandas as pd
import pytest
from references import DATA
from scipy import stats

import lamna
from lamna.advice import Biomass, Complex, ConstantCatch, Orcs, Tier5, Tier6, advise, trend

CATCH = pd.read_csv(DATA / "alaska_shark_catch.csv").set_index(["fmp", "year"])


def published(value):
    return pytest.approx(value, rel=0.01, abs=1)


def test_alaska_sharks():
    advice = lamna.run("alaska-sharks", method="mle").advice
    table = advice.table.set_index(["complex", "species"])
    species = ["pacific_sleeper_shark", "salmon_shark", "other_sharks", "spiny_dogfish", "total"]
    assert list(table.loc["BSAI"].loc[species, "ofl"]) == published([117, 199, 55, 20, 391])
    assert list(table.loc["GOA"].loc[species, "ofl"]) == published([197, 70, 123, 5951, 6341])
    assert list(table.xs("total", level=1)["abc"]) == published([293, 4756])

    status_quo = advice.alternatives
    assert list(status_quo.query("complex == 'BSAI'")[["ofl", "abc"]].sum()) == published(
        [689, 517]
    )
    assert list(
        status_quo.query("complex == 'GOA' and rule.str.startswith('Tier 6')")[["ofl", "abc"]].sum()
    ) == published([570, 427])
    assert advice.status["overfishing"].isna().all()


@pytest.mark.parametrize(
    ("fmp", "expected"), [("BSAI", [59, 53, 47, 41, 35]), ("GOA", [134, 121, 107, 94, 80])]
)
def test_constant_catch(fmp, expected):
    catch = CATCH.loc[fmp, "pacific_sleeper_shark"]
    assert [
        ConstantCatch(level=level, last_year=2021).limits(catch).ofl for level in range(1, 6)
    ] == published(expected)


def test_the_2018_catchability_table():
    biomass = Biomass(estimate=56_181, lower=35_484, upper=88_950)
    found = [Tier5(f=f, q=q).limits(biomass) for q in (1, 0.21) for f in (0.097, 0.04)]
    assert [each.abc for each in found] == pytest.approx([4087, 1685, 19_463, 8026], abs=1)
    assert [found[3].abc_lower, found[3].abc_upper] == pytest.approx([5069, 12_707], abs=1)


def test_priors_carry_into_the_ofl_and_p_star_sets_the_abc():
    rule = Tier5(
        f=lamna.LogNormal(median=0.04, log_sd=0.4),
        q=lamna.LogNormal(median=0.2, log_sd=0.2),
        p_star=0.3,
    )
    limits = rule.limits(
        Biomass(estimate=1000, lower=1000 / np.exp(0.588), upper=1000 * np.exp(0.588))
    )
    exact = stats.lognorm(np.sqrt(0.4**2 + 0.2**2 + 0.3**2), scale=200).ppf(
        [0.5, 0.3, 0.025, 0.975]
    )
    # The largest Monte Carlo error, at the tails of 200,000 draws, is 0.3%.
    assert [limits.ofl, limits.abc, limits.ofl_lower, limits.ofl_upper] == pytest.approx(
        exact, rel=0.014
    )


def test_tier_5_from_a_posterior(dogfish_fit):
    strata = dogfish_fit.tree["posterior/biomass"].sel(year=2019)
    ofl, total = 0.1 * strata.median(["chain", "draw"]).sum().item(), strata.sum("stratum")
    limits = Tier5(f=0.1, p_star=0.25, year=2019).limits(dogfish_fit)
    expected = [ofl, ofl * np.quantile(total, 0.25) / np.median(total)]
    assert [limits.ofl, limits.abc] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("score", "risk", "ofl"),
    [(1, 50, 18.1 * 1.90), (1.5, 25, 13.25 * 1.22), (2.5, 50, 13.25 * 2.16), (3, 10, 2.9 * 0.41)],
)
def test_orcs_statuses(score, risk, ofl):
    catch = pd.Series(np.arange(1.0, 21), index=range(2001, 2021))
    assert Orcs(scores={"value": score}, last_year=2020, risk=risk).limits(
        catch
    ).ofl == pytest.approx(ofl)


def test_trends():
    years = range(2016, 2021)
    found = [
        trend(pd.Series(v, index=years), 2020)
        for v in ([1, 2, 4, 5, 90], [9, 7, 6, 2, 1], [3, 9, 1, 7, 4], [2] * 5)
    ]
    assert found == ["increasing", "decreasing", "stable", "stable"]
    rule = Orcs(scores={"catch_trend": "from-catch", "effort_trend": "decreasing"}, last_year=2020)
    assert rule.score(pd.Series([1, 2, 3, 4, 5], index=years)) == 1


def test_mistakes_are_refused():
    goa = CATCH.loc["GOA"]
    with pytest.raises(
        lamna.LamnaError, match="salmon_shark: the rule needs every catch of 1990-2007"
    ):
        Complex(goa, species={"salmon_shark": Tier6(years=(1990, 2007))})
    with pytest.raises(lamna.LamnaError, match="Did you mean 'salmon_shark'"):
        Complex(goa, species={"salmon_sharks": Tier6(years=(1997, 2007))})
    with pytest.raises(lamna.LamnaError, match="no survey 'trawl'"):
        advise({"GOA": Complex(goa, species={"spiny_dogfish": Tier5(f=0.04, biomass="trawl")})})
    with pytest.raises(lamna.LamnaError, match="p_star needs some uncertainty"):
        Tier5(f=0.04, p_star=0.4).limits(1000)


def test_advice_from_a_failed_fit_is_flagged(dogfish):
    failed = dogfish.fit(sampler=lamna.Sampler(draws=20, retries=0))
    rules = {"spiny_dogfish": Tier5(f=0.04, biomass="trawl")}
    table = advise({"GOA": Complex(CATCH.loc["GOA"], species=rules)}, {"trawl": failed}).table
    assert table["warning"].str.contains("NOT CONVERGED: survey 'trawl'").all()
