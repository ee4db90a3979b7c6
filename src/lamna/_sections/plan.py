"""What a run will do, and the TOML file from which sections fill it in."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from lamna._core import limits
from lamna._core.errors import LamnaError, within
from lamna._core.files import user_path
from lamna._core.spec import built, keys_of
from lamna._engines.record import Settings
from lamna._modelling.model import Model, PeelBy
from lamna._modelling.variants import AnyModel, base_of
from lamna._tables.grouping import Grouping
from lamna._tables.names import find_name
from lamna._tables.preparing import Prepared
from lamna._tables.sheet_choice import CATCH, INDICES, Purpose
from lamna._tables.source import Table
from lamna._tables.table_flags import TableFlags

Entry = dict[str, Any]  # a table of TOML keys


class RunOptions(Settings):
    """The keys at the top of a TOML file. The command line can override the fitting ones."""

    title: str
    units: str = ""
    peels: int = Field(default=0, ge=0, le=limits.PEELS)
    peel_by: PeelBy = "year"
    weights: Literal["given", "hindcast"] = "given"

    def settings(self, model: AnyModel) -> Settings:
        """The method is for the models that have it. Any others are sampled."""
        method = self.method if self.method in base_of(model).methods else "nuts"
        own = Settings(**{key: getattr(self, key) for key in Settings.model_fields})
        return own.replace(method=method)


@dataclass
class Plan:
    """`steps` holds what each section is to do, by its name. `others` are models that they fit."""

    options: RunOptions
    model: AnyModel | None = None
    steps: dict[str, Any] = field(default_factory=dict)
    others: list[Model] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on tables that belong to no model
    fits_data: bool = True
    last_results: Any = None  # those of the assessment before this one
    last_results_file: Path | None = None

    @property
    def models(self) -> list[AnyModel]:
        return [self.model, *self.others] if self.model else [*self.others]

    @property
    def headline(self) -> AnyModel | None:
        """The model whose fit is reported and peeled."""
        return self.models[0] if self.models and self.fits_data else None


@dataclass(frozen=True)
class TomlFile:
    folder: Path
    document: Entry
    flags: TableFlags
    plan: Plan
    prepared: dict[str, Prepared] = field(default_factory=dict)

    def model_of(self, family: str) -> AnyModel:
        if family not in self.document or not self.plan.model:
            raise LamnaError(f"this needs a [{family}] model")
        return self.plan.model

    def path(self, text: str) -> Path:
        # A file written on Windows should run on a Linux cluster.
        return self.folder / user_path(text.replace("\\", "/"))

    def table(self, value: object) -> Table:
        given = as_file(value)
        if "prepared" in given:
            if "file" in given:
                raise LamnaError("give a file or a prepared table, not both")
            name = find_name(str(given.pop("prepared")), self.prepared, "[prepare] table")
            own = self.prepared[name].rows()
            columns = {**own.columns, **as_entry(given.get("columns", {}))}
            given |= {"file": own.file, "columns": columns}
        elif isinstance(given.get("file"), str):
            given["file"] = self.path(given["file"])
        elif isinstance(given.get("file"), list):
            given["file"] = [self.path(str(each)) for each in given["file"]]
        return built(Table, given)

    def grouping(self, entry: Entry) -> Grouping:
        if "table" in entry:
            entry = entry | {"table": self.table(entry["table"])}
        return built(Grouping, entry)

    def with_tables(self, entry: Entry, **purposes: Purpose) -> Entry:
        """The entry with these keys as tables, whose paths are relative to the TOML file."""
        tables = {}
        for key in (key for key in purposes if key in entry):
            with within(key):
                tables[key] = self.table(entry[key])
        is_stock = "catch" in tables and "indices" in tables
        if is_stock:
            both = self.flags.applied_to_stock(tables["catch"], tables["indices"])
            tables["catch"], tables["indices"] = both
        for key, table in tables.items():
            if not (is_stock and purposes[key] in (CATCH, INDICES)):
                with within(key):
                    tables[key] = self.flags.applied(table, purposes[key])
        return entry | tables


def as_entry(value: object) -> Entry:
    if not isinstance(value, dict):
        raise LamnaError(f"this must be a table of keys, not {value!r:.60}")
    return dict(value)


def pop_table(entry: Entry) -> Entry:
    """Take out the keys that say which table to read, and how."""
    return {key: entry.pop(key) for key in (*keys_of(Table), "prepared") if key in entry}


def as_file(value: object) -> Entry:
    return {"file": value} if isinstance(value, str) else as_entry(value)
