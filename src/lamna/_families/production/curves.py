"""The production curves in NumPy, for reference points, projections and simulation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lamna._core.arrays import Array, Mask


@dataclass(frozen=True)
class Curves:
    """One curve for each draw. The last axis of a depletion is that of the draws.

    Where r changes in time, it is by year and draw. `capacity` is the depletion at which
    production ends, which is one except in a stored fit's reference points.
    """

    r: Array
    shape: Array
    hybrid: Mask | bool = False
    low_biomass_limit: Array | float = 0.0
    capacity: Array | float = 1.0

    def in_years(self, years: int | slice) -> Self:
        return replace(self, r=self.r[years]) if self.r.ndim > 1 else self

    @cached_property
    def _offset(self) -> Array:
        """n - 1, moved off zero so that the formulas pass through the Fox limit."""
        return np.where(np.abs(self.shape - 1) < 1e-9, 1e-9, self.shape - 1)

    @cached_property
    def d_msy(self) -> Array:
        return np.asarray(self.capacity * np.exp(-np.log1p(self._offset) / self._offset))

    @cached_property
    def u_msy(self) -> Array:
        return self.r / np.where(self.hybrid, 2, self.shape)

    @cached_property
    def return_rate(self) -> Array:
        """The share of a small gap to K that closes in a year."""
        return self.u_msy * self.shape

    @cached_property
    def _log_join(self) -> Array | None:
        """The log depletion below which a hybrid is Schaefer's curve; None if there is none."""
        return np.where(self.hybrid, np.log(self.d_msy), -np.inf) if np.any(self.hybrid) else None

    def production(self, depletion: Array) -> Array:
        """Surplus production as a share of K."""
        return np.asarray(depletion * self.growth_and_slope(np.log(depletion))[0])

    def growth_and_slope(self, log_depletion: Array) -> tuple[Array, Array]:
        """Production per head, and its slope in log depletion."""
        join, rate = self._log_join, self.return_rate
        above = log_depletion if join is None else np.maximum(log_depletion, join)
        bend = np.expm1(np.minimum(self._offset * (above - np.log(self.capacity)), 300))
        growth, slope = -rate / self._offset * bend, -rate * (1 + bend)
        if join is not None:
            below = np.exp(log_depletion - above)
            growth, slope = growth - self.u_msy * (below - 1), slope * below
        if np.count_nonzero(self.low_biomass_limit):
            factor = 1 / np.maximum(self.low_biomass_limit * np.exp(-log_depletion), 1)
            growth, slope = growth * factor, (slope + growth * (factor < 1)) * factor
        return growth, slope
