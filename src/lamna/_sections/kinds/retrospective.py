"""Peels and hindcasts."""

from collections.abc import Iterator

import pandas as pd

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit, members, shares
from lamna._modelling.model import Model
from lamna._modelling.peels import Retrospective
from lamna._modelling.retrospective import (
    check_can_be_weighted,
    cutoffs,
    retrospective,
)
from lamna._modelling.variants import models_in
from lamna._sections.plan import Plan
from lamna._sections.section import MOST_ROWS, Exhibit, Picture, Section, Tables
from lamna._tables.reading import file_order
from lamna._validation.checklist import has_failed, peel_checks

_SHOWN = ["converged", "divergences", "max_rhat", "min_ess_bulk", "attempts", "problems"]


class RetrospectiveSection(Section[Retrospective]):
    name = "retrospective"
    stored = (Retrospective,)
    is_check = True
    can_void_findings = False

    @classmethod
    def prepare(cls, plan: Plan) -> None:
        if plan.options.weights == "hindcast":
            check_can_be_weighted(plan.headline)
            if not plan.options.peels:
                raise LamnaError("weights from hindcasts need peels: set peels, or give --peels")
        if plan.options.peels and plan.headline:
            cutoffs(models_in(plan.headline), plan.options.peels, plan.options.peel_by)
            plan.steps[cls.name] = plan.options.peels

    @classmethod
    def run(cls, step: int, plan: Plan, fit: AnyFit, compute: Compute) -> Retrospective | None:
        """A fit that failed is not peeled. An ensemble is, if any of its models passed."""
        if all(map(has_failed, members(fit).values())):
            return None
        return retrospective(fit, step, by=plan.options.peel_by, compute=compute)

    def model_columns(self) -> Iterator[pd.DataFrame]:
        yield self.part.scores().drop(columns="warning", errors="ignore")

    def tables(self) -> Tables:
        mase = pd.concat(
            self.part.mase(scale, adjusted=adjusted).assign(scale=scale, adjusted=adjusted)
            for scale in ("natural", "log")
            for adjusted in (False, True)
        )
        return {
            "peels": self.part.peels,
            "retrospective": self.part.differences(),
            "mohns_rho": self.part.every_rho(),
            "hindcasts": self.part.hindcasts(),
            "mase": mase,
        }

    def checks(self) -> Iterator[Check]:
        return peel_checks(self.part, (self.fit.base_model if self.fit else Model).rho_range)

    def notes(self) -> list[str]:
        notes = self.part.notes
        if isinstance(self.fit, EnsembleFit) and self.fit.hindcast_mase:
            tested = self.part.hindcasts().groupby("model")[["series", "year"]]
            if len({frozenset(map(tuple, own.to_numpy())) for _, own in tested}) > 1:
                notes.append(
                    "The models' hindcasts are of different observations, so their weights reflect "
                    "how hard each series is to predict, as well as each model's skill."
                )
        return notes

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        peels = self.part.peels.filter(["model", "peel", "last_data_year", *_SHOWN])
        caption = "Each peel's own convergence."
        if len(peels) > MOST_ROWS:
            peels, caption = peels[~peels["converged"]], "Only the peels that failed."
        yield Exhibit(caption, peels, "peels")
        yield Exhibit("Mohn's rho of each quantity.", tables["mohns_rho"], "mohns_rho")
        caption = f"Retrospective pattern of {self.part.headline}, and joint hindcast MASE."
        yield Exhibit(f"{caption} Empty where a peel failed.", self.part.scores(), is_whole=True)

    def figures(self) -> Iterator[Picture]:
        order = file_order(self.fit.model) if self.fit else []
        caption = "Each peel up to its last year of data, over the full fit and its 95% interval."
        yield Picture(caption, plots.retrospective, self.part, order=order)
        caption = "Each peel's prediction (diamond) of the next observation (large circle)."
        yield Picture(
            f"{caption} The black line is the full fit.",
            plots.hindcast,
            self.part,
            order=order,
            weights=self.fit and shares(self.fit),
        )
