"""Sizes far above real use. Beyond them the input is taken for a mistake and refused at once."""

from lamna._core.errors import LamnaError

FIRST_YEAR, LAST_YEAR = 1500, 2300
YEARS = 500
STRATA = 200
INDICES = 100
MODELS = 2000
PEELS = 50
STOCKS = 10_000
SIMULATED_YEARS = 5_000_000
FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000
COLUMNS = 2000
CELLS = 2_000_000


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise LamnaError(f"{count:,} {what} is more than the limit of {limit:,}")
