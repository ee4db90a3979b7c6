"""Finished work, kept in a folder under the hash of all that decided it."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from lamna._core.errors import RunStopped
from lamna._core.files import atomic
from lamna._engines.record import Record


class Store:
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def get(self, key: str) -> Record | None:
        if self._folder is None:
            return None
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
            facts = json.loads(arrays.pop("_facts").tobytes())
        except OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile:
            return None  # Absent or damaged: either way the work is done again.
        return Record(arrays, facts)

    def put(self, key: str, record: Record) -> None:
        if self._folder is None:
            return
        facts = np.frombuffer(json.dumps(record.facts).encode(), dtype=np.uint8)
        arrays: dict[str, Any] = {**record.arrays, "_facts": facts}
        try:
            with atomic(self._folder / f"{key}.npz") as path, path.open("wb") as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise RunStopped(
                f"cannot store a fit in {self._folder}: {error.strerror}. Put that right and run "
                "again: the fits stored so far will not be repeated."
            ) from None
