"""A warning goes wherever its result goes."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import long

import lamna
from lamna._core.frames import readable, rounded

MLE = ["--method", "mle", "--jobs", 1]


def unmarked(folder):
    tables = {path.stem: pd.read_csv(path) for path in Path(folder).glob("*.csv")}
    assert len(tables) > 2
    return [n for n, table in tables.items() if "warning" not in table or table["warning"].hasnans]


@pytest.mark.slow
@pytest.mark.parametrize("pair", ["2", *long([""])])
def test_a_failed_fit_states_no_finding_and_is_not_peeled(command, case, pair):
    case("failed-fit-headline")
    tables = f"catch{pair}.csv", f"survey{pair}.csv"
    status, out, _ = command("continuous", *tables, *MLE, "--peels", 3, "--verbose", "--out", "o")
    assert status == 3
    first_screen = Path("o/report.html").read_text("utf-8").partition("<header")[2]
    first_screen = first_screen.partition("</header>")[0]
    for shown in (out, first_screen):
        assert "no finding" in shown
        assert not any(
            each in shown for each in ("advises", "times its MSY", "<figure", "Estimate")
        )
    assert unmarked("o") == ["checklist"]
    assert lamna.load("o").retrospective is None


@pytest.fixture
def surveys(case):
    """Two stocks, and a file that samples too few draws."""
    case("by-stale")
    model = '[survey]\nbiomass = "second.csv"\n'
    Path("good.toml").write_text(f'method = "mle"\n{model}')
    Path("bad.toml").write_text(f"sampler = {{ draws = 20, retries = 0 }}\n{model}")


def test_a_failure_stays_with_its_result_and_its_comparison(command, surveys):
    flags = ["--where", "Stock=cod", "--jobs", 1, "--no-figures", "--peels", 2]
    assert command("run", "good.toml", "bad.toml", *flags, "--no-strict", "--out", ".")[0] == 0
    status, out, _ = command("compare", "good", "bad", "--no-figures", "--out", "o")
    assert (status, unmarked("o"), unmarked("bad")) == (3, ["checklist"], ["checklist"])
    assert "no finding" in out
    result = lamna.load("bad")
    assert "biomass[" not in repr(result) + repr(result.fit)
    assert result.retrospective is None


def test_a_failed_stock_has_no_estimate_in_the_overview(command, surveys):
    status, out, _ = command("run", "bad.toml", "--by", "Stock", "--jobs", 1, "--no-figures")
    assert status == 3
    assert ["cod", "no"] in [line.split() for line in out.splitlines()]
    assert command("report", "lamna-results")[0] == 3


@pytest.mark.slow
def test_each_stocks_notes_warnings_and_advice_are_in_the_overview(command, case):
    case("by-hides-notes")
    flags = ["--by", "Stock", "--no-figures", *MLE, "--out", "o"]
    _, out, _ = command("continuous", "catch.csv", "survey.csv", *flags)
    assert "checks passed" not in out
    stocks, page = pd.read_csv("o/stocks.csv", index_col="stock"), Path("o/report.html")
    for name, row in stocks.iterrows():
        own = lamna.load(f"o/{name}")
        assert row["advised_catch"] == pytest.approx(lamna.catch_advice(own.fit)["catch"][0])
        assert readable(row["advised_catch"]) in out
        warned = own.checklist().query("status == 'warn'")["detail"].tolist()
        assert all(each in row["warnings"] for each in warned)
        assert all(each in row["notes"] for each in own.notes)
        assert warned[-1] in page.read_text("utf-8")
        assert own.notes[-1][:40] in page.read_text("utf-8")


def test_a_vast_number_is_short():
    assert max(map(len, [readable(1e130), *rounded(1e60, 1e20, 1e130)])) < 12
