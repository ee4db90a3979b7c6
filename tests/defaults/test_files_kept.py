"""No command loses a file that it read, or results that it does not supersede."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamna

QUICK = ["--method", "mle", "--no-figures", "--jobs", 1]


def test_last_years_results_are_not_replaced_by_the_run_that_reads_them(command):
    assert command("run", "rockfish-2024", *QUICK)[0] == 0
    before = Path("lamna-results/results.nc").read_bytes()
    status, _, error = command("run", "rockfish-2025", "--last-results", "lamna-results", *QUICK)
    assert status == 2
    assert "results.nc is an input" in error
    result = lamna.run("rockfish-2025", last_results="lamna-results")
    with pytest.raises(lamna.LamnaError, match="is an input"):
        lamna.write(result, "lamna-results", figures=False)
    assert Path("lamna-results/results.nc").read_bytes() == before


def test_an_earlier_output_that_is_read_stays(command):
    assert command("run", "rockfish-2024", *QUICK)[0] == 0
    before = (table := Path("lamna-results/prepared_trawl.csv")).read_bytes()
    assert command("survey", table, "--where", "species=banded", *QUICK)[0] == 0
    assert table.read_bytes() == before
    assert not Path("lamna-results/advice.csv").exists()


@pytest.mark.parametrize("seed", range(4))
def test_no_command_changes_an_input_that_has_an_outputs_name(command, case, seed):
    rng = np.random.default_rng(seed)
    case("by-stale")
    by = [["--where", "Stock=cod"], ["--by", "Stock"]][seed % 2]
    assert command("survey", "first.csv", *by, *QUICK, "--out", "o")[0] == 0
    table = Path(rng.choice(sorted(map(str, Path("o").rglob("*.csv")))))
    table.write_bytes(content := Path("second.csv").read_bytes())
    status, _, error = command("survey", table, *by, *QUICK, "--out", "o")
    assert status != 2 or "is an input" in error
    assert table.read_bytes() == content


def test_a_report_or_a_comparison_keeps_unrelated_results(command, case):
    case("by-stale")
    for name in ("cod", "hake", "ling"):
        command("survey", "first.csv", "--where", f"Stock={name}", *QUICK, "--out", name)
    for arguments in (["report", "cod"], ["compare", "cod", "hake", "--no-figures"]):
        before = Path("ling/results.nc").read_bytes()
        status, out, _ = command(*arguments, "--out", "ling")
        assert status == 0
        assert before in [path.read_bytes() for path in Path("ling").glob("*.nc")]
        assert "results.kept-" in out
    command("compare", "hake", "cod", "--no-figures", "--out", "ling")
    assert len(list(Path("ling").glob("*.nc"))) == 3


def test_the_folder_of_many_stocks_holds_this_runs_alone(command, case):
    case("by-stale")
    assert command("survey", "first.csv", "--by", "Stock", *QUICK, "--out", "o")[0] == 0
    Path("o/ling/mine.txt").write_text("mine")
    table = pd.read_csv("second.csv")
    table.loc[table["Stock"] == "hake", "cv"] = np.nan
    table.to_csv("second.csv", index=False)
    command("survey", "second.csv", "--by", "Stock", *QUICK, "--out", "o")
    assert [path.parent.name for path in Path("o").glob("*/*.nc")] == ["cod"]
    assert not Path("o/hake").exists()
    assert [path.name for path in Path("o/ling").glob("[!.]*")] == ["mine.txt"]
