"""The engine that needs no C++ toolchain."""

import pickle
import re
import threading
from contextlib import suppress
from functools import cache

import numpy as np
import stanli

from lamna._core.arrays import Array
from lamna._core.files import atomic
from lamna._core.fingerprint import cache_folder
from lamna._core.resources import installed_version
from lamna._engines.interface import SAMPLER_STATISTICS, TUNING_STATISTICS, Request

# With a shorter warm-up, stanli tunes the step size and leaves a given metric alone.
_WARMUP_THAT_ADAPTS_METRIC = 150
_LOADED_ON = threading.current_thread()
_FUNCTIONS_BLOCK = re.compile(r"^functions \{", re.MULTILINE)
# A density's signature is prescribed, so it can have no such overload.
_FUNCTION = re.compile(r"^ *(?:int|real|vector|matrix) (\w+)(?<!_lpdf|_lpmf)\(", re.MULTILINE)


def _chains_at_once() -> int:
    """Stan's autodiff exists only on the thread that loaded it, and on threads that stanli starts.

    On any other, such as a Dask worker's, one chain at a time crashes the process. The draws are
    the same either way.
    """
    return 1 if threading.current_thread() is _LOADED_ON is threading.main_thread() else 2


def without_inlining(program: str) -> str:
    """The same program with an unused overload of each function, which stanc will then not inline.

    Inlined, it is three times as long, and stanli reads it for every fit. stanli expands each call
    itself, so gradients are no slower.
    """
    names = dict.fromkeys(_FUNCTION.findall(program))
    overloads = "".join(f" void {name}(array[,,,] int unused) {{ }}" for name in names)
    return _FUNCTIONS_BLOCK.sub(lambda opening: opening[0] + overloads, program, count=1)


@cache
def compiled(program: str) -> str:
    """The program's intermediate form, which is kept in the user's cache where that is possible."""
    program = without_inlining(program)
    path = cache_folder(installed_version("stanli"), program) / "model.mir"
    with suppress(OSError):
        return path.read_bytes().decode()
    intermediate = str(stanli.stan_to_mir(program))
    with suppress(OSError), atomic(path) as temporary:
        temporary.write_bytes(intermediate.encode())
    return intermediate


class Embedded:
    def __init__(self) -> None:
        self._latest: tuple[bytes, stanli.Model] | None = None

    def version(self) -> str:
        return f"stanli {installed_version('stanli')}"

    def prepare(self, program: str) -> str:
        return compiled(program)

    def _model(self, request: Request) -> stanli.Model:
        """The program bound to its data, which successive runs often share."""
        identity = pickle.dumps((request.program, request.data))
        if self._latest is None or self._latest[0] != identity:
            model = stanli.Model(mir=compiled(request.program), data=dict(request.data))
            self._latest = identity, model
        return self._latest[1]

    def sample(self, request: Request) -> dict[str, Array]:
        assert request.adapt_metric == (request.warmup >= _WARMUP_THAT_ADAPTS_METRIC)
        model = self._model(request)
        starts = [
            model.unconstrain(start) if request.has_bounds else np.hstack([*start.values()])
            for start in request.starts
        ]
        fit = model.sample(
            chains=len(request.starts),
            seed=request.seed,
            warmup=request.warmup,
            samples=request.draws,
            delta=request.adapt_delta,
            max_depth=request.max_depth,
            step_size=request.step_size,
            adapt_engaged=request.warmup > 0,
            inits=np.array(starts),
            inv_metric=np.ones(model.n_unconstrained),
            parallel_chains=_chains_at_once(),
            refresh=0,
        )
        shape = (len(request.starts), request.draws)
        reported = SAMPLER_STATISTICS | TUNING_STATISTICS
        return {
            **{name: np.array(fit.draws(name)) for name in request.keep},
            **{ours: np.reshape(fit[stan], shape) for ours, stan in reported.items()},
        }
