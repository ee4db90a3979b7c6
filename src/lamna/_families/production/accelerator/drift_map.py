"""The map from noise to a fishing mortality that follows effort, as in fishing_mortality.stan."""

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._families.production.effort import EffortDrift
from lamna._families.production.options import Removals

_TYPICAL_DF, _TYPICAL_STEP = 4, 0.2


def catch_approximations(
    drift: EffortDrift, catches: Array, removals: Removals
) -> tuple[Array, Array]:
    """By year, the likely removals, and the variance of a normal error for the catch.

    That is larger where a Student-t would forgive the catch."""
    variance = np.full(len(drift.block), float(removals.log_sd) ** 2)
    centred = catches[: len(variance)] * np.exp(variance / 2)
    if removals.errors != "student-t":
        return centred, variance
    per_effort = np.log(centred) - drift.log_effort
    steps = np.diff(np.eye(len(variance)), axis=0) / _TYPICAL_STEP
    for _ in range(20):
        smooth = np.linalg.solve(steps.T @ steps + np.diag(1 / variance), per_effort / variance)
        variance = float(removals.log_sd) ** 2 * 1.2 + (per_effort - smooth) ** 2 / _TYPICAL_DF
    return np.exp(smooth + drift.log_effort), variance


class DriftMap:
    """Arrays are by year, then by proposal. `noise` is each block's, then any year's."""

    def __init__(
        self,
        drift: EffortDrift,
        parameters: dict[str, Array],
        catches: Array,
        catch_variance: Array,
        noise: Array,
    ) -> None:
        self.drift, self.parameters, self.catches = drift, parameters, catches[:, None]
        self.catch_variance = catch_variance[:, None]
        self.noise, self.yearly_noise = np.split(noise, [drift.n_blocks])
        self.log_typical = drift.log_typical_f(parameters["q_effort"], parameters["q_sd"])

    def needed(self, survivors: Array, lost: Array, process_sd: Array) -> tuple[Array, Array]:
        """The error in log F that best gives the catch and the stock's log loss; its variance."""
        odds = self.catches / survivors
        f = np.log1p(odds)
        own = 1 / ((f + f / odds) ** 2 / self.catch_variance + (f / process_sd) ** 2)
        return np.log(f) - self.log_typical + np.arcsinh(own * f * (lost - f) / process_sd**2), own

    def blocks(self, miss: Array, own: Array) -> tuple[Array, Array]:
        """The drift, given what is `needed`; and its log prior with this map's Jacobian."""
        drift = self.drift
        weight = 1 / (own + drift.options.yearly_sd**2)
        in_block = drift.block == np.c_[: drift.n_blocks]
        held, score = in_block @ weight, in_block @ (weight * miss)
        carry, variance = drift.steps(self.parameters["q_sd"], self.parameters["q_rho"])
        for b in range(drift.n_blocks - 1, 0, -1):
            passed = carry[b] / (1 + variance[b] * held[b])
            held[b - 1] += passed * carry[b] * held[b]
            score[b - 1] += passed * score[b]
        kept = 1 / (1 + variance * held)
        path = kept * variance * score + np.sqrt(kept * variance) * self.noise
        for b in range(1, drift.n_blocks):
            path[b] += kept[b] * carry[b] * path[b - 1]
        fresh = path - carry * np.roll(path, 1, axis=0)
        return path, 0.5 * (np.log(kept) - fresh**2 / variance).sum(axis=0)

    def mortality(self, miss: Array, own: Array) -> tuple[Array, Array]:
        """The same of F."""
        path, density = self.blocks(miss, own)
        error = path[self.drift.block]
        if variance := self.drift.options.yearly_sd**2:
            share = variance / (variance + own)
            yearly = share * (miss - error) + np.sqrt(share * own) * self.yearly_noise
            density += 0.5 * (np.log(share * own) - yearly**2 / variance).sum(axis=0)
            error += yearly
        return np.exp(self.log_typical + error), density

    def information(self) -> tuple[Array, Array]:
        """The precision and centre of what catch over effort says of each next log biomass."""
        sd, rho, options = self.parameters["q_sd"], self.parameters["q_rho"], self.drift.options
        lasting = sd**2 * options.years * (1 + rho) / (1 - rho)
        precision = 1 / (lasting + options.yearly_sd**2 + self.catch_variance)
        return precision, np.log(self.catches) - self.log_typical

    def removals_sd(self, log_sd: float) -> Array:
        """About what a smoother leaves of the catch's error."""
        sd, rho, options = self.parameters["q_sd"], self.parameters["q_rho"], self.drift.options
        yearly = options.yearly_sd**2 + sd**2 * (1 - rho**2) / options.years
        return np.asarray(log_sd * (1 + 4 * log_sd**2 / yearly) ** -0.25)

    def catch_density(self, removed: Array, log_sd: float) -> Array:
        z = np.log(self.catches / removed) / log_sd
        if (df := self.parameters.get("catch_df")) is None:
            return np.asarray(-0.5 * (z**2).sum(axis=0))
        constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df) / 2
        return np.asarray((constant - (df + 1) / 2 * np.log1p(z**2 / df)).sum(axis=0))
