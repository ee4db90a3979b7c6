"""The change of variables of leading_map.stan, and how it is learned from draws."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from lamna._core.arrays import Array, quantiles

_BEND_AT = np.linspace(-2.5, 2.5, 11)
_BEND_WIDTH = 0.2
_MEAN_RADIUS = 1.3545  # of sqrt(1 + z^2), for standard normal z
_MOST_SKEW = 0.5
# In draws: how many it takes for a local map to part from its neighbours
_STIFFNESS = 3.0


@dataclass(frozen=True)
class LevelCurve:
    """A rising curve from a standard normal variable to the level."""

    line: Array  # intercept, first slope
    bend_size: Array

    @classmethod
    def fitted(cls, level: Array, weights: Array) -> Self:
        """The curve through the quantiles of weighted draws."""
        reach = min(-special.ndtri(min(2 / effective_size(weights), 0.1)) + 0.3, 3.2)
        scores = np.linspace(-reach, reach, 65)
        found = quantiles(level, list(special.ndtr(scores)), weights)
        ramps = np.c_[
            scores, _BEND_WIDTH * np.logaddexp(0, (scores[:, None] - _BEND_AT) / _BEND_WIDTH)
        ]
        # The unknowns are the slopes between bends, which must be positive and should be smooth.
        n = ramps.shape[1]
        to_bends = np.eye(n) - np.eye(n, k=-1)
        system = np.vstack(
            [np.c_[np.ones(65), ramps @ to_bends], np.c_[np.zeros(n - 1), 0.3 * to_bends[1:]]]
        )
        least = 0.03 * (found[-1] - found[0]) / reach + 1e-6
        best = optimize.lsq_linear(
            system, np.r_[found, np.zeros(n - 1)], (np.r_[-np.inf, [least] * n], np.inf), "bvls"
        ).x
        return cls(best[:2], np.diff(best[1:]))

    @classmethod
    def slow_when_high(cls, level: Array, weights: Array) -> Self:
        """For draws too few to place bends. The chains move slowly where the dynamics are stiff."""
        mean = np.average(level, weights=weights)
        sd = np.average((level - mean) ** 2, weights=weights) ** 0.5
        bends = -0.25 * (_BEND_AT == 0) - 0.3 * (_BEND_AT == 1)
        return cls(np.array([mean + 0.035 * sd, sd]), sd * bends)

    def at(self, free: Array) -> tuple[Array, Array]:
        """The level, and the log of its slope."""
        past = (free[:, None] - _BEND_AT) / _BEND_WIDTH
        bent = _BEND_WIDTH * np.logaddexp(0, past) @ self.bend_size
        slope = self.line[1] + special.expit(past) @ self.bend_size
        return self.line[0] + self.line[1] * free + bent, np.log(slope)

    def inverse(self, level: Array) -> Array:
        grid = np.linspace(-12, 12, 1201)
        return np.asarray(np.interp(level, self.at(grid)[0], grid))


@dataclass(frozen=True)
class LocalMaps:
    """Given the level: a triangular map to the other leading variables, and the mode."""

    knots: Array
    skew: Array
    log_scale: Array  # variable, knot
    maps: Array  # variable or mode, knot, input

    @classmethod
    def fitted(
        cls,
        leading: Array,
        modes: Array,
        weights: Array,
        n_knots: int,
        stiffness: float = _STIFFNESS,
    ) -> Self:
        """By local regressions on weighted draws. `modes` holds log K, then each log biomass."""
        n_draws, n_leading = leading.shape
        weights = weights * effective_size(weights) / weights.sum()
        low, high = quantiles(leading[:, 0], [0.02, 0.98], weights)
        knots = np.linspace(low, high + 1e-4, n_knots)
        shares = _shares(leading[:, 0], knots)
        inputs = np.c_[np.ones(n_draws), leading[:, 0], np.zeros((n_draws, n_leading - 1))]
        maps = np.zeros((n_leading + modes.shape[1], n_knots, n_leading + 1))
        skew, log_scale = np.zeros(n_leading), np.zeros((n_leading, n_knots))
        for j in range(1, n_leading):
            found, residual = _regression(
                inputs[:, : j + 1], shares, knots, leading[:, [j]], weights, stiffness
            )
            maps[j, :, : j + 1] = found[0]
            log_scale[j] = _local_log_sd(residual[:, 0], shares, weights)
            standard = residual[:, 0] * np.exp(-shares @ log_scale[j])
            skew[j], sd = _skew_and_sd(standard, weights)
            log_scale[j] -= np.log(sd)
            inputs[:, j + 1] = standard * sd
        maps[n_leading:] = _regression(inputs, shares, knots, modes, weights, stiffness)[0]
        return cls(knots, skew, log_scale, maps)

    def at(self, level: Array, free: Array) -> tuple[Array, Array, Array]:
        """The leading variables, the modes and the log Jacobian. The first of `free` is unused."""
        n_leading, radius = len(self.skew), np.sqrt(1 + free**2)
        shares, inputs = _shares(level, self.knots), free + self.skew * (radius - _MEAN_RADIUS)
        inputs[:, 0] = level
        features = _features(np.c_[np.ones(len(level)), inputs], shares)
        local = features @ self.maps.reshape(len(self.maps), -1).T
        log_scale = shares @ self.log_scale.T
        log_jacobian = (log_scale + np.log1p(self.skew * free / radius)).sum(axis=1)
        return local[:, :n_leading] + np.exp(log_scale) * inputs, local[:, n_leading:], log_jacobian

    def inverse(self, leading: Array) -> Array:
        """The free variables behind leading ones, with the level in place of the first."""
        shares = _shares(leading[:, 0], self.knots)
        inputs = np.c_[np.ones(len(leading)), leading]
        for j in range(1, leading.shape[1]):
            centre = ((shares @ self.maps[j, :, : j + 1]) * inputs[:, : j + 1]).sum(axis=1)
            inputs[:, j + 1] = (leading[:, j] - centre) * np.exp(-shares @ self.log_scale[j])
        shifted, flat = inputs[:, 1:] + _MEAN_RADIUS * self.skew, 1 - self.skew**2
        return np.asarray((shifted - self.skew * np.sqrt(shifted**2 + flat)) / flat)


@dataclass(frozen=True)
class LeadingMap:
    curve: LevelCurve
    local: LocalMaps

    def at(self, free: Array) -> tuple[Array, Array, Array]:
        """The leading variables, the modes and the log Jacobian."""
        level, log_slope = self.curve.at(free[:, 0])
        leading, modes, log_jacobian = self.local.at(level, free)
        return leading, modes, log_jacobian + log_slope

    def inverse(self, leading: Array) -> Array:
        return np.column_stack(
            [self.curve.inverse(leading[:, 0]), self.local.inverse(leading)[:, 1:]]
        )

    def stan_data(self) -> dict[str, Any]:
        local = self.local
        return {
            "n_bends": len(_BEND_AT),
            "level_intercept": self.curve.line[0],
            "level_slope": self.curve.line[1],
            "bend_at": _BEND_AT,
            "bend_size": self.curve.bend_size,
            "bend_width": _BEND_WIDTH,
            "n_knots": len(local.knots),
            "knots": local.knots,
            "knot_width": _knot_width(local.knots),
            "skew": local.skew,
            "local_log_scale": local.log_scale,
            "n_modes": len(local.maps) - len(local.skew),
            "local_maps": local.maps.reshape(len(local.maps), -1),
        }


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _knot_width(knots: Array) -> float:
    return 0.7 * float(knots[1] - knots[0])


def _shares(level: Array, knots: Array) -> Array:
    return np.asarray(
        special.softmax(-0.5 * ((level[:, None] - knots) / _knot_width(knots)) ** 2, 1)
    )


def _features(inputs: Array, shares: Array) -> Array:
    return (shares[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)


def _regression(
    inputs: Array, shares: Array, knots: Array, targets: Array, weights: Array, stiffness: float
) -> tuple[Array, Array]:
    """Coefficients by target, knot and input, and the residuals."""
    n_inputs, features = inputs.shape[1], _features(inputs, shares)
    weighted, held = features.T * weights, _contrasts(knots, n_inputs)
    normal = weighted @ features + stiffness * held.T @ held + 1e-9 * np.eye(len(weighted))
    found = np.linalg.solve(normal, weighted @ targets)
    return found.T.reshape(-1, len(knots), n_inputs), targets - features @ found


def _contrasts(knots: Array, n_inputs: int) -> Array:
    """The differences that hold neighbouring maps together where they meet, and the more so when
    there are many inputs to fit."""
    own = np.tile(max(n_inputs / 6, 1) * np.eye(n_inputs), (len(knots) - 1, 1, 1))
    own[:, 0, 0], own[:, 0, 1] = 0.2, 0.2 * (knots[1:] + knots[:-1]) / 2
    own[:, 1, 1] = 0.2 * (knots[1] - knots[0])
    steps = np.diff(np.eye(len(knots)), axis=0)
    return (steps[:, None, :, None] * own[:, :, None, :]).reshape(-1, len(knots) * n_inputs)


def _local_log_sd(residual: Array, shares: Array, weights: Array) -> Array:
    """At each knot, the log sd of the residuals about it."""
    squares = residual**2 + 1e-14
    log_sd = np.full(shares.shape[1], 0.5 * np.log(weights @ squares / weights.sum()))
    for _ in range(3):
        ratio = squares * np.exp(-2 * shares @ log_sd)
        log_sd += 0.5 * np.log(((weights * ratio) @ shares + 10) / (weights @ shares + 10))
    return log_sd


def _skew_table() -> tuple[Array, Array, Array]:
    """For each skew: the sd and the skewness that it gives a standard normal variable."""
    skew = np.linspace(-_MOST_SKEW, _MOST_SKEW, 21)
    z = special.ndtri((np.arange(2000) + 0.5) / 2000)
    values = z + skew[:, None] * (np.sqrt(1 + z**2) - _MEAN_RADIUS)
    sd = values.std(axis=1)
    return skew, sd, (values**3).mean(axis=1) / sd**3


_SKEWS, _SDS, _SKEWNESS = _skew_table()


def _skew_and_sd(standard: Array, weights: Array) -> tuple[float, float]:
    clipped = np.clip(standard, -4, 4)
    seen = (weights * clipped) @ clipped**2 / (weights.sum() + 100)
    return float(np.interp(seen, _SKEWNESS, _SKEWS)), float(np.interp(seen, _SKEWNESS, _SDS))
