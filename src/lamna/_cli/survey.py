"""The command `lamna survey`."""

from pathlib import Path
from typing import Annotated

import typer

from lamna._cli.flags import Flags, Number, Text, given, option, repeatable
from lamna._core.errors import LamnaError
from lamna._core.files import legible


def survey(
    flags: Flags,
    biomass: Annotated[
        Path, typer.Argument(help="A table of estimates, or an ADMB rwout.rep or .dat.")
    ],
    index: Annotated[list[Path] | None, repeatable("Another survey.", "FILE")] = None,
    cv: Annotated[Path | None, option("The CVs of a wide table of biomass.", "FILE")] = None,
    process_error: Annotated[
        Text, option("Default: by-stratum.", "by-stratum|shared|pooled")
    ] = None,
    zeros: Annotated[Text, option("Default: censored.", "censored|drop|constant|tweedie")] = None,
    extra_cv: Annotated[Text, option("Estimate extra survey error.", "shared|by-stratum")] = None,
    start_year: Annotated[Number, option("Default: the first with data.", "YEAR")] = None,
    end_year: Annotated[Number, option("Default: the last with data.", "YEAR")] = None,
) -> bool:
    """Fit the random-effects survey model."""
    from lamna._cli.commands import run_model
    from lamna._families.survey.model import SurveyModel
    from lamna._families.survey.options import Survey
    from lamna._tables.admb import is_admb, read_rwout
    from lamna._tables.sheet_choice import CVS, SURVEY, SURVEY_INDEX
    from lamna._tables.source import Table
    from lamna._tables.table_flags import TableFlags

    def make(tables: TableFlags) -> SurveyModel:
        paths = index or []
        report = read_rwout(biomass) if is_admb(biomass) else None
        main = report.biomass if report else tables.applied(Table(biomass), SURVEY)
        others = [tables.applied(Table(path), SURVEY_INDEX) for path in paths]
        cvs = tables.applied(Table(cv), CVS) if cv else None
        tables.check()
        # An index takes its file's name, unless that would not tell the surveys apart.
        are_distinct = len({"biomass", *(path.stem for path in paths)}) > len(paths)
        indices = [
            Survey(table, name=legible(path).stem if are_distinct else None, extra_cv=extra_cv)
            for path, table in zip(paths, others, strict=True)
        ]
        options = given(process_error=process_error, zeros=zeros)
        options |= given(start_year=start_year, end_year=end_year)
        if report:
            if cvs:
                raise LamnaError("an ADMB file holds its own CVs: leave out --cv")
            options = {"start_year": report.start_year, "end_year": report.end_year} | options
            indices += [] if report.index is None else [Survey(report.index, extra_cv=extra_cv)]
        return SurveyModel(Survey(main, cv=cvs, extra_cv=extra_cv), indices, **options)

    return run_model(make, f"Survey biomass: {legible(biomass).stem}", flags)
