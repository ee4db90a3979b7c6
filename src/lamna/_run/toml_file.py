"""From a TOML file to a checked plan. docs/files.md is the reference."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lamna._core.errors import LamnaError, within
from lamna._core.files import legible, read_bytes, user_path
from lamna._core.spec import check_keys
from lamna._run.examples import example_path
from lamna._run.storage import load, results_file
from lamna._sections.plan import Plan, RunOptions, TomlFile, as_entry
from lamna._sections.registry import SECTIONS
from lamna._tables.formats.text import decode_settings
from lamna._tables.table_flags import TableFlags

FORMAT_VERSION = 1


def _document(source: str | os.PathLike[str]) -> tuple[Path, dict[str, Any]]:
    """Of a file, or else a built-in example. A folder of the same name does not hide an example."""
    path = user_path(source)
    if not (path.is_file() or path.suffix or len(path.parts) > 1):
        path = example_path(str(source))
    text = decode_settings(read_bytes(path), path.name)
    with within(path.name):
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            hint = " Write paths with / or in single quotes." if "\\" in text else ""
            raise LamnaError(f"this is not valid TOML: {error}.{hint}") from None
        if document.pop("format", FORMAT_VERSION) != FORMAT_VERSION:
            raise LamnaError("its format is newer than this lamna: upgrade lamna")
    return path, document


def stock_column(source: str | os.PathLike[str]) -> str | None:
    """The file's `by`."""
    path, document = _document(source)
    if not isinstance(by := document.get("by"), str | None):
        raise LamnaError(f"{path.name}: by must be the name of one column, not {by!r:.60}")
    return by


def read_plan(
    source: str | os.PathLike[str], overrides: Mapping[str, Any], flags: TableFlags | None = None
) -> Plan:
    path, document = _document(source)
    with within(path.name):
        if document.pop("by", None) and not (flags and flags.stocks):
            raise LamnaError("this file fits many stocks, each into a folder: use run_stocks")
        known = [key for section in SECTIONS for key in section.keys]
        check_keys(document, [*RunOptions.model_fields, "by", "last_results", *known])
        given = {key: document.pop(key) for key in RunOptions.model_fields if key in document}
        overrides, named = dict(overrides), document.pop("last_results", None)
        last = overrides.pop("last_results", None)
        plan = Plan(RunOptions(**{"title": legible(path).stem, **given, **overrides}))
        if not document:
            raise LamnaError(f"there is nothing to run: add one of [{'], ['.join(known)}]")
        file = TomlFile(path.parent, document, flags or TableFlags(), plan)
        if last := last or (named and file.path(str(named))):
            with within("last_results"):
                if file.flags.stocks:
                    raise LamnaError("this is for one stock, and cannot go with by")
                plan.last_results = load(last)
                plan.last_results_file = results_file(last).resolve()
        for section in sorted(SECTIONS, key=lambda section: section.stage):
            present = [key for key in section.keys if key in document]
            if len(present) > 1:
                raise LamnaError(f"a file can have [{'] or ['.join(present)}], not both")
            for key in present:
                with within(f"[{key}]"):
                    section.read(as_entry(document[key]), file)
        return prepared(plan)


def prepared(plan: Plan) -> Plan:
    for section in SECTIONS:
        section.prepare(plan)
    return plan
