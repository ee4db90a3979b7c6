"""Delta-method log-sds of what is derived from a maximum-likelihood fit."""

from dataclasses import dataclass

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._families.survey.design import Design
from lamna._families.survey.sums import Sum, reported_sums


@dataclass(frozen=True)
class Uncertainty:
    """That of some strata and parameters, which is independent of all the rest."""

    strata: Ints
    parameters: Ints
    pairs: Ints  # two rows of strata
    covariances: Array  # by year and pair, given the parameters
    sensitivity: Array  # of the mode, by year, stratum and parameter
    parameter_covariance: Array

    def variance(self, by_state: Array, by_parameter: Array) -> Array:
        """By year, of a quantity with these gradients in that year's states and the parameters."""
        one, other = by_state[:, self.pairs[0]], by_state[:, self.pairs[1]]
        total = np.einsum("tj,tjp->tp", by_state[:, self.strata], self.sensitivity)
        total += by_parameter[:, self.parameters]
        spread = ((total @ self.parameter_covariance) * total).sum(axis=1)
        return np.asarray((one * other * self.covariances).sum(axis=1) + spread)


def delta_method(
    design: Design, states: Array, values: Array, parts: list[Uncertainty]
) -> dict[str, Array]:
    """The log-sd of each reported sum, and the logit-sd of each stratum's share, by year."""
    biomass = np.exp(states)
    part_of = {int(stratum): i for i, part in enumerate(parts) for stratum in part.strata}

    def gradients(quantity: Sum) -> tuple[Array, Array]:
        by_state, by_parameter = np.zeros_like(biomass), np.zeros((len(biomass), len(values)))
        for stratum, q in quantity.terms:
            by_state[:, stratum] += values[q] * biomass[:, stratum]
            by_parameter[:, q] += values[q] * biomass[:, stratum]
        total = by_state.sum(axis=1, keepdims=True)
        return by_state / total, by_parameter / total

    log_sds = []
    for quantity in reported_sums(design):
        slopes = gradients(quantity)
        touched = sorted({part_of[stratum] for stratum, _ in quantity.terms})
        log_sds.append(np.sqrt(sum(parts[i].variance(*slopes) for i in touched)))

    shares = biomass / biomass.sum(axis=1, keepdims=True)
    none = np.zeros((len(biomass), len(values)))
    of_total = np.array([part.variance(shares, none) for part in parts])
    logit_sds = np.zeros_like(shares)
    for stratum, i in part_of.items():
        own = parts[i].variance(shares - (np.arange(shares.shape[1]) == stratum), none)
        variance = np.maximum(of_total.sum(axis=0) - of_total[i] + own, 0)
        logit_sds[:, stratum] = np.sqrt(variance) / np.maximum(1 - shares[:, stratum], 1e-12)
    return {"log_sd": np.column_stack(log_sds), "share_logit_sd": logit_sds}
