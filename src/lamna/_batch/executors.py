"""Running jobs on this machine, behind the `concurrent.futures` interface."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, cast

import psutil

_WORKER_ENVIRONMENT = {
    # Each worker has one core, which its neighbours' idle BLAS threads would spin on.
    "OPENBLAS_NUM_THREADS": "1",
    # Otherwise glibc hands every large array back to the system, and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}
# The thread that feeds a pool may be stuck for good, sending a job to a worker that was killed.
_FEEDER_SECONDS = 0.2


class InThisProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class LocalProcesses(Executor):
    """A pool that starts when it is first needed, and again after a worker has died.

    loky, unlike multiprocessing, needs no `__main__` guard in a user's script on Windows.
    """

    def __init__(self) -> None:
        self._pool: Any = None
        self._width, self._sent = 0, list[Future[Any]]()

    def widen(self, width: int) -> None:
        if width > self._width:
            self.shutdown()
            self._width = width

    def has_idle_worker(self) -> bool:
        self._sent = [each for each in self._sent if not each.done()]
        return self._pool is not None and len(self._sent) < self._width

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(
            self._width,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env=_WORKER_ENVIRONMENT,
        )
        try:
            future: Future[Any] = self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            return self.submit(fn, *args, **kwargs)
        self._sent = [*(each for each in self._sent if not each.done()), future]
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool:
            self._pool.shutdown(wait=wait, kill_workers=True)
            self._pool = None
            # If Python exits while the feeder frees the pool's semaphores, loky warns of a leak.
            for thread in threading.enumerate():
                if thread.name == "QueueFeederThread":
                    thread.join(_FEEDER_SECONDS)


_kept: ContextVar[LocalProcesses | None] = ContextVar("kept", default=None)


@contextmanager
def local_processes() -> Iterator[LocalProcesses]:
    """Those that are being kept, or else new ones that end with this block."""
    if kept := _kept.get():
        try:
            yield kept
        except BaseException:
            kept.shutdown()  # Some may still be at work.
            raise
    else:
        with LocalProcesses() as own:
            yield own


@contextmanager
def processes_kept() -> Iterator[None]:
    """The batches within this block share their processes, which take seconds to start."""
    with local_processes() as processes:
        token = _kept.set(processes)
        try:
            yield
        finally:
            _kept.reset(token)


def handed_off[T](work: Callable[[], T]) -> Callable[[], T]:
    """Begin some work in a kept process, if one is idle, and return a call that gives its result.

    Otherwise it is done here and now. If it fails there, it is done here when it is asked for."""
    if (kept := _kept.get()) and kept.has_idle_worker():
        future = kept.submit(work)
        return lambda: work() if future.exception() else cast(T, future.result())
    result = work()
    return lambda: result


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and die with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(20_000)  # By default, it would search the imported libraries again and again.

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
