"""The parameters that minimise the Laplace objective, and their covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, listed
from lamna._families.continuous.joint import Joint
from lamna._families.continuous.laplace import Laplace, first_states, integrated
from lamna._families.continuous.priors import Priors

_FARTHEST = 25  # from its start, for the log of any parameter
_MOST_GAIN = 1e-4  # in the objective, that one more Newton step may promise
_LEAST_CURVATURE, _DOUBTED_CURVATURE = 1e-5, 0.02
_LEAST_SD = 1e-4
# Where two histories meet, the objective falls without end, and its slope is enormous.
_BROKEN_SLOPE = 1e3
_MOST_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Optimum:
    """`covariance` is of the free parameters' logs."""

    at: Laplace
    covariance: Array
    problems: list[str]


def descended(joint: Joint, start: Array) -> Laplace | None:
    """The lowest point of a quasi-Newton search; None if it cannot begin."""
    best, free = integrated(joint, start, first_states(joint, start)), joint.priors.free
    if best is None:
        return None

    def objective(values: Array) -> tuple[float, Array]:
        nonlocal best
        assert best
        theta = start.copy()
        theta[free] = values
        found = best.at(theta) if np.abs(theta - start).max() < _FARTHEST else None
        if found is None:  # A steep bowl about the best point sends the search back.
            away = values - best.theta[free]
            return best.objective + 10 + 10 * away @ away, 20 * away
        best = min(best, found, key=lambda each: each.objective)
        return found.objective, found.gradient

    def stop_if_broken(intermediate_result: object) -> None:
        if best and np.abs(best.gradient).max() > 100 * _BROKEN_SLOPE:
            raise StopIteration

    for _ in range(3):  # A search that stalls starts afresh.
        options: Any = {"gtol": 1e-3, "ftol": 1e-9, "maxcor": 40, "maxfun": 400}
        optimize.minimize(
            objective,
            best.theta[free],
            jac=True,
            method="L-BFGS-B",
            options=options,
            callback=stop_if_broken,
        )
        if not 0.05 < np.abs(best.gradient).max() < _BROKEN_SLOPE:
            break
    return best


def optimum(joint: Joint, start: Array | None = None) -> Optimum | None:
    """Newton's steps finish the search, since they need only the gradient, which is precise."""
    at, free = descended(joint, joint.priors.start if start is None else start), joint.priors.free
    if at is None:
        return None
    for _ in range(_MOST_NEWTON_STEPS):
        values, vectors = np.linalg.eigh(_hessian(at, 1e-5))
        if values[0] < _DOUBTED_CURVATURE:  # Where an sd is tiny, so short a step sees only noise.
            values, vectors = np.linalg.eigh((_hessian(at, 1e-3) + _hessian(at, -1e-3)) / 2)
        covariance = vectors / np.maximum(values, _LEAST_CURVATURE) @ vectors.T
        theta, move = at.theta.copy(), -covariance @ at.gradient
        theta[free] += move / max(np.abs(move).max() / 0.5, 1)
        if (later := at.at(theta)) is None or later.objective > at.objective + 1e-6:
            break
        at = later
        if np.abs(move).max() < 2e-3:
            break
    return Optimum(at, covariance, _problems(at, covariance, vectors[:, values < _LEAST_CURVATURE]))


def _problems(at: Laplace, covariance: Array, flat: Array) -> list[str]:
    """`flat` has, in columns, the directions in which the objective does not rise."""
    free = at.joint.priors.free
    names = np.array(at.joint.design.names)[free]
    vanished = names[np.char.startswith(names, "sd") & (at.theta[free] < np.log(_LEAST_SD))]
    if len(vanished):
        return [f"the estimate of {listed(vanished)} runs to zero, and needs a prior"]
    if np.abs(at.gradient).max() > _BROKEN_SLOPE:
        return [
            "Laplace's method breaks down, since the states have more than one likeliest history"
        ]
    if flat.size:
        loose = names[(flat**2).sum(axis=1) > 0.1]
        return [f"the data do not settle {listed(loose)}: the standard errors are not finite"]
    if at.gradient @ covariance @ at.gradient / 2 > _MOST_GAIN:
        return [
            f"the optimiser stopped short, with a slope in {names[np.abs(at.gradient).argmax()]}"
        ]
    return []


def fitted(priors: Priors) -> Optimum:
    if found := optimum(Joint(priors, priors.design.used)):
        return found
    raise LamnaError(
        "no history of the stock fits the starting values. Check the units of any prior or fixed "
        "parameter, or give other values in `start`."
    )


def _hessian(at: Laplace, size: float) -> Array:
    """Zero along any parameter in which the states have no minimum a step away."""
    rows = []
    for step in size * np.eye(len(at.theta))[at.joint.priors.free]:
        rows.append(((at.at(at.theta + step) or at).gradient - at.gradient) / size)
    return np.asarray((np.array(rows) + np.transpose(rows)) / 2)
