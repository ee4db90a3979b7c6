"""The flags that say how to read tables, and what a run says of how it read them."""

import pandas as pd
import pytest
from table_samples import CPUE, CV, EAST, LINE, TRAWL, WEST, commands_in, long, wide

import lamna
from lamna._run.toml_file import read_plan

SPECIES = pd.concat(
    long("area", West=WEST + more, East=EAST).assign(cv=0.2, species=name, hauls=40)
    for more, name in enumerate(["spiny dogfish", "skate"])
)


@pytest.mark.parametrize("arguments", [["-h"], ["production", "-h"]])
def test_short_help(arguments, command):
    status, out, _ = command(*arguments)
    assert (status, "Usage: lamna" in out) == (0, True)


def test_a_dry_run_shows_every_role_and_the_model_and_writes_nothing(command, tmp_path):
    wide(Trawl=TRAWL, Line=LINE, TAC=EAST, cpue=CPUE, cv=CV).to_csv("stock.csv", index=False)
    status, out, _ = command(
        "production", "stock.csv", "--dry-run", "--exclude", "year=2012", "--month", 7
    )
    assert status == 0
    for line in (
        "'Trawl': catch (its header)",
        "'TAC': unused (its header is known: something else)",
        "'Line': unused (it equals a catch)",
        "'cv': error of 'cpue'",
        "Left out: 1 row where 'year' is '2012'",
        "Production model, 2001-2011",
        "seen 0.54 of the way",
    ):
        assert line in out
    assert [path.name for path in tmp_path.iterdir()] == ["stock.csv"]


def test_a_refusals_flag_makes_the_run_work_and_the_report_has_the_reading(command, tmp_path):
    SPECIES.to_csv("survey.csv", index=False)
    arguments = ["survey", "survey.csv", "--method", "mle", "--jobs", 1]
    status, _, error = command(*arguments)
    assert (status, commands_in(error)[0][6:]) == (2, ["--where", "species=spiny dogfish"])
    status, out, _ = command(*commands_in(error)[0])
    assert status == 0
    assert "group 'area'; value 'biomass'; error 'cv'; filter 'species'; unused 'hauls'." in out
    report = (tmp_path / "lamna-results/report.html").read_text(encoding="utf-8")
    assert "unused (it is the same in every row)" in report
    model = lamna.load(tmp_path / "lamna-results/results.nc").fit.model
    assert model.readings[0].left_out == ("24 rows where 'species' is not 'spiny dogfish'",)


def test_flags_toml_and_table_choose_the_same_rows(command, tmp_path):
    SPECIES.to_csv("survey.csv", index=False)
    (tmp_path / "all.toml").write_text('[survey]\nbiomass = "survey.csv"')
    (tmp_path / "some.toml").write_text(
        '[survey.biomass]\nfile = "survey.csv"\n'
        'where = { species = "skate", area = ["West", "east"] }\n'
        "exclude = { year = [2001, 2002] }"
    )
    rows = SPECIES.query("species == 'skate' and year > 2002")
    table = lamna.Table(
        "survey.csv", where={"species": "Skate"}, exclude={"year": range(2001, 2003)}
    )
    assert read_plan("some.toml", {}).model == lamna.SurveyModel(table)
    assert str(lamna.SurveyModel(table)) == str(lamna.SurveyModel(rows))
    assert lamna.SurveyModel(table).biomass.data.value == lamna.SurveyModel(rows).biomass.data.value
    flags = ["--where", "species=skate", "--exclude", "year=2001", "--exclude", "year=2002"]
    for arguments in (["survey", "survey.csv"], ["run", "all.toml"]):
        assert str(lamna.SurveyModel(rows)) in command(*arguments, *flags, "--dry-run")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--where", "specie=skate"], "no file has a column 'specie'. Did you mean 'species'?"),
        (["--where", "species=skat"], "no row has species = 'skat'. Did you mean 'skate'?"),
        (["--exclude", "year=1999"], "no row of any file has year = '1999'"),
        (["--where", "species"], "--where takes COLUMN=VALUE"),
        (["--ignore", "depth"], "no file has a column 'depth'"),
    ],
)
def test_a_flag_that_fits_nothing_is_refused(flags, message, command):
    SPECIES.to_csv("survey.csv", index=False)
    status, _, error = command("survey", "survey.csv", *flags)
    assert (status, message in error) == (2, True)


@pytest.mark.parametrize(
    "title", ["Requin à épines, Méditerranée", "Cação, 5 °C ± 1 €", "Heilbutt (Größe)"]
)
def test_a_toml_file_in_the_western_code_page_is_read(title, tmp_path):
    wide(biomass=WEST, cv=CV).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "s.toml").write_bytes(
        f'title = "{title}"\n[survey]\nbiomass = "s.csv"'.encode("cp1252")
    )
    assert read_plan(tmp_path / "s.toml", {}).options.title == title


def test_what_is_said_of_an_index_does_not_cut_the_catch(command):
    wide(LL=TRAWL, PS=LINE).to_csv("catch.csv", index=False)
    wide(LL=CPUE, PS=CV).to_csv("cpue.csv", index=False)
    arguments = ["production", "catch.csv", "cpue.csv", "--dry-run"]
    status, _, error = command(*arguments, "--ignore", "PS")
    assert (status, "indices:PS" in error) == (2, True)
    for flags in (["--ignore", "indices:PS"], ["--column", "value=LL"]):
        out = command(*arguments, *flags, "--exclude", "indices:year=2005")[1]
        assert "catch is the sum of columns 'LL', 'PS'" in out
        assert "indices: LL (11 years)\n" in out


def test_in_one_table_a_column_mapped_as_the_index_is_no_catch(command):
    wide(Landings=TRAWL, Longline=CPUE).to_csv("stock.csv", index=False)
    out = command("production", "stock.csv", "--column", "value=Longline", "--dry-run")[1]
    assert "'Longline': unused (you mapped it" in out
    assert "indices: Longline (12 years)" in out


def test_japanese_text_in_its_windows_code_page(command, tmp_path):
    rows = ["年,海域,資源量,CV", "2001,北部,5,0.2", "2002,北部,6,0.2", "2002,南部,9,0.3"]
    (tmp_path / "s.csv").write_bytes("\n".join(rows).encode("cp932"))
    out = command("survey", "s.csv", "--dry-run")[1]
    assert "strata: 北部, 南部" in out
    assert "was read as Japanese" in out


def test_an_admb_input_in_place_of_a_table(command, tmp_path):
    text = "2000 #start\n2005 #end\n2\n# years\n2001 2003\n50 70\n0.2 0.3\n"
    (tmp_path / "re.dat").write_text(text)
    assert "Survey model, 2000-2005" in command("survey", "re.dat", "--dry-run")[1]
    data = lamna.Survey(lamna.read_rwout("re.dat").biomass).data
    assert (data.year, data.value, data.error) == (
        (2001, 2003),
        (50, 70),
        pytest.approx((0.2, 0.3)),
    )
