"""A stock's catch and its indices, each read in the light of the other."""

from lamna._core.errors import LamnaError
from lamna._tables.checked import Catches, Observations
from lamna._tables.fleets import Known
from lamna._tables.headers import parse
from lamna._tables.known_headers import Kind
from lamna._tables.observations import read_indices
from lamna._tables.refusals import Refusal
from lamna._tables.source import Source, as_table


def read_indices_beside(
    catches: Catches, fleets: Known, indices: Source, se: Source | None
) -> Observations:
    """No column that repeats the catch, or a fleet's part of it, becomes an index."""
    whole = dict(zip(catches.year, catches.catch, strict=True))
    return read_indices(indices, se, [whole, *fleets])


def check_order(catch: Source, indices: Source) -> None:
    """Where both tables are headed by fleet, only the files' names show that they are swapped."""
    tables = as_table(catch), as_table(indices)
    first, second = (parse(table.label.rpartition(".")[0]).kind for table in tables)
    is_mapped = "catch" in tables[0].columns or "value" in tables[1].columns
    if first == Kind.INDEX and second in (Kind.CATCH, Kind.LANDINGS) and not is_mapped:
        raise LamnaError(
            f"{tables[0].label} was given as the catch and {tables[1].label} as the indices. The "
            "order is the catch, then the indices. If they are right, give --column catch=NAME."
        )


def indices_in_catch_table(
    catches: Catches, fleets: Known, catch: Source, se: Source | None
) -> Observations:
    try:
        return read_indices_beside(catches, fleets, catch, se)
    except Refusal:
        raise
    except LamnaError as error:
        raise LamnaError(
            "with no index, catch alone says nothing of status: add a prior on it (status_priors), "
            f"or give a table of indices. Looking for an index in the catch table: {error}"
        ) from None
