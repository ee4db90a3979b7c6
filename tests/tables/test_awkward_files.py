"""Files as people keep them. Each gives the right numbers, or a refusal whose flags do."""

import numpy as np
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
    YEARS,
    by_name,
    long,
    readings_of,
    text,
    wide,
)

import lamna
from lamna._tables.sheet_choice import CATCH, INDICES, SURVEY

ALL = TRAWL + LINE
TWO_STRATA = [(WEST, CV), (EAST, OTHER_CV)]
TWO_INDICES = [(CPUE, CV), (SURVEYED, OTHER_CV)]
NONE = 0 * CV
Z_90 = 1.6448536269514722


def across(*rows, labels="Fleet", after=""):
    lines = [f"{labels},{','.join(map(str, YEARS))}{after}"]
    for name, values in rows:
        lines.append(
            f"{name},{','.join(f'{v:g}' for v in values)}" + f",{values.sum()}" * bool(after)
        )
    return "\n".join(lines)


SAG = text(
    "AssessmentKey,FishStock,Year,Recruitment,High_StockSize,StockSize,Low_StockSize,Catches,"
    "Landings,Discards,FishingPressure",
    "18123,dgs.27.nea,{y},{},{},{},{},{},{},{},{}",
    *(CENTRAL, WEST * np.exp(1.959964 * CV), WEST, WEST * np.exp(-1.959964 * CV)),
    *(ALL, TRAWL, LINE, OTHER_CV),
)
RAM = text(
    "stockid,stocklong,year,TBbest,TCbest,ERbest",
    "SDOGNEA,Spurdog Northeast Atlantic,{y},{},{},{}",
    *(CENTRAL, ALL, ALL / CENTRAL),
)
NOAA = text(
    "Year,State,NMFS Name,Pounds,Metric Tons,Dollars,Confidentiality,Collection,Tsn",
    '{y},MAINE,"DOGFISH, SPINY",{},{},{},Public,Commercial,160617\n'
    '{y},VIRGINIA,"DOGFISH, SPINY",{},{},{},Public,Commercial,160617',
    *(TRAWL * 2205, TRAWL, WEST * 90, LINE * 2205, LINE, EAST * 90),
)
READ = {
    "ICES's Stock Assessment Graphs, as catch": (CATCH, SAG, ALL),
    "ICES's Stock Assessment Graphs, as an index": (INDICES, SAG, [(WEST, CV)]),
    "RAM Legacy, as catch": (CATCH, RAM, ALL),
    "RAM Legacy, as an index": (INDICES, RAM, [(CENTRAL, NONE)]),
    "two header rows, the areas on top": (
        SURVEY,
        text(
            ",West,,East,\nYear,Biomass,CV,Biomass,CV", "{y},{},{},{},{}", WEST, CV, EAST, OTHER_CV
        ),
        TWO_STRATA,
    ),
    "two header rows, the year on top": (
        SURVEY,
        text(
            "Year,West,,East,\n,Biomass (t),CV,Biomass (t),CV",
            "{y},{},{},{},{}",
            WEST,
            CV,
            EAST,
            OTHER_CV,
        ),
        TWO_STRATA,
    ),
    "a pivot table that names each year once": (
        SURVEY,
        text("Year,Area,Biomass,CV", "{y},West,{},{}\n,East,{},{}", WEST, CV, EAST, OTHER_CV),
        TWO_STRATA,
    ),
    "NAFO divisions, and a region above them": (
        SURVEY,
        text(
            "region,division,yr,tonnes,cv",
            "NL,3K,{y},{},{}\nNL,3L,{y},{},{}",
            WEST,
            CV,
            EAST,
            OTHER_CV,
        ),
        TWO_STRATA,
    ),
    "population and biomass, each followed by a bare CV": (
        SURVEY,
        text("year,population,cv,biomass,cv", "{y},{},{},{},{}", EAST, OTHER_CV, WEST, CV),
        [(WEST, CV)],
    ),
    "landings with their limits": (
        CATCH,
        text("year,landings,landings_lower,landings_upper", "{y},{},{},{}", ALL, LINE, 2 * ALL),
        ALL,
    ),
    "a cruise with a new name each year": (
        SURVEY,
        text("survey,year,biomass,cv", "CAR{y},{y},{},{}", WEST, CV),
        [(WEST, CV)],
    ),
    "strata in tonnes and thousands of tonnes": (
        SURVEY,
        text(
            "Year,West (kt),West SE,East (t),East SE",
            "{y},{},{},{},{}",
            WEST / 1000,
            WEST * CV / 1000,
            EAST,
            EAST * OTHER_CV,
        ),
        TWO_STRATA,
    ),
    "Japanese eras and percentages": (
        SURVEY,
        "年度,海域,資源量(トン),変動係数(%)\n"
        + "".join(
            f"平成{y - 1988}年,北部,{b},{100 * c:.0f}\n"
            for y, b, c in zip(YEARS, WEST, CV, strict=True)
        ),
        [(WEST, CV)],
    ),
    "CVs in percent under a bare header": (
        SURVEY,
        text("year,biomass,CV", "{y},{},{}", WEST, 100 * CV),
        [(WEST, CV)],
    ),
    "days before months, and a row of means": (
        SURVEY,
        text("Date;Biomasse;CV", "15/06/{y};{};{}", WEST, CV, below="Moyenne;4000;0.2\n"),
        [(WEST, CV)],
    ),
    "biomass and its CV with years across": (
        SURVEY,
        across(("Biomass", WEST), ("CV", CV), labels=""),
        [(WEST, CV)],
    ),
    "a time column for each series": (
        INDICES,
        "Year,LL,,Year,PS\n"
        + "".join(
            f"{y},{a},,{z},{b}\n"
            for y, a, z, b in zip(YEARS, CPUE, YEARS[::-1], SURVEYED[::-1], strict=True)
        ),
        [(CPUE, NONE), (SURVEYED, NONE)],
    ),
    "VAST's index": (
        SURVEY,
        text(
            "Category,Time,Stratum,Units,Estimate,Std. Error for Estimate,"
            "Std. Error for ln(Estimate)",
            "Category_1,{y},All_areas,kg,{},{},{}",
            WEST,
            WEST * CV,
            np.sqrt(np.log1p(CV**2)),
        ),
        [(WEST, CV)],
    ),
    "FishStat's years across, with flags": (
        CATCH,
        "Country (Name),ASFIS species (Name),FAO major fishing area (Name),Unit (Name),"
        + ",".join(f"[{y}],S" for y in YEARS)
        + "".join(
            f'\n{name},Picked dogfish,"Atlantic, Northeast",Tonnes - live weight,'
            + ",".join(f"{v:g},{'E' * int(v > 900)}" for v in own)
            for name, own in (("Norway", TRAWL), ("Ireland", LINE))
        ),
        ALL,
    ),
    "sdmTMB's index": (
        INDICES,
        text(
            "year,est,lwr,upr,log_est,se,type",
            "{y},{},{},{},{},{},index",
            CPUE,
            CPUE / 2,
            CPUE * 2,
            np.log(CPUE),
            CV,
        ),
        [(CPUE, CV)],
    ),
    "Stock Synthesis's table of indices": (
        INDICES,
        text(
            "#_yr month fleet obs stderr",
            "{y} 7 3 {} {}\n{y} 7 4 {} {}",
            CPUE,
            CV,
            SURVEYED,
            OTHER_CV,
        ),
        TWO_INDICES,
    ),
    "R's second CV, which is not that of index 1": (
        INDICES,
        text("Year,CPUE1,CV,CPUE2,CV.1", "{y},{},{},{},{}", CPUE, CV, SURVEYED, OTHER_CV),
        TWO_INDICES,
    ),
    "errors in a block, in another order": (
        INDICES,
        text("Year,JPN,TWN,cv_TWN,cv_JPN", "{y},{},{},{},{}", CPUE, SURVEYED, OTHER_CV, CV),
        TWO_INDICES,
    ),
    "a 90% interval as quantiles": (
        INDICES,
        text(
            "year,median,q5,q95",
            "{y},{},{},{}",
            CPUE,
            CPUE * np.exp(-Z_90 * CV),
            CPUE * np.exp(Z_90 * CV),
        ),
        [(CPUE, CV)],
    ),
    "a posterior summary": (
        INDICES,
        text(
            "year,index,2.5%,97.5%",
            "{y},{},{},{}",
            CPUE,
            CPUE * np.exp(-1.959964 * CV),
            CPUE * np.exp(1.959964 * CV),
        ),
        [(CPUE, CV)],
    ),
    "the variance of an index": (
        INDICES,
        text("year,index,variance", "{y},{},{}", SURVEYED, (SURVEYED * CV) ** 2),
        [(SURVEYED, CV)],
    ),
    "the nominal CPUE beside the standardised": (
        INDICES,
        text("Año,CPUE nominal,CPUE estandarizada,Lances", "{y},{},{},{}", SURVEYED, CPUE, LINE),
        [(CPUE, NONE)],
    ),
    "everything melted into one column, as indices": (
        INDICES,
        text("year,variable,value", "{y},catch,{}\n{y},cpue,{}\n{y},effort,{}", ALL, CPUE, LINE),
        [(CPUE, NONE)],
    ),
    "everything melted into one column, as catch": (
        CATCH,
        text("year,variable,value", "{y},catch,{}\n{y},cpue,{}\n{y},effort,{}", ALL, CPUE, LINE),
        ALL,
    ),
    "catch by quarter": (
        CATCH,
        text("year,quarter,landings", "{y},1,{}\n{y},3,{}", TRAWL, LINE),
        ALL,
    ),
    "catch by month, as dates": (
        CATCH,
        text("date,catch_kg", "{y}-02,{}\n{y}-08,{}", TRAWL, LINE),
        ALL,
    ),
    "countries crossed with gears": (
        CATCH,
        text(
            "Flag,Gear,Year,Qty_t", "ESP,LL,{y},{}\nESP,PS,{y},{}\nPRT,LL,{y},{}", TRAWL, LINE, EAST
        ),
        ALL + EAST,
    ),
    "a column of units": (
        CATCH,
        text("year,fleet,catch,unit", "{y},A,{},t\n{y},B,{},kg", TRAWL, 1000 * LINE),
        ALL,
    ),
    "years across, with totals both ways": (
        CATCH,
        across(("Trawl", TRAWL), ("Line", LINE), ("Total", ALL), after=",Total"),
        ALL,
    ),
    "years across, after a country and a unit": (
        CATCH,
        across(
            ("Cod,Norway,t", TRAWL), ("Cod,Iceland,kg", 1000 * LINE), labels="Species,Country,Unit"
        ),
        ALL,
    ),
    "years across, for fleets with names of their own": (
        CATCH,
        across(("Trawl", TRAWL), ("Snurrevad", LINE)),
        ALL,
    ),
    "a sum under the table, and a sum beside it": (
        CATCH,
        text(
            "Year,Trawl,Line,,",
            "{y},{},{},,17",
            TRAWL,
            LINE,
            below=f",{TRAWL.sum()},{LINE.sum()}\n",
        ),
        ALL,
    ),
    "an advice sheet": (
        CATCH,
        text(
            "Year,Advice,Agreed TAC,Landings,Discards,SSB,F",
            "{y},{},{},{},{},{},{}",
            WEST,
            EAST,
            TRAWL,
            LINE,
            CENTRAL,
            CV,
            above="Table 6. History of the advice, in tonnes\n",
        ),
        ALL,
    ),
    "fiscal years in pounds and tonnes": (
        CATCH,
        text(
            "Fiscal year\tCommercial (lb)\tSport (mt)", "FY{y}\t{}\t{}", TRAWL / 0.00045359237, LINE
        ),
        ALL,
    ),
    "two files joined end to end": (
        CATCH,
        text("year,fleet,catch", "{y},A,{}", TRAWL) + text("year,fleet,catch", "{y},B,{}", LINE),
        ALL,
    ),
    "a header in two languages": (
        CATCH,
        text("Ár,Afli,Sókn\nYear,Catch,Effort", "{y},{},{}", ALL, LINE),
        ALL,
    ),
    "a block of settings above the table": (
        CATCH,
        text("Year,Landings", "{y},{}", ALL, above="Year,2013\nVessels,12\nUnits,t\n\n"),
        ALL,
    ),
}

# What a refusal must name, and the numbers that some of its choices must give
REFUSED = {
    "NOAA's landings": (CATCH, NOAA, "Metric Tons", [ALL]),
    "strata under a header that says nothing": (
        SURVEY,
        text(
            "mu,year,est,se",
            "Northern,{y},{},{}\nSouthern,{y},{},{}",
            WEST,
            WEST * CV,
            EAST,
            EAST * OTHER_CV,
        ),
        "mu",
        [TWO_STRATA],
    ),
    "one index with a bare CV, and one with its own": (
        INDICES,
        text("year,cpue,cv,JPN,JPNCV", "{y},{},{},{},{}", CPUE, CV, SURVEYED, OTHER_CV),
        "JPN",
        [TWO_INDICES],
    ),
    "groups of columns under Catch and CPUE": (
        CATCH,
        text(
            ",Catch,,CPUE,\nYear,Trawl,Line,Trawl,Line",
            "{y},{},{},{},{}",
            TRAWL,
            LINE,
            CPUE,
            SURVEYED,
        ),
        "CPUE Line",
        [],
    ),
    "an unknown column beside the fleets": (
        CATCH,
        text("Year,Trawl,Line,Wobble", "{y},{},{},{}", TRAWL, LINE, EAST),
        "Wobble",
        [ALL, ALL + EAST],
    ),
    "official and working-group landings": (
        CATCH,
        text("Year,Official landings,ICES landings", "{y},{},{}", TRAWL, ALL),
        "ICES landings",
        [TRAWL, ALL],
    ),
    "two sources for one catch": (
        CATCH,
        text("year,source,catch", "{y},FAO,{}\n{y},national,{}", TRAWL, ALL),
        "source",
        [TRAWL],
    ),
    "two stocks in different years": (
        CATCH,
        "Stock,yr,ct\n"
        + "".join(f"{'ab'[y > 2006]},{y},{c}\n" for y, c in zip(YEARS, ALL, strict=True)),
        "Stock",
        [ALL],
    ),
    "species down the side of a table of years": (
        CATCH,
        across(("cod", TRAWL), ("hake", LINE), labels="Species"),
        "Species",
        [TRAWL],
    ),
    "two surveys of the whole stock": (
        SURVEY,
        text(
            "survey,year,biomass,cv",
            "trawl,{y},{},{}\nacoustic,{y},{},{}",
            WEST,
            CV,
            EAST,
            OTHER_CV,
        ),
        "acoustic",
        [[(WEST, CV)], TWO_STRATA],
    ),
    "two surveys, each with strata of its own": (
        SURVEY,
        text(
            "survey,area,year,biomass,cv",
            "spring,A,{y},{},{}\nautumn,B,{y},{},{}",
            WEST,
            CV,
            EAST,
            OTHER_CV,
        ),
        "autumn",
        [[(WEST, CV)], TWO_STRATA],
    ),
    "official and estimated catch in rows": (
        CATCH,
        text("year,type,catch", "{y},official,{}\n{y},estimated,{}", TRAWL, ALL),
        "type",
        [TRAWL],
    ),
    "spring and autumn in each stratum": (
        SURVEY,
        text(
            "stratum,season,year,biomass,cv",
            "A,spring,{y},{},{}\nA,fall,{y},{},{}",
            WEST,
            CV,
            EAST,
            OTHER_CV,
        ),
        "season",
        [[(WEST, CV)], TWO_STRATA],
    ),
    "a CV that follows the numbers": (
        SURVEY,
        text("year,numbers,cv,biomass", "{y},{},{},{}", EAST, CV, WEST),
        "numbers",
        [[(WEST, CV)]],
    ),
    "an SD that follows a temperature": (
        SURVEY,
        text("year,biomass,temperature,sd", "{y},{},{},{}", WEST, CPUE, WEST * CV),
        "temperature",
        [],
    ),
    "a CV headed se": (
        SURVEY,
        text("year,biomass,se", "{y},{},{}", WEST, CV),
        "se",
        [[(WEST, CV)]],
    ),
    "an index with absolute SEs": (
        INDICES,
        text("year,index,se", "{y},{},{}", WEST, WEST * CV),
        "se",
        [[(WEST, CV)]],
    ),
    "an unknown column beside a CPUE": (
        INDICES,
        text("year,cpue,turbidity", "{y},{},{}", CPUE, SURVEYED),
        "turbidity",
        [[(CPUE, NONE)], [(CPUE, NONE), (SURVEYED, NONE)]],
    ),
    "errors under an odd header, in a long table": (
        INDICES,
        text("index,year,value,tau", "A,{y},{},{}", CPUE, CV),
        "tau",
        [[(CPUE, CV)], [(CPUE, NONE)]],
    ),
    "a survey by area, and in total": (
        INDICES,
        text("year,North,South,Stock-wide", "{y},{},{},{}", WEST, EAST, WEST + EAST),
        "Stock-wide",
        [[(WEST, NONE), (EAST, NONE)], [(WEST + EAST, NONE)]],
    ),
}


def holds(table, expected):
    if isinstance(expected, list):
        found = sorted(by_name(table).values())
        expected = sorted((values.tolist(), errors.tolist()) for values, errors in expected)
    else:
        found = table.catch
    is_whole = sorted(set(table.year)) == YEARS and len(found) == len(expected)
    return is_whole and np.allclose(found, expected, rtol=1e-6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.mark.parametrize("name", READ)
def test_read_with_no_flag(name, path):
    purpose, content, expected = READ[name]
    path.write_text(content, encoding="utf-8")
    assert holds(READERS[purpose](path), expected)


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_flags_that_settle_it(name, path):
    purpose, content, named, outcomes = REFUSED[name]
    path.write_text(content, encoding="utf-8")
    with pytest.raises(lamna.LamnaError, match=f"'{named}'"):
        READERS[purpose](path)
    tables = list(readings_of(path, purpose))
    assert tables
    for expected in outcomes:
        assert any(holds(table, expected) for table in tables)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("year A B", "{y} {} {}", CPUE, SURVEYED) + "2013 5\n", "row 14 has fewer cells"),
        (text("year,log_cpue", "{y},{}", CPUE), "no column of indices.*'log_cpue'"),
        (text("year,catch", "{y},{}", ALL), "no column of indices.*check their order"),
        (across(("LL", CPUE)) + "\n\n" + across(("PS", CV)), "row 4 is the header of a second"),
        (text("2000,1.2", "{y},{}", CPUE), "add a header"),
        (
            text("year,LL", "{y},{}", CPUE) + "\nPurse seine\n" + text("year,PS", "{y},{}", CPUE),
            "row 16 is the header of a second table",
        ),
    ],
)
def test_refused_until_the_file_is_mended(content, message, path):
    path.write_text(content, encoding="utf-8")
    with pytest.raises(lamna.LamnaError, match=message):
        READERS[INDICES](path)


@pytest.mark.parametrize(
    "indices",
    [
        wide(catch=ALL, CPUE=CPUE),
        wide(Afli=ALL, CPUE=CPUE),
        long("series", "value", Afli=ALL, CPUE=CPUE),
    ],
)
def test_the_catch_and_its_parts_are_never_fitted_as_indices(indices):
    assert lamna.ProductionModel(wide(catch=ALL), indices).indices.names == ["CPUE"]


def test_tables_given_in_the_wrong_order_are_refused():
    with pytest.raises(lamna.LamnaError, match=r"no column of catch.*'cpue'.*their order"):
        lamna.ProductionModel(wide(cpue=CPUE), wide(catch=ALL))


def test_zeros_of_an_index_are_left_out_only_if_asked():
    table = wide(cpue=np.where(np.array(YEARS) == 2004, 0, CPUE))
    with pytest.raises(lamna.LamnaError, match="zero has no log"):
        READERS[INDICES](table)
    (kept,) = readings_of(table, INDICES)
    assert kept.value == tuple(np.delete(CPUE, 3))


def test_an_export_in_several_files(tmp_path):
    table = long("fleet", "catch", Trawl=TRAWL, Line=LINE)
    paths = [tmp_path / "catch_1.csv", tmp_path / "catch_2.csv"]
    table[:7].to_csv(paths[0], index=False)
    table[7:].to_csv(paths[1], index=False, sep=";", encoding="utf-16")
    for files in (paths, tmp_path / "catch_*.csv"):
        assert READERS[CATCH](lamna.Table(files)).catch == tuple(ALL)
    table[5:].to_csv(paths[1], index=False)
    with pytest.raises(lamna.LamnaError, match=r"catch_2.csv, row 2.*duplicate"):
        READERS[CATCH](lamna.Table(paths))
    table[7:][["year", "catch", "fleet"]].to_csv(paths[1], index=False)
    with pytest.raises(lamna.LamnaError, match="second table"):
        READERS[CATCH](lamna.Table(paths))
