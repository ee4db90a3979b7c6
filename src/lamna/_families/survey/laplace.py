"""The Laplace approximation over log biomass, at given parameters.

States are ordered by block (strata that an index joins), then year, then stratum. The Hessian is
then banded, so time and memory are linear in years and in strata.
"""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from lamna._core.arrays import Array, Ints
from lamna._core.banded import inverse_band
from lamna._families.survey.design import Design, Kind
from lamna._families.survey.likelihood import observation_terms

FIRST_YEAR_MEAN, FIRST_YEAR_SD = 10.0, 1000.0
_LEAST_SD = 1e-5
_MOST_NEWTON_STEPS = 100


def joined(n: int, links: list[list[int]]) -> list[list[int]]:
    """The sets into which links join the numbers below n."""
    sets = {i: [i] for i in range(n)}
    for link in links:
        union = sorted(
            {j for members in {id(sets[i]): sets[i] for i in link}.values() for j in members}
        )
        sets.update(dict.fromkeys(union, union))
    return [members for i, members in sets.items() if members[0] == i]


class Laplace:
    """For the strata of some blocks. Each search for the mode starts from the last."""

    def __init__(self, design: Design, blocks: list[list[int]], start: Array) -> None:
        self._design, self.blocks = design, blocks
        n_years = len(design.years)
        self.strata = np.concatenate(blocks)
        self.position = np.zeros((n_years, len(design.strata)), dtype=int)
        self.size = 0
        for block in blocks:
            count = n_years * len(block)
            self.position[:, block] = self.size + np.arange(count).reshape(n_years, -1)
            self.size += count
        own = self.position[:, self.strata]
        self._width = max(map(len, blocks))
        self._first, self._from, self._to = own[0], own[:-1].ravel(), own[1:].ravel()
        self._step_sd = np.tile(design.sd_par[self.strata], n_years - 1)

        self.rows = rows = design.fitted.take(np.isin(design.fitted.strata[0], self.strata))
        self._covered = rows.strata >= 0
        self._cells = self.position[rows.time, np.where(self._covered, rows.strata, rows.strata[0])]
        self._upper, self._lower = np.triu_indices(len(self._cells))
        one, other = self._cells[self._upper], self._cells[self._lower]
        self._pair_places = (np.abs(one - other) * self.size + np.minimum(one, other)).ravel()
        self._on_diagonal = (self._upper == self._lower)[:, None]
        self._is_linear = bool(np.all(rows.kind == Kind.EXACT))

        self._x = np.empty(self.size)
        self._x[own] = start[:, self.strata]
        self._root: Array = np.empty(0)

    def mode(self) -> Array:
        """By year and own stratum, at the parameters last given to `objective`."""
        return self._x[self.position[:, self.strata]]

    def objective(self, values: Array) -> float:
        """The negative log marginal likelihood; infinite if no mode is found."""
        precision = np.maximum(values[self._step_sd], _LEAST_SD) ** -2
        prior_band = np.zeros((self._width + 1, self.size))
        prior_band[0, self._first] = FIRST_YEAR_SD**-2
        prior_band[0, self._from] += precision
        prior_band[0, self._to] += precision
        prior_band[self._to - self._from, self._from] = -precision
        fixed = (
            precision,
            np.log(values[self.rows.q]),
            self._design.cv_squared(self.rows, values),
            values[self.rows.power],
        )

        x = self._x
        joint, gradient, shares, slope, curvature = self._joint(x, *fixed)
        for _ in range(_MOST_NEWTON_STEPS):
            root, failed = dpbtrf(prior_band + self._data_band(shares, slope, curvature), lower=1)
            if failed:
                band = self._data_band(shares, 0 * slope, np.abs(curvature))
                root = dpbtrf(prior_band + band, lower=1)[0]
            step = -dpbtrs(root, gradient, lower=1)[0]
            if self._is_linear or (np.abs(step).max() < 1e-8 and not failed):
                self._x, self._root = x + step, root
                return float(
                    joint
                    + 0.5 * gradient @ step
                    + np.log(root[0]).sum()
                    - 0.5 * np.log(precision).sum()
                    + len(self._first) * np.log(FIRST_YEAR_SD)
                )
            step /= max(1.0, np.abs(step).max() / 2)
            while (trial := self._joint(x + step, *fixed))[0] > joint + 1e-7:
                step /= 2
            x = x + step
            joint, gradient, shares, slope, curvature = trial
        return np.inf

    def _joint(
        self, x: Array, precision: Array, log_q: Array, cv_squared: Array, power: Array
    ) -> tuple[float, Array, Array, Array, Array]:
        """The negative log joint density less constants, its gradient, and the Hessian's parts."""
        biomass = np.exp(x[self._cells]) * self._covered
        total = biomass.sum(axis=0)
        density, slope, curvature = observation_terms(
            self.rows, log_q + np.log(total), cv_squared, power
        )
        weight, shares = self.rows.weight, biomass / total
        change = x[self._to] - x[self._from]
        first = (x[self._first] - FIRST_YEAR_MEAN) / FIRST_YEAR_SD
        pull = precision * change
        gradient: Array = -np.bincount(
            self._cells.ravel(), (weight * slope * shares).ravel(), self.size
        )
        gradient[self._to] += pull
        gradient[self._from] -= pull
        gradient[self._first] += first / FIRST_YEAR_SD
        joint = 0.5 * (pull @ change + first @ first) - weight @ density
        return float(joint), gradient, shares, weight * slope, weight * curvature

    def _data_band(self, shares: Array, slope: Array, curvature: Array) -> Array:
        upper, lower = shares[self._upper], shares[self._lower]
        entries = (curvature + slope) * upper * lower - self._on_diagonal * slope * upper
        size = (self._width + 1) * self.size
        return np.bincount(self._pair_places, entries.ravel(), size).reshape(-1, self.size)

    def covariances(self) -> tuple[Ints, Array]:
        """Pairs of strata in one block, and by year their covariance given the parameters."""
        band = inverse_band(self._root)
        pairs = np.array([(j, k) for block in self.blocks for j in block for k in block]).T
        one, other = self.position[:, pairs[0]], self.position[:, pairs[1]]
        return pairs, band[np.abs(one - other), np.minimum(one, other)]
