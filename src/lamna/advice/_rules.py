"""What every rule gives for one species, and the rules that need only its catch."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, SupportsFloat

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._core.spec import Spec
from lamna._modelling.ensemble_fit import AnyFit, members
from lamna._modelling.model import Year

if TYPE_CHECKING:
    Catch = pd.Series[float]
else:
    Catch = pd.Series

DRAWS = 200_000


@dataclass(frozen=True, repr=False)
class Limits:
    """An OFL and a recommended ABC, with intervals where the rule has any uncertainty.

    The rest are what the rule used or found on the way, and are NaN where it has no such thing.

    Examples:
        >>> advice.Tier5(f=0.04).limits(survey_fit).ofl
    """

    rule: str
    ofl: float
    abc: float
    ofl_lower: float = math.nan
    ofl_upper: float = math.nan
    abc_lower: float = math.nan
    abc_upper: float = math.nan
    tier: str = ""
    max_abc: float = math.nan
    biomass: float = math.nan
    biomass_lower: float = math.nan
    biomass_upper: float = math.nan
    biomass_over_q: float = math.nan
    biomass_at_mating: float = math.nan
    b_msy: float = math.nan
    b_over_bmsy: float = math.nan
    b_over_bmsy_lower: float = math.nan
    b_over_bmsy_upper: float = math.nan
    overfished: str = ""
    natural_mortality: float = math.nan
    f_ofl: float = math.nan
    max_f_abc: float = math.nan
    f_abc: float = math.nan

    def __repr__(self) -> str:
        known = (f"{name}={v!r}" for name, v in vars(self).items() if v == v and v != "")
        return f"Limits({', '.join(known)})"


class Outcome(NamedTuple):
    """Limits, and DRAWS draws of those of `ofl`, `abc` and `biomass` that are uncertain."""

    limits: Limits
    draws: dict[str, Array]

    def drawn(self, name: str) -> Array:
        return self.draws.get(name, np.full(DRAWS, getattr(self.limits, name)))


def with_ends(name: str, values: Array) -> dict[str, Any]:
    """An estimate and its interval, as fields of `Limits`."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), map(float, values), strict=True))


class Share(Spec):
    """One of the sets of shares whose weighted mean divides an ABC among areas.

    Args:
        survey: the fit whose biomass gives the shares; by default, the rule's own.
        index: the name of an index of that fit, to take the shares of its fitted values instead.
        given: or else each area's share.
        weight: relative to the other sets.

    Examples:
        >>> advice.Tier5(f=0.03, biomass="trawl", shares=[advice.Share(), {"index": "longline"}])
    """

    survey: str | None = None
    index: str | None = None
    given: dict[str, NonNegativeFloat] | None = None
    weight: PositiveFloat = 1.0

    def check(self) -> None:
        if self.given is not None and (self.survey or self.index):
            raise ValueError("given shares have no survey or index")


class Rule(Spec):
    """buffer: the maximum ABC as a share of the OFL.
    reduction: the share by which the recommended ABC is below that maximum.
    recommended_abc: or else that ABC itself.
    shares: for a complex's areas, the name of a survey fit, each area's share, or a list of
        `Share`.
    """

    buffer: float = Field(default=0.75, gt=0, le=1)
    reduction: float | None = Field(default=None, ge=0, lt=1)
    recommended_abc: NonNegativeFloat | None = None
    shares: (
        str | dict[str, NonNegativeFloat] | Annotated[tuple[Share, ...], Field(min_length=1)] | None
    ) = None

    @property
    def sets_of_shares(self) -> list[Share]:
        """However they were written, each with its survey if it is fitted."""
        if isinstance(self.shares, dict):
            return [Share(given=self.shares)]
        sets = self.shares if isinstance(self.shares, tuple) else [Share(survey=self.shares)]
        return [s if s.given or s.survey else s.replace(survey=self.survey) for s in sets]

    @property
    def survey(self) -> str | None:
        """The name of the fit that gives its biomass."""
        biomass = getattr(self, "biomass", None)
        return biomass if isinstance(biomass, str) else None

    def _point(self, name: str, ofl: SupportsFloat) -> Limits:
        limits = Limits(name, float(ofl), self.buffer * float(ofl), tier="6")
        return self._recommended(limits, {}).limits

    def _recommended(self, most: Limits, draws: dict[str, Array]) -> Outcome:
        """From the limits with the maximum ABC."""
        if self.recommended_abc is None:
            share = spread = 1 - (self.reduction or 0)
            draws = {name: v * share if name == "abc" else v for name, v in draws.items()}
        elif self.reduction is not None:
            raise LamnaError("give reduction or recommended_abc, not both")
        elif self.recommended_abc > most.abc:
            raise LamnaError(
                f"recommended_abc, {self.recommended_abc:g}, is above the maximum, {most.abc:.6g}"
            )
        else:
            share, spread = self.recommended_abc / (most.abc or 1), math.nan
            draws = {name: values for name, values in draws.items() if name != "abc"}
        abc = np.array([most.abc * share, most.abc_lower * spread, most.abc_upper * spread])
        f_abc = most.max_f_abc * share
        return Outcome(replace(most, max_abc=most.abc, f_abc=f_abc, **with_ends("abc", abc)), draws)


def window(catch: Catch, years: tuple[int, int]) -> Array:
    """The catches of the first year to the last, none of which may be missing."""
    if years[0] > years[1]:
        raise LamnaError(f"years must give the first year, then the last, not {list(years)}")
    chosen = catch.reindex(range(years[0], years[1] + 1))
    if not (chosen >= 0).all():
        absent = chosen.index[~(chosen >= 0)][0]
        raise LamnaError(
            f"the rule needs every catch of {years[0]}-{years[1]}, and {absent} has none"
        )
    return chosen.to_numpy(dtype=float)


class Tier6(Rule):
    """The OFL is the mean, maximum or a percentile of the catch over some years.

    A percentile interpolates linearly between the ordered catches, as published values do.

    Args:
        buffer: the maximum ABC over the OFL.
        reduction: the share by which the recommended ABC is below the maximum.
        recommended_abc: that ABC itself, in place of a reduction.
        shares: of the areas: a second survey's name, each area's share, or a list of `Share`.
        years: the first and the last.
        statistic: "mean", "max" or "percentile".
        percentile: which one.

    Examples:
        >>> advice.Tier6(years=(1997, 2007), statistic="max")
    """

    rule: Literal["tier6"] = "tier6"
    years: tuple[Year, Year]
    statistic: Literal["mean", "max", "percentile"] = "mean"
    percentile: float | None = Field(default=None, ge=1, le=100)

    def check(self) -> None:
        if (self.statistic == "percentile") != (self.percentile is not None):
            raise ValueError('percentile goes with, and only with, statistic = "percentile"')

    def limits(self, catch: Catch) -> Limits:
        """`catch` is indexed by year."""
        values = window(catch, self.years)
        level = self.percentile or 100
        ofl = values.mean() if self.statistic == "mean" else np.percentile(values, level)
        name = f"percentile {self.percentile:g}" if self.percentile else self.statistic
        return self._point(f"Tier 6, {name} of {self.years[0]}-{self.years[1]}", ofl)


class ConstantCatch(Rule):
    """CC1 to CC5: 1, 0.9, 0.8, 0.7 or 0.6 times the mean catch of the five years to `last_year`.

    Args:
        buffer: the maximum ABC over the OFL.
        reduction: the share by which the recommended ABC is below the maximum.
        recommended_abc: that ABC itself, in place of a reduction.
        shares: of the areas: a second survey's name, each area's share, or a list of `Share`.
        level: from 1 to 5.

    Examples:
        >>> advice.ConstantCatch(level=2, last_year=2021)
    """

    rule: Literal["constant-catch"] = "constant-catch"
    level: int = Field(default=1, ge=1, le=5)
    last_year: Year

    def limits(self, catch: Catch) -> Limits:
        """`catch` is indexed by year."""
        mean = window(catch, (self.last_year - 4, self.last_year)).mean()
        return self._point(f"CC{self.level}", mean * (11 - self.level) / 10)


def total_biomass(fit: AnyFit, width: float | None = None) -> pd.DataFrame:
    """By year, with its interval."""
    return fit.series(width).query("quantity == 'biomass' and group == 'total'")


def place_of(year: int | None, fit: AnyFit) -> int:
    """Among a fit's years; by default, the last."""
    years = fit.posterior.years.tolist()
    if year is not None and year not in years:
        raise LamnaError(f"the survey fit covers {years[0]}-{years[-1]}, not {year}")
    return int(years.index(year or years[-1]))


def last_surveyed(fit: AnyFit) -> int:
    """The last year of the data. Any later ones add nothing but uncertainty."""
    tables = (each.predictions().query("not held_out") for each in members(fit).values())
    return max(int(table["year"].max()) for table in tables)
