"""The path of r through the years, and the r behind each year's reference points."""

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._families.production.options import Productivity


def walk_basis(n_years: int) -> Array:
    """By year, the independent waves that add up to a walk of unit steps, the longest first."""
    halves = np.arange(n_years - 1) + 0.5
    steps = np.cos(np.pi * np.outer(halves, halves) / len(halves)) * (2 / len(halves)) ** 0.5
    return np.vstack([np.zeros(len(halves)), steps.cumsum(axis=0)])


def in_regime(productivity: Productivity, years: Ints) -> Array:
    """By year and regime, whether it has begun."""
    return np.asarray(years[:, None] >= np.array(productivity.regimes), dtype=float)


def reference_r(productivity: Productivity, years: Ints, yearly_r: Array, last_year: int) -> Array:
    """By draw and year."""
    if productivity.reference == "yearly":
        return yearly_r
    is_used = (
        years <= last_year if productivity.reference == "mean" else years == productivity.reference
    )
    return np.broadcast_to(yearly_r[:, is_used].mean(axis=1, keepdims=True), yearly_r.shape)


def reference_in_words(productivity: Productivity) -> str:
    if not productivity.varies:
        return ""
    words = {"yearly": "each year's own r", "mean": "the mean r over all years"}
    return words.get(str(productivity.reference), f"the r of {productivity.reference}")
