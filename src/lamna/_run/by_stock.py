"""Runs of many stocks, from Python."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._core.files import user_path
from lamna._modelling.variants import AnyModel
from lamna._run.output import Formats
from lamna._run.stocks import StockPlans, StocksRun
from lamna._run.toml_file import prepared, read_plan, stock_column
from lamna._sections.plan import Plan, RunOptions
from lamna._sections.result import Result
from lamna._tables.sheet_choice import INDICES
from lamna._tables.source import Source, as_table
from lamna._tables.table_flags import TableFlags


def run_stocks(
    source: str | os.PathLike[str] | Callable[..., AnyModel],
    *tables: Source,
    folder: str | os.PathLike[str],
    by: str | None = None,
    figures: bool = True,
    figure_formats: Sequence[str] = (),
    exports: Sequence[str] = (),
    compute: Compute | None = None,
    **options: Any,
) -> Result:
    """Fit each stock of the column `by`, and write it into a folder of its own.

    The result's `stocks.table` is `stocks.csv`.

    Args:
        source: a TOML file; or a model's class, or any function that makes a model from `tables`.
        folder: for all the results.
        figures: whether to draw the figures and the report.
        figure_formats: "pdf" or "svg", beside PNG.
        exports: any of "docx", "xlsx" and "stan".
        compute: a `Compute`, which says where the fits run.
        options: any of the keys at the top of a TOML file, such as `seed`, `method` and `peels`.

    Examples:
        >>> lamna.run_stocks("stocks.toml", by="Stock", folder="stocks")  # doctest: +SKIP
    """
    formats, flags = Formats(figures, figure_formats, exports), TableFlags()

    def from_function(make: Callable[..., AnyModel]) -> Plan:
        model = make(*(flags.applied(as_table(table), INDICES) for table in tables))
        return prepared(Plan(RunOptions(**{"title": "Stock assessment", **options}), model))

    if callable(source):
        build = partial(from_function, source)
    elif tables:
        raise LamnaError("a TOML file names its own tables")
    else:
        build, by = partial(read_plan, source, options, flags), by or stock_column(source)
    if not by:
        raise LamnaError("give by: the column of the stocks' names")
    run = StocksRun(user_path(folder), compute or Compute(), formats)
    return run.carry_out(StockPlans(build, flags, by))
