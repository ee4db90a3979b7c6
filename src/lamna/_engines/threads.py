"""Keeping linear algebra to one thread."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  SciPy has its own BLAS, which must be loaded to be found.
from threadpoolctl import OpenBLASController, ThreadpoolController, register


class _WindowsOpenBlasController(OpenBLASController):  # type: ignore[misc]
    """NumPy's Windows wheel gives its OpenBLAS a file name that threadpoolctl does not match."""

    filename_prefixes = ("scipy_openblas",)


register(_WindowsOpenBlasController)
_LIBRARIES = ThreadpoolController()
_lock, _running = threading.Lock(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are small, so more threads would only spin, and would change the rounding.

    The limit is the whole process's, and only the thread that set it can lift it. So it stays if a
    fit on another thread is still running."""
    global _running
    limit = ExitStack()
    with _lock:
        if not _running:
            limit.enter_context(_LIBRARIES.limit(limits=1))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                limit.close()
