"""Where a batch runs: on this machine, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from lamna._batch.executors import InThisProcess, LocalProcesses, local_processes
from lamna._core.errors import LamnaError, RunStopped
from lamna._core.resources import code_identity

_RESUME = "Fits that had finished are kept if the run has a cache, as the commands' runs do."


@dataclass(frozen=True)
class Place:
    submit: Callable[..., Future[Any]]
    width: int  # how many jobs to keep in flight
    # Of an error that came from the executor: the reason for a crash, or else it stops the run
    blame: Callable[[BaseException], str]


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]


@contextmanager
def this_machine(jobs: int | None, n_jobs: int) -> Iterator[Place]:
    import loky

    width = min(jobs or loky.cpu_count(), n_jobs)
    with local_processes() if width > 1 else InThisProcess() as executor:
        if isinstance(executor, LocalProcesses):
            executor.widen(width)
            width += 1  # One job waits, so that a worker that finishes is not left idle.
        yield Place(executor.submit, width, first_line)


@contextmanager
def dask_cluster(address: str, n_jobs: int) -> Iterator[Place]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise LamnaError("a scheduler needs Dask: install lamna's `dask` extra") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LamnaError(f"no Dask scheduler answered at {address}: {error}") from None

    def blame(error: BaseException) -> str:
        if isinstance(error, KilledWorker):
            return first_line(error)
        raise RunStopped(
            f"the Dask scheduler at {address} was lost, or its workers could not run lamna "
            f"({first_line(error)}). {_RESUME}"
        )

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        handed: Future[Any] = Future()
        try:
            # Each job checks again, for the sake of workers that join later.
            sent = client.submit(check, function, *arguments, pure=False)
        except Exception as error:
            handed.set_exception(error)
        else:
            sent.add_done_callback(partial(_hand_over, handed))
        return handed

    check = _code_check(code_identity())
    with client:
        try:
            refusals = client.run(check).values()
        except Exception as error:
            blame(error)
        for refusal in filter(None, refusals):
            raise RunStopped(refusal)
        yield Place(submit, n_jobs, blame)


def _hand_over(handed: Future[Any], sent: Any) -> None:
    try:
        handed.set_result(sent.result())
    except BaseException as error:
        handed.set_exception(error)


def _code_check(expected: str) -> Callable[..., Any]:
    """A function that runs a job only with the client's code, and otherwise says why not.

    It is a closure, and so is sent whole: a worker with another lamna could not look it up.
    """

    def check(function: Callable[..., Any] | None = None, *arguments: Any) -> Any:
        try:
            from lamna._core.resources import code_identity as their_identity

            found = their_identity()
        except ImportError:
            found = "no lamna, or an earlier one"
        if found != expected:
            return (
                f"a Dask worker has {found}, where this machine has {expected}. Install the same "
                "lamna on every worker, and restart them."
            )
        return function and function(*arguments)

    return check
