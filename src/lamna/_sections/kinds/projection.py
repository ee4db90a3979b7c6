"""Projections of a production model."""

from collections.abc import Iterator

import pandas as pd

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.frames import percentage
from lamna._families.production.projection import (
    Projection,
    ProjectionPlan,
    project,
    usual_process_error,
)
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.variants import base_of
from lamna._sections.plan import Entry, Plan, TomlFile
from lamna._sections.section import Exhibit, Picture, Section, Tables
from lamna._sections.wording import chance, described

_MATRICES = {
    "no_overfishing": "of no overfishing",
    "not_overfished": "that the stock is not overfished",
    "green": "of both, which is the green quadrant",
    "below_limit": "that the stock is below its limit",
    "collapsed": "of collapse: the stock could not give its catch, or is below 1% of K",
}


class ProjectionSection(Section[Projection]):
    name = "projection"
    keys = (name,)
    stored = (Projection, ProjectionPlan)

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        model = base_of(file.model_of("production"))
        entry.setdefault("process_error", usual_process_error(model))
        file.plan.steps[cls.name] = plan = ProjectionPlan(**entry)
        plan.check_years(model.years[-1])

    @classmethod
    def run(cls, step: ProjectionPlan, plan: Plan, fit: AnyFit, compute: Compute) -> Projection:
        return project(fit, **dict(step), seed=plan.options.seed)

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        if (now := self.part.below_limit_now) is not None:
            row = pd.DataFrame({"quantity": ["p_below_limit"], "estimate": [now]})
            yield row.assign(**self._warning)

    @property
    def _warning(self) -> dict[str, str]:
        return dict(self.part.probabilities.filter(["warning"]).iloc[0])

    def tables(self) -> Tables:
        found = self.part
        tables = {"projection": found.series, "kobe_matrix": found.probabilities}
        for name in (name for name in _MATRICES if f"p_{name}" in found.probabilities):
            matrix = found.kobe_matrix(f"p_{name}")[found.table_years].rename(columns=str)
            matrix = matrix.rename_axis(columns=None).reset_index()
            tables[f"kobe_matrix_{name}"] = matrix.assign(**self._warning)
        return tables | {"catch_at_risk": found.catch_at_risk}

    def notes(self) -> list[str]:
        return self.part.notes

    def sentences(self) -> Iterator[str]:
        if (now := self.part.below_limit_now) is not None:
            yield (
                f"The probability that recent biomass was below its limit, {self.part.plan.limit:g}"
                f" times its MSY level, is {chance(now)}."
            )
        last = self.part.kobe_matrix().iloc[:, -1]
        yield (
            f"In {last.name}, the probability of the green quadrant runs from {chance(last.min())} "
            f"({last.idxmin()}) to {chance(last.max())} ({last.idxmax()})."
        )
        if (risk := self.part.kobe_matrix("p_collapsed").iloc[:, -1]).max() > 0:
            yield f"The highest risk of collapse by then is {chance(risk.max())} ({risk.idxmax()})."

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        years = list(map(str, self.part.table_years))
        some = " Other years are in kobe_matrix.csv." * (len(years) < self.part.plan.years)
        for name, event in _MATRICES.items():
            if (file := f"kobe_matrix_{name}") in tables:
                table = tables[file][["policy"]].join(tables[file][years].map(percentage))
                caption = f"Kobe II strategy matrix: the probability {event}.{some}"
                yield Exhibit(caption, table, file, is_whole=True)
        if len(catches := self.part.catch_at_risk):
            table = catches.pivot_table("catch", ["event", "risk"], "year", dropna=False)
            table = table.rename(columns=str).filter(years).reset_index()
            caption = (
                "The constant catch that gives each risk in each year. Empty where no catch, even "
                "of zero, gives it." + " Other years are in the file." * bool(some)
            )
            table["risk"] = table["risk"].map(lambda risk: f"{100 * risk:g}%")
            yield Exhibit(caption, table, "catch_at_risk", is_whole=True)

    def figures(self) -> Iterator[Picture]:
        some = "Of many policies, an even selection is drawn."
        caption = f"Projected medians under each policy, after the fitted history. {some}"
        yield Picture(caption, plots.projection, self.part, self.fit, units=self.units)
        yield Picture(f"The Kobe II strategy matrix. {some}", plots.kobe_matrix, self.part)

    def descriptions(self) -> Iterator[str]:
        yield described("Projection", self.part.plan)
