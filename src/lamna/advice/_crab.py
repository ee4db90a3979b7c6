"""Crab Tier 4: a fishing rate that slopes down when the stock is below its mean."""

import math
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.model import Year
from lamna.advice._rules import (
    DRAWS,
    Catch,
    Limits,
    Outcome,
    Rule,
    place_of,
    total_biomass,
    window,
    with_ends,
)

_MSST = 0.5  # of Bmsy: the minimum stock size threshold


class CrabTier4(Rule):
    """The council's rule for the mature male biomass at mating, B, that is left after fishing.

    Args:
        buffer: the maximum ABC over the OFL.
        reduction: the share by which the recommended ABC is below the maximum.
        recommended_abc: that ABC itself, in place of a reduction.
        shares: of the areas: a second survey's name, each area's share, or a list of `Share`.
        natural_mortality: M.
        bmsy_years: the first and last of the years whose mean B is Bmsy.
        biomass: in a complex, the name of a survey fit.
        year: that of the current biomass; by default the fit's last.
        until_fishery, until_mating: the years of natural mortality from the survey to each. By
            default the fishery is just before mating.
        gamma: F_OFL over M, above Bmsy. Below it, F_OFL falls along a line that would be zero at
            `alpha` times Bmsy, and the directed fishery closes at or below `beta` times Bmsy.
        shortcut: as for Pribilof golden king crab, Bmsy is the mean biomass at the survey, and B is
            the biomass at mating without fishing.

    Examples:
        >>> advice.CrabTier4(natural_mortality=0.18, bmsy_years=(1996, 2015)).limits(survey_fit)
    """

    rule: Literal["crab-tier4"] = "crab-tier4"
    natural_mortality: PositiveFloat
    bmsy_years: tuple[Year, Year]
    biomass: str | None = None
    year: Year | None = None
    until_fishery: float | None = Field(default=None, ge=0, le=1)
    until_mating: float = Field(default=0.625, ge=0, le=1)
    alpha: float = Field(default=0.1, ge=0, lt=1)
    beta: float = Field(default=0.25, ge=0, lt=1)
    gamma: PositiveFloat = 1.0
    shortcut: bool = False

    def check(self) -> None:
        if self.bmsy_years[0] > self.bmsy_years[1]:
            raise ValueError("bmsy_years must give the first year, then the last")
        if (self.until_fishery or 0) > self.until_mating:
            raise ValueError("until_fishery cannot be above until_mating")
        if self.alpha > self.beta:
            raise ValueError("alpha cannot be above beta")
        if self.buffer < 0.5:  # Crab assessments use the word for the part that is held back.
            raise ValueError(
                f"buffer is the ABC as a share of the OFL. For a buffer of {self.buffer:.0%} below "
                f"the OFL, write {1 - self.buffer:g}; to hold back over half, add a reduction."
            )

    def limits(self, fit: AnyFit, catch: Catch | None = None) -> Limits:
        """`catch` is that of mature males, by year. Without it, Bmsy takes no account of fishing.

        Under NUTS the intervals are those of the rule applied to each draw."""
        return self.outcome(fit, catch, fit.settings.interval).limits

    def outcome(self, fit: AnyFit, catch: Catch | None, width: float) -> Outcome:
        taken = 0.0 if catch is None or self.shortcut else window(catch, self.bmsy_years)
        estimates = total_biomass(fit)["estimate"].to_numpy(dtype=float)[None]
        if np.any(taken >= self._at_fishery * estimates[0, self._reference(fit)]):
            raise LamnaError("a catch is larger than that year's biomass: check the units of both")
        fields = {name: v.item() for name, v in self._applied(estimates, taken, fit).items()}
        draws = {}
        if fit.settings.method == "nuts":
            draws = self._applied(fit.posterior.thinned(DRAWS).by_year("biomass"), taken, fit)
            for name in ("ofl", "abc", "biomass", "b_over_bmsy"):
                fields |= with_ends(
                    name, np.r_[fields[name], quantiles(draws[name], interval_levels(width)[1:])]
                )
        status = fields["b_over_bmsy"]
        tier = "4a" if status > 1 else "4b" if fields["f_ofl"] else "4c"
        fields["natural_mortality"] = self.natural_mortality
        fields["overfished"] = "yes" if status < _MSST else "no"
        kept = {name: np.resize(draws[name], DRAWS) for name in ("ofl", "abc", "biomass") if draws}
        return self._recommended(Limits(f"Crab Tier {tier}", tier=tier, **fields), kept)

    @property
    def _at_fishery(self) -> float:
        """The share of the surveyed biomass that lives until the fishery."""
        years = self.until_mating if self.until_fishery is None else self.until_fishery
        return math.exp(-years * self.natural_mortality)

    def _reference(self, fit: AnyFit) -> slice:
        first, last = (place_of(year, fit) for year in self.bmsy_years)
        return slice(first, last + 1)

    def _applied(self, tracks: Array, taken: Array | float, fit: AnyFit) -> dict[str, Array]:
        """To biomass by draw and year."""
        biomass, past = tracks[:, place_of(self.year, fit)], tracks[:, self._reference(fit)]
        at_mating = math.exp(-self.until_mating * self.natural_mortality)
        if not self.shortcut:
            past = at_mating * np.maximum(past - taken / self._at_fishery, 1e-9 * past)
        b_msy = past.mean(axis=1)
        unfished = at_mating * biomass / b_msy
        f_ofl = self._sloped(unfished) if self.shortcut else self._solved(unfished)
        status = unfished if self.shortcut else unfished * np.exp(-f_ofl)
        ofl = -self._at_fishery * biomass * np.expm1(-f_ofl)
        return {
            "biomass": biomass,
            "biomass_at_mating": status * b_msy,
            "b_msy": b_msy,
            "b_over_bmsy": status,
            "f_ofl": f_ofl,
            "ofl": ofl,
            "abc": self.buffer * ofl,
        }

    def _sloped(self, status: Array) -> Array:
        slope = np.minimum((status - self.alpha) / (1 - self.alpha), 1)
        rate: Array = self.gamma * self.natural_mortality * slope
        return np.where(status > self.beta, rate, 0)

    def _solved(self, unfished: Array) -> Array:
        """The F that the rule gives for the stock which that F leaves, by bisection.

        Just above `beta` the rule jumps past every such F. F then leaves the stock at `beta`."""
        low, high = np.zeros(len(unfished)), self._sloped(unfished)
        for _ in range(50):
            middle = (low + high) / 2
            is_allowed = middle <= self._sloped(unfished * np.exp(-middle))
            low, high = np.where(is_allowed, middle, low), np.where(is_allowed, high, middle)
        return low
