"""Whatever its columns are called, no wide table has numbers summed or dropped on a guess."""

from itertools import product

import numpy as np
import pytest
from table_samples import YEARS, wide

import lamna
from lamna._tables.catches import read_catches
from lamna._tables.observations import read_indices, read_survey

TRIES = 150
PARTS = "Trawl,Longline,Purse seine,gillnet,Pots,TROLL,Palangre,Chalut,Cerco,Discards,Rejets,BB"
NO_SERIES = "TAC,Quota,Price,Hauls,Vessels,Hooks,Depth,SST,Latitude,Recruitment,n_hauls,Cuota"
WORDS = (
    "Spain,France,Norge,Ísland,Japan,Taiwan,Côte d'Ivoire,USA,Chile,Perú,ESP,PRT,JPN,KOR,DK,NO,"
    "4a,27.6.a,3K,5Ze,610,GSA 17,A,B,Z1,TB,TC,ER,Surface fishery,Deep set,Set net,Day boats,"
    "Small vessels,Inshore,Foreign,Joint venture,Tribal,Ghost fishing,Scenario1,Scenario2,"
    "Official,Reconstructed,Catch limit,Effort fleet,Depth fishery,Price Bay,Temperature Bank,"
    "Lower Bay,High seas,Index Rock,Year round,Total Bay,Mean weight,Spawners,Fmort,RecordKey,"
    "Almadraba,Enmalle,Nasas,Caña,Rederi,Snurrevad,Garn,Not,Fileyeurs,Senneurs,Ligneurs,Emalhe,"
    "Schleppnetz,Stellnetz,Strascico,Circuizione,沖底,定置網,まき網,拖网,저인망,Трал"
)
PARTS, NO_SERIES, WORDS = (each.split(",") for each in (PARTS, NO_SERIES, WORDS))
# A known word inside a name says nothing.
UNKNOWN = WORDS + [f"{a} {b}" for a, b in product(WORDS[:8], [*PARTS[:4], *NO_SERIES[:6], "catch"])]


def random_table(rng, pools):
    """Its series, the columns that may be left out, and the table in a random order."""

    def values():
        return rng.lognormal(rng.uniform(3, 8), 0.4, len(YEARS)).round(2)

    pool = pools[rng.integers(len(pools))]
    series = {str(name): values() for name in rng.choice(pool, rng.integers(2, 5), replace=False)}
    extras = {str(name): values() for name in rng.choice(NO_SERIES, rng.integers(3))}
    for idle in (np.full(len(YEARS), 7), np.arange(len(YEARS)) + 1001):
        if rng.random() < 0.25 and (name := str(rng.choice(UNKNOWN))) not in series:
            extras[name] = idle
    every = series | extras
    return series, extras, wide(**{name: every[name] for name in rng.permutation(list(every))})


def assert_names(text, names):
    assert all(f"'{name}'" in str(text) for name in names), (names, text)


def test_catch_is_added_up_only_on_proof():
    outcomes = []
    for seed in range(TRIES):
        rng = np.random.default_rng(seed)
        series, extras, table = random_table(rng, [PARTS, UNKNOWN, PARTS + UNKNOWN[:12]])
        total, has_total = sum(series.values()), rng.random() < 0.3
        table = table.assign(Total=total) if has_total else table
        doubtful = [] if has_total else [name for name in series if name not in PARTS]
        if doubtful:
            with pytest.raises(lamna.LamnaError) as refusal:
                read_catches(table)
            assert_names(refusal.value.args[0], doubtful)
        found = read_catches(lamna.Table(table, sum_all=bool(doubtful)))
        assert found.catch == pytest.approx(tuple(total)), list(table)
        assert_names(" ".join(found.notes), extras)
        outcomes.append(bool(doubtful))
    assert 0.2 < np.mean(outcomes) < 0.8


@pytest.mark.parametrize("is_survey", [False, True], ids=["indices", "strata"])
def test_no_series_is_dropped(is_survey):
    outcomes = []
    for seed in range(TRIES):
        rng = np.random.default_rng(seed)
        series, extras, table = random_table(rng, [UNKNOWN])
        cvs = wide(**dict.fromkeys(series, 0.2))
        try:
            found = read_survey(table, cvs) if is_survey else read_indices(table)
        except lamna.LamnaError as refusal:
            assert set(extras) & set(NO_SERIES), refusal
            assert_names(refusal.args[0], series)
            outcomes.append(False)
        else:
            assert not set(extras) & set(NO_SERIES), "known and unknown roles were mixed"
            assert sorted(found.value) == sorted(np.concatenate(list(series.values())))
            assert_names(" ".join(found.notes), extras)
            outcomes.append(True)
    assert 0.2 < np.mean(outcomes) < 0.8
