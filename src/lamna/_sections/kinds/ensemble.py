"""Ensembles and sensitivities, of any family."""

from collections.abc import Iterator
from typing import ClassVar

import pandas as pd

from lamna import plots
from lamna._core.errors import LamnaError, within
from lamna._core.frames import percentage, rounded
from lamna._core.spec import check_keys, keys_of
from lamna._modelling.ensemble_fit import EnsembleFit
from lamna._modelling.fitting import Ensemble
from lamna._modelling.glossary import label
from lamna._modelling.model import Model
from lamna._modelling.variants import EACH_INDEX, Variant, without_each_index
from lamna._sections.plan import Entry, TomlFile, as_entry
from lamna._sections.registry import families
from lamna._sections.section import Exhibit, Picture, Section, Stage, Tables


class EnsembleSection(Section[EnsembleFit]):
    keys = ("ensemble", "sensitivities")
    stage = Stage.VARIANTS
    stored = (Ensemble, EnsembleFit)
    captions: ClassVar = {"weights": "Each model's share, in proportion to 1 / its joint MASE."}

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        if not isinstance(base := file.plan.model, Model):
            raise LamnaError(f"this needs a model: add one of [{'], ['.join(families())}]")
        axes: dict[str, dict[str, Variant]] = {axis: {} for axis in entry}
        for axis, variants in entry.items():
            with within(axis):
                if variants == EACH_INDEX:
                    axes[axis] = without_each_index(base)
                    continue
                for name, changes in as_entry(variants).items():
                    with within(name):
                        changes = families()[base.family].options(as_entry(changes), file)
                        check_keys(changes, ["weight", *keys_of(type(base))])
                        axes[axis][name] = Variant(**changes)
        design = "crossed" if "ensemble" in file.document else "one-at-a-time"
        file.plan.model = Ensemble(base, axes, design=design)

    def applies(self) -> bool:
        return isinstance(self.part, EnsembleFit)

    def tables(self) -> Tables:
        tables = {"by_axis": self.part.by_axis()}
        if (scores := self.part.hindcast_mase) is not None:
            models, axes = self.part.models(), self.part.axis_columns.values()
            tables["weights"] = models[["model", *axes]].assign(
                given_weight=[member.weight for member in self.part.model.roster],
                mase=models["model"].map(scores),
                share=models["share"],
            )
        return tables

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        rows: dict[tuple[str, str], dict[str, str]] = {}
        shown = self.part.base_model.key_quantities
        for row in tables["by_axis"].to_dict("records") if "by_axis" in tables else ():
            keys = row["axis"], row["variant"]
            cells = rows.setdefault(keys, {"axis": keys[0], "variant": keys[1]})
            if row["quantity"] in shown:
                found = rounded(row["estimate"], row["lower"], row["upper"])
                heading = str(label(row["quantity"], self.units, is_short=True))
                cells[heading] = "{} ({} to {})".format(*found)
            elif row["quantity"] == "p_green":
                cells["p_green"] = percentage(row["estimate"])
        if ends := self.part.model.other_ends:
            for keys, cells in rows.items():
                cells["last_year"] = str(ends.get(keys, self.part.base_model.years[-1]))
        caption = f"The scenarios: medians and {self.width} intervals under each variant."
        yield Exhibit(caption, pd.DataFrame(rows.values()), "by_axis", is_whole=True)
        yield from super().exhibits(tables)

    def notes(self) -> Iterator[str]:
        last = self.part.base_model.years[-1]
        for (_, name), own in self.part.model.other_ends.items():
            yield f"The variant '{name}' ends in {own}, so its status is not that of {last}."

    def sentences(self) -> Iterator[str]:
        if self.part.hindcast_mase:
            shares = self.part.weights.values()
            yield (
                f"The models are weighted by their hindcast skill, 1 / MASE, with shares from "
                f"{min(shares):.1%} to {max(shares):.1%}."
            )

    def figures(self) -> Iterator[Picture]:
        if len(self.part.left_out) == len(self.part.model.roster):
            return
        caption = f"Medians and {self.width} intervals under each variant."
        yield Picture(caption, plots.by_axis, self.part, units=self.units)
        caption = (
            f"Medians by year under each variant, over the headline result's {self.width} interval."
        )
        yield Picture(caption, plots.trajectories, self.part)
