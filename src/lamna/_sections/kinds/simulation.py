"""A production model tested on simulated populations."""

from collections.abc import Iterator

import pandas as pd

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError, listed
from lamna._modelling.checks import Check, check
from lamna._modelling.variants import AnyModel
from lamna._sections.operating import with_operating_model
from lamna._sections.plan import Entry, Plan, TomlFile
from lamna._sections.section import Picture, Section, Tables
from lamna._sections.wording import described
from lamna.life_history._simulation import MEASURES, SimulationPlan, SimulationTest, simulation_test


class SimulationSection(Section[SimulationTest]):
    name = "simulation"
    keys = (name,)
    stored = (SimulationTest, SimulationPlan)

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        file.model_of("production")
        if {"projection", "reconstruction"} & set(file.document):
            raise LamnaError("it fits no real data, so there is nothing to project or reconstruct")
        entry = with_operating_model(entry, file)
        file.plan.steps[cls.name], file.plan.fits_data = SimulationPlan(**entry), False

    @classmethod
    def run(cls, step: SimulationPlan, plan: Plan, fit: None, compute: Compute) -> SimulationTest:
        how = {name: getattr(plan.options, name) for name in ("seed", "engine", "sampler")}
        return simulation_test(model=plan.models[0], **dict(step), **how, compute=compute)

    def is_sound(self) -> bool:
        return not self.part.table["models_failed"].any()

    def models(self) -> Iterator[AnyModel]:
        yield self.part.model

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        yield self.part.summary(self.interval)

    def tables(self) -> Tables:
        return {"simulation": self.part.table}

    def checks(self) -> Iterator[Check]:
        failed = listed(self.part.table.query("models_failed > 0")["population"])
        detail = f"Fits failed for populations {failed}, and are left out." if failed else "All."
        next_step = "Raise sampler.retries: leaving out hard cases can hide bias."
        yield check("Convergence of simulated fits", not failed, "warn", detail, next_step)

    def sentences(self) -> Iterator[str]:
        found = self.part.summary(self.interval).set_index("quantity")["estimate"]
        for measure in MEASURES:
            yield (
                f"Over {found['populations_fitted']:.0f} simulated populations, estimated "
                f"depletion is a median {found[f'ratio[{measure}]']:.2f} times the true depletion "
                f"of {measure.replace('_', ' ')}, and the 95% interval holds the truth in "
                f"{found[f'coverage_95[{measure}]']:.0%} of them."
            )

    def figures(self) -> Iterator[Picture]:
        caption = "Recent depletion in each simulated population."
        caption += " An unbiased model would follow the dashed lines."
        yield Picture(caption, plots.simulation, self.part)

    def descriptions(self) -> Iterator[str]:
        yield described("Operating model", self.part.plan.operating_model)
