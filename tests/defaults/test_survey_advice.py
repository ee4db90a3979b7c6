"""Survey models and their advice, on data that once gave a plausible wrong number."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, SIGMAS, quantile_error
from references import CASES, DATA, REFERENCE, needs_reference
from scipy import optimize

import lamna
from lamna import Grouping, LamnaError, Table, prepare
from lamna.advice import Complex, CrabTier4, Tier5, advise

RESULTS = CASES / "results"


def abc(path, **options):
    return lamna.run(path, compute=SERIAL, **options).advice.table["abc"].iloc[-1]


@pytest.mark.parametrize("name", ["plain", "with_population", "with_cpue"])
def test_an_export_takes_its_values_own_error(name):
    assert round(abc(RESULTS / f"export-wrong-variance/{name}.toml")) == 463


def test_an_export_with_two_variances_needs_no_mapping_of_them():
    ours, right = (lamna.run(RESULTS / f"wrong-variance-hint/{n}.toml") for n in ("a", "right"))
    pd.testing.assert_frame_equal(ours.prepared["trawl"].table, right.prepared["trawl"].table)


@pytest.mark.parametrize("error", ["CPUE_VAR", "POPULATION_VAR"])
@pytest.mark.parametrize("read", [prepare, lamna.SurveyModel])
def test_another_quantitys_error_is_never_borrowed(read, error):
    table = pd.DataFrame({"YEAR": [2001, 2003], "BIOMASS": [900.0, 700.0], error: [8e3, 7e3]})
    with pytest.raises(LamnaError, match=error):
        read(table)


def test_unsurveyed_strata_are_refused_until_the_user_says_what_they_are():
    folder = RESULTS / "unsurveyed-strata"
    assert round(abc(folder / "full.toml")) == 1502
    with pytest.raises(LamnaError, match=r'2025 \(39%\).*absent = "unsurveyed"'):
        abc(folder / "short.toml")
    rows = pd.read_csv(folder / "short.csv")
    sums = rows.groupby("YEAR")["BIOMASS"].sum()
    for absent, expected in (("zero", sums), ("unsurveyed", sums.drop(2025))):
        table = prepare(rows, over="STRATUM_CODE", absent=absent).table
        assert table.set_index("year")["BIOMASS"].to_dict() == pytest.approx(expected.to_dict())


def test_a_species_without_rows_is_ambiguous_and_a_place_without_rows_is_not():
    rows = pd.MultiIndex.from_product([range(2001, 2005), ["a", "b"], ["West", "East"]])
    rows = rows.to_frame(index=False, name=["year", "species", "area"]).assign(biomass=9, se=2)
    by = ["species", "area"]
    assert len(prepare(rows.query("year < 2004 or area == 'West'"), by=by).table) == 14
    without = rows.query("year < 2004 or species == 'a'")
    with pytest.raises(LamnaError, match="2004 b West"):
        prepare(without, by=by)
    table = prepare(without, by=by, absent="zero").table
    assert table.query("year == 2004")["biomass"].tolist() == [9, 9, 0, 0]


@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_empty_surveys_lower_the_biomass(method):
    model = lamna.SurveyModel(RESULTS / "zeros-dropped/survey.csv")
    fit = model.fit(method=method)
    assert set(lamna.checklist(fit).query("check == 'Posterior predictions'")["status"]) == {"pass"}
    totals = fit.series().query("quantity == 'biomass' and group == 'total'")
    assert totals["estimate"].iloc[-1] < 1800 / 2
    as_rema = model.replace(zeros="drop").fit(method="mle").summary()
    assert as_rema["estimate"][0] == pytest.approx(2610, abs=5)


def test_an_areas_biomass_is_the_fitted_one_whatever_divides_the_abc():
    result = lamna.run(RESULTS / "area-biomass/a.toml")
    fitted = result.summary().set_index("quantity")["estimate"]
    areas = result.advice.by_area.query("species == 'total'")
    assert areas["area"].tolist() == ["West", "East"]
    assert areas["biomass"].tolist() == pytest.approx([*fitted[["biomass[West]", "biomass[East]"]]])
    elsewhere = Tier5(f=0.1, biomass="survey", shares={"North": 0.5, "South": 0.5})
    found = advise({"c": Complex(species={"fish": elsewhere})}, {"survey": result.fit}, year=2023)
    assert not found.safe["quantity"].str.startswith("biomass[").any()


def test_each_year_has_only_its_own_ofl(tmp_path):
    folder = RESULTS / "safe-old-last-results"
    lamna.save(lamna.run(folder / "2018.toml"), tmp_path / "2018.nc")
    with pytest.raises(LamnaError, match="of 2018, not of 2024"):
        lamna.run(folder / "2025.toml", last_results=tmp_path / "2018.nc")
    advice = lamna.run(folder / "2025.toml").advice
    assert advice.status.dropna()[["year", "ofl", "overfishing"]].values.tolist() == [
        [2025, 800, True]
    ]
    assert advice.safe.iloc[-1].tolist()[2:] == ["unknown", "n/a", "unknown", "n/a"]


@pytest.mark.parametrize("method", ["mle", "nuts"])
@pytest.mark.slow
def test_years_with_no_data_change_no_advice(method):
    rules = {
        "plain": Tier5(f=0.04, biomass="s"),
        "risk": Tier5(f=0.04, biomass="s", p_star=0.3),
        "prior": Tier5(f=lamna.LogNormal(median=0.04, log_sd=0.3), biomass="s"),
        "crab": CrabTier4(natural_mortality=0.18, bmsy_years=(1999, 2021), biomass="s"),
    }
    model = lamna.SurveyModel(DATA / "goa_dogfish_trawl.csv", process_error="shared")
    fits = [model.replace(end_year=year).fit(method=method) for year in (2021, 2029)]
    now, later = (advise({"c": Complex(species=rules)}, {"s": fit}).table["abc"] for fit in fits)
    error = 1e-4
    if method == "nuts":
        draws = fits[0].tree["posterior/biomass"].sel(year=2021).sum("stratum").to_numpy()
        error = SIGMAS * 2**0.5 * quantile_error(np.log(draws), 0.3)
    # Each has 200,000 draws of its own priors too.
    assert later.tolist() == pytest.approx(now.tolist(), rel=error + 0.004)
    total, *strata = (
        fits[1].summary().set_index("quantity")["estimate"][f"biomass[{name}]"]
        for name in ("total", "Western", "Central", "Eastern")
    )
    assert [later[0] / 0.03, sum(strata)] == pytest.approx([total, total])


@needs_reference
@pytest.mark.slow
@pytest.mark.parametrize("end_year", [2023, 2025, 2027])
def test_shortraker_has_its_published_abc_whatever_the_last_year(end_year):
    folder = REFERENCE / "shortraker/goa_2023"
    index = lamna.Survey(folder / "lls.csv", extra_cv="shared")
    options = {"process_error": "shared", "extra_cv_form": "quadrature", "start_year": 1990}
    fit = lamna.SurveyModel(folder / "bts.csv", [index], end_year=end_year, **options).fit()
    draws = fit.tree["posterior/biomass"].sel(year=2023).sum("stratum").to_numpy()
    error = SIGMAS * quantile_error(np.log(draws), 0.5)
    assert Tier5(f=0.03).limits(fit).abc == pytest.approx(647, rel=error)


def test_the_headline_is_the_complexs_and_one_surveys_results_name_it(command):
    _, out, _ = command("run", "rockfish-2025", "--jobs", 1, "--out", "o")
    assert "18,658" in out or "18,700" in out
    assert "Total biomass" not in out
    summary = pd.read_csv("o/summary.csv", index_col="quantity")
    assert round(summary.loc["biomass[rockfish]", "estimate"]) == 18_658
    assert summary.loc["biomass[total]", "survey"] == "banded"
    for name in ("series", "models", "residuals", "predictive"):
        assert set(pd.read_csv(f"o/{name}.csv")["survey"]) == {"banded"}
    captions = Path("o/report.html").read_text("utf-8").split("<figcaption>")
    for caption in (each for each in captions if "figures/residuals" in each[:400]):
        assert "banded" in caption[:100]


def crab_fit(values):
    table = pd.DataFrame({"year": 2010 + np.arange(len(values)), "biomass": values, "cv": 0.011})
    return lamna.SurveyModel(table, priors={"process_sd": lamna.Fixed(value=3)}).fit(method="mle")


@pytest.mark.parametrize(
    ("last", "tier", "overfished"),
    [(2000, "4a", "no"), (800, "4b", "no"), (400, "4b", "yes"), (200, "4c", "yes")],
)
def test_the_councils_crab_rule(last, tier, overfished):
    m, past, catch = 0.18, np.array([900, 1100, 1000, 1000]), np.array([50, 80, 0, 120])
    b_msy = np.mean((past * np.exp(-0.25 * m) - catch) * np.exp(-0.35 * m))

    def wanted(f):
        x = last * np.exp(-0.6 * m - f) / b_msy
        return m * min((x - 0.1) / 0.9, 1) * (x > 0.25)

    f = optimize.brentq(lambda f: wanted(f) - f, 0, 1)
    rule = CrabTier4(
        natural_mortality=m,
        bmsy_years=(2010, 2013),
        until_fishery=0.25,
        until_mating=0.6,
        biomass="s",
    )
    stocks = Complex(
        pd.DataFrame({"year": range(2010, 2014), "crab": catch}), species={"crab": rule}
    )
    advice = advise({"c": stocks}, {"s": crab_fit([*past, last])})
    row, said = advice.table.iloc[0], lamna.Result(advice=advice).finding
    assert (row["tier"], row["overfished"]) == (tier, overfished)
    expected = [b_msy, f, last * np.exp(-0.25 * m) * (1 - np.exp(-f))]
    assert row[["b_msy", "f_ofl", "ofl"]].tolist() == pytest.approx(expected, rel=1e-3)
    assert ("is overfished" in said, "directed" in said) == (overfished == "yes", tier == "4c")


def test_a_constant_crab_stock_that_is_fished_at_m_is_at_bmsy():
    rule, fit = CrabTier4(natural_mortality=0.18, bmsy_years=(2010, 2014)), crab_fit([1000] * 5)
    catch = pd.Series(1000 * np.exp(-0.625 * 0.18) * -np.expm1(-0.18), range(2010, 2015))
    limits = rule.limits(fit, catch)
    assert (limits.b_over_bmsy, limits.ofl) == pytest.approx((1, catch[2010]))
    assert rule.replace(shortcut=True).limits(fit).b_over_bmsy == pytest.approx(0.894, abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_order_and_unrelated_columns_change_no_advice(seed):
    rng, rows = (
        np.random.default_rng(seed),
        pd.read_csv(RESULTS / "export-wrong-variance/plain.csv"),
    )
    other = rows.copy()
    for name in rng.choice(["CPUE", "POPULATION", "DEPTH", "TEMPERATURE"], 2, replace=False):
        other[name] = rng.uniform(1, 900, len(rows))
        other[f"{name}_{rng.choice(['VAR', 'SE', 'CV'])}"] = rng.uniform(0.1, 0.9, len(rows))
    other = other.iloc[rng.permutation(len(rows)), rng.permutation(other.shape[1])]
    areas = {"stratum": Grouping({"West": [11, 12]}, column="AREA_CODE", others="East")}
    found = []
    for each in (rows, other):
        table = prepare(Table(each, columns={"value": "BIOMASS"}), groups=areas).rows()
        fit = lamna.SurveyModel(table, process_error="shared").fit(method="mle")
        found.append(Tier5(f=0.1).limits(fit).abc)
    assert found[1] == pytest.approx(found[0], rel=1e-6)


@pytest.mark.parametrize("year", [2005, 2009])
def test_a_large_fleets_empty_cell_is_not_a_zero(year):
    table = pd.DataFrame(
        {"year": range(2000, 2010), "trawl": 90.0, "longline": [50, 57, 52, 53, 61] * 2}
    )
    table.loc[:2, "trawl"] = np.nan
    index = table[["year"]].assign(cpue=np.linspace(2, 1, 10))
    assert lamna.ProductionModel(table, index).catch.catch[2:4] == (52, 143)
    table.loc[table["year"] == year, "trawl"] = np.nan
    with pytest.raises(LamnaError, match=f"'trawl' is empty in {year}"):
        lamna.ProductionModel(table, index)


def test_a_misspelt_stratum_is_not_added_to_the_total():
    table = pd.read_csv(RESULTS / "area-biomass/b.csv")
    table.loc[2, "strata"] = "Wset"
    with pytest.raises(LamnaError, match="which 'West' lacks"):
        lamna.SurveyModel(table)
    assert len(lamna.SurveyModel(Table(table, keep="Wset")).biomass.data.names) == 3
