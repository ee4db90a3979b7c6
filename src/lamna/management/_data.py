"""All that a procedure is told."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._tables.checked import Catches, Observations


@dataclass(frozen=True)
class Data:
    """The records at hand when the limit for `year` is set. They are copies, real then simulated.

    Attributes:
        limits: those of each simulated year before this one.
        last_limit, last_open_limit: the one now in force, and the last that was above zero.
        seed: for any random numbers; the same for every procedure in this replicate and year.

    Examples:
        >>> management.Custom(function=lambda data: data.catch["catch"].tail(5).mean())
    """

    year: int
    catches: Catches
    observations: Observations
    limits: dict[int, float]
    last_limit: float
    last_open_limit: float
    seed: int

    @cached_property
    def catch(self) -> pd.DataFrame:
        """With the columns year and catch."""
        return self.catches.frame()

    @cached_property
    def indices(self) -> pd.DataFrame:
        """With the columns index, year, value and se, and any timing."""
        return self.observations.frame().rename(columns={"name": "index", "error": "se"})

    def series(self, name: str) -> tuple[Array, Array]:
        """One index's years and values."""
        seen = self.observations
        own = np.array(seen.name) == name
        return np.array(seen.year)[own], np.array(seen.value)[own]
