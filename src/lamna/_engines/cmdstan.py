"""The engine that runs a real CmdStan through cmdstanpy."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, RunStopped
from lamna._core.fingerprint import cache_folder
from lamna._engines.interface import SAMPLER_STATISTICS, TUNING_STATISTICS, Request

_MIN_VERSION = (2, 37)
_LEAST_FREE_BYTES = 2**20
_HOW_TO_INSTALL = (
    "Install it with `python -m cmdstanpy.install_cmdstan` (on Windows, add `--compiler`), or set "
    "CMDSTAN to its folder. Or use the embedded engine, which needs nothing more."
)


def _cmdstanpy() -> Any:
    import cmdstanpy

    # Its warnings are about pilot runs, or repeat our own convergence checks.
    cmdstanpy.utils.get_logger().setLevel(logging.CRITICAL)
    return cmdstanpy


@cache
def compiled(program: str, installation: str) -> Any:
    """The program's model, built once in the user's cache however many workers ask together."""
    folder = cache_folder(installation, program)
    source, finished = folder / "model.stan", folder / "finished"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):
            # A build that was killed may have left half an executable, or a library may be gone.
            if finished.exists():
                with suppress(LamnaError):
                    return _working_model(source, rebuild=False)
            finished.unlink(missing_ok=True)
            source.write_text(program, encoding="utf-8")
            model = _working_model(source, rebuild=True)
            finished.touch()
            return model
    except OSError as error:
        raise LamnaError(
            f"CmdStan needs to build the model in {folder}, and cannot: {error.strerror}. Set "
            "LAMNA_CACHE to a folder that you can write to, or use the embedded engine."
        ) from error


def _working_model(source: Path, rebuild: bool) -> Any:
    try:
        model = _cmdstanpy().CmdStanModel(stan_file=source, force_compile=rebuild)
    except (ValueError, RuntimeError, OSError) as error:
        raise LamnaError(
            f"CmdStan could not compile the model: {str(error)[-400:]}\n{_HOW_TO_INSTALL}"
        ) from error
    if fault := _why_it_cannot_run(model.exe_file):
        raise LamnaError(f"{fault}. Use the embedded engine, or install CmdStan again.")
    return model


def _why_it_cannot_run(executable: str) -> str:
    try:
        ended = subprocess.run([executable, "info"], capture_output=True, errors="replace")
    except OSError as error:
        return f"the compiled model {executable} cannot run: {error.strerror}"
    cause = ended.stderr.strip()[-200:] or f"it ended with status {ended.returncode}"
    return f"the compiled model {executable} cannot run: {cause}" if ended.returncode else ""


def _why_it_failed(executable: str, folder: Path) -> str:
    """The cause in a chain's own output, which cmdstanpy's error leaves out."""
    if fault := _why_it_cannot_run(executable):
        raise RunStopped(f"{fault}. Run again, which will rebuild it.")
    if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
        raise RunStopped(f"the disk is full ({folder.parent}): free some space")
    for path in sorted(folder.glob("*stdout*.txt")):
        text = path.read_text(errors="replace")
        if found := re.search(r"(Rejecting initial value:|Exception:).*", text, re.DOTALL):
            return "A chain stopped: " + " ".join(found[0].split())[:200]
    return "A chain stopped without a message; it may have been killed, or run out of memory."


class CmdStan:
    def __init__(self) -> None:
        if not (os.environ.get("CMDSTAN") or (Path.home() / ".cmdstan").is_dir()):
            raise LamnaError(f"CmdStan is not installed. {_HOW_TO_INSTALL}")
        try:
            self._folder = _cmdstanpy().cmdstan_path()
            self._version = _cmdstanpy().cmdstan_version()
        except (ValueError, RuntimeError, OSError) as error:
            raise LamnaError(f"No usable CmdStan was found ({error}). {_HOW_TO_INSTALL}") from error
        if self._version is None or self._version < _MIN_VERSION:
            major, minor = _MIN_VERSION
            raise LamnaError(f"CmdStan {major}.{minor} or later is needed. {_HOW_TO_INSTALL}")

    def version(self) -> str:
        return (
            f"CmdStan {self._version[0]}.{self._version[1]}, cmdstanpy {_cmdstanpy().__version__}"
        )

    def prepare(self, program: str) -> Any:
        return compiled(program, f"{self._folder} {self._version}")

    def sample(self, request: Request) -> dict[str, Array]:
        chains = len(request.starts)
        with tempfile.TemporaryDirectory(prefix="lamna-") as folder:
            model = self.prepare(request.program)
            try:
                fit = model.sample(
                    data=dict(request.data),
                    chains=chains,
                    parallel_chains=1,
                    seed=request.seed,
                    inits=list(map(dict, request.starts)),
                    iter_warmup=request.warmup,
                    iter_sampling=request.draws,
                    step_size=request.step_size,
                    adapt_engaged=request.warmup > 0,
                    adapt_delta=request.adapt_delta if request.warmup else None,
                    max_treedepth=request.max_depth,
                    metric="diag_e" if request.adapt_metric else "unit_e",
                    sig_figs=12,
                    output_dir=folder,
                    show_progress=False,
                )
            except (RuntimeError, OSError) as error:
                raise RuntimeError(_why_it_failed(model.exe_file, Path(folder))) from error
            statistics = fit.method_variables()
            kept = {name: fit.stan_variable(name) for name in request.keep}
        reported = SAMPLER_STATISTICS | TUNING_STATISTICS
        return {
            **{name: v.reshape(chains, request.draws, *v.shape[1:]) for name, v in kept.items()},
            **{ours: np.array(statistics[stan].T) for ours, stan in reported.items()},
        }
