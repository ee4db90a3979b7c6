import os
import subprocess
import sys
from html.parser import HTMLParser

import pandas as pd
import pytest
from helpers import small_fishery
from references import DATA

import lamna
from lamna._run.toml_file import read_plan

TRAWL = DATA / "goa_dogfish_trawl.csv"


def test_help_imports_nothing_heavy():
    code = (
        "import sys, lamna._cli.app; print({'numpy', 'pydantic', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists():
    for package in (lamna, lamna.plots):
        for name in package.__all__:
            assert getattr(package, name).__name__.rpartition(".")[2] == name


def test_several_runs_get_a_folder_each_with_the_promised_files(command, tmp_path):
    status, out, _ = command(
        "run",
        "dogfish",
        "alaska-sharks",
        "--method",
        "mle",
        "--peels",
        2,
        "--jobs",
        1,
        "--out",
        "o",
        "--figure-format",
        "svg",
    )
    assert status == 0
    assert "31,200 t (95% interval 22,600 to 43,100)" in out
    heads = {
        "dogfish/summary.csv": "quantity,estimate,lower,upper\n",
        "dogfish/series.csv": "quantity,group,year,estimate,lower,upper\n",
        "dogfish/models.csv": "model,weight,converged,divergences,max_rhat,min_ess_bulk,",
        "alaska-sharks/advice.csv": "complex,species,rule,ofl,abc,",
        "dogfish/figures/survey.svg": "<?xml",
    }
    for name, head in heads.items():
        assert (tmp_path / "o" / name).read_text(encoding="utf-8").startswith(head)
    assert (
        pd.read_csv("o/dogfish/models.csv")[["cpu_seconds", "mohns_rho", "mase"]]
        .notna()
        .all(axis=None)
    )
    assert "status quo" in (tmp_path / "o/alaska-sharks/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_production_with_jabbas_three_tables(command):
    catch, indices = small_fishery()
    wide = indices.rename(columns={"year": "Season"}).pivot(index="Season", columns="index")
    catch[["year", "catch"]].to_csv("catch.csv", index=False)
    wide["value"].to_csv("cpue.csv", na_rep="NA")
    wide["se"].to_csv("se.csv", na_rep="NA")
    arguments = ["catch.csv", "cpue.csv", "--se", "se.csv", "--column", "year=Season", "--verbose"]
    status, out, _ = command(
        "production", *arguments, "--preset", "jabba", "--curve", "fox", "--peels", 2, "--jobs", 1
    )
    assert status == 0
    assert "shape ~ Fixed(value=1.001)  (fixed)" in out
    assert lamna.load("lamna-results").summary()["quantity"].iloc[-1] == "p_green"


@pytest.mark.parametrize("name", lamna.examples())
def test_a_copied_example_is_the_same_plan(command, name):
    assert command("examples", name, "mine")[0] == 0
    copied, original = read_plan(f"mine/{name}.toml", {}), read_plan(name, {})
    assert (copied.models, copied.options) == (original.models, original.options)
    assert copied.steps.get("advice") == original.steps.get("advice")


def test_copying_an_example_overwrites_no_edit(command, tmp_path):
    path = lamna.copy_example("dogfish", tmp_path)
    path.write_text("mine")
    assert command("examples", "dogfish", tmp_path)[0] == 2
    assert path.read_text() == "mine"


def test_the_two_survey_example_converges():
    assert lamna.run("two-surveys").fit.problems == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "dogfsh"], "Did you mean 'dogfish'"),
        (["run", "absent.toml"], "cannot read absent.toml"),
        (["run", "dogfish", "--engine", "stan"], "engine"),
        (["run", "dogfish", "--jobs", "0"], "jobs must be at least 1"),
        (["run", "dogfish", "--seed", "-1"], "seed"),
        (["run", "dogfish", "--peels", "45"], "leave too little"),
        (["run", "mako", "--method", "mle"], "for survey and continuous models"),
        (["run", "dogfish", "--out", TRAWL], "cannot write"),
        (["survey", TRAWL, "--process-error", "pooled", "--method", "mle"], "nuts"),
        (["survey", TRAWL, "--column", "year=Season"], "no file has a column 'Season'"),
        (["survey", DATA], "cannot read"),
    ],
)
def test_a_mistake_gets_one_plain_message_and_status_2(command, arguments, message):
    status, _, err = command(*arguments)
    assert status == 2
    assert message in err.splitlines()[-1]
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("example", "old", "new", "message"),
    [
        (
            "dogfish",
            "process_error",
            "proces_error",
            r"\[survey\]: unknown key 'proces_error'. Did you mean 'process_error'",
        ),
        ("dogfish", "[survey]", "[survy]", "Did you mean 'survey'"),
        ("dogfish", "biomass =", "biomas =", "Did you mean 'biomass'"),
        ("mako", "scale =", "scal =", "Did you mean 'scale'"),
        ("mako", "half-normal", "halfnormal", "Did you mean 'half-normal'"),
        ("dogfish", '"shared"', "shared", "not valid TOML"),
        ("dogfish", 'units = "t"', "format = 2", "upgrade lamna"),
        (
            "mako",
            "weight = 0.053",
            "wieght = 0.053",
            "catch: effort: unknown key 'wieght'. Did you mean 'weight'",
        ),
        ("mako", "removals.form", "removals.from", "Did you mean 'form'"),
        ("mako", "weight = 0.053", "weight = -1", "weight"),
        ("mako", "multiple = 0.8", "multipel = 0.8", "Did you mean 'multiple'"),
        ("mako", "columns =", "colums =", "Did you mean 'columns'"),
        ("mako", "draws = 600", "draw = 600", "Did you mean 'draws'"),
        ("alaska-sharks", "behaviour", "behavior", "Did you mean 'behaviour'"),
        ("alaska-sharks", 'biomass = "dogfish"', 'biomass = "dogfsh"', "Did you mean 'dogfish'"),
        ("salmon-shark", "litter_size", "liter_size", "Did you mean 'litter_size'"),
        ("mako-priors", '"fletcher-schaefer"', '"pella-tomlinson"', "r / .shape - 1.*schaefer"),
        ("mako-priors", 'filter = "baseline"', 'filter = "base line"', "Did you mean 'baseline'"),
    ],
)
def test_a_mistake_in_a_toml_file_is_named(tmp_path, example, old, new, message):
    path = lamna.copy_example(example, tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(lamna.LamnaError, match=f"{example}.toml: .*{message}"):
        read_plan(path, {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_toml_file_saved_on_windows(tmp_path, encoding):
    path = lamna.copy_example("dogfish", tmp_path)
    path.write_text(path.read_text().replace("Gulf", "Gölf"), encoding=encoding, newline="\r\n")
    assert read_plan(path, {}).options.title.startswith("Gölf")


def test_names_stay_text_everywhere(command, tmp_path):
    names = {
        "Western": "<script>alert(1)</script>",
        "Central": "=1+2",
        "Eastern": r"$\frac$ [/b] ../é",
    }
    pd.read_csv(TRAWL).replace(names).to_csv("odd.csv", index=False)
    status, out, _ = command(
        "survey", "odd.csv", "--process-error", "shared", "--method", "mle", "--out", "o"
    )
    assert status == 0
    assert "[/b]" in out
    assert set(pd.read_csv("o/series.csv")["group"]) == {
        names["Western"],
        "'=1+2",
        names["Eastern"],
        "total",
    }
    assert set(lamna.load("o").series()["group"]) == {*names.values(), "total"}

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag != "script"
            assert all(
                value.startswith(("data:", "#"))
                for name, value in attributes
                if name in ("src", "href")
            )

    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    Page().feed(page)
    assert "&lt;script&gt;" in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["o", "odd.csv"]


def test_an_admb_report_in_toml_and_on_the_command_line(command, tmp_path):
    (tmp_path / "old.rep").write_text(
        "yrs_srv\n2001 2003 2005\nsrv_est\n50\n90\n40\nsrv_sd\n0.1\n0.1\n0.1\nyrs\n2001 2006\n"
    )
    section = 'method = "mle"\n[survey]\nrwout = "old.rep"\n'
    (tmp_path / "a.toml").write_text(section)
    assert command("survey", "old.rep", "--method", "mle")[0] == 0
    pd.testing.assert_frame_equal(
        lamna.run("a.toml").series(), lamna.load("lamna-results").series()
    )
    for ignored in ('biomass = { data = "new.csv" }', 'indices = [{ data = "new.csv" }]'):
        (tmp_path / "a.toml").write_text(section + ignored)
        with pytest.raises(lamna.LamnaError, match=r"rwout: .*report"):
            lamna.run("a.toml")


@pytest.mark.slow
def test_status_is_3_only_when_a_fit_fails_and_still_writes_every_run(command, tmp_path):
    path = lamna.copy_example("dogfish", tmp_path).rename(tmp_path / "short.toml")
    path.write_text("sampler = { draws = 20, retries = 0 }\n" + path.read_text())
    assert command("run", path, "--no-strict")[0] == 0
    assert command("run", path, "sleeper", "--out", "o")[0] == 3
    assert len(list(tmp_path.glob("o/*/report.html"))) == 2
    assert command("survey", TRAWL, "--method", "mle", "--strict")[0] == 0


def test_a_tilde_is_the_home_folder(command, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    lamna.copy_example("dogfish", "~/mine")
    assert command("run", "~/mine/dogfish.toml", "--method", "mle", "--out", "~/out")[0] == 0
    model = lamna.SurveyModel("~/mine/goa_dogfish_trawl.csv")
    lamna.save(model.fit(method="mle", compute=lamna.Compute(cache="~/fits")), "~/x.nc")
    assert lamna.load("~/x.nc").model == model
    assert lamna.load("~/out").fit.converged
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.slow
def test_a_run_needs_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    blocked = dict.fromkeys(["XDG_CACHE_HOME", "LAMNA_CACHE"], str(tmp_path / "file" / "cache"))
    code = f"import lamna; print(lamna.SurveyModel({str(TRAWL)!r}).fit().settings.engine)"
    found = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | blocked, text=True
    )
    assert found.strip() == "embedded"


def test_a_run_begins_without_the_slowest_libraries():
    code = (
        "import sys, lamna._cli.commands; print({'scipy.stats', 'arviz_stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
