"""Monte Carlo life tables."""

from collections.abc import Iterator
from typing import ClassVar

import pandas as pd

from lamna import plots
from lamna._core.errors import within
from lamna._core.spec import built
from lamna._modelling.checks import Check
from lamna._sections.plan import Entry, TomlFile, as_entry
from lamna._sections.section import Picture, Section, Stage, Tables
from lamna._sections.wording import described
from lamna._tables.sheet_choice import SURVIVAL
from lamna.life_history._biology import SurvivalBounds
from lamna.life_history._life_table import LifeTable, LifeTablePlan, life_table


class LifeTableSection(Section[LifeTable]):
    name = "life_table"
    keys = (name,)
    stage = Stage.PRIORS
    stored = (LifeTable, LifeTablePlan)
    captions: ClassVar = {"life_table": "The life table at each fishing mortality, f."}

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        """It is run at once, since the model may take priors from it."""
        history = as_entry(entry.get("history", {}))
        if "survival" in history:
            with within("history.survival"):
                bounds = file.with_tables(as_entry(history["survival"]), table=SURVIVAL)
                entry["history"] = history | {"survival": built(SurvivalBounds, bounds)}
        arguments = dict(LifeTablePlan(**entry))
        file.plan.steps[cls.name] = life_table(**arguments, seed=file.plan.options.seed)

    def summary(self, earlier: list[pd.DataFrame]) -> list[pd.DataFrame]:
        return [] if self.fit else [self.part.summary(self.interval)]

    def tables(self) -> Tables:
        return {
            "life_table": self.part.by_fishing(self.interval),
            "stable_age": self.part.stable_age(),
        }

    def checks(self) -> Iterator[Check]:
        if self.part.barren:
            detail = f"{self.part.barren} draws never breed, and are left out."
            yield Check("Barren draws", "warn", detail, "Check maturity against max_age.")

    def sentences(self) -> Iterator[str]:
        summary = self.part.summary(self.interval)
        r = self.with_interval(summary, "r")
        time = self.with_interval(summary, "generation_time", "years")
        yield f"Unfished, the life table's median r is {r}, and its generation time {time}."

    def figures(self) -> Iterator[Picture]:
        caption = "The life table's draws at each fishing mortality, F."
        yield Picture(caption, plots.life_table, self.part)

    def descriptions(self) -> Iterator[str]:
        yield described("Life table", self.part.plan)
