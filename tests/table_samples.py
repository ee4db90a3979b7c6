"""One small stock, and ways to save its tables and to follow what a refusal says."""

import re
import shlex

import numpy as np
import pandas as pd

import lamna
from lamna._tables.catches import read_catches
from lamna._tables.observations import read_indices, read_survey
from lamna._tables.sheet_choice import CATCH, INDICES, SURVEY
from lamna._tables.table_flags import TableFlags

YEARS = list(range(2001, 2013))
READERS = {CATCH: read_catches, INDICES: read_indices, SURVEY: read_survey}


def series(seed, typical=1000, decimals=0):
    return (typical * np.random.default_rng(seed).lognormal(0, 0.3, len(YEARS))).round(decimals)


def cvs(seed):
    return np.random.default_rng(seed).uniform(0.1, 0.4, len(YEARS)).round(2)


WEST, CENTRAL, EAST = series(1, 4000), series(2, 9000), series(3, 1500)
TRAWL, LINE = series(4, 800), series(5, 300)
CPUE, SURVEYED = series(6, 1.5, 2), series(7, 40, 1)
CV, OTHER_CV = cvs(8), cvs(9)


def wide(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def long(by="stratum", value="biomass", **named):
    return wide(**named).melt("year", var_name=by, value_name=value).dropna()


def text(header, row, *columns, above="", below=""):
    """A file's text, with `row` filled in from each year and the columns."""
    lines = [
        row.format(*(f"{cell:.10g}" for cell in cells), y=year, next=year + 1)
        for year, *cells in zip(YEARS, *columns, strict=True)
    ]
    return above + "\n".join([header, *lines]) + "\n" + below


def by_name(table):
    """Each series' values and errors, in the order of years."""
    groups = table.frame().groupby("name")
    return {name: (own["value"].tolist(), own["error"].tolist()) for name, own in groups}


def offered(error):
    """The flags of each choice that a refusal prints."""
    return [shlex.split(found) for found in re.findall(r"^  .*?: (--.*)$", str(error), re.M)]


def commands_in(message):
    """The arguments of each whole command that the command line offers."""
    return [shlex.split(found) for found in re.findall(r"^ +lamna (.*)$", message, re.M)]


def readings_of(source, purpose, flags=()):
    """The table as each choice of each refusal reads it."""
    try:
        yield read_with(flags, source, purpose)
    except lamna.LamnaError as error:
        for more in offered(error) if len(flags) < 12 else ():
            yield from readings_of(source, purpose, [*flags, *more])


def read_with(flags, source, purpose):
    given = {}
    flags = iter(flags)
    for name in (each[2:].replace("-", "_") for each in flags):
        if name in ("sum_all", "drop_zeros", "decimal"):
            given[name] = name != "decimal" or next(flags)
        else:
            given.setdefault(name.replace("column", "columns"), []).append(next(flags))
    return READERS[purpose](TableFlags(**given).applied(lamna.Table(source), purpose))
