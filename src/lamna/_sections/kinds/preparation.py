"""Raw exports, prepared for the models."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lamna._core.errors import LamnaError, within
from lamna._core.files import file_name
from lamna._core.frames import led_by
from lamna._core.spec import built
from lamna._sections.plan import Entry, TomlFile, as_entry, pop_table
from lamna._sections.section import Exhibit, Section, Stage, Tables
from lamna._tables.preparing import Preparation, Prepared, prepare
from lamna._tables.sheet_choice import EXPORT


class PreparationSection(Section[dict[str, Prepared]]):
    name = "prepared"
    keys = ("prepare",)
    is_check = True
    stage = Stage.TABLES
    stored = (Prepared, Preparation)

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        if len({file_name(name).casefold() for name in [*entry, "groups"]}) <= len(entry):
            raise LamnaError('each table needs a name of its own, and none can be "groups"')
        stocks, shown = file.flags.stocks, {}
        for name, each in entry.items():
            work = partial(_prepared, as_entry(each), file)
            with within(name):
                file.prepared[name] = whole = stocks.once(name, work) if stocks else work()
            shown[name] = whole.only(stocks.column, stocks.current or "") if stocks else whole
            file.plan.notes += whole.notes
        file.plan.steps[cls.name] = shown

    def tables(self) -> Tables:
        groups = [led_by(each.groups, prepared=name) for name, each in self.part.items()]
        found = {f"prepared_{file_name(name)}": each.table for name, each in self.part.items()}
        filled = [each for each in groups if len(each)]
        return found | ({"prepared_groups": pd.concat(filled)} if filled else {})

    def notes(self) -> list[str]:
        return [note for each in self.part.values() for note in each.notes]

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        for name, each in self.part.items():
            caption = (
                f"What went into each group of the table '{name}', with its share over all years."
            )
            yield Exhibit(caption, each.groups, "prepared_groups", is_whole=True)


def _prepared(entry: Entry, file: TomlFile) -> Prepared:
    """Its keys are those of a table, and those of `prepare`."""
    table = pop_table(entry)
    groups = {}
    for name, each in as_entry(entry.get("groups", {})).items():
        with within(f"groups.{name}"):
            groups[name] = file.grouping({"to": name} | as_entry(each))
    return built(prepare, file.with_tables(entry | {"data": table, "groups": groups}, data=EXPORT))
