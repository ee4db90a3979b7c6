"""Every notebook, and every code block of the README and the docs, runs."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import pytest
from helpers import small_fishery
from nbclient import NotebookClient
from references import DATA, ROOT

import lamna
from lamna._core.spec import keys_of

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [lamna, lamna.plots, lamna.advice, lamna.life_history, lamna.management]
PUBLIC = [each for m in MODULES for name in m.__all__ if callable(each := getattr(m, name))]


def blocks(page):
    return re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def execute(arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert "NOT CONVERGED" not in done.stdout
    assert "FAIL:" not in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_code_blocks(page, tmp_path):
    for table in DATA.glob("*.csv"):
        shutil.copy(table, tmp_path)
    catch, indices = small_fishery()
    catch[["year", "catch"]].to_csv(tmp_path / "catch.csv", index=False)
    for name, column in (("cpue", "value"), ("se", "se")):
        indices.pivot(index="year", columns="index", values=column).to_csv(tmp_path / f"{name}.csv")

    script = []
    for language, code in blocks(page):
        assert language in ("python", "toml", "console", "r")  # tests/run/test_from_r.py runs R
        if language == "python":
            script.append(code)
        elif language == "toml":
            (tmp_path / "block.toml").write_text(code, encoding="utf-8")
            execute(["-m", "lamna", "run", "block.toml"], tmp_path)
        elif language == "console":
            for command in code.strip().splitlines():
                # The CI script has itself run the commands that install and test.
                if not command.startswith("python -m pip install"):
                    assert command.startswith("lamna ")
                    execute(["-m", *shlex.split(command)], tmp_path)
    if page.name == "reference.md":
        found = (doctest.DocTestParser().get_examples(each.__doc__) for each in PUBLIC)
        script += [line.source for lines in found for line in lines if not line.options]
    (tmp_path / "script.py").write_text("\n".join(script), encoding="utf-8")
    execute(["script.py"], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(re.search(r"\._[a-z]", cell.source) for cell in notebook.cells)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_ci_runs_the_readmes_commands():
    script = (ROOT / ".ci/run").read_text(encoding="utf-8")
    for _, command in blocks(PAGES[0])[:2]:
        assert command.strip() in script


def test_the_workflow_runs_the_readmes_commands():
    workflow = (ROOT / ".github/workflows/readme.yml").read_text(encoding="utf-8")
    assert re.findall(r"- run: (.*\n)", workflow)[:2] == [code for _, code in blocks(PAGES[0])[:2]]


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    names = [
        *lamna.__all__,
        *lamna.plots.__all__,
        *lamna.advice.__all__,
        *lamna.life_history.__all__,
        *lamna.management.__all__,
    ]
    assert [name for name in names if f"`{name}`" not in page and f"lamna.{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_every_public_name_has_an_example_and_every_function_its_arguments():
    for each in PUBLIC:
        assert ">>> " in each.__doc__, each
        if inspect.isfunction(each) or "Args:" in each.__doc__:
            own = set(keys_of(each)) - {"family", "kind", "rule", "changes"}
            assert not own - set(re.findall(r"\w+", each.__doc__)), each


@pytest.mark.parametrize("kind", [lamna.SurveyModel, lamna.ProductionModel, lamna.ContinuousModel])
def test_a_models_options_are_keyword_arguments(kind):
    assert set(keys_of(kind)) <= set(inspect.signature(kind.__init__).parameters)
