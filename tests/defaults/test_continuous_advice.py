"""Catches over any interval, on data that once gave plausible wrong advice."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import slow_after
from references import CASES

import lamna
from lamna import ContinuousModel, LamnaError

RESULTS = CASES / "results"
ANNUAL, SURVEY = (pd.read_csv(RESULTS / f"mixed-intervals/{n}.csv") for n in ("annual", "survey"))
INP = {"obsC": ANNUAL["catch"], "timeC": ANNUAL["year"]}
INP |= {"obsI": SURVEY["survey"], "timeI": SURVEY["year"]}


def found(model):
    fit = model.fit(method="mle")
    assert fit.converged
    estimates = fit.summary().set_index("quantity")["estimate"]
    return {"advice": lamna.catch_advice(fit)["catch"][0], **estimates}


@cache
def of_case(folder, catch):
    return found(
        ContinuousModel(RESULTS / folder / f"{catch}.csv", RESULTS / folder / "survey.csv")
    )


@pytest.mark.parametrize("catch", ["annual_then_quarterly", "last_year_in_halves"])
def test_each_catch_covers_the_time_to_the_next(catch):
    annual = of_case("mixed-intervals", "annual")["advice"]
    assert of_case("mixed-intervals", catch)["advice"] == pytest.approx(annual, rel=0.03)


@pytest.mark.parametrize("seed", slow_after(1, range(4)))
def test_finer_intervals_empty_years_order_and_other_columns_change_no_advice(seed):
    rng = np.random.default_rng(seed)
    parts = np.where(rng.uniform(size=len(ANNUAL)) < 0.3, rng.choice([2, 3, 4, 12]), 1)
    parts[-1] = parts[-2]
    rows = [
        (round(year + i / n, 3), catch / n)
        for (year, catch), n in zip(ANNUAL.to_numpy(), parts, strict=True)
        for i in range(n)
    ]
    rows += [(2025, np.nan), (2026, np.nan)] * bool(parts[-1] == 1)
    table = pd.DataFrame(rows, columns=["year", "catch"]).sample(frac=1, random_state=seed)
    survey = SURVEY.assign(remarks="none").sample(frac=1, random_state=seed)
    model = ContinuousModel(table.assign(source="logbooks"), survey)
    assert sum(model.catch.duration) == pytest.approx(len(ANNUAL))
    # Even parts tell the model that F was steady, and that catch has less error.
    expected = of_case("mixed-intervals", "annual")["advice"]
    assert found(model)["advice"] == pytest.approx(expected, rel=0.05)


def test_a_lists_catches_cover_the_time_to_the_next_too():
    table = pd.read_csv(RESULTS / "mixed-intervals/last_year_in_halves.csv")
    inp = INP | {"obsC": table["catch"], "timeC": table["year"]}
    assert ContinuousModel(inp).catch.duration == (1,) * 34 + (0.5, 0.5)
    assert set(ContinuousModel(inp, as_spict=True).catch.duration) == {0.5}


def test_a_closed_season_has_no_catch():
    assert of_case("closed-season", "quarterly")["advice"] == pytest.approx(118, rel=0.02)


def test_a_closed_fishery_has_no_fishing():
    zero, small = (of_case("closure-zeros", name) for name in ("catch", "catch_small"))
    assert zero["final_f_over_fmsy"] < 0.02
    assert zero["advice"] == pytest.approx(small["advice"], rel=0.03)


def test_a_placeholder_for_zero_is_no_leap_in_fishing():
    zero, token = (
        ANNUAL.assign(catch=ANNUAL["catch"].mask(ANNUAL.index < 2, value)) for value in (0, 0.001)
    )
    model = ContinuousModel(token, SURVEY)
    assert model.catch.value == ContinuousModel(zero, SURVEY).catch.value
    assert "all but zero in 1990, 1991" in " ".join(model.notes).replace(" and", ",")
    assert ContinuousModel(INP | {"obsC": token["catch"]}).catch.value[0] == 0.001


def test_a_fishery_that_starts_small_keeps_its_catches():
    catches = np.r_[0.001, 0.004, 0.03, 0.5, 8, ANNUAL["catch"][5:]]
    model = ContinuousModel(ANNUAL.assign(catch=catches), SURVEY)
    assert list(model.catch.value) == list(catches)


@pytest.mark.parametrize(
    ("name", "rows"),
    [("closed-season/quarterly", "catch > 0"), ("closed-season/annual", "year != 2001")],
)
def test_an_absent_row_is_neither_zero_nor_unknown(name, rows):
    with pytest.raises(LamnaError, match="no row covers"):
        ContinuousModel(pd.read_csv(RESULTS / f"{name}.csv").query(rows), SURVEY)


def test_a_zero_index_in_a_list_is_not_dropped():
    with pytest.raises(LamnaError, match=r"zero in 2024\.5"):
        ContinuousModel(INP | {"obsI": [*SURVEY["survey"][:-1], 0]})


def test_three_months_cover_three_months():
    whole, more = (of_case("unfinished-year", n) for n in ("monthly", "monthly_plus_3_months"))
    assert more["final_f_over_fmsy"] == pytest.approx(whole["final_f_over_fmsy"], rel=0.05)


@pytest.mark.parametrize("form", ["months", "dates"])
def test_a_part_year_is_never_a_years_catch(form):
    table = pd.read_csv(RESULTS / "unfinished-year/monthly_plus_3_months.csv")
    seasonal = table.assign(catch=table["catch"] * np.where(table["month"] < 4, 0.1, 1))
    if form == "dates":
        dates = pd.to_datetime(table[["year", "month"]].assign(day=15)).dt.strftime("%Y-%m-%d")
        table, seasonal = (
            pd.DataFrame({"date": dates, "catch": t["catch"]}) for t in (table, seasonal)
        )
    assert ContinuousModel(table, SURVEY).catch.duration[-2:] == (1, 0.25)
    assert ContinuousModel(seasonal, SURVEY).catch.time[-1] == 2024
    with pytest.raises(LamnaError, match="2025 stops short"):
        lamna.ProductionModel(table, SURVEY)


@pytest.mark.parametrize("typo", [2052.5, 1902.5])
def test_an_index_far_from_the_catch_is_refused(typo):
    with pytest.raises(LamnaError, match=f"survey of {typo}"):
        ContinuousModel(ANNUAL, SURVEY.replace(2002.5, typo))


def test_an_index_may_follow_catches_that_are_unknown():
    unknown = ANNUAL.assign(catch=ANNUAL["catch"].where(ANNUAL["year"] < 2021))
    assert ContinuousModel(unknown, SURVEY).years[-1] == 2026


@pytest.mark.parametrize(
    "catch",
    [5000, 120_000],
)
@pytest.mark.slow
def test_an_impossible_intermediate_catch_gives_no_advice(catch):
    method = "mle" if catch == 5000 else "nuts"
    management = {"start": 2026, "intermediate_catch": catch}
    fit = ContinuousModel(ANNUAL, SURVEY, management=management).fit(
        method=method, sampler=lamna.Sampler(draws=50, retries=0)
    )
    with pytest.raises(LamnaError, match="cannot give"):
        lamna.catch_advice(fit)
    assert "Catch advice" in lamna.Result(fit=fit).failures


@pytest.mark.slow
def test_final_status_is_not_given_a_years_label():
    result = lamna.Result(fit=ContinuousModel(ANNUAL, SURVEY).fit(method="mle"))
    assert result.findings[0].startswith("The stock at the end of 2024 was")
    (legend,) = lamna.plots.kobe(result.fit).legends
    assert "Median at each year's start" in [text.get_text().strip() for text in legend.texts]


def test_the_limits_hold_for_a_list():
    many = {"obsI": [SURVEY["survey"].tolist()] * 101, "timeI": [SURVEY["year"].tolist()] * 101}
    with pytest.raises(LamnaError, match="101 indices"):
        ContinuousModel(INP | many)
    years = np.arange(1524, 2025)
    with pytest.raises(LamnaError, match="501 years"):
        ContinuousModel(INP | {"obsC": years / 9, "timeC": years})
    with pytest.raises(LamnaError, match="501 years"):
        ContinuousModel(pd.DataFrame({"year": years, "catch": 5 + np.sin(years)}), SURVEY)


def test_a_prior_on_f_over_fmsy_counts_once():
    inp = INP | {"priors": {"logFFmsy": [0, 0.3, 1, 2010]}}
    assert [len(ContinuousModel(inp, as_spict=b).state_priors) for b in (False, True)] == [1, 2]
