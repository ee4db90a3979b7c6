"""A production model's stock before its first year."""

from collections.abc import Iterator
from typing import Any

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._core.spec import check_keys
from lamna._families.production.reconstruction import Reconstruction, read_effort, reconstruct
from lamna._modelling.checks import Check, check
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.variants import base_of
from lamna._sections.plan import Entry, Plan, TomlFile
from lamna._sections.section import Picture, Section, Tables
from lamna._tables.sheet_choice import EFFORT


class ReconstructionSection(Section[Reconstruction]):
    name = "reconstruction"
    keys = (name,)
    stored = (Reconstruction,)

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        first_year = int(base_of(file.model_of("production")).years[0])
        check_keys(entry, ["effort", "effort_sd"])
        if "effort" not in entry:
            raise LamnaError("the key 'effort' is required")
        if not (isinstance(sd := entry.get("effort_sd", 0), int | float) and sd >= 0):
            raise LamnaError(f"effort_sd must be a number, zero or more, not {sd!r}")
        entry = file.with_tables(entry, effort=EFFORT)
        readings = read_effort(entry["effort"], first_year).attrs["readings"]
        file.plan.steps[cls.name] = entry, readings

    @classmethod
    def run(cls, step: Any, plan: Plan, fit: AnyFit, compute: Compute) -> Reconstruction:
        arguments, _ = step
        return reconstruct(fit, **arguments, seed=plan.options.seed)

    def tables(self) -> Tables:
        return {"reconstruction": self.part.series}

    def checks(self) -> Iterator[Check]:
        unsolved, draws = self.part.unsolved, self.part.draws
        detail = f"{unsolved} of {draws} draws have no solution."
        next_step = "The history shown is that of the solved draws only."
        yield check("Reconstruction", unsolved <= draws / 10, "warn", detail, next_step)

    def notes(self) -> list[str]:
        return self.part.notes

    def figures(self) -> Iterator[Picture]:
        caption = f"The reconstructed history (dashed), then the fit, with {self.width} intervals."
        yield Picture(caption, plots.reconstruction, self.part, self.fit, units=self.units)

    def descriptions(self) -> list[str]:
        return [self.part.reading] if self.part.reading else []
