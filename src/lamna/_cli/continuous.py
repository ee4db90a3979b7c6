"""The command `lamna continuous`."""

from pathlib import Path
from typing import Annotated

import typer

from lamna._cli.flags import BIOMASS_SURVEY, Flags, Texts, given, option, repeatable
from lamna._core.errors import LamnaError
from lamna._core.files import legible

Amount = float | None
_LEARNED = "Under NUTS, use priors learned from assessed stocks. Default: yes, but not for a list."


def continuous(
    flags: Flags,
    catch: Annotated[
        Path, typer.Argument(help="A table of catch, or SPiCT's list as .rds or .json.")
    ],
    indices: Annotated[
        Path | None, typer.Argument(help="A table of indices, or of effort.")
    ] = None,
    effort: Annotated[Path | None, option("A table of effort.", "FILE")] = None,
    robust: Annotated[Texts, repeatable("This series may have outliers.", "NAME")] = None,
    advice_year: Annotated[Amount, option("Default: the first after the data.", "YEAR")] = None,
    intermediate_catch: Annotated[Amount, option("The catch until that year.", "CATCH")] = None,
    last_advice: Annotated[Amount, option("The catch advised last time.", "CATCH")] = None,
    discard_rate: Annotated[Amount, option("The share of the catch discarded.", "SHARE")] = None,
    species_group: Annotated[str | None, option("Sharpens the learned priors.", "GROUP")] = None,
    learned: Annotated[bool | None, typer.Option(help=_LEARNED, show_default=False)] = None,
    biomass_survey: Annotated[Texts, repeatable(BIOMASS_SURVEY, "NAME")] = None,
    as_spict: Annotated[
        bool, typer.Option("--as-spict", help="Read a list as SPiCT does, even where it is wrong.")
    ] = False,
) -> bool:
    """Fit a production model in continuous time, as SPiCT does, and give ICES's advice."""
    from lamna._cli.commands import run_model
    from lamna._families.continuous.inp import is_inp
    from lamna._families.continuous.model import ContinuousModel
    from lamna._tables.sheet_choice import TIMED_EFFORT
    from lamna._tables.source import Table
    from lamna._tables.table_flags import TableFlags

    management = given(start=advice_year, intermediate_catch=intermediate_catch)
    management |= given(last_advice=last_advice, discard_rate=discard_rate)
    if advice_year:
        management |= {"end": None, "evaluation": None}
    options = given(robust=robust, management=management, as_spict=as_spict)
    options |= given(species_group=species_group, learned=learned, biomass_surveys=biomass_survey)

    def make(tables: TableFlags) -> ContinuousModel:
        if is_inp(catch):
            if flags.by or tables.are_given:
                raise LamnaError(
                    "the flags that say how to read a table do not apply to SPiCT's list"
                )
            return ContinuousModel(catch, indices, effort=effort, **options)
        stock = tables.applied_to_stock(Table(catch), Table(indices or catch))
        own = tables.applied(Table(effort), TIMED_EFFORT) if effort else None
        tables.check()
        return ContinuousModel(stock[0], stock[1] if indices else None, effort=own, **options)

    return run_model(make, f"Continuous-time model: {legible(catch).stem}", flags)
