"""Symmetric banded matrices, stored as LAPACK's lower band: band[k, j] is matrix[j + k, j]."""

import numpy as np
from scipy.linalg import lapack

from lamna._core.arrays import Array


def cholesky(band: Array) -> Array | None:
    """None unless the matrix is positive definite."""
    factor, failure = lapack.dpbtrf(band, lower=1)
    return None if failure or not np.isfinite(factor[0]).all() else np.asarray(factor)


def solve(factor: Array, right: Array) -> Array:
    return np.asarray(lapack.dpbtrs(factor, right, lower=1)[0])


def inverse_band(factor: Array) -> Array:
    """The inverse's own band, by Takahashi's recursion on blocks as wide as it."""
    width, size = len(factor) - 1, factor.shape[1]
    count = -(-size // width)
    padded = np.zeros((width + 1, count * width))
    padded[0], padded[:, :size] = 1, factor
    block, column = np.divmod(np.arange(count * width), width)
    places = block, column + np.c_[: width + 1], column
    stacked = np.zeros((count, 2 * width, width))  # each diagonal block, over the one below it
    stacked[places] = padded
    later = np.zeros((width, width))
    for own in stacked[::-1]:
        root = lapack.dtrtri(own[:width], lower=1)[0]
        passed = own[width:] @ root
        own[width:] = -later @ passed
        own[:width] = later = root.T @ root - passed.T @ own[width:]
    return np.asarray(stacked[places][:, :size])
