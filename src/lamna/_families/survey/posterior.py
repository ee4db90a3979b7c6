"""Draws of biomass, for ensembles and advice."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, quantiles
from lamna._modelling.posterior import Key, Posterior

_OF_THE_STOCK = ("biomass", "apportionment", "process_")


@dataclass(frozen=True)
class SurveyPosterior(Posterior):
    """A catch limit is divided among areas, and medians do not add up. So the estimate of the
    total is the sum of the strata's medians, and that of a share is its stratum's part in it.

    The median of the sum would also rise with every year that has no survey, as the strata's
    skewed uncertainty grows. Intervals are those of each draw's own total and shares."""

    sums_medians: bool = True

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        """Indices of one name may be different surveys, in different units, so none is pooled."""
        pool = super().pooled(parts, weights)
        own = {
            n: v for n, v in pool.draws.items() if n.startswith(_OF_THE_STOCK) or len(parts) == 1
        }
        return cls(pool.years, own, pool.weights, parts[0].sums_medians)

    def quantities(self) -> dict[str, Array]:
        keys = (key for key in self.series_keys() if key[0] != "index")
        return {f"{q}[{g}]": self.by_year(q, g)[:, -1] for q, g in keys} | super().quantities()

    def summary(self, level: float) -> pd.DataFrame:
        table = super().summary(level).set_index("quantity")
        for (quantity, group), by_year in self._estimates.items():
            table.loc[f"{quantity}[{group}]", "estimate"] = by_year[-1]
        return table.reset_index()

    def tracks(self, keys: Sequence[Key], levels: list[float]) -> dict[Key, Array]:
        found = super().tracks(keys, levels)
        for key in self._estimates.keys() & found:
            found[key][levels.index(0.5)] = self._estimates[key]
        return found

    def estimates(self, medians: dict[Key, Array]) -> dict[Key, Array]:
        strata = [
            v for (name, group), v in medians.items() if name == "biomass" and group != "total"
        ]
        if not (strata and self.sums_medians):
            return medians
        return medians | {("biomass", "total"): np.sum(strata, axis=0)}

    @cached_property
    def _estimates(self) -> dict[Key, Array]:
        keys = [key for key in self.series_keys() if key[0] == "apportionment"]
        strata = (self.by_year("biomass", stratum) for _, stratum in keys)
        medians = np.vstack([quantiles(draws, [0.5], self.weights) for draws in strata])
        total = medians.sum(axis=0)
        found = dict(zip(keys, medians / total, strict=True))
        return found | ({("biomass", "total"): total} if self.sums_medians else {})
