from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import files
from pathlib import Path

import pytest
from helpers import small_model
from threadpoolctl import ThreadpoolController, threadpool_info

import lamna
from lamna._engines.threads import one_blas_thread


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_blas_threads():
    """Set from a thread that ends, since threadpoolctl lets only one living thread change it."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    before = [each.num_threads for each in libraries]

    def on_a_passing_thread(counts):
        with ThreadPoolExecutor(1) as pool:
            list(pool.map(lambda each, count: each.set_num_threads(count), libraries, counts))

    on_a_passing_thread([2] * len(libraries))
    if blas_threads() != {2}:
        pytest.skip("this machine's BLAS cannot be given two threads")
    yield
    on_a_passing_thread(before)


def test_a_fit_on_another_thread_gives_the_same_draws():
    model, sampler = small_model(), lamna.Sampler(draws=50, retries=0)
    with ThreadPoolExecutor(1) as pool:
        threaded = pool.submit(model.fit, engine="embedded", sampler=sampler).result()
    assert threaded.draws().equals(model.fit(engine="embedded", sampler=sampler).draws())
    assert blas_threads() == {2}


def test_the_limit_covers_every_blas_library_of_numpy_and_scipy():
    bundled = {
        path.name
        for package in ("numpy", "scipy")
        for path in files(package)
        if "openblas" in path.name and path.suffix in (".dll", ".so", ".dylib")
    }
    with one_blas_thread():
        thread_counts = {
            Path(info["filepath"]).name: info["num_threads"] for info in threadpool_info()
        }
    assert {name: thread_counts.get(name) for name in bundled} == dict.fromkeys(bundled, 1)


def test_the_limit_holds_until_the_last_of_two_fits_ends():
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        during = other.submit(blas_threads).result()
        other.submit(second.__exit__, None, None, None).result()
    assert during == {1}
