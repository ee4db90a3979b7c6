"""Errors that a user can put right."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class LamnaError(ValueError):
    """A problem with the input or the set-up, described in one plain message.

    Examples:
        >>> try:
        ...     lamna.load("nowhere.nc")
        ... except lamna.LamnaError as error:
        ...     print(error)
    """


class RunStopped(LamnaError):
    """A fault of the machine or the cluster. It ends a batch, since no model is to blame."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where any mistake in the block was found."""
    try:
        yield
    except LamnaError as error:
        error.args = (f"{place}: {error.args[0]}",)
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return "Choose from: " + (", ".join(by_lower_case.values()) or "(none)") + "."


def listed(names: Iterable[object]) -> str:
    unique = list(dict.fromkeys(map(str, names)))
    return ", ".join(unique[:8]) + (f" and {len(unique) - 8} more" if len(unique) > 8 else "")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
