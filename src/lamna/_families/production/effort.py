"""Fishing mortality from effort, whose catchability drifts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._core.errors import LamnaError
from lamna._families.production.options import Drift, Removals
from lamna._tables.checked import Catches


@dataclass(frozen=True)
class EffortDrift:
    """For each year that leads to another: its effort, and which value of the drift it has."""

    options: Drift
    log_effort: Array
    block: Ints

    @classmethod
    def of(cls, catch: Catches, removals: Removals, n_years: int) -> Self:
        options = removals.drift or Drift()
        if not catch.effort:
            raise LamnaError("fitted effort needs an effort in every year of the catch table")
        effort = np.array(catch.effort[:n_years])
        if not effort.all():
            raise LamnaError(
                f"the effort of {catch.year[effort.argmin()]} is zero, so it cannot have given "
                'that year\'s catch: correct it, or use the form "effort" or "estimated"'
            )
        if options.years >= n_years:
            raise LamnaError(f"a catchability that holds for {options.years} years never drifts")
        return cls(options, np.log(effort), np.arange(n_years) // options.years)

    @property
    def n_blocks(self) -> int:
        return int(self.block[-1]) + 1

    def log_typical_f(self, q_effort: Array, q_sd: Array) -> Array:
        """By year and draw, with no drift and no yearly error."""
        variance = self.options.bias_correction * q_sd**2 + self.options.yearly_sd**2
        return np.asarray(self.log_effort[:, None] + np.log(q_effort) - variance / 2)

    def steps(self, q_sd: Array, q_rho: Array) -> tuple[Array, Array]:
        """By block and draw: the share of the last value that is kept, and the added variance."""
        kept = np.outer(np.arange(self.n_blocks) > 0, q_rho)
        variance = q_sd**2 * (1 - kept**2)
        variance[0] = variance[0] if self.options.first_year else 1e-14
        return kept, variance

    def drawn_f(self, drawn: dict[str, Array], rng: np.random.Generator) -> Array:
        kept, variance = self.steps(drawn["q_sd"], drawn["q_rho"])
        drift = rng.normal(0, np.sqrt(variance))
        for block in range(1, self.n_blocks):
            drift[block] += kept[block] * drift[block - 1]
        log_f = self.log_typical_f(drawn["q_effort"], drawn["q_sd"]) + drift[self.block]
        return np.asarray(np.exp(rng.normal(log_f, self.options.yearly_sd)))
