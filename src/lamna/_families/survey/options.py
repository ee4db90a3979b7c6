"""The description of a survey model, before anything is computed from it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, PositiveFloat

from lamna._core import limits
from lamna._core.priors import AnyPrior
from lamna._core.spec import DEFAULT, Spec, stated_keywords
from lamna._modelling.groups import Groups
from lamna._modelling.model import Model, Year
from lamna._tables.checked import Observations
from lamna._tables.observations import read_survey
from lamna._tables.source import Source


class Zeros(Spec):
    """What an estimate of zero means.

    Args:
        treatment: "censored", that it fell below `limit`; "drop", nothing, as in rema; "constant",
            that `constant` was observed; or "tweedie", under which a zero says nothing about
            biomass.
        limit: by default, half the smallest estimate of its stratum.
        cv: the CV given to a zero.

    Examples:
        >>> lamna.Zeros(treatment="censored", limit=10)
    """

    treatment: Literal["drop", "constant", "tweedie", "censored"] = "censored"
    constant: PositiveFloat = 0.01
    limit: PositiveFloat | None = None
    cv: PositiveFloat = 1.5


AnyZeros = Annotated[
    Zeros, BeforeValidator(lambda z: {"treatment": z} if isinstance(z, str) else z)
]


class Survey(Spec):
    """One survey's table, and how it relates to biomass.

    Args:
        data: the table.
        cv: a second table of CVs, for a wide table of estimates.
        name: of an index.
        covers: for an index, the biomass strata in each of its own; by default they match by name.
        catchability, extra_cv: "by-stratum", "shared" or named groups of the survey's strata.
        weight: a multiplier on the survey's log likelihood.
        zeros: in place of the model's.
        summed: whether the index can be added over its strata, as population numbers can.
        rwout_total: an ADMB report's own total by year, which a table from `read_rwout` brings
            along.

    Examples:
        >>> hauls = lamna.Survey("goa_dogfish_encounters.csv", name="hauls", extra_cv="shared")
        >>> lamna.SurveyModel("goa_dogfish_trawl.csv", [hauls])
    """

    data: Observations
    name: str | None = None
    covers: Groups | None = None
    catchability: Literal["by-stratum", "shared"] | Groups = "by-stratum"
    extra_cv: Literal["by-stratum", "shared"] | Groups | None = None
    weight: PositiveFloat = 1.0
    zeros: AnyZeros | None = None
    summed: bool = False
    rwout_total: tuple[tuple[Year, PositiveFloat], ...] = ()

    def __init__(
        self,
        data: Source | Observations | Mapping[str, Any],
        *,
        cv: Source | None = None,
        name: str | None = DEFAULT,
        covers: Mapping[str, Sequence[str]] | None = DEFAULT,
        catchability: str | Mapping[str, Sequence[str]] = DEFAULT,
        extra_cv: str | Mapping[str, Sequence[str]] | None = DEFAULT,
        weight: float = DEFAULT,
        zeros: str | Zeros | None = DEFAULT,
        summed: bool = DEFAULT,
        **options: Any,
    ) -> None:
        options |= stated_keywords(Survey.__init__, locals())
        if isinstance(data, pd.DataFrame):
            options.setdefault("rwout_total", data.attrs.get("rwout_total", ()))
        if not isinstance(data, Observations | Mapping):
            data = read_survey(data, cv)
        super().__init__(data=data, **options)


class SurveyOptions(Model):
    biomass: Survey
    indices: tuple[Survey, ...] = Field(default=(), max_length=limits.INDICES)
    process_error: Literal["by-stratum", "shared", "pooled"] | Groups = "by-stratum"
    zeros: AnyZeros = Zeros()
    extra_cv_form: Literal["add", "quadrature"] = "add"
    total: Literal["sum-of-medians", "median-of-sum"] = "sum-of-medians"
    start_year: Year | None = None
    end_year: Year | None = None
    priors: dict[str, AnyPrior] = Field(default_factory=dict)
