"""Maximum likelihood for the survey model."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from lamna._core.arrays import Array, Ints, Mask, z_of
from lamna._core.errors import LamnaError
from lamna._engines.record import Record
from lamna._engines.threads import one_blas_thread
from lamna._families.survey.delta import Uncertainty, delta_method
from lamna._families.survey.design import POWER_RANGE, Design, Parameter
from lamna._families.survey.laplace import Laplace, joined
from lamna._families.survey.starting import rough_parameters, rough_states

# A process sd or extra CV this small is zero for every practical purpose.
_COLLAPSED = 1e-3
_LIMITS = {"process_sd": (_COLLAPSED, 50), "extra_cv": (_COLLAPSED / 100, 10), "q": (1e-30, 1e30)}
_STEP = 1e-3


def maximise(design: Design, width: float = 0.95) -> Record:
    if design.spread_par is not None:
        raise LamnaError('partly pooled process errors need method "nuts"')
    started = time.process_time()
    states = rough_states(design)
    values = rough_parameters(design, states)
    lower, upper = values.copy(), values.copy()
    parts, problems, warnings, objective = [], [], [], 0.0
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for blocks, free in _independent_parts(design):
            search = _Search(design, Laplace(design, blocks, states), values, free)
            optimum = search.optimum()
            values = search.values_at(optimum.theta)
            objective += search.laplace.objective(values)
            states[:, search.laplace.strata] = search.laplace.mode()
            parts.append(search.uncertainty(optimum))
            half_width = z_of(width) * np.sqrt(np.diag(optimum.covariance))
            half_width[optimum.at_limit] = np.nan
            lower[free] = search.values_at(optimum.theta - half_width)[free]
            upper[free] = search.values_at(optimum.theta + half_width)[free]
            problems += optimum.problems
            warnings += [
                _limit_warning(design.parameters[i], values[i]) for i in free[optimum.at_limit]
            ]
    n_estimated = sum(parameter.estimated for parameter in design.parameters)
    arrays = {"values": values, "lower": lower, "upper": upper, "log_biomass": states}
    basis = [
        (s.weight, design.zeros_of(n).treatment == "tweedie") for n, s in design.surveys.items()
    ]
    facts = {
        "engine": "Laplace approximation",
        "attempts": [],
        "problems": problems,
        "warnings": warnings,
        "objective": objective,
        "aic": 2 * (objective + n_estimated),
        # Objectives are comparable only where this is the same.
        "likelihood_basis": str(basis),
    }
    arrays |= delta_method(design, states, values, parts)
    return Record(arrays, {**facts, "cpu_seconds": time.process_time() - started})


def _limit_warning(parameter: Parameter, value: float) -> str:
    if parameter.stem == "process_sd" and value < 2 * _COLLAPSED:
        return (
            f"{parameter.name} collapsed to zero, so that biomass is flat and its interval too "
            "narrow. Share or pool the process error, or use NUTS."
        )
    return f"{parameter.name} stopped at its limit, {value:.3g}, and has no interval."


def _independent_parts(design: Design) -> list[tuple[list[list[int]], Ints]]:
    """Blocks of strata that share no parameter with the rest, each with its own parameters."""
    n = len(design.strata)
    covers = [list(series.covers) for series in design.series]
    touched: dict[int, list[int]] = {}
    for stratum, sd_index in enumerate(design.sd_par):
        touched.setdefault(int(sd_index), []).append(stratum)
    for series in design.series:
        for place in (series.q, series.extra, series.power):
            touched.setdefault(place, []).extend(series.covers)
    touched = {i: strata for i, strata in touched.items() if design.parameters[i].estimated}
    blocks = joined(n, covers)
    parts = []
    for part in map(set, joined(n, covers + list(touched.values()))):
        own = sorted(i for i, strata in touched.items() if strata[0] in part)
        parts.append(([block for block in blocks if block[0] in part], np.array(own, dtype=int)))
    return parts


@dataclass(frozen=True)
class _Optimum:
    theta: Array
    covariance: Array
    at_limit: Mask
    problems: list[str]


class _Search:
    """Over some parameters, as logs; the Tweedie power as a logit within its range."""

    def __init__(self, design: Design, laplace: Laplace, values: Array, free: Ints) -> None:
        self.laplace, self._values, self._free = laplace, values, free
        self._parameters = [design.parameters[i] for i in free]
        self._is_power = np.array([p.stem == "tweedie_power" for p in self._parameters], dtype=bool)
        self._penalties = [
            (i, p.given) for i, p in zip(free, self._parameters, strict=True) if p.given
        ]
        limits = np.array([_search_limits(parameter) for parameter in self._parameters]).reshape(
            -1, 2
        )
        self._low, self._high = (self._theta(column) for column in limits.T)

    def _theta(self, values: Array) -> Array:
        low, high = POWER_RANGE
        return np.where(
            self._is_power, special.logit((values - low) / (high - low)), np.log(values)
        )

    def values_at(self, theta: Array) -> Array:
        low, high = POWER_RANGE
        values = self._values.copy()
        values[self._free] = np.where(
            self._is_power, low + (high - low) * special.expit(theta), np.exp(theta)
        )
        return values

    def _objective(self, theta: Array) -> float:
        values = self.values_at(theta)
        penalty = sum(float(prior.log_kernel(values[i])) for i, prior in self._penalties)
        objective = self.laplace.objective(values) - penalty
        return objective if np.isfinite(objective) else 1e12

    def optimum(self) -> _Optimum:
        theta = np.clip(self._theta(self._values[self._free]), self._low, self._high)
        if not len(theta):
            return _Optimum(theta, np.zeros((0, 0)), np.zeros(0, dtype=bool), [])
        theta = self._descend(theta)
        best = self._objective(theta)
        # The likelihood flattens as an sd nears zero, and the descent can stall short of it.
        for i in range(len(theta)):
            trial = np.where(np.arange(len(theta)) == i, self._low, theta)
            if self._parameters[i].stem != "q" and (value := self._objective(trial)) < best + 1e-6:
                theta, best = trial, value
        at_limit = (theta <= self._low + 1e-6) | (theta >= self._high - 1e-6)
        return self._polished(theta, at_limit)

    def _descend(self, theta: Array) -> Array:
        def with_gradient(at: Array) -> tuple[float, Array]:
            value = self._objective(at)
            ahead = np.array([self._objective(at + step) for step in 1e-5 * np.eye(len(at))])
            return value, (ahead - value) / 1e-5

        bounds = optimize.Bounds(self._low, self._high)
        found = optimize.minimize(
            with_gradient, theta, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-8
        )
        return np.asarray(found.x)

    def _polished(self, theta: Array, at_limit: Mask) -> _Optimum:
        """Newton steps sharpen the optimum, and show whether it is one."""
        inner = np.flatnonzero(~at_limit)
        covariance = np.zeros((len(theta), len(theta)))
        names = ", ".join(self._parameters[i].name for i in inner)
        for _ in range(8):
            if not len(inner):
                return _Optimum(theta, covariance, at_limit, [])
            gradient, hessian = _derivatives(self._objective, theta, np.eye(len(theta))[inner])
            if np.linalg.eigvalsh(hessian).min() < 1e-4:
                covariance[np.ix_(inner, inner)] = np.nan
                return _Optimum(theta, covariance, at_limit, [f"the data do not determine {names}"])
            inverse = np.linalg.inv(hessian)
            covariance[np.ix_(inner, inner)] = inverse
            step = -inverse @ gradient
            theta = theta.copy()
            theta[inner] += step / max(1.0, np.abs(step).max())
            theta = np.clip(theta, self._low, self._high)
            if np.abs(step).max() < 1e-3:
                return _Optimum(theta, covariance, at_limit, [])
        return _Optimum(theta, covariance, at_limit, [f"no optimum was found for {names}"])

    def uncertainty(self, optimum: _Optimum) -> Uncertainty:
        """Call with the Laplace approximation at the optimum."""
        pairs, covariances = self.laplace.covariances()
        sensitivity = np.zeros((*self.laplace.mode().shape, len(self._free)))
        for i in np.flatnonzero(~optimum.at_limit):
            for side in (1, -1):
                moved = optimum.theta + side * _STEP * (np.arange(len(self._free)) == i)
                self.laplace.objective(self.values_at(moved))
                sensitivity[..., i] += side * self.laplace.mode() / (2 * _STEP)
        return Uncertainty(
            self.laplace.strata, self._free, pairs, covariances, sensitivity, optimum.covariance
        )


def _search_limits(parameter: Parameter) -> tuple[float, float]:
    low, high = _LIMITS.get(parameter.stem, (POWER_RANGE[0] + 1e-3, POWER_RANGE[1] - 1e-2))
    support = parameter.given.support() if parameter.given else (low, high)
    return min(max(low, support[0]), support[1]), max(min(high, support[1]), support[0])


def _derivatives(f: Callable[[Array], float], at: Array, axes: Array) -> tuple[Array, Array]:
    """The gradient and Hessian along some axes, by central differences."""
    h = 10 * _STEP
    steps, centre = h * axes, f(at)
    ahead, behind = (np.array([f(at + side * step) for step in steps]) for side in (1, -1))
    bend = ahead + behind - 2 * centre
    hessian = np.diag(bend)
    for i, j in zip(*np.triu_indices(len(axes), 1), strict=True):
        both = f(at + steps[i] + steps[j]) + f(at - steps[i] - steps[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bend[i] - bend[j]) / 2
    return (ahead - behind) / (2 * h), hessian / h**2
