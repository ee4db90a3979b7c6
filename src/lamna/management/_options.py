"""What a closed loop is asked to do."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from lamna._core import limits
from lamna._core.errors import LamnaError, suggestion, within
from lamna._core.spec import Spec
from lamna._families.production.future import FutureOptions
from lamna._families.production.options import MOST_CREEP
from lamna._families.production.policies import ConstantCatch
from lamna._modelling.model import Span, Year
from lamna.life_history._operating import OperatingModel
from lamna.management._procedures import Constant, Custom, IndexLevel, IndexSlope, Perfect
from lamna.management._refit import Refit

REFERENCE = "reference"
AnyProcedure = Annotated[
    Constant | IndexLevel | IndexSlope | Refit | Perfect | Custom, Field(discriminator="kind")
]
LogSd = Annotated[float, Field(ge=0, le=2)]


class Stress(Spec):
    """A change to the truth, from the first simulated year, of which no procedure is told.

    Args:
        productivity: a factor on r or, with age structure, on `z_fraction`.
        creep: a yearly rise in every index's catchability: 0.02 for 2%.
        unreported: a share that is taken on top of the reported catch: 0.2 for 20%.

    Examples:
        >>> management.Stress(productivity=0.7)
    """

    productivity: float = Field(default=1.0, gt=0, le=3)
    creep: float = Field(default=0.0, ge=-MOST_CREEP, le=MOST_CREEP)
    unreported: float = Field(default=0.0, ge=0, le=5)


class Cycle(FutureOptions):
    """All that a replicate depends on, beside its truth, its procedure and its seed."""

    years: int = Field(default=30, ge=1, le=limits.YEARS)
    every: PositiveInt = 3
    lag: PositiveInt = 1
    interim: tuple[NonNegativeFloat, ...] = ()
    current_limit: PositiveFloat | None = None
    implementation_sd: LogSd = 0.0
    index_every: dict[str, int] | None = None
    index_sd: LogSd | None = None
    catch_sd: LogSd | None = None

    def check(self) -> None:
        super().check()
        if len(self.interim) >= self.years:
            raise ValueError("the interim years leave none for the procedures")
        if self.lag >= self.years > 1:
            raise ValueError("with so long a lag, no procedure would see any new data")
        if any(every < 0 for every in (self.index_every or {}).values()):
            raise ValueError("index_every gives the years between values, or 0 to end an index")


class LoopPlan(Cycle):
    procedures: dict[str, AnyProcedure] = Field(min_length=1)
    stress: dict[str, Stress] = Field(default_factory=dict)
    operating_model: OperatingModel | None = None
    replicates: int = Field(default=100, ge=2)
    periods: dict[str, tuple[Year, Year]] = Field(default_factory=dict)
    limit: PositiveFloat = 0.4

    def check(self) -> None:
        super().check()
        if REFERENCE in self.stress:
            raise ValueError(f"'{REFERENCE}' is the truth with no stress: choose another name")
        runs = self.replicates * len(self.procedures) * len(self.truths)
        limits.check_size(runs * self.years, limits.SIMULATED_YEARS, "simulated years")
        own = {"process_error", "autocorrelation", "last_deviations", "process_sd"}
        changed = [key for key in own if getattr(self, key) != Cycle.model_fields[key].default]
        if self.operating_model and changed:
            raise ValueError(
                f"{min(changed)} is not for an operating model: set its recruitment_sd"
            )

    @property
    def truths(self) -> dict[str, Stress]:
        return {REFERENCE: Stress(), **self.stress}

    @property
    def cycle(self) -> Cycle:
        return Cycle(**{name: getattr(self, name) for name in Cycle.model_fields})

    def spans(self, first_year: int) -> dict[str, Span]:
        """The periods; by default, all the years."""
        last_year = first_year + self.years - 1
        found = self.periods or {"all": (first_year, last_year)}
        for name, (first, last) in found.items():
            if not first_year <= first <= last <= last_year:
                raise LamnaError(
                    f"the period '{name}' must give a first and a last year within "
                    f"{first_year}-{last_year}"
                )
        for name, procedure in self.procedures.items():
            with within(name):
                if (tune := procedure.tune) and tune.period is None and len(found) > 1:
                    raise LamnaError(f"tune needs a period. {suggestion('', found)}")
                if tune and tune.period not in (None, *found):
                    raise LamnaError(
                        f"there is no period '{tune.period}'. {suggestion(str(tune.period), found)}"
                    )
        return found


def as_procedures(given: Mapping[str, Any]) -> dict[str, Any]:
    """A bare function is a `Custom`, and a projection's constant catch a `Constant`."""
    if not isinstance(given, Mapping):
        raise LamnaError("procedures must be a dict, with a name for each")
    found = {name: Custom(each) if callable(each) else each for name, each in given.items()}
    return {n: dict(p) if isinstance(p, ConstantCatch) else p for n, p in found.items()}
