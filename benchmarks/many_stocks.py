"""The cost of `--by`: on 50 real stocks beside their own fits, and as the stocks grow many.

python benchmarks/many_stocks.py real | scaling
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from measuring import show

import lamna

STOCKS = Path(__file__).parents[2] / "shared" / "reference" / "stocks"


def measured(table: pd.DataFrame, *arguments: str) -> dict[str, float]:
    """Of the command and its workers. `sampling` is the CPU time that the fits report."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "all.csv", index=False, na_rep="NA")
        line = [
            sys.executable,
            "-m",
            "lamna",
            *arguments,
            "all.csv",
            "--by",
            "Stock",
            "--no-figures",
        ]
        started, cpu, memory = time.perf_counter(), dict[int, float](), []
        command = psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL)
        while command.poll() is None:
            with suppress(psutil.Error):
                every = [command, *command.children(recursive=True)]
                cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in every}
                memory.append(sum(each.memory_info().rss for each in every) / 1e6)
            time.sleep(0.1)
        seconds, results = time.perf_counter() - started, Path(folder) / "lamna-results"
        sampling = sum(pd.read_csv(p)["cpu_seconds"].sum() for p in results.glob("*/models.csv"))
        stocks = pd.read_csv(results / "stocks.csv")
    return {
        "stocks": len(stocks),
        "converged": stocks["converged"].sum(),
        "seconds": seconds,
        "cpu": sum(cpu.values()),
        "sampling": sampling,
        "cpu_over_sampling": sum(cpu.values()) / sampling,
        "mb_at_halfway": memory[len(memory) // 2],
        "most_mb": max(memory),
    }


def real_stocks() -> pd.DataFrame:
    tables = []
    for path in sorted(STOCKS.glob("*/catch.csv")):
        both = pd.read_csv(path).merge(pd.read_csv(path.with_name("index.csv")), how="outer")
        tables.append(both.set_axis(["yr", "ct", "bt"], axis=1).assign(Stock=path.parent.name))
    return pd.concat(tables)[["Stock", "yr", "ct", "bt"]]


def fitted_alone(folder: Path) -> tuple[float, float]:
    """The CPU time from a stock's files to its fit, and the part of it that is sampling."""
    started = time.process_time()
    fit = lamna.ProductionModel(folder / "catch.csv", folder / "index.csv", learned=False).fit()
    return time.process_time() - started, fit.facts["cpu_seconds"]


def plain_loop() -> dict[str, float]:
    with ProcessPoolExecutor() as pool:
        folders = sorted(path.parent for path in STOCKS.glob("*/catch.csv"))
        cpu, sampling = np.sum(list(pool.map(fitted_alone, folders)), axis=0)
    return {"cpu": cpu, "sampling": sampling, "cpu_over_sampling": cpu / sampling}


def surveys(count: int) -> pd.DataFrame:
    """Fits so quick that any cost of the run itself would show."""
    years, rng = np.arange(1985, 2025), np.random.default_rng(1)
    walks = 1000 * np.exp(rng.normal(0, 0.2, (count, len(years))).cumsum(axis=1))
    table = pd.DataFrame({"year": np.tile(years, count), "biomass": walks.ravel(), "cv": 0.1})
    return table.assign(Stock=np.repeat([f"stock {i}" for i in range(count)], len(years)))


if __name__ == "__main__":
    if "real" in sys.argv:
        command, loop = measured(real_stocks(), "production", "--no-learned"), plain_loop()
        show("Production models", [command])
        show("The same fits in a plain loop, with no diagnostic tables or files", [loop])
        # Both do the same sampling, so dividing by it takes out any drift in the machine's speed.
        cost = command["cpu_over_sampling"] / loop["cpu_over_sampling"]
        print(f"The command costs {cost - 1:.1%} more than its fits.")
    if "scaling" in sys.argv:
        rows = [measured(surveys(count), "survey", "--method", "mle") for count in (50, 500)]
        show("Survey models", rows)
