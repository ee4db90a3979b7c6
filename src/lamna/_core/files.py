"""Reading and writing files safely."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lamna._core import limits
from lamna._core.errors import LamnaError

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)
# The tables and settings that this process has read. Results never replace or remove one of them.
_INPUTS: set[tuple[int, ...]] = set()


def user_path(given: str | os.PathLike[str]) -> Path:
    """A path as typed, where a first part of ~ is the home folder."""
    path = Path(given)
    return path.expanduser() if path.parts[:1] == ("~",) else path


def legible(path: str | os.PathLike[str]) -> Path:
    """For titles and labels. On Linux, a name may have bytes that the locale cannot decode."""
    try:
        return Path(os.fsencode(path).decode("utf-8"))
    except UnicodeDecodeError:
        return Path(os.fsencode(path).decode("cp1252", errors="replace"))


def read_bytes(path: Path) -> bytes:
    path = user_path(path)
    try:
        limits.check_size(path.stat().st_size, limits.FILE_BYTES, f"bytes in {path.name}")
        _INPUTS.add(_identity(path))
        return path.read_bytes()
    except OSError as error:
        raise LamnaError(f"cannot read {path}: {error.strerror}") from None


def _identity(path: Path) -> tuple[int, ...]:
    """The same by any name or link, until the file is changed."""
    found = path.stat()
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns


def is_input(path: Path) -> bool:
    return path.is_file() and _identity(path) in _INPUTS


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def report_write_errors(path: Path) -> Iterator[None]:
    """Convert an OSError to a LamnaError. Windows cannot replace a file that is open."""
    try:
        yield
    except OSError as error:
        raise LamnaError(
            f"cannot write {path}: {error.strerror or error}. If it is open in another program, "
            "close it."
        ) from None


def file_name(text: str) -> str:
    """A name that is one plain path component on every system."""
    name = re.sub(r"[^\w-]+", "_", text).strip("_")[:80] or "unnamed"
    return f"{name}_" if _WINDOWS_DEVICES.fullmatch(name) else name
