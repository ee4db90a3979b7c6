import sys

import pytest
from helpers import small_model
from references import DATA, REFERENCE

import lamna
from lamna._cli.app import main
from lamna._engines.cmdstan import CmdStan
from lamna._run.toml_file import read_plan


def pytest_addoption(parser):
    parser.addoption(
        "--require-cmdstan", action="store_true", help="fail a test of CmdStan that would skip"
    )
    parser.addoption(
        "--require-chromium", action="store_true", help="fail a test of the page that would skip"
    )
    parser.addoption(
        "--require-reference", action="store_true", help="fail a test that lacks its reference data"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "cmdstan" in item.fixturenames:
            item.add_marker("cmdstan")
        if "chromium" in item.fixturenames:
            item.add_marker("chromium")
            item.add_marker("slow")
        if item.get_closest_marker("reference") and not REFERENCE.is_dir():
            item.add_marker(
                pytest.mark.skip("the reference results are not in ../shared/reference")
            )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    is_required = any(
        item.config.getoption(f"--require-{name}") and item.get_closest_marker(name)
        for name in ("cmdstan", "chromium", "reference")
    )
    if report.skipped and is_required:
        report.outcome, report.longrepr = "failed", f"may not skip: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def mako():
    """The published ensemble, unfitted."""
    return read_plan("mako", {}).model


@pytest.fixture(scope="session")
def mako_fit(mako):
    return mako.members()[20].fit(engine="embedded")


@pytest.fixture(scope="session")
def dogfish():
    return lamna.SurveyModel(DATA / "goa_dogfish_trawl.csv", process_error="shared", zeros="drop")


@pytest.fixture(scope="session")
def dogfish_fit(dogfish):
    return dogfish.fit(engine="embedded")


@pytest.fixture(scope="session")
def small_fit():
    return small_model().fit(engine="embedded")


@pytest.fixture(scope="session")
def failed_fit():
    return small_model().fit(engine="embedded", sampler=lamna.Sampler(draws=20, retries=0))


@pytest.fixture(scope="session")
def cmdstan():
    try:
        return CmdStan()
    except lamna.LamnaError:
        pytest.skip("there is no CmdStan on this machine")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lamna", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
