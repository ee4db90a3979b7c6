"""Priors from catch alone."""

from collections.abc import Iterator
from typing import ClassVar

import pandas as pd

from lamna import plots
from lamna._core.arrays import INTERVAL_COLUMNS
from lamna._core.errors import LamnaError
from lamna._core.spec import built, check_keys, keys_of
from lamna._sections.plan import Entry, TomlFile
from lamna._sections.section import Picture, Section, Stage, Tables
from lamna._sections.wording import described
from lamna._tables.sheet_choice import CATCH
from lamna.life_history._pushforward import Pushforward, PushforwardPlan, pushforward


class PushforwardSection(Section[Pushforward]):
    name = "pushforward"
    keys = (name,)
    stage = Stage.PRIORS
    stored = (Pushforward, PushforwardPlan)
    captions: ClassVar = {"pushforward": "What each filter keeps."}

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        """It is run at once, since the model may take priors from it."""
        check_keys(entry, [key for key in keys_of(pushforward) if key != "seed"])
        if not entry.setdefault("r", file.plan.steps.get("life_table")):
            raise LamnaError("give a prior on r, or a [life_table]")
        arguments = file.with_tables(entry, catch=CATCH) | {"seed": file.plan.options.seed}
        file.plan.steps[cls.name] = built(pushforward, arguments)

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        if not earlier:
            table = self.part.summary(self.interval)
            table["quantity"] += "[" + table["filter"] + "]"
            yield table[["quantity", *INTERVAL_COLUMNS]]

    def tables(self) -> Tables:
        return {"pushforward": self.part.summary(self.interval)}

    def figures(self) -> Iterator[Picture]:
        caption = "What each filter keeps, with its number of draws."
        yield Picture(caption, plots.pushforward, self.part)

    def descriptions(self) -> Iterator[str]:
        yield described("Pushforward", self.part.plan)
