"""Wall time and peak memory, over all processes, of whole commands on two workers.

Usage: python benchmarks/whole_runs.py
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil
from measuring import show

_MILLION_LIFE_TABLES = (
    "from lamna import life_history, run; "
    "history = run('salmon-shark').life_table.plan.history; "
    "life_history.life_table(history, draws=1_000_000).summary()"
)


def measure(name: str, arguments: list[str]) -> dict[str, object]:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        process = psutil.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak,
                    sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]),
                )
            with suppress(psutil.TimeoutExpired):
                process.wait(0.05 + (time.perf_counter() - started) / 200)
        assert not process.wait(), name
    return {"command": name, "seconds": time.perf_counter() - started, "peak MB": peak / 1e6}


def main() -> None:
    rows = [measure("lamna --help", ["-m", "lamna", "--help"])]
    for command in ("run dogfish", "run mako", "run mako --peels 7"):
        rows.append(
            measure(
                f"lamna {command}",
                ["-m", "lamna", *command.split(), "--jobs", "2", "--engine", "embedded"],
            )
        )
    rows.append(measure("a million life tables", ["-c", _MILLION_LIFE_TABLES]))
    show("Whole runs, with the Stan programs already compiled", rows)


if __name__ == "__main__":
    main()
