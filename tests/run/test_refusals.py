"""A run is refused once, and each command that it offers can be pasted into a shell."""

import io
import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from table_samples import CPUE, CV, EAST, LINE, TRAWL, WEST, commands_in, long, text, wide

import lamna
from lamna._cli import commands

AWKWARD = 'Côte d\'Ivoire $HOME `pwd` "a" & (b); *!'
GAP = np.where(np.arange(len(CPUE)) == 3, np.nan, 1)
PRODUCTION, SURVEY = ["production", "my catch.csv", "index.csv"], ["survey", "survey.csv"]
CLEAN = {
    "my catch.csv": wide(catch=TRAWL + LINE),
    "index.csv": wide(cpue=CPUE * GAP),
    "survey.csv": wide(biomass=WEST, cv=CV),
}
STOCKS = pd.concat(
    wide(biomass=values, cv=CV).assign(species=name, season=season)
    for name, season, values in [(AWKWARD, "a", EAST), (AWKWARD, "b", WEST), ("cod", "a", LINE)]
)
GROUPED = "year;biomass;se\n" + "".join(
    f"{2001 + i};{b:,.0f};{b * c:,.0f}\n" for i, (b, c) in enumerate(zip(WEST, CV, strict=True))
)
# The files that differ from the clean ones, for each kind of refusal
KINDS = {
    "fleets": {"my catch.csv": wide(**{AWKWARD: TRAWL, "Trawl, deep": LINE})},
    "rival catches": {"my catch.csv": wide(**{"Official": TRAWL, AWKWARD: TRAWL + LINE})},
    "fleets of one stock among several": {
        "my catch.csv": pd.concat(
            wide(Norway=n * TRAWL, Spain=n * LINE / 4, Chile=n * LINE * 0.75).assign(stock=f"s{n}")
            for n in range(1, 6)
        )
    },
    "an index of zero": {"index.csv": wide(cpue=np.nan_to_num(CPUE * GAP))},
    "both tables at once": {
        "my catch.csv": wide(Trawl=TRAWL, Garn=LINE),
        "index.csv": wide(cpue=np.nan_to_num(CPUE * GAP), Turbidity=EAST),
    },
    "stocks and seasons": {"survey.csv": STOCKS},
    "a total": {"survey.csv": long(West=WEST, Total=1.3 * WEST).assign(cv=np.tile(CV, 2))},
    "an error": {"survey.csv": wide(biomass=WEST, se=CV)},
    "a decimal mark": {"survey.csv": GROUPED},
    "a row": {"survey.csv": text("year,biomass,cv", "{y},{},{}", WEST, CV) + "2001-2012,5,0.1"},
    "a sheet": {"survey.csv": {"old": wide(biomass=EAST, cv=CV), "n e w": CLEAN["survey.csv"]}},
}
SHELLS = {"bash": ["-c"], "pwsh": ["-NoProfile", "-Command"]}


def save(files):
    for name, content in files.items():
        if isinstance(content, dict):
            with pd.ExcelWriter("book.xlsx") as book:
                for sheet, table in content.items():
                    table.to_excel(book, sheet_name=sheet, index=False)
            Path("book.xlsx").replace(name)
        else:
            lines = content if isinstance(content, str) else content.to_csv(index=False)
            Path(name).write_bytes(lines.encode())


@pytest.fixture
def numbers_read(command, monkeypatch):
    plans = []
    monkeypatch.setattr(commands, "show_plan", lambda plan, **_: plans.append(plan))

    def read(*arguments):
        status, _, error = command(*arguments, "--dry-run")
        assert status == 0, error
        model = plans[-1].model
        if isinstance(model, lamna.SurveyModel):
            return np.r_[model.biomass.data.value, model.biomass.data.error]
        return np.r_[model.catch.catch, model.indices.value]

    return read


def as_received(shell, lines):
    """The arguments that a program gets from each line, once the shell has parsed it."""
    show = "import json, sys; print(json.dumps(sys.argv[1:]))"
    program = f"'{sys.executable}' -c '{show}'"
    define = {
        "bash": f'lamna() {{ {program} "$@"; }}',
        "pwsh": f"function lamna {{ & {program} @args }}",
    }
    script = "\n".join([define[shell], *lines])
    done = subprocess.run([shutil.which(shell), *SHELLS[shell], script], capture_output=True)
    assert not done.stderr
    return list(map(json.loads, done.stdout.splitlines()))


@pytest.mark.parametrize("shell", SHELLS)
@pytest.mark.parametrize("kind", KINDS)
def test_one_pasted_command_gives_the_clean_result(kind, shell, command, numbers_read):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    arguments = SURVEY if "survey.csv" in KINDS[kind] else PRODUCTION
    save(CLEAN)
    clean = numbers_read(*arguments)
    save(KINDS[kind])
    status, _, error = command(*arguments)
    assert (status, error.count("Error:")) == (2, 1)
    lines = re.findall(r"^ +((?:lamna|#) .*)$", error, re.M)
    found = [numbers_read(*each) for each in as_received(shell, lines)]
    assert any(len(own) == len(clean) and np.allclose(own, clean, rtol=2e-3) for own in found)


def test_every_doubt_is_named_at_once_with_its_toml(command):
    save(KINDS["both tables at once"])
    error = command(*PRODUCTION)[2]
    assert all(name in error.partition("Give")[0] for name in ("'Garn'", "'Turbidity'", "zero"))
    forms = re.findall("In TOML: (.*sum_all.*) and (.*)", error)[0]
    catch, indices = (lamna.Table(**tomllib.loads(f"t = {each}")["t"]) for each in forms)
    assert lamna.ProductionModel(catch, indices).catch.catch == tuple(TRAWL + LINE)


def test_a_terminal_offers_a_numbered_choice(command, monkeypatch):
    class Keyboard(io.StringIO):
        def isatty(self):
            return True

    save(CLEAN | KINDS["fleets"])
    monkeypatch.setattr(sys, "stdin", Keyboard("3\n"))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, out, error = command(*PRODUCTION, "--dry-run")
    assert (status, "catch is the sum of columns" in out) == (0, True)
    assert error.endswith('lamna production "my catch.csv" index.csv --dry-run --sum-all\n')
    assert len(commands_in(error)) == 3


@pytest.mark.parametrize("arguments", [PRODUCTION, SURVEY], ids=["production", "survey"])
def test_a_dry_run_prints_a_mapping_that_can_be_pasted_back(arguments, command, request):
    save(
        {
            "my catch.csv": wide(Trawl=TRAWL, Longline=LINE, TAC=EAST),
            "index.csv": wide(Trawl=CPUE, Trawl_cv=CV, JPN=EAST, JPN_cv=CV / 2),
            "survey.csv": long("area", West=WEST, East=EAST).assign(cv=0.2, hauls=30),
        }
    )
    flags = " ".join(re.findall("As flags: (.*)", command(*arguments, "--dry-run")[1]))
    (pasted,) = commands_in(f" lamna {flags}")
    read = request.getfixturevalue("numbers_read")
    assert len(pasted) >= 8
    np.testing.assert_array_equal(read(*arguments, *pasted), read(*arguments))
