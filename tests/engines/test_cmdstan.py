"""A CmdStan that is installed, but cannot do its work."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lamna
from lamna._engines import cmdstan as module
from lamna._engines.choice import settled_name
from lamna._engines.interface import Request

PROGRAM = """
data { real limit; }
parameters { vector[1] white; }
model { if (white[1] > limit) reject("past the limit"); white ~ std_normal(); }
"""
REQUEST = Request(
    program=PROGRAM,
    data={"limit": 99},
    starts=[{"white": np.zeros(1)}] * 2,
    seed=1,
    keep=["white"],
    warmup=0,
    draws=5,
    adapt_delta=0.8,
    max_depth=5,
    step_size=0.5,
)


@pytest.fixture
def broken(cmdstan, tmp_path, monkeypatch):
    """The executable in a private copy of the cache, for a test to damage."""
    built = Path(cmdstan.prepare(PROGRAM).exe_file)
    executable = Path(shutil.copytree(built.parent, tmp_path / built.parent.name)) / built.name
    monkeypatch.setenv("LAMNA_CACHE", str(tmp_path))
    module.compiled.cache_clear()
    yield executable
    module.compiled.cache_clear()


def test_auto_falls_back_from_an_unwritable_cache(cmdstan, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LAMNA_CACHE", str(tmp_path / "file"))
    assert settled_name("auto", "parameters { real unbuilt; }") == "embedded"
    with pytest.raises(lamna.LamnaError, match="Set LAMNA_CACHE"):
        settled_name("cmdstan", "parameters { real unbuilt; }")


def test_auto_falls_back_from_an_executable_that_can_neither_run_nor_be_rebuilt(
    broken, monkeypatch
):
    broken.write_bytes(b"not a program")
    monkeypatch.setenv("MAKE", "no-such-make")
    assert settled_name("auto", PROGRAM) == "embedded"


def test_a_chain_that_cannot_start_gives_its_cause_in_brief(cmdstan, broken):
    assert cmdstan.sample(REQUEST)["white"].shape == (2, 5, 1)
    with pytest.raises(RuntimeError, match="past the limit") as rejected:
        cmdstan.sample(replace(REQUEST, data={"limit": -99}))
    broken.write_bytes(b"not a program")
    with pytest.raises(lamna.LamnaError, match="cannot run: Exec format") as damaged:
        cmdstan.sample(REQUEST)
    assert max(len(str(each.value)) for each in (rejected, damaged)) < 300
