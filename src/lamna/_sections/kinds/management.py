"""Management procedures tested in closed loop."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.errors import within
from lamna._modelling.checks import Check, check
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.variants import base_of
from lamna._sections.operating import with_operating_model
from lamna._sections.plan import Entry, Plan, TomlFile, as_entry
from lamna._sections.registry import families
from lamna._sections.section import Exhibit, Picture, Section, Tables
from lamna._sections.wording import amount, chance, described
from lamna.management._evaluation import check_plan, evaluate
from lamna.management._options import REFERENCE, LoopPlan
from lamna.management._result import MAIN_STATISTICS, ClosedLoop

_MOST_FAILED = 0.01
_SIMULATION = (
    "The closed loop is a simulation, not advice: it shows how each procedure would fare if the "
    "stated truths held."
)


class ManagementSection(Section[ClosedLoop]):
    name = "management"
    keys = (name,)
    stored = (ClosedLoop, LoopPlan)
    captions: ClassVar = {"tuning": "The multiple of each tuned procedure, in the reference truth."}

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        model: Any = base_of(file.model_of("production"))
        with within("procedures"):
            for name, procedure in as_entry(entry.get("procedures", {})).items():
                with within(name):
                    if "model" in as_entry(procedure):
                        changes = as_entry(procedure["model"])
                        procedure["model"] = families()["production"].options(changes, file)
        file.plan.steps[cls.name] = plan = LoopPlan(**with_operating_model(entry, file))
        check_plan(plan, model)

    @classmethod
    def run(cls, step: LoopPlan, plan: Plan, fit: AnyFit, compute: Compute) -> ClosedLoop:
        model: Any = fit.base_model
        return evaluate(step, fit, model, plan.options.seed, plan.options.engine, compute)

    def is_sound(self) -> bool:
        return all(each.status == "pass" for each in self.checks())

    def tables(self) -> Tables:
        return {
            "performance": self.part.performance(),
            "management_series": self.part.series(self.interval),
            "management_kobe": self.part.kobe(),
            "tuning": self.part.tuning,
            "failed_fits": self.part.failures,
        }

    def checks(self) -> Iterator[Check]:
        counts = self.part.paths[["fits", "failed_fits"]].sum(["replicate", "year"])
        fits, failed = counts["fits"].to_numpy(), counts["failed_fits"].to_numpy()
        if fits.any():
            is_fine = bool((failed <= _MOST_FAILED * fits).all())
            detail = f"{failed.sum():,.0f} of {fits.sum():,.0f} failed, and took the fallback."
            next_step = "See failed_fits.csv: the results are partly those of the fallback."
            yield check("Fits in the closed loop", is_fine, "warn", detail, next_step)
        for row in self.part.tuning.to_dict("records"):
            detail = (
                f"A multiple of {row['multiple']:g} gives a probability of green of "
                f"{row['p_green']:.3f}, for a target of {row['target']:g}."
            )
            next_step = (
                "No multiple met the target: change it, the period, or the limits on change."
            )
            yield check(f"Tuning of {row['procedure']}", row["reached"], "warn", detail, next_step)

    def notes(self) -> list[str]:
        return self.part.notes

    @cached_property
    def _last_period(self) -> tuple[str, pd.DataFrame]:
        """Its years in words, and its rows of the overview."""
        period, (first, last) = list(self.part.periods.items())[-1]
        table = self.part.overview()
        return f"{first}-{last}", table[table["period"] == period]

    def sentences(self) -> Iterator[str]:
        yield _SIMULATION
        years, table = self._last_period
        for row in table[table["truth"] == REFERENCE].to_dict("records"):
            yield (
                f"In {years}, '{row['procedure']}' has a probability of green of "
                f"{chance(row['p_green'])} and a mean catch of "
                f"{amount(float(format(row['mean_catch'], '.3g')), self.units)}."
            )

    def finding(self) -> str:
        years, table = self._last_period
        green = table[table["truth"] == REFERENCE].set_index("procedure")["p_green"]
        ends = (f"{chance(green[n])} under '{n}'" for n in green.sort_values().index[[0, -1]])
        return (
            f"In this simulation, which is not advice, the probability of green in {years} "
            f"is {'from ' * (len(green) > 1)}{' to '.join(dict.fromkeys(ends))}."
        )

    def headline(self) -> Exhibit:
        years, table = self._last_period
        labels = ["truth", "procedure"] if self.part.plan.stress else ["procedure"]
        shown = [*labels, *MAIN_STATISTICS]
        return Exhibit(f"Performance in {years}.", table.filter(shown), "performance")

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        caption = (
            f"Performance over {self.part.plan.replicates} replicates. The limit is "
            f"{self.part.plan.limit:g} of the MSY level. Monte Carlo intervals are in the file."
        )
        yield Exhibit(caption, self.part.overview(), "performance")
        yield from super().exhibits(tables)

    def figures(self) -> Iterator[Picture]:
        caption = "The trade-off between catch and stock status, with 95% Monte Carlo intervals."
        yield Picture(caption, plots.trade_off, self.part, leads=True, units=self.units)
        for number, truth in enumerate(self.part.plan.truths):
            suffix = f"_{number}" if number else ""
            caption = f"Three replicates of the truth '{truth}', over the median and the 50% and "
            caption += "95% bands of them all. Each procedure meets the same three."
            name = f"loop_trajectories{suffix}"
            yield Picture(
                caption, plots.loop_trajectories, self.part, truth, name=name, units=self.units
            )
        caption = "The share of replicates in each Kobe quadrant, through time."
        yield Picture(caption, plots.loop_kobe, self.part)

    def descriptions(self) -> Iterator[str]:
        plan = self.part.plan
        yield described("Closed loop", plan.cycle)
        for title, named in (("Procedures", plan.procedures), ("Truths", plan.truths)):
            yield "\n".join([title, *(f"  {name}: {each!r}" for name, each in named.items())])
        if plan.operating_model:
            yield described("Operating model", plan.operating_model)
