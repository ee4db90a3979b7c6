"""The likelihood of auxiliary series, and its normal approximation."""

from dataclasses import dataclass

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._families.production.auxiliary import Quantity
from lamna._families.production.curves import Curves
from lamna._families.production.design import Design


@dataclass(frozen=True)
class AuxiliaryTable:
    """The fitted rows of one table. `at_q` and `at_sd` are places among the parameters."""

    quantity: Quantity
    window: Array
    log_observed: Array
    base_sd: Array
    power: Array
    at_q: Ints
    at_sd: Ints

    def log_density(
        self, parameters: Array, rate: Array, depletion: Array, curves: Curves
    ) -> Array:
        seen = self.window @ self.quantity.values(rate, depletion, curves)
        variance = self._variance(parameters)
        terms = self._misses(parameters, seen) ** 2 / variance + np.log(variance)
        return np.asarray(-0.5 * self.power @ terms)

    def information(
        self, parameters: Array, rate: Array, rate_slope: Array, depletion: Array, curves: Curves
    ) -> tuple[Array, Array]:
        """The precision and the score on each year's log biomass, at a mode."""
        values = self.quantity.values(rate, depletion, curves)
        slopes, seen = self.quantity.slopes(values, rate, rate_slope, curves), self.window @ values
        weight = self.power[:, None] / self._variance(parameters) / seen
        precision = slopes * (self.window.T @ (weight * (self.window @ slopes) / seen))
        return precision, slopes * (self.window.T @ (weight * self._misses(parameters, seen)))

    def _variance(self, parameters: Array) -> Array:
        return np.asarray(self.base_sd[:, None] ** 2 + parameters[self.at_sd] ** 2)

    def _misses(self, parameters: Array, seen: Array) -> Array:
        return np.asarray(self.log_observed[:, None] - np.log(parameters[self.at_q] * seen))


def auxiliary_tables(design: Design) -> list[AuxiliaryTable]:
    place = design.parameter_order.index
    return [
        AuxiliaryTable(
            quantity=design.quantities[rows["source"].iloc[0]],
            window=design.windows(rows),
            log_observed=np.log(rows["observed"].to_numpy()),
            base_sd=rows["base_sd"].to_numpy(),
            power=rows["weight"].to_numpy(),
            at_q=np.array(list(map(place, rows["q"]))),
            at_sd=np.array(list(map(place, rows["extra_sd"]))),
        )
        for _, rows in design.auxiliary.groupby("source")
    ]
