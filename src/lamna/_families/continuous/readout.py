"""From the states at every point to the few numbers that are reported, and kept."""

import numpy as np
import pandas as pd

from lamna._core import banded
from lamna._core.arrays import Array
from lamna._families.continuous.design import Design
from lamna._families.continuous.joint import Sums
from lamna._families.continuous.laplace import STEP, Laplace
from lamna._families.continuous.points import log_r, reference_points
from lamna._families.continuous.priors import Priors

Readout = dict[str, Array]  # logs, by row and draw


def runs(kind: str, first: Array, count: Array | int = 1) -> pd.DataFrame:
    """Rows that see what an observation of this kind would, with no catchability."""
    return pd.DataFrame({"kind": kind, "first": first, "count": count, "q": 0, "q_power": 0.0})


class Reader:
    """Reads biomass and F at the start of each year and at final status, their means over each
    year, and the fitted value of each observation."""

    def __init__(self, design: Design) -> None:
        self.design, first = design, design.after(design.years)
        self._instants = np.r_[first, design.final]
        count = np.minimum(round(1 / design.step), len(design.time) - first)
        self._log_count = np.log(count)[:, None]
        tables = [runs("index", first, count), runs("effort", first, count), design.observations]
        self._sums = Sums(design, pd.concat(tables, join="inner"))

    def read(self, theta: Array, states: Array) -> Readout:
        return self._named(theta, self._at_instants(states), self._sums.at(theta, states)[0])

    def _at_instants(self, states: Array) -> Array:
        return states[np.r_[2 * self._instants, 2 * self._instants + 1]]

    def _named(self, theta: Array, instants: Array, sums: Array) -> Readout:
        (log_b, log_f), n = np.split(instants, 2), len(self.design.years)
        return {
            "theta": theta,
            "biomass": log_b[:-1],
            "f": log_f[:-1],
            "final": np.array([log_b[-1], log_f[-1]]),
            "mean_biomass": sums[:n] - self._log_count,
            "mean_f": sums[n : 2 * n] - self._log_count - np.log(self.design.step),
            "fitted": sums[2 * n :],
        }

    def nudged(self, at: Laplace, covariance: Array) -> Readout:
        """The estimates, with a complex step along each axis of their covariance."""
        shares = self._sums.at(at.theta[:, None], at.states[:, None])[1][:, 0]
        slopes = np.c_[
            self._at_instants(np.eye(len(at.states), dtype=bool)).T, self._sums.slopes(shares)
        ]
        own, root = 1j * STEP * _root(slopes.T @ banded.solve(at.factor, slopes)), _root(covariance)
        theta = np.tile(at.theta[:, None] + 0j, len(root) + len(own))
        theta[at.joint.priors.free, : len(root)] += 1j * STEP * root
        states = at.states[:, None] + 1j * STEP * at.state_slopes @ root
        moved = np.vstack(
            [self._at_instants(states), self._sums.at(theta[:, : len(root)], states)[0]]
        )
        every = np.c_[moved, moved.real[:, :1] + own]
        return self._named(theta, *np.split(every, [2 * len(self._instants)]))


def _root(covariance: Array) -> Array:
    """The symmetric one, which does not depend on the signs that a library gives eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def reported_points(priors: Priors, found: Readout) -> Array:
    """The logs of Bmsy, Fmsy and MSY, with any factors that a fit stored in formats 5 and 6."""
    errors = found.get("reference_error", np.zeros((2, 1)))
    return np.asarray(
        reference_points(found["theta"], priors.is_stochastic)
        + np.vstack([errors, errors.sum(axis=0)])
    )


def reported(priors: Priors, found: Readout) -> dict[str, Array]:
    """The log of each quantity and series of the results, with the draws last."""
    design, theta = priors.design, found["theta"]
    b_msy, f_msy, msy = reported_points(priors, found)
    level = mean_season(design, theta)
    named = {
        name: own for name, own in zip(design.names, theta, strict=True) if name not in design.idle
    }
    return {
        "K": named.pop("K"),
        "r": log_r(theta),
        "shape": named.pop("shape"),
        "msy": msy,
        "b_msy": b_msy,
        "f_msy": f_msy,
        "final_b_over_bmsy": found["final"][0] - b_msy,
        "final_f_over_fmsy": found["final"][1] + level - f_msy,
        **named,
        "b_over_bmsy": found["biomass"] - b_msy,
        "f_over_fmsy": found["f"] + level - f_msy,
        "biomass": found["biomass"],
        "fishing_mortality": found["f"] + level,
    }


def yearly_means(priors: Priors, found: Readout) -> dict[str, Array]:
    b_msy, f_msy, _ = reported_points(priors, found)
    return {"b_over_bmsy": found["mean_biomass"] - b_msy, "f_over_fmsy": found["mean_f"] - f_msy}


def mean_season(design: Design, theta: Array) -> Array:
    """The log of the mean seasonal factor on F."""
    if not design.season_basis.size:
        return np.asarray(0 * theta[0])
    return np.asarray(np.log(np.exp(design.season(theta)).mean(axis=0)))
