"""The wall time of the mako peels, over that of another installation. For Linux and macOS.

Usage: python benchmarks/against_release.py OTHER_PYTHON

A shared machine's speed drifts by more than the margin that is sought. So the two commands take
turns, each stopped while the other runs, and each is charged only for its own turns.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from measuring import show

COMMAND = ["run", "mako", "--peels", "7", "--engine", "embedded", "--jobs", "2"]
# In seconds. Two commands of like speed then span the same minutes.
TURNS = {"ours": 1.0, "other": 1.0}


def stopped(python: str, stack: ExitStack) -> subprocess.Popen[bytes]:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    process = subprocess.Popen(
        [python, "-m", "lamna", *COMMAND],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    os.killpg(process.pid, signal.SIGSTOP)
    stack.callback(lambda: process.poll() is None and os.killpg(process.pid, signal.SIGKILL))
    return process


def turn(process: subprocess.Popen[bytes], seconds: float) -> float:
    started = time.perf_counter()
    os.killpg(process.pid, signal.SIGCONT)
    try:
        if process.wait(seconds):
            raise RuntimeError(f"{process.args!r} ended with status {process.returncode}")
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGSTOP)
    return time.perf_counter() - started


def main(other_python: str) -> None:
    seconds = dict.fromkeys(TURNS, 0.0)
    with ExitStack() as stack:
        pythons = {"ours": sys.executable, "other": str(Path(other_python).absolute())}
        running = {name: stopped(python, stack) for name, python in pythons.items()}
        while running:
            for name, process in running.items():
                seconds[name] += turn(process, TURNS[name])
            running = {name: each for name, each in running.items() if each.returncode is None}
    ratio = seconds["ours"] / seconds["other"]
    show(f"Seconds for lamna {' '.join(COMMAND)}", [{**seconds, "ratio": ratio}])


if __name__ == "__main__":
    main(*sys.argv[1:])
