"""What differs on users' machines: how processes start, the locale, and the names of paths."""

import os
import pickle
import re
import subprocess
import sys

import pandas as pd
import pytest
from helpers import SERIAL
from references import DATA

import lamna

TRAWL = DATA / "goa_dogfish_trawl.csv"
# No coercion to UTF-8, and a console like that of Windows in western Europe
NOT_UTF_8 = {
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
    "PYTHONIOENCODING": "cp1252",
}
SPAWNED = """
import multiprocessing, pickle, sys
import loky.backend.context
import lamna

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    loky.backend.context.set_start_method("spawn")
    ensemble = pickle.load(sys.stdin.buffer)
    fit = ensemble.fit(engine="embedded", compute=lamna.Compute(jobs=2, progress=False))
    pickle.dump(lamna.Result(fit=fit), sys.stdout.buffer)
"""


def python(*arguments, env=None, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, env=os.environ | (env or {}), **options
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-3000:]
    return done.stdout


@pytest.mark.slow
def test_spawned_workers_give_the_same_draws(dogfish, tmp_path):
    variants = {"a": lamna.Variant(), "b": lamna.Variant(start_year=1996)}
    ensemble = lamna.Ensemble(dogfish, {"years": variants})
    (tmp_path / "script.py").write_text(SPAWNED)
    result = pickle.loads(python(tmp_path / "script.py", input=pickle.dumps(ensemble)))
    here = ensemble.fit(engine="embedded", compute=SERIAL)
    pd.testing.assert_frame_equal(result.fit.draws(), here.draws())


@pytest.mark.slow
def test_accents_and_spaces_in_every_path_under_a_locale_that_is_not_utf_8(tmp_path):
    folder = tmp_path / "Mes évaluations (año 2)"
    folder.mkdir()
    names = {"Western": "Île d'Yeu", "Central": "北部"}
    pd.read_csv(TRAWL).replace(names).to_csv(folder / "relevé final.csv", index=False)
    arguments = ["survey", "relevé final.csv", "--process-error", "shared", "--out", "résultats 1"]
    env = NOT_UTF_8 | {"LAMNA_CACHE": str(folder / "mémoire tampon")}
    out = python("-m", "lamna", *arguments, "--engine", "embedded", env=env, cwd=folder)
    assert "Île d'Yeu" in out.decode("cp1252")
    results = folder / "résultats 1"
    assert set(pd.read_csv(results / "series.csv")["group"]) >= set(names.values())
    assert "北部" in (results / "report.html").read_text(encoding="utf-8")
    assert lamna.load(results).title == "Survey biomass: relevé final"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows such a name")
def test_file_names_in_a_windows_code_page_on_linux(command, tmp_path):
    name = os.fsdecode("relevé".encode("cp1252"))
    path = lamna.copy_example("dogfish", tmp_path / name)
    text = path.read_text().partition("\n")[2]  # With no title, it takes the file's name.
    path.with_stem(name).write_text(text)
    (tmp_path / f"{name}.csv").write_bytes(TRAWL.read_bytes())
    for arguments in (["run", path.with_stem(name)], ["survey", f"{name}.csv"]):
        assert command(*arguments, "--method", "mle", "--out", name)[0] == 0
        assert lamna.load(name).title.endswith("relevé")


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows cannot replace an open file")
def test_saving_over_an_open_file_names_the_cause_and_keeps_the_file(dogfish_fit, tmp_path):
    lamna.save(dogfish_fit, path := tmp_path / "fit.nc")
    with path.open("rb"), pytest.raises(lamna.LamnaError, match=r"fit\.nc.*open in another"):
        lamna.save(dogfish_fit, path)
    pd.testing.assert_frame_equal(lamna.load(path).summary(), dogfish_fit.summary())
    assert list(tmp_path.iterdir()) == [path]


def test_a_path_that_cannot_be_written_raises_a_lamna_error(dogfish_fit, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(lamna.LamnaError, match="cannot write"):
        lamna.save(dogfish_fit, tmp_path / "file" / "fit.nc")
    with pytest.raises(lamna.LamnaError, match="cannot write"):
        lamna.copy_example("dogfish", tmp_path / "file")


@pytest.mark.slow
def test_the_readmes_assessments_with_four_mako_models(tmp_path):
    path = lamna.copy_example("mako", tmp_path / "input")
    two_axes = r"\[ensemble\.(catch\.f_(high|low)|priors\.\w+)\]\n(.+\n)*|S[12] = .*\n"
    path.write_text(re.sub(two_axes, "", path.read_text()))
    python("-m", "lamna", "run", "dogfish", path, "--engine", "embedded", cwd=tmp_path)
    dogfish, mako = (lamna.load(tmp_path / "lamna-results" / name) for name in ("dogfish", "mako"))
    assert dogfish.converged
    assert mako.converged
    assert len(mako.fit.fits) == 4
    final_total = dogfish.fit.series().query("group == 'total' and year == 2021")
    assert final_total["estimate"].item() == pytest.approx(31_243, rel=0.02)
    assert (tmp_path / "lamna-results/mako/report.html").stat().st_size > 100_000
