"""The description of a continuous-time model."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, SerializeAsAny, StrictBool

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._core.priors import Fixed, Gamma, LogNormal, Prior, Range, as_prior
from lamna._core.spec import Spec
from lamna._families.continuous.scenarios import Scenario, usual_scenarios
from lamna._modelling.learned import Learned
from lamna._modelling.model import Model
from lamna._modelling.stated_priors import resolve_learned
from lamna._tables.timed_series import Timed

Moment = Annotated[float, Field(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)]
StateName = Literal["biomass", "fishing_mortality", "b_over_bmsy", "f_over_fmsy"]


def _lognormal_or_fixed(given: object) -> Prior:
    prior = as_prior(given)
    if not isinstance(prior, LogNormal | Range | Fixed):
        raise LamnaError(f"a prior here is lognormal, a range or fixed, not {prior.family}")
    if not prior.typical():
        raise LamnaError("every parameter is estimated as a log, so none can be fixed at zero")
    return prior.lognormal() if isinstance(prior, Range) else prior


LogPrior = Annotated[SerializeAsAny[Prior], BeforeValidator(_lognormal_or_fixed)]
# False turns a default off.
OptionalPrior = Annotated[
    SerializeAsAny[Prior] | None,
    BeforeValidator(lambda p: None if p is False or p is None else _lognormal_or_fixed(p)),
]


class StatePrior(Spec):
    """Outside knowledge of the stock at one time.

    Args:
        time: a decimal year.
        quantity: "biomass", "fishing_mortality", "b_over_bmsy" or "f_over_fmsy".
        prior: lognormal, or a range.

    Examples:
        >>> half = lamna.LogNormal(median=0.5, log_sd=0.3)
        >>> lamna.StatePrior(time=2010, quantity="b_over_bmsy", prior=half)
    """

    time: Moment
    quantity: StateName
    prior: LogPrior

    def check(self) -> None:
        if isinstance(self.prior, Fixed):
            raise ValueError("a state cannot be fixed: give it a narrow lognormal prior")


class Management(Spec):
    """The interval for which a catch is advised.

    Args:
        start, end: by default, the first whole year after the data.
        evaluation: when the status that follows is read; by default, at the end.
        intermediate_catch: the whole catch between the last one and the start. Otherwise F goes on.
        percentile: of the catch under the ICES rule.
        seasonal_target: whether the "mean" F meets the target or, as in SPiCT, that at the "start".
        scenarios: each `Scenario` by name, beside the usual four.
        discard_rate: the share of the total catch that is discarded.
        last_advice: the catch that was advised last time.

    Examples:
        >>> lamna.Management(start=2026, intermediate_catch=120)
    """

    start: Moment | None = None
    end: Moment | None = None
    evaluation: Moment | None = None
    intermediate_catch: PositiveFloat | None = None
    percentile: float = Field(default=0.35, ge=0.01, le=0.5)
    seasonal_target: Literal["mean", "start"] = "mean"
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    discard_rate: float | None = Field(default=None, ge=0, lt=1)
    last_advice: PositiveFloat | None = None

    def check(self) -> None:
        for name in usual_scenarios(self.percentile).keys() & self.scenarios.keys():
            raise ValueError(f"there is always a scenario '{name}': give yours another name")


class ContinuousOptions(Model):
    catch: Timed
    indices: Timed | None = None
    effort: Timed | None = None
    use_indices: tuple[str, ...] | None = None
    priors: dict[str, OptionalPrior] = Field(default_factory=dict)
    state_priors: tuple[StatePrior, ...] = ()
    stabilise: bool = True
    start: dict[str, PositiveFloat] = Field(default_factory=dict)
    robust: tuple[str, ...] = ()
    seasons: bool | None = None
    step: float = Field(default=1 / 16, ge=1 / 64, le=1)
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    management: Management = Management()
    spin_up: float = Field(default=0.0, ge=0, le=100)
    log_shape_prior: Gamma | None = None
    learned: StrictBool | None = None
    species_group: str | None = None
    biomass_surveys: tuple[str, ...] = ()
    hyperparameters: Learned  # stored, so that a fit keeps those that it had
    sampling_step: float | None = None  # the step under NUTS, if the user left that open
    # Set in a hindcast, which knows a year's catch and effort but not its indices
    last_index_year: int | None = None

    @property
    def is_learned(self) -> bool:
        """Whether NUTS has the learned defaults. It raises a LamnaError if that is ambiguous."""
        if self.learned is not None:
            return self.learned
        names = {name for name, prior in self.priors.items() if prior}
        has_r = "r" in names or {"K", "m"} <= names
        return resolve_learned(bool({"K", "m"} & names), has_r, "initial_depletion" in names)

    def check(self) -> None:
        if abs(1 / self.step - round(1 / self.step)) > 1e-6:
            raise ValueError(f"step must divide a year, as 0.0625 does, and {self.step:g} does not")
