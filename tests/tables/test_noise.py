"""Whatever is added to a clean table, the result is the clean one or a refusal that names it."""

import numpy as np
import pandas as pd
import pytest
from table_samples import (
    CENTRAL,
    CPUE,
    CV,
    EAST,
    LINE,
    OTHER_CV,
    READERS,
    SURVEYED,
    TRAWL,
    WEST,
    long,
    wide,
)

import lamna
from lamna._tables.sheet_choice import CATCH, INDICES, SURVEY

TRIES = 40
STRATA = {"West": WEST, "Central": CENTRAL, "East": EAST}
CLEAN = {
    "one catch": (CATCH, wide(catch=TRAWL)),
    "landings": (CATCH, wide(landings=TRAWL, discards=LINE)),
    "fleets in columns": (CATCH, wide(trawl=TRAWL, longline=LINE, pots=EAST)),
    "fleets in rows": (CATCH, long("fleet", "catch", trawl=TRAWL, longline=LINE, pots=EAST)),
    "one index": (INDICES, wide(cpue=CPUE)),
    "indices in columns": (INDICES, wide(longline=CPUE, survey=SURVEYED)),
    "indices with errors": (INDICES, wide(LL=CPUE, LL_cv=CV, PS=SURVEYED, PS_cv=OTHER_CV)),
    "indices in rows": (INDICES, long("index", "value", A=CPUE, B=SURVEYED).assign(se=0.2)),
    "one stratum": (SURVEY, wide(biomass=WEST, cv=CV)),
    "strata in rows": (SURVEY, long(**STRATA).assign(cv=np.tile(CV, 3))),
}
KNOWN = [
    *("TAC", "Quota (t)", "n_hauls", "effort", "Days at sea", "SST", "mean depth (m)", "price"),
    *("Vessels", "month", "lat", "N", "record_id", "Esfuerzo", "水温", "Hooks (1000s)"),
]
UNITS = {"catch": " (t)", "biomass": "_t", "cpue": " (kg/h)", "landings": " [tonnes]"}


def nonsense(rng):
    word = "".join(rng.choice(list("bdfgkpvz")) + rng.choice(list("aeiou")) for _ in range(3))
    return rng.choice([word, word.title(), word.upper()])


def unrelated_column(table, rng):
    count, name = len(table), rng.choice(KNOWN) if rng.random() < 0.5 else nonsense(rng)
    values = [
        rng.lognormal(rng.uniform(-2, 8), 0.3, count).round(rng.integers(2, 4)),
        rng.integers(20, 90, count),
        np.arange(count) + rng.integers(2),
        np.full(count, 7),
        rng.choice(["good", "poor", ""], count),
    ][rng.integers(5)]
    if name not in table:
        table.insert(int(rng.integers(table.shape[1] + 1)), name, values)
    return table, name


def subtotal(table, rng):
    name = rng.choice(["Total", "All", "Subtotal", nonsense(rng)])
    if "trawl" in table:
        parts = rng.choice(["trawl", "longline", "pots"], rng.integers(2, 4), replace=False)
        return table.assign(**{name: table[list(parts)].sum(axis=1)}), name
    for by, value in (("stratum", "biomass"), ("fleet", "catch")):
        if by in table:
            parts = rng.choice(table[by].unique(), rng.integers(2, 4), replace=False)
            own = table[table[by].isin(parts)]
            sums = own.groupby("year")[value].sum().round(-rng.integers(2))
            rows = own.drop_duplicates("year").assign(**{by: name, value: sums.to_numpy()})
            return pd.concat([table, rows], ignore_index=True), name
    return table, name


def with_header_noise(table, rng):
    case = [str, str.upper, str.title][rng.integers(3)]
    has_units = rng.random() < 0.5
    header = [f" {case(name)}{UNITS.get(name, '') * has_units}" for name in table]
    above = rng.choice(["", "Table 3. Data by year\n\n", "# exported 2024\n"])
    units = ",".join("yr" if name == "year" else "-" for name in table) + "\n"
    lines = table.to_csv(index=False, header=False)
    return f"{above}{','.join(header)}\n{units * (rng.random() < 0.3)}{lines}"


def numbers(table):
    frame = table.frame().drop(columns=["name", "effort", "other_catch"], errors="ignore")
    return sorted(frame.to_numpy().tolist())


@pytest.mark.parametrize("layout", CLEAN)
def test_additions_change_nothing_or_are_named(layout, tmp_path):
    purpose, clean = CLEAN[layout]
    expected, path, read = numbers(READERS[purpose](clean)), tmp_path / "table.csv", 0
    for seed in range(TRIES):
        rng, table, added = np.random.default_rng(seed), clean.copy(), []
        for add in [subtotal] * rng.integers(2) + [unrelated_column] * rng.integers(3):
            table, name = add(table, rng)
            added.append(name)
        path.write_text(with_header_noise(table, rng), encoding="utf-8")
        try:
            found = numbers(READERS[purpose](path))
        except lamna.LamnaError as error:
            assert any(f"'{name}'".lower() in str(error).lower() for name in added), (
                path.read_text()
            )
        else:
            assert found == expected, path.read_text()
            read += 1
    assert read > TRIES / 3
