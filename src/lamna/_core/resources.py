"""Files that ship with the package."""

import hashlib
import platform
import re
import textwrap
from collections import defaultdict
from functools import cache
from importlib.metadata import version
from pathlib import Path

from lamna._core.version import __version__

_PACKAGE = Path(__file__).parents[1]
_BLOCKS = [
    "functions",
    "data",
    "transformed data",
    "parameters",
    "transformed parameters",
    "model",
    "generated quantities",
]
_BLOCK = re.compile(r"^(\w[\w ]+) \{\n(.*?)^\}$", re.MULTILINE | re.DOTALL)


def shipped_folder(name: str) -> Path:
    """`stan` or `data`: inside an installed package, or at the top of a checkout."""
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parents[1] / name


installed_version = cache(version)  # Each look searches the whole of the import path.


def installed_versions() -> dict[str, str]:
    packages = ("stanli", "cmdstanpy", "arviz-stats", "numpy", "scipy", "pandas", "xarray")
    found = {"lamna": __version__, "python": platform.python_version()}
    return found | {name: installed_version(name) for name in packages}


def with_includes(source: str) -> str:
    """Stan source with each #include filled in, at its indentation."""

    def included(found: re.Match[str]) -> str:
        text = with_includes((shipped_folder("stan") / found[2]).read_text(encoding="utf-8"))
        return textwrap.indent(text.rstrip(), found[1]) + "\n" * text.endswith("}\n")

    return re.sub(r"^( *)#include (\S+)$", included, source, flags=re.MULTILINE)


@cache
def stan_program(name: str, *, is_accelerated: bool = False) -> str:
    """A plain program, or that joined with its accelerator."""
    plain = with_includes((shipped_folder("stan") / f"{name}.stan").read_text(encoding="utf-8"))
    return _joined(plain, stan_program(f"accelerator/{name}")) if is_accelerated else plain


def _joined(plain: str, accelerator: str) -> str:
    """Block by block. The model's parameters lose their bounds and become transformed ones."""
    model, own = (defaultdict(str, _BLOCK.findall(each)) for each in (plain, accelerator))
    declarations = re.sub(r"<lower=.*?>", "", model.pop("parameters"))
    blocks = {name: model[name] + own[name] for name in _BLOCKS}
    name = "transformed parameters"
    blocks[name] = declarations + own[name] + model[name]
    return "".join(f"{name} {{\n{body}}}\n" for name, body in blocks.items())


@cache
def code_identity() -> str:
    """Names the source by a hash, so that no stored fit outlives the code behind it.

    It is the same for a checkout and an installed package, on any system.
    """
    digest = hashlib.sha256()
    for folder, pattern in ((_PACKAGE, "*.py"), (shipped_folder("stan"), "*.stan")):
        for path in sorted(folder.rglob(pattern), key=lambda path: path.as_posix()):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    stanli = installed_version("stanli")
    return f"lamna {__version__} (source {digest.hexdigest()[:16]}, stanli {stanli})"
