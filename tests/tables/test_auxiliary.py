"""Which columns are read as auxiliary series."""

import numpy as np
import pandas as pd
import pytest

import lamna

YEARS = np.arange(2000, 2012)


def table(*headers, scale=1.0):
    rng = np.random.default_rng(0)
    columns = {name: scale * rng.uniform(0.2, 0.9, len(YEARS)).round(3) for name in headers}
    return pd.DataFrame({"Year": YEARS, **columns})


def long(wide):
    return wide.melt(id_vars="Year", var_name="series")


@pytest.mark.parametrize(
    ("kind", "headers", "chosen"),
    [
        ("effort", ["Catch", "CPUE", "Effort"], ["Effort"]),
        ("effort", ["Landings (t)", "Hooks"], ["Hooks"]),
        ("effort", ["Effort_LL", "Effort_PS"], ["Effort_LL", "Effort_PS"]),
        ("effort", ["Longline", "Trawl"], ["Longline", "Trawl"]),
        ("effort", ["Z"], ["Z"]),
        ("z", ["Z", "F", "Effort"], ["Z"]),
        ("f", ["Fbar", "F/Fmsy", "SSB"], ["Fbar"]),
        ("f", ["F"], ["F"]),
        ("ffmsy", ["F", "FFmsy", "BBmsy"], ["FFmsy"]),
        ("F/Fmsy", ["F_Fmsy", "B_Bmsy"], ["F_Fmsy"]),
        ("bbmsy", ["F/Fmsy", "B/Bmsy"], ["B/Bmsy"]),
        ("bk", ["B/K", "B/Bmsy"], ["B/K"]),
        ("bk", ["depletion", "catch"], ["depletion"]),
        ("bk", ["LBB"], ["LBB"]),
    ],
)
def test_the_columns_of_the_type_are_taken(kind, headers, chosen):
    wide = table(*headers)
    read = lamna.Auxiliary(wide, kind).data.frame()
    assert list(read["name"].unique()) == chosen
    np.testing.assert_array_equal(read["value"], wide[chosen].to_numpy().T.ravel())


def test_a_long_table_keeps_only_its_effort():
    wide = table("catch", "cpue", "effort")
    assert list(lamna.Auxiliary(long(wide), "effort").data.value) == list(wide["effort"])


def test_errors_may_be_in_the_table_or_beside_it():
    wide = table("Z", "se", scale=0.5)
    beside = lamna.Auxiliary(wide[["Year", "Z"]], "z", se=wide[["Year", "se"]])
    assert lamna.Auxiliary(wide, "z").data.error == beside.data.error == tuple(wide["se"])


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        ("effort", table("CPUE"), "no column of auxiliary series"),
        ("effort", table("Catch", "Longline"), "nothing shows what 'Longline'"),
        ("bk", table("F/Fmsy"), 'of the type "ffmsy"'),
        ("bbmsy", table("B/K"), 'of the type "bk"'),
        ("z", table("Effort"), 'of the type "effort"'),
        ("ffmsy", long(table("F/Fmsy", "B/Bmsy")), 'of the type "bbmsy"'),
        ("bk", table("B/K", scale=100), "divide it by 100"),
        ("f", table("F", scale=0), "zero has no log"),
        ("spr", table("SPR"), "no type of auxiliary series 'spr'"),
    ],
)
def test_refusals(kind, given, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lamna.Auxiliary(given, kind)
