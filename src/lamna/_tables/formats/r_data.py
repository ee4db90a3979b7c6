"""R's own files: an object from saveRDS, or a workspace from save."""

import bz2
import gzip
import io
import lzma
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from lamna._core import limits
from lamna._core.errors import LamnaError, suggestion
from lamna._tables.formats.sheet import Sheet, frame_sheet

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_OBJECT = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r")
_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2", b"RDA3")


def is_r_data(content: bytes) -> bool:
    return content.startswith((*_UNPACKERS, *_OBJECT, *_WORKSPACE))


def read(content: bytes, label: str, wanted: str | None) -> list[Sheet]:
    """Each data frame or matrix, at the top or in named lists, is a sheet."""
    with _readable(label, "the data frame alone, with saveRDS or write.csv"):
        frames = dict(_frames(_objects(_unpacked(content, label), label), ""))
    if not frames:
        raise LamnaError(f"{label} is an R data file with no data frame: save one with saveRDS")
    if wanted is not None and list(frames) != [""]:
        if wanted not in frames:
            raise LamnaError(f"{label} has no data frame '{wanted}'. {suggestion(wanted, frames)}")
        frames = {wanted: frames[wanted]}
    return [frame_sheet(frame, label, name) for name, frame in frames.items()]


def read_object(content: bytes, label: str) -> Any:
    with _readable(label, "the list alone, with saveRDS"):
        return _objects(_unpacked(content, label), label)


@contextmanager
def _readable(label: str, to_save: str) -> Iterator[None]:
    try:
        yield
    except LamnaError:
        raise
    except Exception as error:  # Damage, or an exotic object, shows as almost any exception.
        raise LamnaError(
            f"{label} is not a readable R data file. In R, save {to_save} ({error!s:.100})"
        ) from None


def _unpacked(content: bytes, label: str) -> bytes:
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            content = unpacker(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            break
    if len(content) > limits.FILE_BYTES:
        raise LamnaError(f"{label} unpacks to more than the limit of {limits.FILE_BYTES:,} bytes")
    if not content.startswith((*_OBJECT, *_WORKSPACE)):
        raise LamnaError(f"{label} is compressed, and is not an R data file: unpack it first")
    return content


def _objects(content: bytes, label: str) -> Any:
    from rdata import conversion, parser

    expanded = 0

    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n in a few bytes, however large n is."""

        def checked(state: Any) -> Any:
            nonlocal expanded
            expanded += int(state.value[0])
            limits.check_size(expanded, limits.CELLS, f"cells in {label}")
            return expand(state)

        return checked

    sequences = {
        name: limited(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D"),
        "POSIXct": _local_times,
        "integer64": lambda bits, _: np.where(
            (n := np.asarray(bits).view("i8")) > -(2**63), n, np.nan
        ),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A tibble is read as its data frame, with a warning.
        parsed = parser.parse_data(content, altrep_constructor_dict=sequences)
        converter = conversion.SimpleConverter(classes, default_encoding="utf-8")
        found = converter.convert(parsed)
        # rdata makes a dict of each list, which keeps only the last of two with one name.
        for each in _lists(parsed.object):
            refuse_repeats(converter.convert(each.attributes).get("names", ()), label)
        return found


def refuse_repeats(names: Iterable[str], label: str) -> None:
    for name in (name for name, count in Counter(names).items() if name and count > 1):
        raise LamnaError(f"{label} has two columns or elements named '{name}': rename one")


def _lists(node: Any) -> Iterator[Any]:
    if node.info.type.name == "VEC" and node.attributes:
        yield node
    if node.info.type.name in ("VEC", "LIST"):
        for child in node.value:
            yield from _lists(child)


def _local_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """In their own zone. Without one, a time near the new year could be in either year."""
    times = pd.DatetimeIndex(pd.to_datetime(np.ma.filled(seconds, np.nan), unit="s", utc=True))
    if zone := "".join(attributes.get("tzone", [])[:1]):
        return times.tz_convert(zone).tz_localize(None)
    west, east = (times + pd.Timedelta(hours=hours) for hours in (-12, 14))
    if ((west.year < east.year) & (times != times.normalize())).any():
        raise ValueError("its times have no zone, and so no sure year: use as.Date")
    return times.tz_localize(None)


def _frames(found: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(found, pd.DataFrame):
        yield name, found
    elif isinstance(found, xr.DataArray) and found.ndim == 2:
        yield name, pd.DataFrame(found.to_pandas()).rename_axis(index=None, columns=None)
    elif isinstance(found, Mapping) and found:
        lengths = {
            len(v) if isinstance(v, np.ndarray) and v.ndim == 1 else 0 for v in found.values()
        }
        if len(lengths) == 1 and lengths != {0}:
            yield name, pd.DataFrame(found)
        for key, each in found.items():
            yield from _frames(each, f"{name}${key}" if name else str(key))
