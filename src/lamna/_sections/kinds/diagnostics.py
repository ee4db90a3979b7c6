"""A fit against its data and its priors."""

from collections.abc import Iterator
from typing import ClassVar

from lamna import plots
from lamna._core.frames import flagged
from lamna._modelling.ensemble_fit import AnyFit
from lamna._sections.section import Picture, Section, Tables
from lamna._validation.diagnostics import diagnostics_of

_TABLES = ("residuals", "residual_tests", "predictive", "contraction", "loo")


class DiagnosticsSection(Section[AnyFit]):
    is_check = True
    captions: ClassVar = {"residual_tests": "RMSE and the runs test, by series."}

    def tables(self) -> Tables:
        found = diagnostics_of(self.part)
        return {name: flagged(getattr(found, name), self.part.problems) for name in _TABLES}

    def figures(self) -> Iterator[Picture]:
        fit, found = self.part, diagnostics_of(self.part)
        replicates = "Observations against the 95% interval of replicates from the"
        if len(found.residual_tests):
            caption = "their three-sigma band, and the p-value of the runs test."
            yield Picture(f"{fit.base_model.residual_kind}, {caption}", plots.residuals, fit)
            yield Picture(f"{replicates} fit.", plots.predictive, fit)
        if len(found.contraction):
            yield Picture("Priors and posteriors.", plots.priors, fit)
            caption = (
                "How much the data narrowed each prior, and where in it they put the parameter."
            )
            yield Picture(caption, plots.contraction, fit)
        if len(found.residual_tests) and found.is_sampled:
            caption = f"{replicates} priors, put on the scale of the data."
            yield Picture(caption, plots.predictive, fit, prior=True, name="prior_predictive")
            caption = "Above the dashed line, its leave-one-out density is unreliable."
            yield Picture(f"Pareto k of each observation. {caption}", plots.loo, fit)
