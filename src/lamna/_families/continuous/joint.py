"""The joint negative log density J of the states and the data, with its derivatives in the states.

The states are log B and log F at each point, in turn. Arrays have a last axis of cases, and may be
complex, by which derivatives in the parameters are found.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lamna._core.arrays import Array, Ints
from lamna._families.continuous.design import SDB, SDF, Design
from lamna._families.continuous.points import bend, growth, log_r
from lamna._families.continuous.priors import Priors

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Loss(NamedTuple):
    """Of each observation's `miss`: its J, its slope over the miss, and its curvature."""

    miss: Array
    value: Array
    weight: Array
    curvature: Array


class Sums:
    """The logs of sums over runs of points, which is what every observation sees."""

    def __init__(self, design: Design, table: pd.DataFrame) -> None:
        self.design, counts = design, table["count"].to_numpy()
        self.starts = np.cumsum(counts) - counts
        self.owner = np.repeat(np.arange(len(table)), counts)
        self.point = (table["first"].to_numpy() - self.starts)[self.owner] + np.arange(counts.sum())
        kind = table["kind"].to_numpy()
        self.has_b, self.has_f = (kind != "effort")[self.owner], (kind != "index")[self.owner]
        self._q, self._power = table["q"].to_numpy(), table[["q_power"]].to_numpy()
        self._offset = np.log(design.step) * (kind != "index")[:, None]

    def at(self, theta: Array, states: Array) -> tuple[Array, Array]:
        """Each log prediction, and each point's share in its sum."""
        log_g = states[1::2] + self.design.season(theta)
        logs = (
            self.has_b[:, None] * states[2 * self.point] + self.has_f[:, None] * log_g[self.point]
        )
        parts = np.exp(logs)
        sums = np.add.reduceat(parts, self.starts)
        return np.log(sums) + self._offset + self._power * theta[self._q], parts / sums[self.owner]

    def slopes(self, shares: Array) -> Array:
        """Of the log predictions, by state and observation, in one case."""
        found = np.zeros((2 * len(self.design.time), len(self.starts)))
        found[2 * self.point, self.owner] = shares * self.has_b
        found[2 * self.point + 1, self.owner] = shares * self.has_f
        return found


class Joint:
    """`table` has the observations. `jumps` are added to the step in log F after each point."""

    def __init__(self, priors: Priors, table: pd.DataFrame, jumps: Array | None = None) -> None:
        self.priors, self.design, self.table = priors, priors.design, table
        self.sums, self.size = Sums(self.design, table), 2 * len(self.design.time)
        self._jumps = 0.0 if jumps is None else jumps[:, None]
        self._log_observed = np.log(table[["observed"]].to_numpy())
        self._sd, self._log_factor = table["sd"].to_numpy(), np.log(table[["factor"]].to_numpy())
        self._robust = np.flatnonzero(table["is_robust"])
        self._held = 2 * priors.points + priors.is_of_f
        self._constant = np.log(np.r_[priors.sd, priors.state_sd]).sum()
        terms = self.size - 2 + len(table) + len(priors.sd) + len(priors.state_sd)
        self._constant += terms * _LOG_ROOT_TWO_PI + (self.size / 2 - 1) * np.log(self.design.step)
        self._set_places()

    def _set_places(self) -> None:
        """Sparse maps from the pieces that `evaluate` lists to the gradient and to the band."""
        sums, b = self.sums, np.arange(0, self.size - 2, 2)
        count = np.arange(len(sums.point)) - sums.starts[sums.owner] + 1
        self._later = np.repeat(np.arange(len(count)), count)
        self._earlier = self._later - (
            np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        )
        self._is_own = np.flatnonzero(self._later == self._earlier)
        own = np.concatenate([b, b + 1, b + 2, b + 3, self._held])
        has = (sums.has_b, sums.has_f)
        pieces = [np.arange(len(own)), *(len(own) + np.flatnonzero(each) for each in has)]
        states = [own, *(2 * sums.point[each] + side for side, each in enumerate(has))]
        self._to_gradient = _scatter(states, pieces, self.size)

        pairs = [(0, 0), (1, 1), (1, 0), (2, 0), (2, 1), (2, 2), (3, 1), (3, 3)]
        rows, columns = (
            [np.concatenate([*(b + pair[side] for pair in pairs), self._held])] for side in (0, 1)
        )
        pieces = [np.arange(len(rows[0]))]
        for one, other in ((0, 0), (1, 1), (1, 0), (0, 1)):
            row, column = 2 * sums.point[self._later] + one, 2 * sums.point[self._earlier] + other
            kept = np.flatnonzero(has[one][self._later] & has[other][self._later] & (row >= column))
            rows.append(row[kept])
            columns.append(column[kept])
            pieces.append(len(pieces[0]) + kept)
        below, column = np.concatenate(rows) - np.concatenate(columns), np.concatenate(columns)
        self._depth = int(below.max()) + 1
        self._to_band = _scatter([column * self._depth + below], pieces, self.size * self._depth)

    def band(self, pieces: Array) -> Array:
        return np.asarray(self._to_band @ pieces).reshape(self.size, self._depth).T

    def trace_weights(self, band: Array) -> Array:
        """The weight of each piece of the Hessian in the trace of its product with a matrix."""
        doubled = band * np.c_[[1] + [2] * (self._depth - 1)]
        return np.asarray(doubled.T.ravel() @ self._to_band)

    def loss(self, theta: Array, predicted: Array) -> Loss:
        miss, log_sd = self._log_observed - predicted, theta[self._sd] + self._log_factor
        weight = np.exp(-2 * log_sd)
        value, curvature = weight * miss**2 / 2 + log_sd, weight.copy()
        if len(rows := self._robust):
            odds, excess = np.exp(theta[self.design.at_robust])
            kept, squared = (1 + excess) ** -2, weight[rows] * miss[rows] ** 2
            # The narrow component's density, over the wide one's
            ratio = odds * (1 + excess) * np.exp(-squared * (1 - kept) / 2)
            value[rows] = (
                kept * squared / 2 + log_sd[rows] + np.log((1 + odds) * (1 + excess) / (1 + ratio))
            )
            share = ratio / (1 + ratio)
            mixed = share + (1 - share) * kept
            curvature[rows] *= mixed - share * (1 - share) * squared * (1 - kept) ** 2
            weight[rows] *= mixed
        return Loss(miss, value, weight, curvature)

    def evaluate(
        self, theta: Array, states: Array, order: int, *, is_linear: bool = False
    ) -> tuple[Array, ...]:
        """J; from order 1 its gradient; and from order 2 the pieces of its Hessian.

        `is_linear` gives the Hessian of the linearised model, which is never indefinite."""
        design, priors, h = self.design, self.priors, self.design.step
        log_b, log_f = states[::2], states[1::2]
        per_head, fished = growth(theta, log_b[:-1]), h * np.exp(log_f + design.season(theta))[:-1]
        variance = np.exp(2 * theta[[SDB, SDF]])
        miss_b = log_b[1:] - log_b[:-1] - h * (per_head - variance[0] / 2) + fished
        miss_f = log_f[1:] - log_f[:-1] - self._jumps
        of_b, of_f = 1 / (h * variance)
        predicted, shares = self.sums.at(theta, states)
        loss, of_held = self.loss(theta, predicted), priors.state_sd[:, None] ** -2
        miss_held = states[self._held] - priors.state_centres(theta)
        squares = of_b * (miss_b**2).sum(axis=0) + of_f * (miss_f**2).sum(axis=0)
        squares += (of_held * miss_held**2).sum(axis=0) + (priors.scores(theta) ** 2).sum(axis=0)
        value = squares / 2 + loss.value.sum(axis=0) + len(miss_b) * (theta[SDB] + theta[SDF])
        value += self._constant + priors.log_shape_penalty(theta)
        if order == 0:
            return (value,)

        slope = h * (bend(theta) * per_head - np.exp(log_r(theta)))
        carry, pull_b, pull_f = 1 + slope, of_b * miss_b, of_f * miss_f
        pull, owner = loss.weight * loss.miss, self.sums.owner
        pieces = [-carry * pull_b, fished * pull_b - pull_f, pull_b, pull_f, of_held * miss_held]
        gradient = self._to_gradient @ np.vstack([*pieces, -pull[owner] * shares])
        if order == 1:
            return value, gradient

        curvature = loss.weight if is_linear else loss.curvature + pull
        seen = (curvature[owner] * shares)[self._later] * shares[self._earlier]
        if not is_linear:
            seen[self._is_own] -= pull[owner] * shares
        pull_b, ones = pull_b * (not is_linear), np.ones_like(carry)
        pieces = [
            of_b * carry**2 - pull_b * bend(theta) * slope,
            (of_b * fished + pull_b) * fished + of_f,
            -of_b * carry * fished,
            -of_b * carry,
            of_b * fished,
            of_b * ones,
            -of_f * ones,
            of_f * ones,
            of_held + 0 * miss_held,
        ]
        return value, gradient, np.vstack([*pieces, seen])


def _scatter(targets: Sequence[Ints], pieces: Sequence[Ints], size: int) -> sparse.csc_array:
    rows, columns = np.concatenate(targets), np.concatenate(pieces)
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), (size, columns.max() + 1))
