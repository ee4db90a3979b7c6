"""`results.nc`: any result as one netCDF file. docs/output.md describes the format.

A stored file must open in every later release. So the names of the sections' stored classes, of
their fields and of the options' keys are part of the format: to change one, raise FORMAT_VERSION
and convert older descriptions in that section's `upgrade`.
"""

import json
import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core.errors import LamnaError
from lamna._core.files import atomic, report_write_errors, user_path
from lamna._core.resources import installed_versions
from lamna._core.spec import Spec
from lamna._modelling.fit import Fit
from lamna._modelling.model import Model
from lamna._sections.registry import SECTIONS
from lamna._sections.result import Result

FORMAT_VERSION = 7


def _kinds() -> dict[str, type]:
    stored = (kind for section in SECTIONS for kind in section.stored)
    return {kind.__name__: kind for kind in (Result, *stored)}


def save(result: object, path: str | os.PathLike[str]) -> None:
    """Store a `Result`, a fit or any other result. An earlier file is replaced only on success.

    Args:
        result: what to store.
        path: of the file.

    Examples:
        >>> lamna.save(survey_fit, "fit.nc")
    """
    with report_write_errors(path := user_path(path)):
        saver(result, path)()


def saver(result: object, path: Path) -> Callable[[], None]:
    """The slow part of saving, as a call that can be sent to another process."""
    if isinstance(result, Spec) or type(result) not in _kinds().values():
        raise LamnaError(f"a {type(result).__name__} is not a result that can be saved")
    groups: dict[str, xr.Dataset] = {}
    # A single fit's groups go at the top, where ArviZ looks for them.
    fit = result.fit if isinstance(result, Result) else result
    top = fit.tree if isinstance(fit, Fit) else None
    description = _encode(result, "", groups, {} if top is None else {id(top): ""})
    attributes = {
        "format_version": FORMAT_VERSION,
        "versions": json.dumps(installed_versions()),
        "description": json.dumps(description),
    }
    return partial(_write, {"/": xr.Dataset(attrs=attributes), **groups}, path)


def _write(groups: dict[str, xr.Dataset], path: Path) -> None:
    with atomic(path) as temporary:
        xr.DataTree.from_dict(groups).to_netcdf(temporary, engine="h5netcdf")


def results_file(given: str | os.PathLike[str]) -> Path:
    """A folder stands for its `results.nc`."""
    path = user_path(given)
    return path / "results.nc" if path.is_dir() else path


def load(path: str | os.PathLike[str]) -> Any:
    """What was saved: for a run's `results.nc`, or its folder, a `Result`.

    Args:
        path: of the file.

    Examples:
        >>> lamna.save(survey_fit, "fit.nc")
        >>> lamna.load("fit.nc").summary()
    """
    path = results_file(path)
    if not path.is_file():
        raise LamnaError(f"there is no file {path}")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError) as error:
        raise LamnaError(f"{path} is damaged, or is not a netCDF file ({error})") from None
    if not {"format_version", "description"} <= set(tree.attrs):
        raise LamnaError(f"{path} was not written by lamna")
    if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
        raise LamnaError(f"{path} has format {version}, from a later lamna: upgrade to open it")

    def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
        for section in SECTIONS:
            section.upgrade(stored, version)
        return stored

    return _decode(json.loads(tree.attrs["description"], object_hook=upgraded), tree)


def _encode(value: Any, path: str, groups: dict[str, xr.Dataset], placed: dict[int, str]) -> Any:
    """A description that JSON can hold. Arrays go into `groups`, under their path."""
    if isinstance(value, Spec) or is_dataclass(value):
        entry: dict[str, Any] = {"kind": type(value).__name__}
        if isinstance(value, Spec):
            parts = {name: each for name, each in value if isinstance(each, Model)}
            entry["options"] = value.model_dump(mode="json", exclude=set(parts))
        else:
            kept = (each.name for each in fields(value) if each.metadata.get("is_stored", True))
            parts = {name: getattr(value, name) for name in kept}
        if isinstance(value, Result):
            del parts["parts"]
            parts |= {name: part for name, part in value.parts.items() if part is not None}
        entry["fields"] = {n: _encode(v, f"{path}/{n}", groups, placed) for n, v in parts.items()}
        return entry
    if isinstance(value, dict):
        # Users' names are not safe as group names, so only numbers are used as such.
        names = [key if isinstance(key, int) else place for place, key in enumerate(value, start=1)]
        items = zip(names, value.items(), strict=True)
        return {
            "kind": "dict",
            "items": [[k, _encode(v, f"{path}/{n}", groups, placed)] for n, (k, v) in items],
        }
    if isinstance(value, pd.DataFrame):
        columns = [[name, _column_type(column), column.tolist()] for name, column in value.items()]
        return {"kind": "table", "columns": columns}
    if isinstance(value, xr.DataTree):
        home = placed.setdefault(id(value), path)
        groups |= {f"{home}/{name}": child.to_dataset() for name, child in value.children.items()}
        return {
            "kind": "tree",
            "path": home,
            "groups": list(value.children),
            "attributes": dict(value.attrs),
        }
    if isinstance(value, xr.Dataset):
        groups[path] = value
        return {"kind": "dataset", "path": path}
    return value.item() if isinstance(value, np.generic) else value


def _column_type(column: pd.Series[Any]) -> str:
    return {"f": "float64", "i": "int64", "b": "bool"}.get(column.dtype.kind, "text")


def _decode(entry: Any, tree: xr.DataTree) -> Any:
    if not isinstance(entry, dict):
        return entry
    match entry["kind"]:
        case "dict":
            return {key: _decode(value, tree) for key, value in entry["items"]}
        case "table":
            columns = entry["columns"]
            return pd.DataFrame(
                {n: pd.Series(v, dtype=None if t == "text" else t) for n, t, v in columns}
            )
        case "tree":
            groups = {
                name: tree[f"{entry['path']}/{name}"].to_dataset() for name in entry["groups"]
            }
            return xr.DataTree.from_dict({"/": xr.Dataset(attrs=entry["attributes"]), **groups})
        case "dataset":
            return tree[entry["path"]].to_dataset()
    if not (kind := _kinds().get(entry["kind"])):
        raise LamnaError(f"the file holds a {entry['kind']}, which this lamna does not know")
    parts = {name: _decode(value, tree) for name, value in entry.get("fields", {}).items()}
    return kind(**entry.get("options", {}), **parts)
