"""Stock status, from nothing but draws of relative biomass and fishing pressure."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from lamna._core.arrays import Array, Mask, interval, quantiles
from lamna._core.errors import LamnaError
from lamna._modelling.posterior import Posterior

When = Literal["recent", "final"]
MASSES = (0.95, 0.8, 0.5)
_CELLS = 200
# Whether each quadrant is overfished, and whether it has overfishing
QUADRANT_SIDES = {
    "green": (False, False),
    "yellow": (True, False),
    "orange": (False, True),
    "red": (True, True),
}


@dataclass(frozen=True)
class StatusDensity:
    """On a grid of biomass by pressure. `levels` are the heights that enclose MASSES."""

    biomass_grid: Array
    pressure_grid: Array
    density: Array
    levels: Array
    median: tuple[float, float]
    reach: tuple[float, float]  # the 99% point of each


@dataclass(frozen=True)
class Status:
    """Draws of biomass and of fishing pressure, each over its MSY level."""

    biomass: Array
    pressure: Array
    weights: Array | None = None

    @classmethod
    def of(cls, posterior: Posterior, ratios: tuple[str, str] | None, when: When) -> Self:
        """From quantities named recent_RATIO or final_RATIO, or else the last year's."""
        if ratios is None:
            raise LamnaError("this kind of model has no MSY levels, and so no stock status")
        if when not in ("recent", "final"):
            raise LamnaError(f'when must be "recent" or "final", not {when!r}')
        own = posterior.quantities()
        biomass, pressure = (
            own.get(f"{when}_{name}", own.get(f"final_{name}", posterior.by_year(name)[:, -1]))
            for name in ratios
        )
        return cls(biomass, pressure, posterior.weights)

    def sides(self) -> tuple[Mask, Mask]:
        """Whether each draw is not overfished, and whether it has no overfishing."""
        # Fishing at exactly the MSY level is not overfishing, whatever the rounding.
        return self.biomass >= 1 - 1e-9, self.pressure <= 1 + 1e-9

    def in_quadrants(self) -> dict[str, Mask]:
        healthy, restrained = self.sides()
        return {
            name: (healthy != is_low) & (restrained != is_high)
            for name, (is_low, is_high) in QUADRANT_SIDES.items()
        }

    def intervals(self, level: float = 0.95) -> dict[str, Array]:
        """The median and limits, each of biomass and then of pressure."""
        return interval(np.c_[self.biomass, self.pressure], self.weights, level)

    def probabilities(self) -> dict[str, float]:
        healthy, restrained = self.sides()
        events = {
            "p_not_overfished": healthy,
            "p_no_overfishing": restrained,
            "p_green": healthy & restrained,
        }
        return {name: float(np.average(v, weights=self.weights)) for name, v in events.items()}

    def quadrants(self) -> pd.DataFrame:
        healthy, restrained, green = self.probabilities().values()
        chances = [green, restrained - green, healthy - green, 1 - healthy - restrained + green]
        return pd.DataFrame(
            {
                "quadrant": list(QUADRANT_SIDES),
                "overfished": [is_low for is_low, _ in QUADRANT_SIDES.values()],
                "overfishing": [is_high for _, is_high in QUADRANT_SIDES.values()],
                "probability": np.maximum(chances, 0),
            }
        )

    def density(self) -> StatusDensity:
        """A Gaussian kernel estimate, reflected at zero."""
        draws, weights = np.column_stack([self.biomass, self.pressure]), self.weights
        low, median, high, reach, top = quantiles(draws, [0.16, 0.5, 0.84, 0.99, 0.998], weights)
        ends = np.maximum(1.2 * top, 2)
        counts, *edges = np.histogram2d(
            self.biomass, self.pressure, _CELLS, [(0, end) for end in ends], weights=weights
        )
        total = len(draws) if weights is None else 1
        bandwidth = (high - low) / 2 * min(len(draws), 10_000) ** (-1 / 6)
        blur = np.maximum(bandwidth * _CELLS / ends, 1)
        density = gaussian_filter(counts / total, blur, mode="reflect")
        heights = np.sort(density.ravel())[::-1]
        enclosed = np.minimum(np.searchsorted(heights.cumsum(), MASSES), len(heights) - 1)
        across, up = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
        return StatusDensity(across, up, density, heights[enclosed], tuple(median), tuple(reach))
