"""Each observation given the earlier ones, or all the others, in the linearised model."""

import numpy as np
from scipy import linalg, sparse

from lamna._core import banded
from lamna._core.arrays import Array
from lamna._families.continuous.design import SDB, SDF
from lamna._families.continuous.laplace import Laplace, linear_factor
from lamna._families.continuous.points import growth


def _marginal(at: Laplace) -> tuple[Array, Array, Array]:
    """The misses, their weights, and the covariance of the fitted values."""
    joint, theta = at.joint, at.theta[:, None]
    predicted, shares = joint.sums.at(theta, at.states[:, None])
    loss, slopes = joint.loss(theta, predicted), joint.sums.slopes(shares[:, 0])
    factor = linear_factor(joint, at.theta, at.states)
    covariance = slopes.T @ banded.solve(at.factor if factor is None else factor, slopes)
    return loss.miss[:, 0], loss.weight[:, 0], covariance


def one_step_ahead(at: Laplace) -> Array:
    """Standardised, by fitted observation. Those of the first year only start the states: NaN."""
    table, (miss, weight, covariance) = at.joint.table, _marginal(at)
    order = np.argsort(table["end"].to_numpy(), kind="stable")[::-1]
    order = order[table["time"].to_numpy()[order] >= at.joint.design.data_start + 1 - 1e-6]
    precision = (np.diag(weight) - np.outer(weight, weight) * covariance)[np.ix_(order, order)]
    found = np.full(len(table), np.nan)
    root, failure = linalg.lapack.dpotrf(precision, lower=1)
    kept = failure - 1 if failure else len(order)  # The earliest may be free to be anything.
    found[order[:kept]] = linalg.solve_triangular(
        root[:kept, :kept], (weight * miss)[order[:kept]], lower=True
    )
    return found


def left_out_densities(at: Laplace) -> Array:
    """Of each fitted observation's log, with the states integrated out."""
    joint, (miss, weight, covariance) = at.joint, _marginal(at)
    kept = np.maximum(1 - weight * np.diag(covariance), 1e-12)
    variance = (np.exp(at.theta[joint.table["sd"]]) * joint.table["factor"].to_numpy()) ** 2

    def density(own: Array) -> Array:
        whole = own + np.diag(covariance) / kept
        return np.asarray(-0.5 * ((miss / kept) ** 2 / whole + np.log(2 * np.pi * whole)))

    if not len(joint.design.at_robust):
        return density(variance)
    odds, excess = np.exp(at.theta[joint.design.at_robust])
    mixed = np.logaddexp(np.log(odds) + density(variance), density(variance * (1 + excess) ** 2))
    return np.where(joint.table["is_robust"], mixed - np.log1p(odds), density(variance))


def process_residuals(at: Laplace, rng: np.random.Generator) -> dict[str, Array]:
    """Each year's standardised errors in log B and log F, at one draw of the states.

    Those at the mode would be shrunk and smoothed; a draw's are independent normals if the model
    is right (Thygesen et al. 2017)."""
    design, theta, size = at.joint.design, at.theta[:, None], len(at.states)
    root = sparse.dia_array((at.factor, -np.arange(len(at.factor))), (size, size))
    states = at.states + banded.solve(at.factor, np.asarray(root @ rng.standard_normal(size)))
    log_b, log_f = states.reshape(-1, 2, 1).transpose(1, 0, 2)
    sdb, sdf = np.exp(theta[[SDB, SDF]])
    drift = growth(theta, log_b) - np.exp(log_f + design.season(theta)) - sdb**2 / 2
    errors = {
        "biomass process": (np.diff(log_b, axis=0) - design.step * drift[:-1]) / sdb,
        "F process": np.diff(log_f, axis=0) / sdf,
    }
    ends = design.after(design.years[design.years <= design.used["end"].max()])
    return {name: np.diff(np.r_[0, each.cumsum()][ends]) for name, each in errors.items()}
