"""A batch of jobs: looked up in the store, run where the user chose, stored as each finishes."""

import errno
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from lamna._batch.places import Place, dask_cluster, first_line, this_machine
from lamna._batch.progress import BatchProgress
from lamna._batch.store import Store
from lamna._core.errors import LamnaError, RunStopped
from lamna._core.files import user_path
from lamna._core.fingerprint import fingerprint
from lamna._core.resources import code_identity
from lamna._engines.choice import engine_for, settled_name
from lamna._engines.record import Record, Settings


@dataclass(frozen=True, kw_only=True)
class Compute:
    """Where and how a batch of fits runs. None of this changes a number.

    Args:
        jobs: local processes; by default, one for each core.
        scheduler: the address of a Dask scheduler, to use in their place.
        cache: a folder of finished fits, so that a batch resumes and repeats nothing.
        progress: whether to show a progress bar.

    Examples:
        >>> model.fit(compute=lamna.Compute(jobs=2, cache="fits"))
    """

    jobs: int | None = None
    scheduler: str | None = None
    cache: str | os.PathLike[str] | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise LamnaError(f"jobs must be at least 1, not {self.jobs}")


@dataclass(frozen=True)
class Job:
    """A call that depends on nothing but its arguments, and so can run on any machine."""

    function: Callable[..., Record]
    arguments: tuple[object, ...]
    engine_version: str

    def key(self) -> str:
        name = self.function.__qualname__
        return fingerprint(code_identity(), self.engine_version, name, self.arguments)


def settled(
    settings: Settings, program_for: Callable[[Settings], str], compute: Compute
) -> tuple[Settings, str]:
    """Settings that name one engine for the whole batch, and that engine's version."""
    if settings.method == "mle":
        return settings, "none"
    if compute.scheduler and settings.engine == "cmdstan":
        return settings, "the workers' CmdStan"
    # A CmdStan on this machine says nothing about the workers.
    program = program_for(settings)
    name = "embedded" if compute.scheduler else settled_name(settings.engine, program)
    return settings.replace(engine=name), engine_for(name, program).version()


def run_batch(jobs: Sequence[Job], compute: Compute, label: str) -> list[Record | str]:
    """Each job's record or, if it crashed, the reason."""
    store = Store(None if compute.cache is None else user_path(compute.cache))
    keys = [job.key() for job in jobs]
    results: dict[str, Record | str] = {}
    for key in keys:
        if stored := store.get(key):
            results[key] = stored
    waiting = {key: job for key, job in zip(keys, jobs, strict=True) if key not in results}

    with BatchProgress(label, len(results), len(waiting), compute.progress) as progress:
        tasks = ((key, partial(job.function, *job.arguments)) for key, job in waiting.items())
        with closing(stream(tasks, len(waiting), compute, progress)) as outcomes:
            for key, outcome in outcomes:
                if isinstance(outcome, Record):
                    store.put(key, outcome)
                results[key] = outcome
    return [results[key] for key in keys]


def stream[T](
    tasks: Iterator[tuple[str, Callable[[], T]]],
    most: int,
    compute: Compute,
    progress: BatchProgress,
) -> Generator[tuple[str, T | str]]:
    """Each task's key with its result, or why it crashed, as it finishes.

    A task is asked for only when there is room for it, and no result is kept. Close it, to
    stop the workers.
    """
    if first := list(islice(tasks, 1)):
        with _place(compute, most) as place:
            for key, outcome in _outcomes(chain(first, tasks), place):
                yield key, outcome
                progress.advance()


def _place(compute: Compute, n_jobs: int) -> AbstractContextManager[Place]:
    if compute.scheduler:
        return dask_cluster(compute.scheduler, n_jobs)
    return this_machine(compute.jobs, n_jobs)


def _outcomes[T](
    queue: Iterator[tuple[str, Callable[[], T]]], place: Place
) -> Iterator[tuple[str, T | str]]:
    """A worker that dies breaks its pool. Each job that was lost with it then runs again, alone."""
    running: dict[Future[T | _Crash | str], tuple[str, Callable[[], T]]] = {}
    lost, alone = list[tuple[str, Callable[[], T]]](), None
    while True:
        if lost and not running:
            alone = place.submit(_work, lost[-1][1])
            running[alone] = lost.pop()
        elif not (lost or alone in running):
            for task in islice(queue, place.width - len(running)):
                running[place.submit(_work, task[1])] = task
        if not running:
            return
        # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
        for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
            (key, job), error = running.pop(future), future.exception()
            if isinstance(error, BrokenExecutor) and future is not alone:
                lost.append((key, job))
                continue
            outcome = _Crash(place.blame(error)) if error else future.result()
            if isinstance(outcome, str):
                raise RunStopped(outcome)
            yield key, outcome.reason if isinstance(outcome, _Crash) else outcome


@dataclass(frozen=True)
class _Crash:
    reason: str


def _work[T](job: Callable[[], T]) -> T | _Crash | str:
    """The job's result, its own failure, or why the whole run must stop."""
    try:
        return job()
    except RunStopped as error:
        return str(error)
    except LamnaError as error:
        return _Crash(str(error))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return f"the disk is full ({error.filename or 'a temporary file'}): free some space"
        return _Crash(first_line(error))
