"""Groundfish Tier 5: a fishing rate times the survey's biomass."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from lamna._core.arrays import INTERVAL_COLUMNS, Array, interval_levels, quantiles, z_of
from lamna._core.errors import LamnaError
from lamna._core.priors import Fixed, NumberOrPrior
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit
from lamna._modelling.model import Year
from lamna.advice._rules import (
    DRAWS,
    Limits,
    Outcome,
    Rule,
    last_surveyed,
    place_of,
    total_biomass,
    with_ends,
)


class Biomass(Spec):
    """A biomass from elsewhere, with its 95% interval if it has one.

    Args:
        estimate: its median.
        lower: the lower limit.
        upper: the upper limit.

    Examples:
        >>> advice.Tier5(f=0.04).limits(advice.Biomass(estimate=560, lower=350, upper=890))
    """

    estimate: PositiveFloat
    lower: PositiveFloat | None = None
    upper: PositiveFloat | None = None

    def check(self) -> None:
        if (self.lower is None) != (self.upper is None):
            raise ValueError("give both lower and upper, or neither")
        if self.lower and self.upper and not self.lower <= self.estimate <= self.upper:
            raise ValueError("the estimate must lie between lower and upper")


class Tier5(Rule):
    """OFL = f * biomass / q.

    Args:
        buffer: the maximum ABC over the OFL.
        reduction: the share by which the recommended ABC is below the maximum.
        recommended_abc: that ABC itself, in place of a reduction.
        shares: of the areas: a second survey's name, each area's share, or a list of `Share`.
        f, q: each a number, or a prior whose uncertainty is carried into the OFL.
        p_star: if given, the ABC is the catch with this probability of exceeding the true OFL.
        biomass: a `Biomass`; or, in a complex, the name of a survey fit.
        year: the year of a survey fit's total to use; by default its last, or with `p_star` the
            last that has data.
        natural_mortality: M, which is `f` unless both are given.

    Examples:
        >>> advice.Tier5(f=0.04, q=0.21).limits(survey_fit)
    """

    rule: Literal["tier5"] = "tier5"
    f: NumberOrPrior
    q: NumberOrPrior = Fixed(value=1)
    p_star: float | None = Field(default=None, gt=0, le=0.5)
    biomass: Biomass | str | None = None
    year: Year | None = None
    natural_mortality: PositiveFloat | None = None

    @model_validator(mode="before")
    @classmethod
    def _f_is_m(cls, given: Any) -> Any:
        has_m = isinstance(given, Mapping) and given.get("natural_mortality") is not None
        return {"f": given["natural_mortality"], **given} if has_m else given

    def replace(self, **changes: Any) -> Self:
        """An `f` that is M follows it."""
        if changes.get("natural_mortality") and self.f == Fixed(value=self.natural_mortality or 0):
            changes.setdefault("f", changes["natural_mortality"])
        return super().replace(**changes)

    def check(self) -> None:
        if self.f.support()[1] == 0 or self.q.support()[1] == 0:
            raise ValueError("f and q must be above zero")

    def limits(self, biomass: AnyFit | Biomass | float | None = None, *, seed: int = 1) -> Limits:
        width = biomass.settings.interval if isinstance(biomass, AnyFit) else 0.95
        return self.outcome(biomass, seed, width).limits

    def outcome(self, biomass: AnyFit | Biomass | float | None, seed: int, width: float) -> Outcome:
        given = self.biomass if biomass is None else biomass
        if given is None or isinstance(given, str):
            raise LamnaError("Tier 5 needs a biomass or a survey fit")
        rng = np.random.default_rng(derived_seed(seed, "tier 5"))
        stated, draws = self._biomass(
            Biomass(estimate=given) if isinstance(given, int | float) else given, width, rng
        )
        ofl_draws = self.f.draw(DRAWS, rng) * draws / self.q.draw(DRAWS, rng)
        # A fit's total is the sum of its strata's medians, which is below the median of its draws.
        centring = stated[0] / np.median(draws)
        if isinstance(self.f, Fixed) and isinstance(self.q, Fixed):
            ofl = stated * self.f.value / self.q.value
        else:
            ofl = quantiles(ofl_draws, interval_levels(width)) * [centring, 1, 1]
        if self.p_star is None:
            abc = self.buffer * ofl
        elif np.ptp(ofl_draws) == 0:
            raise LamnaError("p_star needs some uncertainty: in biomass, f or q")
        else:
            abc = np.array([centring * np.quantile(ofl_draws, self.p_star), np.nan, np.nan])
        name = "Tier 5" if self.p_star is None else f"Tier 5, P* = {self.p_star:g}"
        f, q = self.f.typical(), self.q.typical()
        limits = Limits(
            name,
            **with_ends("ofl", ofl),
            **with_ends("abc", abc),
            **with_ends("biomass", stated),
            tier="5",
            biomass_over_q=np.nan if q == 1 else float(stated[0] / q),
            natural_mortality=self.natural_mortality or f,
            f_ofl=f,
            max_f_abc=float(f * abc[0] / ofl[0]),
        )
        drawn = {"ofl": (ofl, ofl_draws), "abc": (abc, self.buffer * ofl_draws)}
        drawn["biomass"] = stated, draws
        uncertain = {key: each for key, (ends, each) in drawn.items() if not np.isnan(ends[1])}
        return self._recommended(limits, uncertain)

    def _biomass(
        self, given: AnyFit | Biomass, width: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The estimate with its limits, and draws."""
        if isinstance(given, Biomass):
            stated = np.array([given.estimate, given.lower or np.nan, given.upper or np.nan])
            stated *= (stated / stated[0]) ** (z_of(width) / z_of(0.95) - 1)
        else:
            totals = total_biomass(given, width)
            place = place_of(self.year or (last_surveyed(given) if self.p_star else None), given)
            stated = totals[INTERVAL_COLUMNS].to_numpy(dtype=float)[place]
            if given.settings.method == "nuts" or isinstance(given, EnsembleFit):
                draws = given.posterior.thinned(DRAWS).by_year("biomass")[:, place]
                return stated, np.resize(draws, DRAWS)
        log_sd = np.nan_to_num(np.log(stated[2] / stated[1])) / (2 * z_of(width))
        return stated, stated[0] * np.exp(log_sd * rng.standard_normal(DRAWS))
