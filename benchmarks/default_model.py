"""The learned defaults beside the plain ones, on real stocks and on simulated ones.

Usage: python benchmarks/default_model.py [forecasts] [simulated]

The first needs ../shared/reference. The simulated stocks use none of lamna's model code.
"""

import argparse
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from assessed_stocks import RATIOS, AssessedStock, load_assessed_stocks
from measuring import show

import lamna
from lamna._core.seeds import derived_seed

Row = dict[str, Any]
DEFAULTS = {"learned": True, "plain": False}
ALONE = {"seed": 1, "engine": "embedded", "compute": lamna.Compute(jobs=1, progress=False)}
# U / Umsy in the last years of a simulated stock. At 2.5, it is collapsing.
PRESSURES = (0.1, 0.3, 1.0, 1.6, 2.5)
# Each history's U / Umsy at some years, given that last pressure. The steady one has no contrast.
HISTORIES = {
    "fished down, then held": lambda last: ([0, 15, 22, 30], [0.1, 1.8, 1.8, last]),
    "up, down and up": lambda last: ([0, 15, 25, 35], last * np.array([0.1, 1.6, 0.5, 1])),
    "steady": lambda last: ([0], [last]),
}


def each_of(work: Callable[..., list[Row]], *choices: Sequence[Any]) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        found = pool.map(work, *zip(*itertools.product(*choices), strict=True))
        return pd.DataFrame([row for rows in found for row in rows])


def forecasts_of(stock: AssessedStock, defaults: str, back: int) -> list[Row]:
    """The three years after the indices are cut off, whose catches are known."""
    cutoff = stock.index["year"].max() - back
    catch, index = (table[table["year"] <= cutoff + 3] for table in (stock.catch, stock.index))
    seen = index[index["year"] <= cutoff].groupby("index")["value"].agg(["size", "last"])
    index = index[index["index"].isin(seen.index[seen["size"] >= 5])]
    if index.empty or index["year"].max() <= cutoff:
        return []
    model = lamna.ProductionModel(catch, index, learned=DEFAULTS[defaults], last_data_year=cutoff)
    fit = model.fit(sampler=lamna.Sampler(draws=250, retries=0), **ALONE)
    table = lamna.predictive_check(fit).query("year > @cutoff")
    return pd.DataFrame(
        {
            "defaults": defaults,
            "years ahead": table["year"] - cutoff,
            "error": np.log(table["estimate"] / table["observed"]).abs(),
            "naive": np.log(table["series"].map(seen["last"]) / table["observed"]).abs(),
            "in 50%": table["percentile"].between(0.25, 0.75),
            "in 95%": table["percentile"].between(0.025, 0.975),
        }
    ).to_dict("records")


def forecasts() -> None:
    stocks = [stock for stock in load_assessed_stocks() if stock.set == "ices"]
    groups = each_of(forecasts_of, stocks, list(DEFAULTS), [3, 6, 9]).groupby(
        ["years ahead", "defaults"]
    )
    table = groups.mean().assign(values=groups.size())
    table["log MASE"] = table.pop("error") / table.pop("naive")
    show("Forecasts of the ICES stocks' surveys", table.reset_index().to_dict("records"))


def simulated_stock(
    history: str, pressure: float, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame, list[float]]:
    """Catch, an index of the last 40 of 45 years, and the logs of the last two ratios."""
    rng, years = np.random.default_rng(seed), np.arange(45)
    r = rng.lognormal(np.log(0.3), 0.3)
    ratio = np.interp(years, *HISTORIES[history](pressure)) * rng.lognormal(0, 0.15, len(years))
    rate = np.minimum(ratio * r / 2, 0.8)
    depletion = [max(1 - ratio[0] / 2, 0.3)]
    for taken in rate[:-1]:
        now = depletion[-1]
        depletion.append(now * (1 + r * (1 - now) - taken) * rng.lognormal(0, 0.06))
    catch = pd.DataFrame({"year": 1975 + years, "catch": 1e4 * rate * depletion})
    index = catch[["year"]].assign(survey=depletion * rng.lognormal(0, 0.15, len(years)))[5:]
    return catch, index, [np.log(2 * depletion[-1]), np.log(2 * rate[-1] / r)]


def score_simulated_stock(history: str, pressure: float, replicate: int) -> list[Row]:
    seed = derived_seed(1, history, pressure, replicate)
    catch, index, log_truths = simulated_stock(history, pressure, seed)
    fit = lamna.ProductionModel(catch, index).fit(sampler=lamna.Sampler(draws=500), **ALONE)
    table = pd.DataFrame({"ratio": RATIOS, "truth": np.exp(log_truths), **fit.status().intervals()})
    return table.assign(history=history, pressure=pressure, converged=fit.converged).to_dict(
        "records"
    )


def simulated() -> None:
    rows = each_of(score_simulated_stock, list(HISTORIES), PRESSURES, range(20))
    rows["coverage"] = rows["truth"].between(rows["lower"], rows["upper"])
    groups = rows.groupby(["ratio", "history", "pressure"])
    table = groups[["truth", "estimate"]].median().join(groups[["coverage", "converged"]].mean())
    show("Simulated Schaefer stocks, 20 of each", table.reset_index().to_dict("records"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (forecasts, simulated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
