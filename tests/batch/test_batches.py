"""The same numbers wherever a batch runs, and whatever happens to it on the way."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
from helpers import SERIAL, small_fishery
from loky.backend.queues import Queue

import lamna
from lamna._batch import executors
from lamna._batch.executors import handed_off, processes_kept
from lamna._batch.runner import Job, run_batch
from lamna._engines.record import Record, Settings

COLUMNS = ["K", "r", "min_ess_bulk"]
TOML = """
engine = "embedded"
sampler = { draws = 400 }
[production]
catch = "catch.csv"
indices = "indices.csv"
curve = "schaefer"
learned = false
[ensemble.index]
one = { use_indices = ["I1"] }
two = { use_indices = ["I2"] }
[ensemble.r]
low = { priors.r = { family = "lognormal", median = 0.2, log_sd = 0.2 } }
mid = { priors.r = { family = "lognormal", median = 0.3, log_sd = 0.2 } }
high = { priors.r = { family = "lognormal", median = 0.4, log_sd = 0.2 } }
"""


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    for name, table in zip(("catch", "indices"), small_fishery(), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "stock.toml").write_text(TOML)
    return folder / "stock.toml"


@pytest.fixture(scope="module")
def expected(stock):
    return lamna.run(stock, compute=SERIAL).fit.models()[COLUMNS]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*.npz")}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_stopped_run_leaves_no_process_and_resumes(stock, expected, tmp_path, how):
    if how == "ctrl-c" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    cache = tmp_path / ".lamna" / "fits"
    command = [
        sys.executable,
        "-m",
        "lamna",
        "run",
        str(stock),
        "--jobs",
        "2",
        "--out",
        str(tmp_path),
    ]
    # A test runner in the background would otherwise pass on its deafness to Ctrl-C.
    listen = None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=listen
    ) as process:
        wait_until(lambda: stored(cache) or process.poll() is not None)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert how == "kill" or b"Traceback" not in errors
    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)), 30)
    before = stored(cache)
    assert 0 < len(before) < 6

    resumed = lamna.run(stock, compute=lamna.Compute(jobs=2, cache=cache, progress=False))
    assert resumed.fit.models()[COLUMNS].equals(expected)
    assert len(stored(cache)) == 6
    assert before.items() <= stored(cache).items()


@pytest.mark.slow
def test_an_edit_refits_only_what_it_changes(stock, expected, tmp_path):
    folder = shutil.copytree(stock.parent, tmp_path / "stock")
    compute = lamna.Compute(jobs=1, cache=tmp_path / "fits", progress=False)
    lamna.run(folder / "stock.toml", compute=compute)
    before = stored(tmp_path / "fits")
    (folder / "stock.toml").write_text(
        TOML.replace("median = 0.4", "median = 0.5").replace("low = {", "low = { weight = 2,")
    )
    edited = lamna.run(folder / "stock.toml", compute=compute).fit.models()
    assert len(stored(tmp_path / "fits")) == 8
    assert before.items() <= stored(tmp_path / "fits").items()
    assert list(edited["K"] == expected["K"]) == [True, True, False] * 2


def test_a_damaged_stored_fit_is_fitted_again(dogfish, tmp_path):
    compute = lamna.Compute(cache=tmp_path, progress=False)
    first = dogfish.fit(method="mle", compute=compute)
    (path,) = stored(tmp_path)
    path.write_bytes(path.read_bytes()[:500])
    assert dogfish.fit(method="mle", compute=compute).summary().equals(first.summary())


def test_a_crash_costs_only_its_own_job():
    def work(settings):
        if settings.seed == 1:
            os._exit(1)
        return Record({}, {"share": 12 // (settings.seed - 2)})

    jobs = [Job(work, (Settings(seed=seed),), "none") for seed in range(6)]
    outcomes = run_batch(jobs, lamna.Compute(jobs=2, progress=False), "")
    assert "TerminatedWorkerError" in outcomes[1]
    assert "ZeroDivisionError" in outcomes[2]
    assert [outcomes[i].facts["share"] for i in (0, 3, 4, 5)] == [-6, 12, 6, 4]


@pytest.mark.slow
def test_an_ensemble_reports_a_member_that_crashed(stock, monkeypatch, tmp_path):
    sound = lamna.ProductionModel.record

    def faulty(model, settings):
        if model.use_indices == ("I2",):
            raise MemoryError("no room")
        return sound(model, settings)

    monkeypatch.setattr(lamna.ProductionModel, "record", faulty)
    result = lamna.run(stock, compute=SERIAL)
    assert list(result.fit.weights) == [1, 2, 3]
    assert list(result.models()["problems"][3:]) == ["crashed: MemoryError: no room"] * 3
    lamna.write(result, tmp_path)
    assert "Do not rely on these results" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert lamna.load(tmp_path).fit.crashes == result.fit.crashes


@pytest.mark.slow
def test_dask_gives_the_same_numbers_even_when_a_worker_is_killed(stock, expected, tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, local_directory=tmp_path / "workers") as cluster,
        Client(cluster) as client,
    ):

        def run(cache):
            compute = lamna.Compute(
                scheduler=cluster.scheduler_address, cache=tmp_path / cache, progress=False
            )
            return lamna.run(stock, compute=compute).fit.models()[COLUMNS]

        assert run("calm").equals(expected)

        victim, stored_at_kill = psutil.Process(min(client.run(os.getpid).values())), []

        def kill_midway():
            wait_until(lambda: stored(tmp_path / "rough"))
            victim.kill()
            stored_at_kill.append(len(stored(tmp_path / "rough")))

        killer = threading.Thread(target=kill_midway)
        killer.start()
        assert run("rough").equals(expected)
        killer.join()
        assert stored_at_kill[0] < 6


def shares(count):
    def work(settings):
        return Record({}, {"share": 1 // (settings.seed % 2)})

    return [Job(work, (Settings(seed=seed),), "none") for seed in range(count)]


def test_a_job_that_raises_leaves_no_process_behind():
    def work(settings):
        raise ValueError(len(psutil.Process().parent().children()))

    before = len(psutil.Process().children())
    jobs = [Job(work, (Settings(seed=seed),), "none") for seed in range(8)]
    outcomes = run_batch(jobs, lamna.Compute(jobs=2, progress=False), "")
    # Two workers, and the trackers of resources that loky and multiprocessing start
    assert max(int(each.removeprefix("ValueError: ")) for each in outcomes) <= before + 4


def test_no_thread_outlives_a_batch_to_be_cut_off_at_exit(monkeypatch):
    feed, feeders = Queue._feed, []

    def feed_and_linger(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.05)

    monkeypatch.setattr(Queue, "_feed", staticmethod(feed_and_linger))
    monkeypatch.setattr(executors, "_FEEDER_SECONDS", 30)
    run_batch(shares(4), lamna.Compute(jobs=2, progress=False), "")
    assert feeders
    assert not any(each.is_alive() for each in feeders)


def test_the_batches_of_a_run_share_their_processes_which_end_with_it():
    def workers():
        def work(settings):
            return Record({}, {"process": os.getpid()})

        jobs = [Job(work, (Settings(seed=seed),), "none") for seed in range(4)]
        records = run_batch(jobs, lamna.Compute(jobs=2, progress=False), "")
        return {record.facts["process"] for record in records}

    with processes_kept():
        first, second = workers(), workers()
    assert second <= first
    assert os.getpid() not in first
    assert not any(map(psutil.pid_exists, first))


@pytest.mark.parametrize("worker", ["idle", "absent", "failing", "killed"])
def test_work_that_is_handed_off_is_done_here_if_no_worker_does_it(worker):
    here = os.getpid()

    def work():
        assert worker != "failing" or os.getpid() == here
        return os.getpid()

    with processes_kept():
        if worker != "absent":
            run_batch(shares(2), lamna.Compute(jobs=2, progress=False), "")
        if worker == "killed":
            idle = psutil.Process(handed_off(work)())
            idle.kill()
            wait_until(lambda: is_gone(idle), 30)
            time.sleep(0.5)  # for its pool to notice
            assert handed_off(work)() != idle.pid
        else:
            assert (handed_off(work)() == here) == (worker != "idle")


@pytest.mark.parametrize("where", ["job", "store"])
def test_a_full_disk_ends_the_run(monkeypatch, tmp_path, where):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numpy.savez", full)
    jobs = shares(2) if where == "store" else [Job(full, (Settings(),), "none")]
    with pytest.raises(lamna.LamnaError, match="space"):
        run_batch(jobs, lamna.Compute(jobs=1, cache=tmp_path, progress=False), "")


@pytest.fixture
def cluster(tmp_path):
    import dask
    from distributed import LocalCluster

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    started = LocalCluster(**options, threads_per_worker=1, local_directory=tmp_path / "w")
    yield started
    # Closing calls the scheduler, and by default waits 30 seconds for one that a test has ended.
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        started.close()


def test_a_worker_with_other_code_is_refused_and_nothing_is_stored(cluster, tmp_path):
    def pretend():
        import lamna._core.resources

        lamna._core.resources.code_identity = lambda: "lamna 0.0"

    with cluster.get_client() as client:
        client.run(pretend)
    compute = lamna.Compute(scheduler=cluster.scheduler_address, cache=tmp_path, progress=False)
    with pytest.raises(lamna.LamnaError, match=r"worker has lamna 0\.0"):
        run_batch(shares(2), compute, "")
    assert not stored(tmp_path)


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_and_keeps_what_finished(cluster, tmp_path):
    import dask

    def work(settings):
        time.sleep(settings.seed and 2)
        return Record({}, {})

    def close_midway():
        wait_until(lambda: stored(tmp_path))
        cluster.sync(cluster.scheduler.close)

    closer = threading.Thread(target=close_midway)
    closer.start()
    jobs = [Job(work, (Settings(seed=seed),), "none") for seed in range(20)]
    compute = lamna.Compute(scheduler=cluster.scheduler_address, cache=tmp_path, progress=False)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        pytest.raises(lamna.LamnaError, match=r"scheduler .* was lost"),
    ):
        run_batch(jobs, compute, "")
    closer.join()
    assert 0 < len(stored(tmp_path)) < 20
