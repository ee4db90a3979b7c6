"""Random streams that depend on names, never on the order in which work is done."""

import hashlib
from numbers import Integral

from lamna._core.errors import LamnaError


def derived_seed(seed: int, *labels: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise LamnaError(f"the seed must be a whole number, zero or more, not {seed!r}")
    digest = hashlib.sha256("\0".join(map(str, (int(seed), *labels))).encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1
