"""A random walk of unit variance a year, given its values at each year's ends and its means."""

import numpy as np

from lamna._core.arrays import Array


def _given(precision: Array, known: Array) -> tuple[Array, Array]:
    """A normal vector's mean for each unit of some known sums of it, and its covariance's root."""
    size = len(precision)
    system = np.block([[precision, known.T], [known, np.zeros((len(known), len(known)))]])
    inverse = np.linalg.inv(system)
    values, vectors = np.linalg.eigh(inverse[:size, :size])
    return inverse[:size, size:], (vectors * np.sqrt(np.abs(values)))[:, len(known) :]


def bridge_data(n_years: int, per_year: int) -> dict[str, Array]:
    """For the accelerator. A year's points run from its start to just before its end."""
    unit = np.eye(per_year + 1)
    precision = per_year * np.diff(unit, axis=0).T @ np.diff(unit, axis=0)
    b_line, b_bridge = _given(precision, unit[[0, -1]])
    f_line, f_bridge = _given(precision, np.vstack([unit[[0, -1]], unit[:-1].mean(axis=0)]))
    yearly = np.zeros((2 * n_years + 1, 2 * n_years + 1))  # each year's start, then each mean
    for year in range(n_years):
        places = [year, year + 1, n_years + 1 + year]
        yearly[np.ix_(places, places)] += f_line.T @ precision @ f_line
    f_ends, root = _given(yearly, np.eye(len(yearly))[n_years + 1 :])
    steps = np.arange(per_year)
    b_bend = ((steps < steps[:, None]) - steps[:, None] / per_year) / per_year
    return {
        "b_line": np.c_[b_line[:-1], b_bend @ steps / per_year],
        "b_bridge": b_bridge[:-1],
        "b_bend": b_bend,
        "f_line": f_line[:-1],
        "f_bridge": f_bridge[:-1],
        "f_ends": f_ends[: n_years + 1],
        "f_ends_root": np.linalg.cholesky(root[: n_years + 1] @ root[: n_years + 1].T),
        "walk_precision": f_ends.T @ yearly @ f_ends,
    }
