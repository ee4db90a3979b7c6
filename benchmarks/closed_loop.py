"""1,000 Bayesian refits in a closed loop, beside cold fits of the same data.

python benchmarks/closed_loop.py [REPLICATES [COLD_REPLICATES]]

The stock is simulated, with 50 years of catch and 40 of an index, and has the default priors.
Cold fits are made of every decision in the first few replicates.
"""

import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import psutil
from measuring import show

import lamna
from lamna import management
from lamna._engines.sampling import cpu_seconds

REFIT = management.Refit()


def stock() -> lamna.ProductionModel:
    rng, depletion, rows = np.random.default_rng(0), 0.9, []
    for t in range(50):
        rate = np.interp(t, [0, 30, 49], [0.03, 0.24, 0.13])
        rows.append((1975 + t, 1000 * depletion * rate, depletion * rng.lognormal(0, 0.2)))
        depletion *= (1 + 0.3 * (1 - depletion) - rate) * rng.lognormal(0, 0.07)
    table = pd.DataFrame(rows, columns=["year", "catch", "cpue"])
    return lamna.ProductionModel(
        table[["year", "catch"]], table[["year", "cpue"]][10:], learned=False
    )


def watch_memory(readings: list[float], stop: threading.Event) -> None:
    while not stop.wait(1):
        every = [psutil.Process(), *psutil.Process().children(recursive=True)]
        readings.append(sum(each.memory_info().rss for each in every) / 1e6)


def decisions(fit: lamna.ProductionFit, limits: np.ndarray) -> list[management.Data]:
    """The data that the refits saw, from a replay of their limits."""
    seen: list[management.Data] = []

    def replay(data: management.Data) -> float:
        seen.append(data)
        return float(limits.ravel()[len(seen) - 1])

    serial = lamna.Compute(jobs=1, progress=False)
    management.closed_loop(fit, {"replay": replay}, replicates=len(limits), compute=serial)
    return seen


def cold(data: management.Data) -> tuple[float, float, bool]:
    started = time.process_time()
    fit = lamna.ProductionModel(data.catches, data.observations, learned=False).fit(
        engine="embedded"
    )
    return time.process_time() - started, np.median(REFIT.catches(fit, data)), fit.converged


if __name__ == "__main__":
    replicates, n_cold = map(int, [*sys.argv[1:], *["100", "10"][len(sys.argv) - 1 :]])
    truth, memory, stop = stock().fit(engine="embedded"), list[float](), threading.Event()
    threading.Thread(target=watch_memory, args=(memory, stop), daemon=True).start()
    started, cpu = time.perf_counter(), cpu_seconds()
    loop = management.closed_loop(truth, {"refit": REFIT}, replicates=replicates, engine="embedded")
    seconds, cpu = time.perf_counter() - started, cpu_seconds() - cpu
    stop.set()
    fits, quarters = loop.paths["fits"].sum().item(), np.array_split(memory, 4)
    row = {"fits": fits, "failed": len(loop.failures), "seconds": seconds, "cpu_a_fit": cpu / fits}
    show("The loop", [row | {f"mb_{i + 1}": each.max() for i, each in enumerate(quarters)}])

    limits = loop.paths["limit"].to_numpy()[0, 0, :n_cold, ::3]
    with ProcessPoolExecutor() as pool:
        times, catches, converged = np.array(list(pool.map(cold, decisions(truth, limits)))).T
    differences = np.log((limits.ravel() + 1) / (catches + 1))
    row = {"fits": len(times), "failed": len(times) - converged.sum(), "cpu_a_fit": times.mean()}
    row |= {"loop_over_cold": cpu / fits / times.mean()}
    row |= {"mean_log_difference": differences.mean(), "its_sd": differences.std()}
    show("Cold fits, and the loop's limits against theirs", [row])
