"""Many stocks in one command."""

import subprocess
import sys
import time
from html import escape
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, small_fishery

import lamna
from lamna._tables import sheet_choice

AWKWARD = [
    "=SUM(A1)",
    "../up",
    "CON",
    "a/b",
    "a:b",
    "Cod",
    "cod",
    "figures",
    "</td><b>$x$",
    "-1",
    "真" * 90,
]


def surveys(names):
    rng, years = np.random.default_rng(0), np.arange(2001, 2013)
    walks = (1000 * np.exp(rng.normal(0, 0.3, len(years)).cumsum()) for _ in names)
    tables = (
        pd.DataFrame({"species": name, "year": years, "biomass": walk.round(1), "cv": 0.1})
        for name, walk in zip(names, walks, strict=True)
    )
    return pd.concat(tables, ignore_index=True)


def run(table, folder, **options):
    options = {"figures": False, "compute": SERIAL, "method": "mle"} | options
    return lamna.run_stocks(lamna.SurveyModel, table, by="species", folder=folder, **options)


def written(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("*/results.nc")}


def test_each_stock_has_its_own_fit_and_a_bad_one_stops_no_other(command, tmp_path):
    table = surveys(["a", "b", "c"]).astype({"biomass": object})
    table.loc[14, "biomass"] = "12O"
    table.to_csv(tmp_path / "all.csv", index=False)
    flags = ["--method", "mle", "--no-figures", "--jobs", 1, "--exclude", "year=2001"]
    assert command("survey", "all.csv", "--by", "species", *flags, "--strict", "--out", "o")[0] == 3
    stocks = pd.read_csv(tmp_path / "o" / "stocks.csv", index_col="stock")
    assert list(stocks)[:3] == ["folder", "converged", "error"]
    assert stocks["converged"].tolist() == [True, False, True]
    assert "row 16, column 'biomass'" in stocks.loc["b", "error"]
    assert command("survey", "all.csv", "--where", "species=c", *flags, "--out", "c")[0] == 0
    for name in ("summary.csv", "series.csv"):
        assert (tmp_path / "o" / "c" / name).read_bytes() == (tmp_path / "c" / name).read_bytes()
    alone = lamna.load(tmp_path / "c").summary().set_index("quantity")["estimate"]
    np.testing.assert_allclose(stocks.loc["c", alone.index].astype(float), alone)
    assert [path.parent.name for path in tmp_path.rglob("report.html")] == ["o"]


def test_a_name_is_only_text(tmp_path):
    stocks = run(surveys(AWKWARD), tmp_path / "o").stocks.table
    assert stocks["stock"].tolist() == AWKWARD
    assert stocks["converged"].all()
    assert [path.name for path in tmp_path.iterdir()] == ["o"]
    folders = {name.casefold() for name in stocks["folder"]}
    assert len(folders - {"con", "figures"}) == len(AWKWARD)
    assert all(name.replace("-", "_").isidentifier() for name in folders)
    for name, folder in stocks[["stock", "folder"]].to_numpy():
        assert lamna.load(tmp_path / "o" / folder).title.startswith(f"{name}: ")
    sheet = pd.read_csv(tmp_path / "o" / "stocks.csv")
    assert not sheet["stock"].str.startswith(("=", "-")).any()
    assert sheet["folder"].tolist() == stocks["folder"].tolist()
    assert escape("</td><b>$x$") in (tmp_path / "o" / "report.html").read_text("utf-8")


def test_the_overview_leads_to_each_stocks_page(tmp_path):
    (folder,) = run(surveys(["Ørret #1"]), tmp_path, figures=True).stocks.table["folder"]
    assert f'href="./{quote(folder)}/report.html"' in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / folder / "report.html").is_file()


@pytest.mark.slow
def test_only_what_changed_or_was_lost_is_refitted(tmp_path):
    table = surveys(list("abcd"))
    run(table, tmp_path)
    before = written(tmp_path)
    table.loc[0, "biomass"] += 1
    (tmp_path / "b" / "summary.csv").unlink()
    lamna.write(lamna.load(tmp_path / "a"), tmp_path / "c", figures=False)
    before["c"] = written(tmp_path)["c"]
    run(table, tmp_path)
    assert [name for name in "abcd" if written(tmp_path)[name] == before[name]] == ["d"]
    run(table, tmp_path, peels=1)
    assert written(tmp_path)["d"] != before["d"]


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    surveys([f"s{i}" for i in range(12)]).to_csv(tmp_path / "all.csv", index=False)
    line = [sys.executable, "-m", "lamna", "survey", "all.csv", "--by", "species", "--no-figures"]
    line += ["--out", "o", "--jobs", "2"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while len(done := list(tmp_path.glob("o/*/.lamna/finished.json"))) < 4:
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    before = {path.parts[-3]: written(tmp_path / "o")[path.parts[-3]] for path in done}
    assert not (tmp_path / "o" / "stocks.csv").exists()
    subprocess.run(line, cwd=tmp_path, check=True, stdout=subprocess.DEVNULL)
    assert before.items() <= written(tmp_path / "o").items()
    assert pd.read_csv(tmp_path / "o" / "stocks.csv")["converged"].tolist() == [True] * 12


@pytest.mark.slow
def test_dask_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    table = surveys(list("abc"))
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as ours:
        compute = lamna.Compute(scheduler=ours.scheduler_address, progress=False)
        remote = run(table, tmp_path / "remote", compute=compute)
    pd.testing.assert_frame_equal(remote.stocks.table, run(table, tmp_path / "here").stocks.table)


def test_a_file_is_parsed_once(tmp_path, monkeypatch):
    surveys(list("abc")).to_csv(tmp_path / "all.csv", index=False)
    calls, sheets = [], sheet_choice.sheets
    monkeypatch.setattr(sheet_choice, "sheets", lambda table: calls.append(1) or sheets(table))
    run(tmp_path / "all.csv", tmp_path / "o")
    assert len(calls) == 1


@pytest.mark.slow
def test_production_stocks_from_two_files_share_a_kobe_plot(command, tmp_path):
    catch, indices = small_fishery(n_indices=1)
    catch = catch[["year", "catch"]].set_index("year").T.reset_index(drop=True)
    wide = pd.concat([catch, catch], keys=["Cod 1", "Ling"], names=["stock"]).droplevel(1)
    wide.to_csv(tmp_path / "catch.csv")
    pd.concat([indices.assign(Stock=name) for name in ("COD_1", "Pout")]).to_csv(
        tmp_path / "cpue.csv", index=False
    )
    (tmp_path / "a.toml").write_text(
        'by = "stock"\n[production]\ncatch = "catch.csv"\nindices = "cpue.csv"\n'
    )
    assert command("run", "a.toml", "--no-figures", "--jobs", 1, "--out", "o")[0] == 3
    stocks = pd.read_csv(tmp_path / "o" / "stocks.csv", index_col="stock")
    assert stocks["converged"].to_dict() == {"Cod 1": True, "Ling": False, "Pout": False}
    assert "cpue.csv: no row has" in stocks.loc["Ling", "error"]
    assert "catch.csv: no row has" in stocks.loc["Pout", "error"]
    status = pd.read_csv(tmp_path / "o" / "stock_status.csv")
    assert status["biomass"].item() == pytest.approx(stocks.loc["Cod 1", "recent_d_over_dmsy"])
    assert (tmp_path / "o" / "figures" / "kobe_of_stocks.png").is_file()
    with pytest.raises(lamna.LamnaError, match="run_stocks"):
        lamna.run(tmp_path / "a.toml")


def test_stocks_may_be_groups_that_were_prepared(tmp_path):
    table = surveys(["1", "2", "3"])
    table.to_csv(tmp_path / "all.csv", index=False)
    (tmp_path / "a.toml").write_text(
        'by = "group"\nmethod = "mle"\n[prepare.trawl]\nfile = "all.csv"\n'
        'groups.group = { column = "species", groups = { one = 1 }, others = "rest" }\n'
        '[survey]\nbiomass = { prepared = "trawl" }\n'
    )
    lamna.run_stocks(tmp_path / "a.toml", folder=tmp_path, figures=False, compute=SERIAL)
    expected = table.query("species != '1'").groupby("year")["biomass"].sum()
    np.testing.assert_allclose(lamna.load(tmp_path / "rest").fit.model.biomass.data.value, expected)
    assert set(pd.read_csv(tmp_path / "rest" / "prepared_trawl.csv")["group"]) == {"rest"}


def test_no_table_is_shared_among_stocks_unseen(command, tmp_path):
    surveys(["a", "b"]).to_csv(tmp_path / "all.csv", index=False)
    surveys(["a"]).drop(columns="species").to_csv(tmp_path / "index.csv", index=False)
    status, _, error = command("survey", "all.csv", "--index", "index.csv", "--by", "species")
    assert status == 2
    assert "index.csv has no column 'species'" in error
