"""The protocol of a section: all that a run does with one kind of result.

Its class methods read TOML and do the work. An instance shows one result. Each method does nothing
by default, so a section has only those that it needs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from lamna._batch.runner import Compute
from lamna._core.arrays import INTERVAL_COLUMNS
from lamna._core.errors import LamnaError
from lamna._core.frames import rounded
from lamna._core.spec import built
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.model import Model
from lamna._modelling.variants import AnyModel
from lamna._sections.plan import Entry, Plan, TomlFile

MOST_ROWS = 70  # of a table in the report
HEADLINE_ROWS = 10  # of all those on its first screen
Tables = Mapping[str, pd.DataFrame]  # by the stem of each one's CSV file
Stage = IntEnum("Stage", "TABLES PRIORS MODEL VARIANTS LATER")  # the order in which TOML is read


class Exhibit(NamedTuple):
    """A table in the report, and the stem of any file that has the whole of it."""

    caption: str
    table: pd.DataFrame
    file: str = ""
    is_whole: bool = False  # whether to show every row, however many
    links: Sequence[str] = ()  # where the first cell of each row leads, if anywhere


class Picture:
    """A figure to be drawn by calling `plot`, whose name is by default that of its file.

    The first that `leads` is on the report's first screen. `survey` names it in its title.
    """

    def __init__(
        self,
        caption: str,
        plot: Callable[..., Any],
        *shown: object,
        name: str = "",
        leads: bool = False,
        survey: str = "",
        **how: object,
    ) -> None:
        self.caption, self.name, self.leads = caption, name or plot.__name__, leads
        self.survey = survey
        self.draw = partial(plot, *shown, **how)


@dataclass(frozen=True)
class Section[Part]:
    part: Part
    fit: AnyFit | None
    units: str
    others: Mapping[str, Any] = field(default_factory=dict)  # every part of the result, by name
    interval: float = 0.95

    name: ClassVar[str] = "fit"  # the attribute of `Result` that it shows
    keys: ClassVar[tuple[str, ...]] = ()  # its TOML sections, of which a file may have one
    stage: ClassVar[Stage] = Stage.LATER
    stored: ClassVar[tuple[type, ...]] = ()  # the dataclasses and specs that its part is made of
    is_check: ClassVar[bool] = False  # whether its tables and figures are folded under the checks
    can_void_findings: ClassVar[bool] = True  # by a check that fails
    captions: ClassVar[Mapping[str, str]] = {}  # of the tables that the report shows as they are

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        """Add what its TOML section asks for to the file's plan."""

    @classmethod
    def prepare(cls, plan: Plan) -> None:
        """Check or complete any whole plan, before a fit starts."""

    @classmethod
    def run(cls, step: Any, plan: Plan, fit: Any, compute: Compute) -> Any:
        """Its part of the result, from its step of the plan."""
        return step

    @classmethod
    def upgrade(cls, stored: dict[str, Any], version: int) -> None:
        """Convert, in place, any object in the description of a file of an earlier format."""

    def applies(self) -> bool:
        return True

    @property
    def survey(self) -> str:
        """The name of the one survey that it shows, where the result has advice on more."""
        advice = self.others.get("advice")
        return advice.name_of(self.fit) if advice and self.name in ("fit", "retrospective") else ""

    @property
    def width(self) -> str:
        return f"{100 * self.interval:g}%"

    def with_interval(self, summary: pd.DataFrame, quantity: str, units: str = "") -> str:
        found = summary[summary["quantity"] == quantity][INTERVAL_COLUMNS].iloc[0]
        middle, low, high = rounded(*found)
        ends = f" ({self.width} interval {low} to {high})" if low else ""
        return f"{middle} {units}".rstrip() + ends

    def is_sound(self) -> bool:
        """False for a failure that is no more than a warning in the checklist."""
        return True

    def models(self) -> Iterable[AnyModel]:
        """Those whose options and inputs the report gives."""
        return ()

    def summary(self, earlier: list[pd.DataFrame]) -> Iterable[pd.DataFrame]:
        """Rows for summary.csv, given those of the sections before it."""
        return ()

    def series(self) -> Iterable[pd.DataFrame]:
        return ()

    def model_columns(self) -> Iterable[pd.DataFrame]:
        """Columns for models.csv, beside the column `model`."""
        return ()

    def tables(self) -> Tables:
        return {}

    def checks(self) -> Iterable[Check]:
        return ()

    def notes(self) -> Iterable[str]:
        return ()

    def sentences(self) -> Iterable[str]:
        return ()

    def finding(self) -> str:
        """Any sentence that belongs on the first screen."""
        return ""

    def headline(self) -> Exhibit | None:
        """Any short table for the first screen and the terminal."""
        return None

    def exhibits(self, tables: Tables) -> Iterable[Exhibit]:
        return [Exhibit(text, tables[n], n) for n, text in self.captions.items() if n in tables]

    def figures(self) -> Iterable[Picture]:
        return ()

    def descriptions(self) -> Iterable[str]:
        return ()

    def inputs(self) -> Tables:
        """Data that belong to no model, by a title for each table."""
        return {}


class Family(Section[Any]):
    """The section of a model family. Its part is a fit of that family, or an ensemble's."""

    kind: ClassVar[type[Model]]
    stage = Stage.MODEL

    @classmethod
    def options(cls, entry: Entry, file: TomlFile) -> Entry:
        """The keys of its TOML section, or of a variant, as arguments of the model."""
        return entry

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        if isinstance(other := file.plan.model, Model):
            raise LamnaError(f"a file can have [{other.family}] or [{cls.kind.family}], not both")
        file.plan.model = built(cls.kind, cls.options(entry, file))

    def applies(self) -> bool:
        return isinstance(self.part.base_model, self.kind)
