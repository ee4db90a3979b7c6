"""What is shown of a fit or an ensemble of any family."""

from collections.abc import Iterator

import pandas as pd

from lamna._engines.record import Settings
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit
from lamna._modelling.variants import AnyModel
from lamna._sections.section import Exhibit, Section, Tables
from lamna._validation.checklist import fit_checks

_DIAGNOSTICS = ["weight", "converged", "divergences", "max_rhat", "min_ess_bulk", "attempts"]
_MOST_PARTS = 7


class FitSection(Section[AnyFit]):
    stored = (Settings,)
    is_check = True

    def models(self) -> Iterator[AnyModel]:
        yield self.part.model

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        yield self.part.summary()

    def series(self) -> Iterator[pd.DataFrame]:
        yield self.part.series()

    def model_columns(self) -> Iterator[pd.DataFrame]:
        table = self.part.models()
        yield table.assign(survey=self.survey) if self.survey else table

    def checks(self) -> Iterator[Check]:
        return fit_checks(self.part)

    def notes(self) -> list[str]:
        return [*self.part.model.notes, *self.part.notes]

    def sentences(self) -> Iterator[str]:
        if isinstance(fit := self.part, EnsembleFit):
            total, is_crossed = len(fit.model.roster), fit.model.design == "crossed"
            use = "pool them by weight" if is_crossed else "are the base model's"
            yield f"{total - len(fit.left_out)} of {total} models converged. The results {use}."

    def headline(self) -> Exhibit:
        summary, model = self.part.summary().set_index("quantity"), self.part.base_model
        stem = "p_" if model.ratios else f"{model.headline}["
        more = [name for name in summary.index if name.startswith(stem)]
        names = [*model.key_quantities, *(more if len(more) <= _MOST_PARTS else ())]
        table = summary.filter(list(dict.fromkeys(names)), axis=0).reset_index(names="quantity")
        when = "" if model.ratios else f" for {model.years[-1]}"
        return Exhibit(f"The main estimates{when}.", table, "summary")

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        axes = self.part.axis_columns.values() if isinstance(self.part, EnsembleFit) else ()
        columns = ["model", *axes, *_DIAGNOSTICS, *self.part.base_model.key_quantities]
        table = tables["models"].filter(columns)
        yield Exhibit("Each model's weight, convergence and estimates.", table, "models")
