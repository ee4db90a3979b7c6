"""The dynamics of a stock after its last fitted year, for projections and closed loops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from lamna._core import limits
from lamna._core.arrays import Array, Mask
from lamna._core.errors import LamnaError
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._families.production.curves import Curves
from lamna._families.production.dynamics import COLLAPSED, next_depletion
from lamna._families.production.policies import ConstantCatch, Policy
from lamna._families.production.stock import Stock

# No fishery takes the whole stock in a year. One that wants more than this collapses it for good.
HIGHEST_RATE = 0.95
ProcessError = Literal["resample", "draw", "none"]


class FutureOptions(Spec):
    years: int = Field(default=10, ge=1, le=limits.YEARS)
    process_error: ProcessError = "resample"
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] | Literal["estimated"] | None = None
    last_deviations: int = Field(default=1, ge=1)
    process_sd: float | None = Field(default=None, ge=0, le=2)

    def check(self) -> None:
        if self.process_sd is not None and self.process_error != "draw":
            raise ValueError('process_sd is for new errors: set process_error to "draw"')


@dataclass(frozen=True)
class Future:
    """One run of luck for each draw. `errors` and `reporting` are by future year and draw.

    dynamics: the curves of the steps into each of those years.
    references: those that set their reference points.
    reporting: removals over reported catch.
    """

    stock: Stock
    errors: Array
    dynamics: Curves
    references: Curves
    reporting: Array
    notes: list[str]

    @classmethod
    def of(cls, stock: Stock, plan: FutureOptions, seed: int) -> Self:
        errors, notes = future_errors(stock, plan, seed)
        noise = np.random.default_rng(derived_seed(seed, "reporting")).standard_normal(errors.shape)
        unreported = np.exp(stock.draws["under_reporting"] * np.abs(noise))
        reporting = stock.draws["catch_factor"] * unreported
        return cls(stock, errors, *_future_curves(stock, plan, seed), reporting, notes)

    def first_depletion(self) -> Array:
        """That of the first future year, which an index may have seen already."""
        stock = self.stock
        last = stock.draws["depletion"][:, -1], stock.by_year("exploitation_rate")[:, -1]
        known = stock.draws.get("next_depletion", np.nan)
        return np.where(np.isnan(known), self.depletion_in(0, *last), known)

    def depletion_in(self, t: int, depletion: Array, rate: Array | float) -> Array:
        """From the depletion and the rate of the year before."""
        return next_depletion(self.dynamics.in_years(t), depletion, rate, self.errors[t])

    def path(self, policies: Sequence[Policy]) -> Iterator[tuple[Array, Array, Array]]:
        """Each year's depletion, its rate, and the rate that the policy wanted."""
        depletion, has_collapsed = self.first_depletion(), np.zeros(len(self.stock), dtype=bool)
        for t, policy in enumerate(policies):
            wanted = policy.wanted_rate(self.stock, depletion)
            if isinstance(policy, ConstantCatch):
                wanted = wanted * self.reporting[t]
            rate = np.minimum(wanted, HIGHEST_RATE)
            yield depletion, rate, wanted
            if t + 1 < len(policies):
                has_collapsed |= wanted > rate
                later = self.depletion_in(t + 1, depletion, rate)
                depletion = np.where(has_collapsed, COLLAPSED, later)

    def quantities(self, policies: Sequence[Policy]) -> tuple[dict[str, Array], Mask]:
        """By year and draw; and where the stock could not give what the policy wanted."""
        depletion, rate, wanted = map(np.array, zip(*self.path(policies), strict=True))
        biomass = self.stock.draws["K"] * depletion
        values = {
            "depletion": depletion,
            "biomass": biomass,
            "removals": rate * biomass,
            "exploitation_rate": rate,
            "d_over_dmsy": depletion / self.stock.curves.d_msy,
            "u_over_umsy": rate / np.atleast_2d(self.references.u_msy)[: len(rate)],
        }
        return values, wanted > rate


def future_errors(stock: Stock, plan: FutureOptions, seed: int) -> tuple[Array, list[str]]:
    """The multipliers by year and draw, and any note on them."""
    draws, rho, notes = stock.draws, plan.autocorrelation, []
    if plan.last_deviations > len(stock.years):
        raise LamnaError(f"last_deviations is more than the fit's {len(stock.years)} years")
    if rho == "estimated":
        rho = float(np.clip(draws["median_rho"].mean(), -0.99, 0.99))
        notes.append(f"Projected process errors have the fitted ones' autocorrelation, {rho:.2f}.")
    if rho is None and "process_rho" not in draws and plan.last_deviations > 1:
        raise LamnaError("last_deviations is for autocorrelated errors: give an autocorrelation")
    if plan.process_sd is not None:
        stock = replace(stock, draws=draws | {"process_sd": np.full(len(stock), plan.process_sd)})
    # Where an index has seen the first year, its deviation is known, and the rest follow that.
    known, own = draws.get("next_process_deviation", np.nan), draws["process_deviation"]
    is_seen, past = ~np.isnan(known), np.c_[own, np.broadcast_to(known, len(stock))]
    count = plan.last_deviations
    before = np.where(is_seen, past[:, -count:].mean(axis=1), own[:, -count:].mean(axis=1))
    rng = np.random.default_rng(derived_seed(seed, "projection"))
    errors = stock.process_errors(plan.years, plan.process_error, rng, rho, before)
    return np.where(is_seen, np.roll(errors, 1, axis=0), errors), notes


def _future_curves(stock: Stock, plan: FutureOptions, seed: int) -> tuple[Curves, Curves]:
    """Those of the dynamics, from the last fitted year on, and those of the reference points."""
    if not stock.has_varying_r:
        return stock.dynamics, stock.curves
    rng = np.random.default_rng(derived_seed(seed, "productivity"))
    steps = stock.draws["r_sd"] * rng.standard_normal((plan.years + 1, len(stock)))
    steps[: None if plan.process_error == "none" else 1] = 0
    r = stock.draws["yearly_r"][:, -1] * np.exp(steps.cumsum(axis=0))
    reference = np.where(stock.draws["follows_r"], r[1:], stock.draws["reference_r"][:, -1])
    return replace(stock.dynamics, r=r), stock.curves_with(reference)
