"""The survey model that users build."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Ints
from lamna._core.errors import LamnaError, listed
from lamna._core.priors import Prior
from lamna._core.spec import DEFAULT, built, plain, stated_keywords
from lamna._engines.record import Record, Settings
from lamna._engines.stan_model import StanModel
from lamna._families.survey.design import Design, Kind
from lamna._families.survey.fit import SurveyFit, estimates_tree
from lamna._families.survey.options import Survey, SurveyOptions, Zeros
from lamna._families.survey.sampling import sampled, stan_model
from lamna._modelling.fitting import Fittable
from lamna._modelling.model import PeelBy
from lamna._tables.source import Source

AnySurvey = Source | Survey | Mapping[str, Any]


class SurveyModel(SurveyOptions, Fittable[SurveyFit]):
    """Log biomass as a random walk in each stratum, seen by a survey and any number of indices.

    Args:
        biomass: a table, or a `Survey`.
        indices: a list of the same.
        process_error: "by-stratum", "shared", "pooled", or named groups of strata.
        zeros: a `Zeros`, or the name of its treatment.
        extra_cv_form: "add" for cv + extra, or "quadrature".
        total: the estimate of the total under NUTS: "sum-of-medians" or "median-of-sum".
        start_year, end_year: by default, the first and last with data.
        priors: by parameter, such as "process_sd" or "process_sd[Western]".
        last_data_year: later observations are held out of the fit.

    Examples:
        >>> lamna.SurveyModel("goa_dogfish_trawl.csv", process_error="shared").fit(method="mle")
    """

    family = "survey"
    methods = ("nuts", "mle")
    headline = "biomass"
    key_quantities = ("biomass[total]",)
    residual_kind = "One-step-ahead residuals"

    def __init__(
        self,
        biomass: AnySurvey,
        indices: Sequence[AnySurvey] = (),
        *,
        process_error: str | Mapping[str, Sequence[str]] = DEFAULT,
        zeros: str | Zeros = DEFAULT,
        extra_cv_form: Literal["add", "quadrature"] = DEFAULT,
        total: Literal["sum-of-medians", "median-of-sum"] = DEFAULT,
        start_year: int | None = DEFAULT,
        end_year: int | None = DEFAULT,
        priors: Mapping[str, Prior] = DEFAULT,
        last_data_year: int | None = DEFAULT,
        **options: Any,
    ) -> None:
        options |= stated_keywords(SurveyModel.__init__, locals())
        if not isinstance(indices, list | tuple):
            raise LamnaError("indices must be a list, even of one table")
        options.update(biomass=_survey(biomass), indices=list(map(_survey, indices)))
        super().__init__(**options)
        Design(self)

    @property
    def notes(self) -> list[str]:
        return Design(self).notes

    @property
    def years(self) -> Ints:
        return Design(self).years

    def inputs(self) -> dict[str, pd.DataFrame]:
        names = {"name": "stratum", "error": "cv"}
        return {
            f"Survey: {name}": survey.data.frame().rename(columns=names)
            for name, survey in Design(self).surveys.items()
        }

    def with_tables_read(self, changes: dict[str, Any]) -> dict[str, Any]:
        if isinstance(changes.get("zeros"), str):  # so that another axis can add options to it
            changes["zeros"] = {"treatment": changes["zeros"]}
        biomass = changes.get("biomass", {})
        if not isinstance(biomass, Mapping) or "data" in biomass:
            changes["biomass"] = plain(_survey(biomass))
        if "indices" in changes:
            changes["indices"] = plain([_survey(each) for each in changes["indices"]])
        return changes

    def varied(self, changes: dict[str, Any]) -> Self:
        """Priors, and the options of zeros and of the biomass survey, change key by key."""
        changes = dict(changes)
        if "data" in changes.get("biomass", {}):
            changes["biomass"] = {"rwout_total": ()} | changes["biomass"]
        for key in ("biomass", "zeros", "priors"):
            if isinstance(changes.get(key), Mapping):
                changes[key] = dict(getattr(self, key)) | changes[key]
        model = self.replace(**changes)
        if odd := listed(sorted({*model.biomass.data.names} ^ {*self.biomass.data.names})):
            raise LamnaError(f"its strata differ from the base's, as would its total: {odd}")
        return model

    def record(self, settings: Settings) -> Record:
        if settings.method == "mle":
            from lamna._families.survey.mle import maximise  # SciPy's optimiser is slow to import.

            return maximise(Design(self), settings.interval)
        return sampled(Design(self), settings)

    def stan_model(self) -> StanModel:
        return stan_model(Design(self))

    def fit_from(self, record: Record, settings: Settings) -> SurveyFit:
        return SurveyFit(estimates_tree(self, record, settings), settings, self)

    def cutoffs(self, by: PeelBy) -> list[int]:
        design = Design(self)
        # A Tweedie zero says nothing of biomass, so a peel of it alone would be empty.
        times = design.fitted.time[design.fitted.kind != Kind.TWEEDIE_ZERO]
        last = times.max(initial=0)
        surveyed = design.years[np.unique(design.fitted.time[design.fitted.time <= last])].tolist()
        return list(surveyed if by == "survey" else range(surveyed[0], surveyed[-1] + 1))

    def __str__(self) -> str:
        design = Design(self)
        lines = [
            f"Survey model, {design.years[0]}-{design.years[-1]}",
            f"  strata: {', '.join(design.strata)}",
            f"  process error: {self.process_error}",
        ]
        for name, survey in design.surveys.items():
            zeros = design.zeros_of(name)
            shown = {"constant": zeros.constant, "censored": zeros.limit or "half the smallest"}
            line = f"  {name}: {len(survey.data.year)} observations, weight {survey.weight:g}"
            line += f", zeros: {zeros.treatment}"
            line += f" at {shown[zeros.treatment]}" if zeros.treatment in shown else ""
            line += f" with CV {zeros.cv:g}" if zeros.treatment != "drop" else ""
            lines.append(
                line + (f", extra CV form: {self.extra_cv_form}" if survey.extra_cv else "")
            )
        lines += [
            f"  {series.label} covers {', '.join(design.strata[j] for j in series.covers)}"
            for series in design.series[len(design.strata) :]
        ]
        lines.append("Priors (maximum likelihood uses none of the defaults)")
        for parameter in (design.parameters[i] for i in design.reported):
            origin = "" if parameter.given else "  (default)"
            lines.append(f"  {parameter.name} ~ {parameter.prior or 'flat in the log'}{origin}")
        return "\n".join(lines)

    __repr__ = __str__


def _survey(given: AnySurvey) -> Survey:
    if isinstance(given, Survey):
        return given
    return built(Survey, given) if isinstance(given, Mapping) else Survey(given)
