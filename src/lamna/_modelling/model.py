"""What a family's model provides. docs/development.md walks through an example."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field

from lamna._core import limits
from lamna._core.arrays import Ints
from lamna._core.resources import stan_program
from lamna._core.spec import Spec
from lamna._engines.record import Method, Record, Settings
from lamna._engines.stan_model import StanModel
from lamna._tables.reading import Reading, readings_in

PeelBy = Literal["year", "survey"]
Year = Annotated[int, Field(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)]
Span = tuple[int, int]


class Model(Spec):
    """A frozen description. Observations after `last_data_year` are held out of the fit."""

    family: ClassVar[str]  # the name of its TOML section and of its Stan program
    methods: ClassVar[tuple[Method, ...]] = ("nuts",)
    headline: ClassVar[str]  # the series whose retrospective pattern is reported
    key_quantities: ClassVar[tuple[str, ...]]  # those by which models are set side by side
    # The series that are biomass and fishing pressure over their MSY levels, if it has them
    ratios: ClassVar[tuple[str, str] | None] = None
    rho_range: ClassVar[tuple[float, float]] = (-0.15, 0.2)  # of an acceptable Mohn's rho
    series_timing: ClassVar[str] = "by year"
    residual_kind: ClassVar[str] = "Log residuals"

    last_data_year: Year | None = None

    @property
    @abstractmethod
    def years(self) -> Ints:
        """Those of its results."""

    @abstractmethod
    def stan_model(self) -> StanModel:
        """Its plain Stan program, with the data."""

    @abstractmethod
    def record(self, settings: Settings) -> Record:
        """Do the fitting, on whichever machine this is."""

    @abstractmethod
    def fit_from(self, record: Record, settings: Settings) -> Any:
        """The family's `Fit`."""

    @abstractmethod
    def cutoffs(self, by: PeelBy) -> list[int]:
        """The years at which the data can be made to end, oldest first."""

    @abstractmethod
    def inputs(self) -> dict[str, pd.DataFrame]:
        """The data as they were read, by a title for each table."""

    def program(self, settings: Settings) -> str:
        """The Stan program that these settings would run."""
        return stan_program(self.family, is_accelerated=settings.sampler.accelerate)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading the data."""
        return []

    @property
    def readings(self) -> list[Reading]:
        """For each table, the role of every column and the reason for it. Print one to see."""
        return readings_in(self)

    @property
    def index_names(self) -> list[str]:
        """Those that it fits, if its option `use_indices` can choose among them."""
        return []

    @property
    def last_fitted_year(self) -> int:
        """Any later ones are a forecast."""
        return int(self.years[-1])

    @property
    def recent_periods(self) -> tuple[str, str]:
        """In words, when each of `ratios` is taken for recent status."""
        return f"in {self.last_fitted_year}", f"in {self.last_fitted_year}"

    @property
    def reference_basis(self) -> str:
        """What the MSY levels are taken from, if they could be taken in more than one way."""
        return ""

    @property
    def prior_basis(self) -> str:
        """A sentence on where the priors come from, if they were learned from other stocks."""
        return ""

    def peel(self, last_data_year: int) -> Self:
        """The same model, blind to index or survey data after this year."""
        return self.replace(last_data_year=last_data_year)

    def hindcast(self, last_data_year: int) -> Self | None:
        """The model that predicts the next year's indices, if it knows more than that peel."""
        return None

    def with_tables_read(self, changes: dict[str, Any]) -> dict[str, Any]:
        """A variant's changes in a form that can be stored, with no path or DataFrame."""
        return changes

    def varied(self, changes: dict[str, Any]) -> Self:
        """A member of an ensemble. It must be one whose results can be pooled with these."""
        return self.replace(**changes)
