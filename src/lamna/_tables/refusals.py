"""A table that could be read in several ways, and the flags that choose each."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lamna._core.errors import LamnaError

Choices = Mapping[str, list[str]]  # by what the user may have meant, a command's arguments
TABLES = ("biomass", "index", "cv", "catch", "indices", "se", "auxiliary", "export")


class Refusal(LamnaError):
    """Its one argument is the cause. `table` is the name of the file."""

    def __init__(self, cause: str, table: str = "", choices: Choices | None = None) -> None:
        super().__init__(cause)
        self.table, self.choices = table, dict(choices or {})

    def __str__(self) -> str:
        lines = (
            f"  {meant}: {typed(flags)}\n    or, as keys of a Table: {as_toml(self.table, flags)}"
            for meant, flags in self.choices.items()
        )
        return "\n".join([self.args[0], *lines])


def flag(name: str, *values: str) -> list[str]:
    return [part for value in values for part in (f"--{name}", value)]


def mapping(role: str, *headers: str) -> list[str]:
    return flag("column", *(f"{role}={header}" for header in headers))


def rows(name: str, column: str, *values: object) -> list[str]:
    """--where or --exclude. A header is matched without any equals sign in it."""
    return flag(name, *(f"{column.replace('=', '')}={value}" for value in values))


def typed(arguments: Iterable[str]) -> str:
    """Quoted in a way that bash and PowerShell both take as it stands."""

    def one(text: str) -> str:
        if re.fullmatch(r"[\w=:.+/-]+", text):
            return text
        if not re.search(r'[$`!"\u201c-\u201e]|\\(\\|$)', text):
            return f'"{text}"'
        # The two shells escape a quote differently, and names are matched without their quotes.
        return "'" + re.sub(r"""['"\u2018-\u201e]""", "", text) + "'"

    return " ".join(map(one, arguments))


def without_aim(value: str) -> tuple[str, str]:
    """The one table that a flag is for, if it names one, and the rest of it."""
    aim, colon, rest = value.partition(":")
    return (aim, rest) if colon and aim in TABLES else ("", value)


def as_toml(table: str, arguments: Sequence[str]) -> str:
    keys: dict[str, Any] = {"file": table}
    given = iter(arguments)
    for name in (each[2:].replace("-", "_") for each in given):
        if name in ("sum_all", "drop_zeros"):
            keys[name] = True
            continue
        left, _, right = (value := without_aim(next(given))[1]).partition("=")
        if name in ("column", "where", "exclude"):
            own = keys.setdefault(name.replace("column", "columns"), {})
            own.setdefault(left, []).append(right)
        elif name in ("ignore", "keep"):
            keys.setdefault(name, []).append(value)
        else:
            keys[name] = right or value
    return _inline(keys)


def _inline(value: object) -> str:
    if not isinstance(value, dict):
        is_one = isinstance(value, list) and len(value) == 1
        return json.dumps(value[0] if is_one else value, ensure_ascii=False)  # type: ignore[index]
    names = [key if re.fullmatch(r"[a-zA-Z_]+", key) else _inline(key) for key in value]
    pairs = (f"{name} = {_inline(each)}" for name, each in zip(names, value.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"


def quoted(names: Iterable[object], most: int = 8) -> str:
    unique = [f"'{name:.60}'" for name in dict.fromkeys(map(str, names))]
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(unique[:most]) + more
