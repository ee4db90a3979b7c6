"""The description of a production model, with every default filled in."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, StrictBool

from lamna._core.arrays import Array
from lamna._core.priors import AnyPrior, Fixed, SignedPrior
from lamna._core.spec import Spec
from lamna._families.production.auxiliary import Auxiliary
from lamna._families.production.correlations import Correlations
from lamna._families.production.curves import Curves
from lamna._modelling.groups import Groups
from lamna._modelling.learned import FishingPrior
from lamna._modelling.model import Model, Year
from lamna._tables.checked import Catches, Observations

Curve = Literal["schaefer", "fox", "pella-tomlinson", "fletcher-schaefer"]
Month = Annotated[int, Field(ge=1, le=12)]
Creep = float | Literal["estimated"]
MOST_CREEP = 0.2
RemovalForm = Literal[
    "fixed", "lognormal", "under-reported", "effort", "estimated", "fitted-effort"
]
_FALSE_IS_NONE = BeforeValidator(lambda v: None if v is False else v)  # TOML has no null.


class Drift(Spec):
    """How the catchability of effort moves about `q_effort`, with `q_sd` and `q_rho`.

    Args:
        years: for how many years it keeps each value.
        first_year: whether it has drifted already in the first.
        bias_correction: whether `q_effort` is its mean, not its median.
        yearly_sd: the log-sd of a further error in each year's F, which has a mean of one.

    Examples:
        >>> lamna.Removals(form="fitted-effort", drift=lamna.Drift(years=3))
    """

    years: int = Field(default=1, ge=1)
    first_year: bool = True
    bias_correction: bool = False
    yearly_sd: float = Field(default=0.0, ge=0, le=3)


class Removals(Spec):
    """How the catch series becomes removals.

    Args:
        form: "fixed" takes it as exact; "lognormal" and "under-reported" add error of `log_sd`, the
            second only upwards; "effort" drives fishing mortality by effort; "estimated" gives each
            year its own mortality and fits the catch with error of `log_sd`; "fitted-effort" fits
            it likewise, with a mortality that is effort times a catchability that has a `drift`.
        log_sd: of the catch's error; or "cv", for each year's from the catch table's CVs.
        multiplier: a factor on every catch.
        early_extra: a share added to the first year's catch, falling linearly to none in the last.
        cap: whether a catch larger than the stock takes just the stock. Otherwise, with no floor, a
            history in which that happens is impossible.
        errors: under "fitted-effort", the catch's may be "student-t", with a parameter `catch_df`.
        drift: a `Drift`.

    Examples:
        >>> model.replace(removals=lamna.Removals(form="lognormal", log_sd=0.2))
    """

    form: RemovalForm = "fixed"
    log_sd: PositiveFloat | Literal["cv"] = 0.1
    multiplier: PositiveFloat = 1.0
    early_extra: NonNegativeFloat = 0.0
    cap: bool = False
    errors: Literal["lognormal", "student-t"] | None = None
    drift: Drift | None = None

    def check(self) -> None:
        if (self.errors or self.drift) and self.form != "fitted-effort":
            raise ValueError('errors and drift are options of the form "fitted-effort"')

    @property
    def fits_catch(self) -> bool:
        """Whether F is unknown, and acts after the process error."""
        return self.form in ("estimated", "fitted-effort")

    @property
    def takes_catch(self) -> bool:
        """Whether the catch is taken whatever the stock's size, with no F or effort behind it."""
        return self.form != "effort" and not self.fits_catch

    @property
    def parameters(self) -> list[str]:
        """Beside q_effort or f_scale."""
        drifting = ["q_sd", "q_rho"] * (self.form == "fitted-effort")
        return drifting + ["catch_df"] * (self.errors == "student-t")


class Process(Spec):
    """The dynamics.

    Args:
        bias_correction: whether process error has a mean, not a median, of one.
        first_year_error: whether the first year has process error about the initial depletion.
        sd_before_indices: a fixed process sd for the years before the first index.
        floor: the least expected depletion, which lets a stock survive any catch; zero for none.
        low_biomass_limit: the depletion below which production falls in proportion.
        autocorrelated: whether each year's process error follows the last's, by `process_rho`.

    Examples:
        >>> model.replace(process=lamna.Process(autocorrelated=True))
    """

    bias_correction: bool = False
    first_year_error: bool = False
    sd_before_indices: PositiveFloat | None = None
    floor: float = Field(default=0.0, ge=0, lt=1)
    low_biomass_limit: float = Field(default=0.0, ge=0, lt=1)
    autocorrelated: bool = False


class Productivity(Spec):
    """How r changes from that of the first year, which is the one that has r's prior.

    Args:
        walk: whether log r takes a random walk, with steps of `r_sd`.
        regimes: the years from which r is multiplied by an `r_change`.
        reference: whose r sets MSY and u_msy: each year's own, the "mean" over years, or one
            year's.

    Examples:
        >>> model.replace(productivity=lamna.Productivity(regimes=[2007]))
    """

    walk: bool = False
    regimes: tuple[Year, ...] = ()
    reference: Literal["yearly", "mean"] | Year = "yearly"

    def check(self) -> None:
        if sorted(set(self.regimes)) != list(self.regimes):
            raise ValueError("regimes must give each year once, in order")

    @property
    def varies(self) -> bool:
        return self.walk or bool(self.regimes)

    @property
    def parameters(self) -> list[str]:
        return [*(f"r_change[{year}]" for year in self.regimes), *["r_sd"] * self.walk]


class Observation(Spec):
    """The indices' errors and catchability.

    Args:
        errors: "quadrature" is sqrt(se^2 + floor^2 + extra_sd^2); "scaled" is se / mean se *
            (max(mean se, floor) + extra_sd).
        floor: the least log-scale error of an index value.
        bias_correction: whether an index has its prediction as its mean, not its median.
        catchability: where q has no prior, "flat-log", "uniform" on q itself, or "plug-in".
        q_groups, extra_sd_groups: "by-index", "shared" or named groups of indices.
        months: the month in which every index, or each named one, is observed; its middle is taken.
        q_breaks: for named indices, the years from which each has a new catchability.
        creep: the yearly rise in the catchability of every index, or of each named one: 0.02 for
            2%, or "estimated".
        weights: a factor on the log likelihood of each named series.

    Examples:
        >>> model.replace(observation=lamna.Observation(months=7, q_breaks={"I1": [2008]}))
    """

    errors: Literal["quadrature", "scaled"] = "quadrature"
    floor: NonNegativeFloat = 0.05
    bias_correction: bool = False
    catchability: Literal["flat-log", "uniform", "plug-in"] = "flat-log"
    q_groups: Literal["by-index", "shared"] | Groups = "by-index"
    extra_sd_groups: Literal["by-index", "shared"] | Groups = "by-index"
    months: Month | dict[str, Month] | None = None
    q_breaks: dict[str, tuple[Year, ...]] | None = None
    creep: Creep | dict[str, Creep] | None = None
    weights: dict[str, Annotated[float, Field(ge=0.001, le=1000)]] | None = None

    def check(self) -> None:
        for creep in self.creep.values() if isinstance(self.creep, dict) else [self.creep]:
            if isinstance(creep, float) and abs(creep) > MOST_CREEP:
                raise ValueError(f"a creep of {creep:g} is too large: write 0.02 for 2% a year")


class SoftBounds(Spec):
    """JABBA's penalties, which hold depletion in a range and the two sds below a limit.

    Args:
        depletion: its lower and upper bounds.
        process_sd: its upper bound.
        extra_sd: its upper bound.

    Examples:
        >>> model.replace(soft_bounds=lamna.SoftBounds(depletion=(0.02, 1.3)))
    """

    depletion: tuple[PositiveFloat, PositiveFloat] = (0.02, 1.3)
    process_sd: PositiveFloat = 0.2
    extra_sd: PositiveFloat = 1.0

    def check(self) -> None:
        if self.depletion[0] >= self.depletion[1]:
            raise ValueError("depletion must give the lower bound, then the upper")


class StatusPrior(Spec):
    """Outside knowledge of the stock's status in one year.

    Args:
        year: at whose start it holds.
        prior: one with no hard limits.
        quantity: "depletion", "d_over_dmsy" or "u_over_umsy".

    Examples:
        >>> half = lamna.LogNormal(median=0.5, log_sd=0.3)
        >>> model.replace(status_priors=[lamna.StatusPrior(year=2010, prior=half)])
    """

    year: Year
    prior: AnyPrior
    quantity: Literal["depletion", "d_over_dmsy", "u_over_umsy"] = "depletion"

    def check(self) -> None:
        if isinstance(self.prior, Fixed) or self.prior.support()[1] < np.inf:
            raise ValueError("a prior on status cannot have hard limits: use a lognormal or gamma")


class Recent(Spec):
    """The first and last years over which recent depletion, and the recent rate, are averaged.

    Args:
        depletion: its first and last year.
        rate: the same.

    Examples:
        >>> model.replace(recent=lamna.Recent(depletion=(2011, 2013), rate=(2010, 2012)))
    """

    depletion: tuple[Year, Year]
    rate: tuple[Year, Year]


class ProductionOptions(Model):
    catch: Catches
    indices: Observations | None
    auxiliary: tuple[Auxiliary, ...] = Field(default=(), max_length=6)
    preset: Literal["jabba"] | None = None
    learned: StrictBool = False
    species_group: str | None = None
    learned_from: str = ""  # where any learned priors came from, in words
    prior_origins: dict[str, str] = Field(default_factory=dict)  # of those that are not plain
    biomass_surveys: tuple[str, ...] = ()
    use_indices: tuple[str, ...] | None = None
    curve: Curve
    priors: dict[str, SignedPrior]
    correlations: Correlations = Field(default_factory=dict)
    removals: Removals = Removals()
    process: Process = Process()
    productivity: Productivity = Productivity()
    observation: Observation = Observation()
    soft_bounds: Annotated[SoftBounds | None, _FALSE_IS_NONE] = None
    fishing_prior: Annotated[FishingPrior | None, _FALSE_IS_NONE] = None
    status_priors: tuple[StatusPrior, ...] = ()
    recent: Recent
    stated: dict[str, Any]  # the options that the user gave, from which variants are made

    @property
    def status_quo_years(self) -> tuple[int, int]:
        """Those whose mean rate a projection keeps. JABBA's are the last three."""
        if self.preset == "jabba" and "rate" not in self.stated.get("recent", {}):
            return self.catch.year[-1] - 2, self.catch.year[-1]
        return self.recent.rate

    def curves(self, r: Array, shape: Array) -> Curves:
        return Curves(r, shape, self.curve == "fletcher-schaefer", self.process.low_biomass_limit)


def adjusted(catches: tuple[float, ...], removals: Removals) -> Array:
    extra = removals.early_extra * np.linspace(1, 0, len(catches))
    return np.asarray(np.array(catches) * removals.multiplier * (1 + extra))
