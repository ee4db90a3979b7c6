"""The command `lamna production`."""

from pathlib import Path
from typing import Annotated

import typer

from lamna._cli.flags import BIOMASS_SURVEY, Flags, Text, Texts, given, option, repeatable
from lamna._core.errors import LamnaError
from lamna._core.files import legible

_CURVES = "schaefer|fox|pella-tomlinson|fletcher-schaefer"
_DEFAULT_CURVE = "With learned priors, the default is fletcher-schaefer."
_GROUPS = (
    "cod-like, crustacean, flatfish, forage-fish, mackerel-and-jack, mollusc, other-fish, "
    "rockfish, shark-and-ray or tuna-and-billfish"
)
_LEARNED = "Use priors learned from assessed stocks. Default: yes, unless there is a preset."
_TYPES = "effort|z|f|ffmsy|bbmsy|bk"


def production(
    flags: Flags,
    catch: Annotated[Path, typer.Argument(help="A table of catch by year.")],
    indices: Annotated[
        Path | None, typer.Argument(help="A table of indices, unless the first has them too.")
    ] = None,
    se: Annotated[Path | None, option("The indices' log-scale SEs, as in JABBA.", "FILE")] = None,
    species_group: Annotated[Text, option(f"Sharpens the priors: {_GROUPS}.", "GROUP")] = None,
    learned: Annotated[bool | None, typer.Option(help=_LEARNED, show_default=False)] = None,
    biomass_survey: Annotated[Texts, repeatable(BIOMASS_SURVEY, "NAME")] = None,
    curve: Annotated[Text, option(f"The production curve. {_DEFAULT_CURVE}", _CURVES)] = None,
    preset: Annotated[Text, option("Use JABBA's defaults.", "jabba")] = None,
    month: Annotated[
        Texts, repeatable("When the indices, or one, are seen.", "[INDEX=]1-12")
    ] = None,
    resilience: Annotated[Text, option("A prior on r.", "high|medium|low|very-low")] = None,
    auxiliary: Annotated[
        Path | None, option("Series of effort, mortality or status.", "FILE")
    ] = None,
    auxiliary_type: Annotated[Text, option("What they observe.", _TYPES)] = None,
    auxiliary_lag: Annotated[int | None, option("The earlier years that each sees.", "N")] = None,
    auxiliary_se: Annotated[Path | None, option("Their log-scale SEs.", "FILE")] = None,
    natural_mortality: Annotated[float | None, option("The M in a series of Z.", "M")] = None,
) -> bool:
    """Fit a surplus production model. To set other priors, use a TOML file."""
    from lamna._cli.commands import run_model
    from lamna._families.production.auxiliary import Auxiliary
    from lamna._families.production.model import ProductionModel
    from lamna._tables.sheet_choice import AUXILIARY, SES
    from lamna._tables.source import Table
    from lamna._tables.table_flags import TableFlags

    def make(tables: TableFlags) -> ProductionModel:
        stock = tables.applied_to_stock(Table(catch), Table(indices or catch))
        errors = tables.applied(Table(se), SES) if se else None
        series = tables.applied(Table(auxiliary), AUXILIARY) if auxiliary else None
        their_se = tables.applied(Table(auxiliary_se), SES) if auxiliary_se else None
        tables.check()
        options = given(se=errors, curve=curve, preset=preset)
        options |= given(learned=learned, species_group=species_group)
        options |= given(biomass_surveys=biomass_survey)
        more = given(se=their_se, lag=auxiliary_lag, natural_mortality=natural_mortality)
        if series:
            if not (kind := auxiliary_type or ("z" if preset == "jabba" else None)):
                raise LamnaError(f"--auxiliary needs an --auxiliary-type: {_TYPES}")
            options["auxiliary"] = Auxiliary(series, kind, **more)
        elif more or auxiliary_type:
            raise LamnaError("the options of auxiliary series need their table: --auxiliary FILE")
        if resilience:
            options["priors"] = {"r": resilience}
        if month:
            by_index = dict(each.rpartition("=")[::2] for each in month)
            if "" in by_index and len(month) > 1:
                raise LamnaError(
                    "give --month once for all the indices, or as INDEX=MONTH for each"
                )
            options["observation"] = {"months": by_index.get("", by_index)}
        return ProductionModel(stock[0], stock[1] if indices or not series else None, **options)

    return run_model(make, f"Production model: {legible(catch).stem}", flags)
