"""Putting a run's files in place without harming any other.

A manifest lists what lamna wrote, with each file's hash. Only such a file, unchanged since, is
ever replaced or removed, and never one that was read as input. Any other file in the way is kept
under a new name.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from lamna._core.errors import LamnaError, listed
from lamna._core.files import atomic, is_input

WORK_FOLDER = ".lamna"
STAMP = "finished.json"  # in the work folder of each stock of a run of many


def check_writable(
    folder: Path, names: Collection[str] = (), last_results: Path | None = None
) -> None:
    """So that a long run does not end with nowhere to go. `names` are files that it will write."""
    there = [folder / name for name in names if (folder / name).is_file()]
    if inputs := listed(p for p in there if is_input(p) or p.resolve() == last_results):
        raise LamnaError(
            f"{inputs} is an input, and the results would replace it. Write them to another "
            "folder, with --out."
        )
    try:
        with atomic(folder / WORK_FOLDER / "writable") as path:
            path.touch()
        (folder / WORK_FOLDER / "writable").unlink(missing_ok=True)
    except OSError as error:
        raise LamnaError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def staged(folder: Path, kept: list[Path], spared: Collection[str] = ()) -> Iterator[Path]:
    """An empty folder, whose files move into `folder` only if the block finishes.

    `kept` receives the new paths of files that were in the way: the user's own, and any `spared`.
    """
    check_writable(folder)
    work = folder / WORK_FOLDER / f"run-{uuid.uuid4().hex[:8]}"
    (work / "new").mkdir(parents=True)
    try:
        yield work / "new"
        kept += _swap(folder, work, spared)
        shutil.rmtree(work / "old", ignore_errors=True)
    except OSError as error:
        raise LamnaError(
            f"cannot write {error.filename or folder}: {error.strerror}. If a file there is open "
            "in another program, close it. The earlier results are unchanged."
        ) from None
    finally:
        # Earlier results that could not be put back have no other copy.
        shutil.rmtree(work / "new" if _files(work / "old") else work, ignore_errors=True)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files(folder: Path) -> list[str]:
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


def _ours(folder: Path, manifest: Path) -> list[str]:
    try:
        listed = dict(json.loads(manifest.read_text(encoding="utf-8")))
    except OSError, ValueError, TypeError:
        return []
    inside = (name for name in listed if (folder / name).resolve().is_relative_to(folder.resolve()))
    return [
        name
        for name in inside
        if (folder / name).is_file() and _digest(folder / name) == listed[name]
    ]


def manifest_of(folder: Path) -> Path:
    return folder / WORK_FOLDER / "manifest.json"


def is_intact(folder: Path) -> bool:
    """Whether every file that lamna wrote there is still there."""
    try:
        listed = json.loads(manifest_of(folder).read_text(encoding="utf-8"))
        return all((folder / name).is_file() for name in listed)
    except OSError, ValueError, TypeError:
        return False


def _swap(folder: Path, work: Path, spared: Collection[str]) -> list[Path]:
    manifest = manifest_of(folder)
    new = {name: _digest(work / "new" / name) for name in _files(work / "new")}
    same = {n for n in new if (folder / n).is_file() and _digest(folder / n) == new[n]}
    changed = [name for name in new if name not in same]
    check_writable(folder, changed)
    old = [
        n for n in _ours(folder, manifest) if not (n in {*same, *spared} or is_input(folder / n))
    ]
    in_the_way = (folder / n for n in changed if n not in old and (folder / n).exists())
    renamed = {path: _free_name(path) for path in in_the_way}
    moves = [
        *renamed.items(),
        *((folder / name, work / "old" / name) for name in old),
        *((work / "new" / name, folder / name) for name in changed),
    ]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
        with atomic(manifest) as path:
            path.write_text(json.dumps(new, indent=1), encoding="utf-8")
    except BaseException as error:
        if stuck := _undone(done):
            raise LamnaError(
                f"cannot write the results ({error}), nor put {listed(stuck)} back as it was. "
                f"{folder} now has files of two runs, and the other earlier ones are in "
                f"{work / 'old'}. Close any program that has them open, and run again."
            ) from None
        raise
    return list(renamed.values())


def _undone(moves: list[tuple[Path, Path]]) -> list[str]:
    """Take back every move that can be, and name the files that could not."""
    stuck = []
    for source, target in reversed(moves):
        try:
            target.replace(source)
        except OSError:
            stuck.append(source.name)
    return stuck


def clear(folder: Path) -> None:
    """Remove what lamna wrote there, and then the folder if nothing else is in it."""
    with staged(folder, []):
        pass
    for each in (folder / "figures", folder / "stan", folder):
        if set(_files(each)) <= {f"{WORK_FOLDER}/{name}" for name in ("manifest.json", STAMP)}:
            shutil.rmtree(each, ignore_errors=True)


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
    return next(name for name in names if not name.exists())
