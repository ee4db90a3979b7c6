"""Harvest policies for projections."""

from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from lamna._core.arrays import Array
from lamna._core.spec import Spec
from lamna._families.production.stock import Stock


class ConstantCatch(Spec):
    """The same catch each year, for as long as the stock can give it.

    Args:
        catch: in the units of the data.

    Examples:
        >>> lamna.project(fit, {"quota": lamna.ConstantCatch(catch=50)})
    """

    kind: Literal["constant-catch"] = "constant-catch"
    catch: NonNegativeFloat

    def wanted_rate(self, stock: Stock, depletion: Array) -> Array:
        return np.asarray(self.catch / (stock.draws["K"] * depletion))


class RateRule(Spec):
    """A policy that sets an exploitation rate."""

    @abstractmethod
    def rate_at(self, status: Array, u_msy: Array, recent_u: Array) -> Array:
        """`status` is the stock over its MSY level."""

    def wanted_rate(self, stock: Stock, depletion: Array) -> Array:
        curves = stock.curves
        return self.rate_at(depletion / curves.d_msy, curves.u_msy, stock.draws["status_quo_u"])


class ConstantRate(RateRule):
    """The same share of the stock each year.

    Args:
        rate: the exploitation rate, from 0 to 1.

    Examples:
        >>> lamna.project(fit, {"a tenth": lamna.ConstantRate(rate=0.1)})
    """

    kind: Literal["constant-rate"] = "constant-rate"
    rate: float = Field(ge=0, le=1)

    def rate_at(self, status: Array, u_msy: Array, recent_u: Array) -> Array:
        return np.full_like(status, self.rate)


class RecentRate(RateRule):
    """A multiple of each draw's recent exploitation rate; under JABBA's preset, of three years.

    Args:
        multiple: of that rate.

    Examples:
        >>> lamna.project(fit, {"status quo": lamna.RecentRate()})
    """

    kind: Literal["recent-rate"] = "recent-rate"
    multiple: NonNegativeFloat = 1.0

    def rate_at(self, status: Array, u_msy: Array, recent_u: Array) -> Array:
        return self.multiple * recent_u


class MsyRate(RateRule):
    """A multiple of each draw's u_msy.

    Args:
        multiple: of u_msy.

    Examples:
        >>> lamna.project(fit, {"cautious": lamna.MsyRate(multiple=0.8)})
    """

    kind: Literal["msy-rate"] = "msy-rate"
    multiple: NonNegativeFloat = 1.0

    def rate_at(self, status: Array, u_msy: Array, recent_u: Array) -> Array:
        return self.multiple * u_msy


class HockeyStick(RateRule):
    """`multiple` of u_msy where D / d_msy is above `trigger`, falling to `least` at `limit`.

    Examples:
        >>> lamna.project(fit, {"rule": lamna.HockeyStick(trigger=1, limit=0.4)})
    """

    kind: Literal["hockey-stick"] = "hockey-stick"
    multiple: NonNegativeFloat = 1.0
    trigger: PositiveFloat = 1.0
    limit: NonNegativeFloat = 0.4
    least: NonNegativeFloat = 0.0

    def check(self) -> None:
        if self.limit >= self.trigger:
            raise ValueError("limit must be less than trigger")

    def rate_at(self, status: Array, u_msy: Array, recent_u: Array) -> Array:
        return u_msy * np.interp(status, [self.limit, self.trigger], [self.least, self.multiple])


Policy = Annotated[
    ConstantCatch | ConstantRate | RecentRate | MsyRate | HockeyStick, Field(discriminator="kind")
]
Rule = Annotated[ConstantRate | RecentRate | MsyRate | HockeyStick, Field(discriminator="kind")]
