"""What the benchmarks share."""

import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._engines.diagnostics import compute_mixing


def use_test_helpers() -> None:
    """The peers' cases are built by the same code as in the tests."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))


def least_ess(variables: Iterable[Array]) -> float:
    """The least bulk ESS of arrays by chain and draw."""
    return float(compute_mixing(np.stack(list(variables), axis=-1))[1].min())


def cpu_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU seconds, after one call to warm up."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return float(np.median(seconds[1:]))


def show(title: str, rows: list[dict[str, Any]]) -> None:
    print(
        f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format='{:.4g}'.format)}",
        flush=True,
    )
