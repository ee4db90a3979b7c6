"""Weighted draws, from one fit or from many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, Ints, interval, quantiles
from lamna._core.errors import LamnaError

Key = tuple[str, str]  # a series' quantity and group


@dataclass(frozen=True)
class Posterior:
    """`draws` has the draws first, then any years. `weights` is None if they are all alike.

    A series of one group is named as in "biomass[Western]", and any other is of the "total".
    """

    years: Ints
    draws: dict[str, Array]
    weights: Array | None = None

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        """Of the quantities and the years that all the parts have. All must end in one year."""
        shares = np.concatenate(
            [np.full(len(p), w / len(p)) for p, w in zip(parts, weights, strict=True)]
        )
        years = min((part.years for part in parts), key=len)
        draws = {}
        for name in parts[0].draws:
            own = [part.draws[name] for part in parts if name in part.draws]
            if len(own) == len(parts):
                draws[name] = np.concatenate(
                    [v[:, -len(years) :] if v.ndim > 1 else v for v in own]
                )
        return cls(years, draws, shares / shares.sum())

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))

    def thinned(self, most: int) -> Self:
        """At most this many draws of equal weight, taken at even steps through the weights."""
        if self.weights is None and len(self) <= most:
            return self
        weights = np.full(len(self), 1 / len(self)) if self.weights is None else self.weights
        count = min(most, len(self))
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
        return replace(
            self, draws={n: each[chosen] for n, each in self.draws.items()}, weights=None
        )

    def quantities(self) -> dict[str, Array]:
        """The draws of each row of the summary."""
        return {name: values for name, values in self.draws.items() if values.ndim == 1}

    def series_keys(self) -> list[Key]:
        names = (name.partition("[") for name, values in self.draws.items() if values.ndim > 1)
        return [(quantity, group[:-1] or "total") for quantity, _, group in names]

    def by_year(self, quantity: str, group: str = "total") -> Array:
        return self.draws[series_name(quantity, group)]

    def summary(self, level: float) -> pd.DataFrame:
        found = self.quantities()
        columns = interval(np.column_stack(list(found.values())), self.weights, level)
        return pd.DataFrame({"quantity": list(found), **columns})

    def tracks(self, keys: Sequence[Key], levels: list[float]) -> dict[Key, Array]:
        """Quantiles, by level and year."""
        return {key: quantiles(self.by_year(*key), levels, self.weights) for key in keys}

    def estimates(self, medians: dict[Key, Array]) -> dict[Key, Array]:
        """What is reported for each series, given the medians of them all."""
        return medians

    def production_curve(self, level: float) -> pd.DataFrame:
        raise LamnaError("this kind of model has no production curve")


def series_name(quantity: str, group: str) -> str:
    return quantity if group == "total" else f"{quantity}[{group}]"
