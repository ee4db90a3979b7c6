"""A linear map that gives a posterior about unit covariance, as in whitening_data.stan."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lamna._core.arrays import Array


@dataclass(frozen=True)
class Whitening:
    centre: Array
    scale: Array
    loading: Array

    @classmethod
    def initial(cls, centre: Array, sd: Array, n_leading: int, leading_factor: float) -> Self:
        """For independent variables, with the leading ones' sds multiplied by a factor."""
        loading = leading_factor * sd[:, None] * np.eye(len(sd), n_leading)
        return cls(centre, sd * (np.arange(len(sd)) >= n_leading), loading)

    @classmethod
    def from_draws(cls, free: Array, n_leading: int) -> Self:
        """A full covariance for the leading parameters, and a regression on them for the rest."""
        draws = free.reshape(-1, free.shape[-1])
        n_draws, centre = len(draws), draws.mean(axis=0)
        leading, rest = np.split(draws - centre, [n_leading], axis=1)
        covariance = leading.T @ leading / n_draws
        ridge = 0.002 + (n_leading / n_draws) ** 2
        root = np.linalg.cholesky(covariance + np.diag(ridge * np.diag(covariance) + 1e-10))
        white = np.linalg.solve(root, leading.T).T
        slopes = rest.T @ white / n_draws
        scale = np.maximum((rest - white @ slopes.T).std(axis=0), 0.1 * rest.std(axis=0) + 1e-5)
        # Most slopes are sampling noise, which would add correlations rather than remove them.
        noise = 2 * scale[:, None] ** 2 / n_draws
        slopes *= 1 - noise / np.maximum(slopes**2, noise)
        return cls(centre, np.r_[np.zeros(n_leading), scale], np.vstack([root, slopes]))

    def with_first_scaled(self, factor: float) -> Self:
        """Each step then moves the first variable by that factor of what it did."""
        loading = self.loading.copy()
        loading[:, 0] *= factor
        return replace(self, loading=loading)

    def to_white(self, free: Array) -> Array:
        n_leading = self.loading.shape[1]
        leading, rest = np.split(free - self.centre, [n_leading], axis=1)
        white = np.linalg.solve(self.loading[:n_leading], leading.T).T
        residual = rest - white @ self.loading[n_leading:].T
        return np.hstack([white, residual / self.scale[n_leading:]])

    def stan_data(self) -> dict[str, Any]:
        """The loading's diagonal goes with the scales, so that a program may skip the rest."""
        diagonal = self.loading * np.eye(*self.loading.shape)
        return {
            "n_free": len(self.centre),
            "n_leading": self.loading.shape[1],
            "free_centre": self.centre,
            "free_scale": self.scale + diagonal.sum(axis=1),
            "free_loading": self.loading - diagonal,
        }
