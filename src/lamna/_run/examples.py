"""The built-in examples: TOML files and their tables, in the shipped `data` folder."""

import os
import re
import tomllib
from pathlib import Path

from lamna._core.errors import LamnaError, suggestion
from lamna._core.files import report_write_errors, user_path
from lamna._core.resources import shipped_folder


def examples() -> dict[str, str]:
    """Each example's title, by its name.

    Examples:
        >>> lamna.examples()
    """
    paths = sorted(shipped_folder("data").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text(encoding="utf-8"))["title"] for path in paths}


def example_path(name: str) -> Path:
    if name not in examples():
        raise LamnaError(f"there is no file or example '{name}'. {suggestion(name, examples())}")
    return shipped_folder("data") / f"{name}.toml"


def copy_example(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy an example and its tables into a folder, and return the path of its TOML file.

    Args:
        name: one of `examples()`.
        folder: where to put it.

    Examples:
        >>> lamna.copy_example("dogfish", "my-stock")
    """
    source, folder = example_path(name), user_path(folder)
    tables = re.findall(r'"([\w-]+\.csv)"', source.read_text(encoding="utf-8"))
    contents = {each: source.with_name(each).read_bytes() for each in [source.name, *tables]}
    for each, content in contents.items():
        if (folder / each).exists() and (folder / each).read_bytes() != content:
            raise LamnaError(
                f"{folder / each} exists and differs from the example's: choose another folder"
            )
    with report_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file_name, content in contents.items():
            if not (folder / file_name).exists():
                (folder / file_name).write_bytes(content)
    return folder / source.name
