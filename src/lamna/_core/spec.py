"""The base of every frozen group of options, with plain messages for mistakes."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from lamna._core.errors import LamnaError, suggestion

# The context in which to dump options, to leave out what cannot change a fit
IDENTITY = "identity"
_OURS = (
    "self",
    "stated",
    "notes",
    "readings",
    "without_se",
    "learned_from",
    "prior_origins",
    "hyperparameters",
    "sampling_step",
    "last_index_year",
    "is_lookup",
    "stocks",
)


class _Default:
    def __repr__(self) -> str:
        return "default"


# For an option whose default is filled in later, so that it is known whether the user stated it
DEFAULT: Any = _Default()


def stated_keywords(function: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Of a function's `locals()`, the options that were given in place of DEFAULT."""
    names = [name for name, default in function.__kwdefaults__.items() if default is DEFAULT]
    return {name: arguments[name] for name in names if arguments[name] is not DEFAULT}


class Spec(BaseModel):
    """Named options that are checked once and never change."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _explain_mistakes(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if isinstance(given, Mapping):
            check_keys(given, cls.model_fields)
        checked = validate(given)
        checked.check()
        return checked

    def check(self) -> None:
        """Raise a ValueError if the options, each sound alone, do not go together."""

    def __init__(self, /, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise LamnaError(_describe(error)) from None

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in super().__repr_args__() if value is not None]

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some options changed."""
        return type(self)(**{**dict(self), **changes})

    def __replace__(self, /, **changes: Any) -> Self:
        """Support `copy.replace`. Pydantic's own method would skip validation."""
        return self.replace(**changes)


def _describe(error: ValidationError) -> str:
    # Of a union's failed alternatives, the one that got deepest is the one that was meant.
    problem = max(error.errors(), key=lambda p: (p["type"] == "value_error", len(p["loc"])))
    path = [str(part) for part in problem["loc"] if not _names_a_type(str(part))]
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        message = "this key is required"
    elif problem["type"] != "value_error":
        message = f"{message[0].lower()}{message[1:]}, not {problem['input']!r}"
    return f"{'.'.join(path)}: {message}" if path else message


def _names_a_type(part: str) -> bool:
    return part.startswith(("function-", "literal[", "dict[", "tuple[", "list[", "constrained-"))


def plain(value: Any) -> Any:
    """Options as JSON would hold them, with only what was stated and none of the defaults."""
    if isinstance(value, Spec):
        stated = value.model_fields_set | (
            {"family", "kind", "rule"} & set(type(value).model_fields)
        )
        return {name: plain(each) for name, each in value if name in stated}
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    is_array = isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index)
    return value.tolist() if is_array else value


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over nested options. A prior, or a set of groups, is replaced whole."""
    result = dict(base)
    for key, change in changes.items():
        nests = isinstance(change, Mapping) and "family" not in change and "groups" not in key
        if nests and isinstance(result.get(key), Mapping):
            change = merged(result[key], change)
        result[key] = change
    return result


def check_keys(given: Mapping[str, Any], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise LamnaError(f"unknown key '{key}'. {suggestion(key, known)}")


def keys_of(kind: Callable[..., object]) -> dict[str, bool]:
    """The arguments that users may give a class or function, and whether each is required."""
    found: dict[str, bool] = {}
    if isinstance(kind, type) and issubclass(kind, Spec):
        found, kind = dict.fromkeys(kind.model_fields, False), kind.__init__
    own = inspect.signature(kind).parameters.values()
    found |= {
        each.name: each.default is each.empty for each in own if each.kind != each.VAR_KEYWORD
    }
    return {name: is_required for name, is_required in found.items() if name not in _OURS}


def built[T](kind: Callable[..., T], given: Mapping[str, Any]) -> T:
    """Call a class or function, naming any key that it lacks or does not know."""
    check_keys(given, keys := keys_of(kind))
    for name, is_required in keys.items():
        if is_required and name not in given:
            raise LamnaError(f"the key '{name}' is required")
    return kind(**given)
