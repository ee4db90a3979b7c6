"""A stratum or fleet that sums others is never counted twice, and no real one is lost."""

import numpy as np
import pandas as pd
import pytest
from table_samples import (
    CENTRAL,
    EAST,
    WEST,
    YEARS,
    long,
    offered,
    read_with,
    readings_of,
    series,
    wide,
)

import lamna
from lamna._tables.catches import read_catches
from lamna._tables.observations import read_survey
from lamna._tables.sheet_choice import CATCH, SURVEY
from lamna._tables.totals import subtotals

PARTS = {"West": WEST, "Central": CENTRAL, "East": EAST}
ALL = WEST + CENTRAL + EAST
GAP = np.where(np.array(YEARS) == 2005, np.nan, 1)


def survey(**strata):
    return long(**strata).assign(cv=0.2)


def catch_tables(**fleets):
    return lamna.Table(wide(**fleets), sum_all=True), long("fleet", "catch", **fleets)


SUMS = {
    "all": {"Gulf": ALL},
    "named": {"All areas": ALL},
    "two of three": {"Zone Q": WEST + EAST},
    "to thousands": {"Gulf": ALL.round(-3)},
    "to three figures": {"Zone Q": np.array([float(f"{v:.3g}") for v in WEST + CENTRAL])},
    "nested": {"Zone Q": WEST + EAST, "Gulf": ALL},
    "in some years": {"Gulf": np.where(np.array(YEARS) > 2005, ALL, np.nan)},
}


@pytest.mark.parametrize("case", SUMS)
def test_a_sum_of_any_subset_is_left_out(case):
    table = read_survey(survey(**PARTS, **SUMS[case]))
    assert table.frame().equals(read_survey(survey(**PARTS)).frame())
    assert all(any(f"'{name}' is the sum" in n for n in table.notes) for name in SUMS[case])
    for source in catch_tables(**PARTS, **SUMS[case]):
        assert read_catches(source).catch == tuple(ALL)


def test_a_total_with_a_value_filled_in_for_a_missing_part():
    parts = PARTS | {"East": EAST * GAP}
    assert read_survey(survey(**parts, Gulf=ALL)).names == ["Central", "East", "West"]
    for source in catch_tables(**parts, Gulf=ALL):
        assert read_catches(source).catch == tuple(ALL)


def test_a_total_stands_for_the_years_before_the_fleets():
    late = {name: np.where(np.array(YEARS) > 2003, own, np.nan) for name, own in PARTS.items()}
    for source in catch_tables(**late, Gulf=ALL):
        assert read_catches(source).catch == tuple(ALL)
    with pytest.raises(lamna.LamnaError, match="alone covers 2001, 2002, 2003"):
        read_survey(survey(**late, Gulf=ALL))


@pytest.mark.parametrize("order", ["as listed", "shuffled"])
def test_subtotals_among_more_strata_than_can_all_be_tried(order):
    strata = {f"S{i}": series(i, 100 + 30 * i) for i in range(30)}
    listed = list(strata.items())
    sums = [
        ("Bank", sum(strata[f"S{i}"] for i in range(6))),
        ("Pair", strata["S9"] + strata["S20"]),
    ]
    every = [*listed[:6], sums[0], *listed[6:], sums[1], ("Gulf", sum(strata.values()))]
    if order == "shuffled":
        every = [each for each in every if each[0] != "Bank"][::-1]
    assert set(read_survey(survey(**dict(every))).names) == set(strata)


@pytest.mark.parametrize(
    "total", [{"Total": 1.3 * ALL}, {"Gulf": ALL * (1 + 0.01 * np.resize([1, -1], len(ALL)))}]
)
def test_a_doubtful_total_is_refused_with_a_flag_for_each_reading(total):
    table = survey(**PARTS, **total)
    with pytest.raises(lamna.LamnaError, match="counted twice") as refusal:
        read_survey(table)
    without, kept = (read_with(flags, table, SURVEY).names for flags in offered(refusal.value))
    assert (set(without), set(kept)) == (set(PARTS), {*PARTS, *total})


def test_a_catch_total_that_is_wrong_in_one_year_is_refused():
    table = wide(Trawl=WEST, Line=CENTRAL, Pot=EAST, Other=ALL + 3000 * np.isnan(GAP))
    with pytest.raises(lamna.LamnaError, match="in all but 2005") as refusal:
        read_catches(table)
    assert read_with(offered(refusal.value)[0], table, CATCH).catch == tuple(ALL)


def test_a_total_that_leaves_out_a_fleet_is_not_taken_for_the_catch():
    table = wide(Trawl=WEST, Line=CENTRAL, Total=WEST + CENTRAL, Discards=EAST)
    with pytest.raises(lamna.LamnaError, match="'Discards'"):
        read_catches(table)
    assert {each.catch for each in readings_of(table, CATCH)} == {tuple(WEST + CENTRAL), tuple(ALL)}
    by_area_too = wide(Trawl=WEST + EAST, Line=CENTRAL, Total=ALL, North=ALL - EAST, South=EAST)
    assert read_catches(by_area_too).catch == tuple(ALL)


def test_fleets_that_are_fixed_shares_of_one_catch_are_all_kept():
    shares = {"Trawl": 0.4, "Line": 0.3, "Pots": 0.2, "Nets": 0.1}
    table = wide(**{name: share * ALL for name, share in shares.items()})
    assert read_catches(table).catch == pytest.approx(tuple(ALL))


@pytest.mark.parametrize(
    ("strata", "years", "digits"), [(3, 4, 0), (8, 6, -2), (12, 12, 0), (25, 8, -1)]
)
@pytest.mark.slow
def test_unrelated_series_are_never_taken_for_sums(strata, years, digits):
    rng = np.random.default_rng(strata)
    for _ in range(15):
        values = rng.lognormal(rng.normal(7, 1, strata), 0.25, (years, strata)).round(digits)
        found = subtotals(pd.DataFrame(values).add_prefix("S"))
        assert not any(each.is_sure for each in found)


@pytest.mark.parametrize(
    "extra", [{"Total": ALL}, {"GOA": ALL}, {"Sharks": WEST + EAST}, {"TAC": 2 * ALL}]
)
def test_a_complex_counts_each_species_once(extra):
    rule = lamna.advice.Tier6(years=(2001, 2012), statistic="max")
    sharks = lamna.advice.Complex(
        wide(dogfish=WEST, sleeper=CENTRAL, salmon=EAST, **extra), species={"total": rule}
    )
    assert lamna.advice.advise({"sharks": sharks}).table["ofl"].tolist() == [ALL.max()]
