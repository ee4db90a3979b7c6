"""A hash of all that decides a stored fit, run or compiled program."""

import hashlib
import json
import os
import pickle
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from lamna._core.files import user_path
from lamna._core.spec import IDENTITY, Spec


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(_plain(parts)).encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    if isinstance(value, Spec):
        own = {name: _plain(each) for name, each in value if isinstance(each, Spec)}
        rest = value.model_dump(mode="json", context=IDENTITY, exclude=set(own))
        return [type(value).__name__, own, rest]
    if is_dataclass(value):
        return [_plain(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, Mapping):
        return [[str(key), _plain(each)] for key, each in value.items()]
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    # Equal objects may pickle differently. That costs a refit, and never keeps a stale result.
    return hashlib.sha256(pickle.dumps(value)).hexdigest()


def cache_folder(*identity: str) -> Path:
    """A place in the user's cache for what is compiled from these texts."""
    root = user_path(os.environ.get("LAMNA_CACHE") or user_cache_path("lamna"))
    return root / fingerprint(*identity)[:16]
