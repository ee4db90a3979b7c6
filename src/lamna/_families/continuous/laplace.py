"""The states integrated out by Laplace's method, and the exact gradient of what is left."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamna._core import banded
from lamna._core.arrays import Array
from lamna._families.continuous.design import K
from lamna._families.continuous.joint import Joint
from lamna._families.continuous.points import log_r

STEP = 1e-30  # of a complex-step derivative
_MOST_STEPS = 200


@dataclass(frozen=True)
class Laplace:
    """The likeliest states for some parameters, and the Cholesky factor of J's Hessian there."""

    joint: Joint
    theta: Array
    states: Array
    value: float
    factor: Array

    @property
    def objective(self) -> float:
        log_root = np.log(self.factor[0]).sum()
        return float(self.value + log_root - len(self.states) * math.log(2 * math.pi) / 2)

    @property
    def nudged(self) -> Array:
        """The parameters, with a complex step in each free one in turn."""
        return np.asarray(
            self.theta[:, None] + 1j * STEP * np.eye(len(self.theta))[:, self.joint.priors.free]
        )

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        value, gradient = self.joint.evaluate(self.nudged, self.states[:, None], 1)
        return value.imag / STEP, -banded.solve(self.factor, gradient.imag / STEP)

    @property
    def state_slopes(self) -> Array:
        """How the likeliest states move with each free parameter."""
        return self._slopes[1]

    @cached_property
    def gradient(self) -> Array:
        moved = self.states[:, None] + 1j * STEP * self.state_slopes
        pieces = self.joint.evaluate(self.nudged, moved, 2)[2].imag / STEP
        weights = self.joint.trace_weights(banded.inverse_band(self.factor))
        return np.asarray(self._slopes[0] + weights @ pieces / 2)

    def at(self, theta: Array) -> Laplace | None:
        """The same for other parameters, starting from where these states should move."""
        moved = self.states + self.state_slopes @ (theta - self.theta)[self.joint.priors.free]
        with np.errstate(all="ignore"):
            values = self.joint.evaluate(np.c_[theta, theta], np.c_[moved, self.states], 0)[0]
        return integrated(self.joint, theta, moved if values[0] < values[1] else self.states)


def first_states(joint: Joint, theta: Array) -> Array:
    depletion = joint.design.model.start.get("initial_depletion", 0.5)
    pair = theta[K] + math.log(depletion), log_r(theta[:, None])[0] + math.log(0.2)
    return np.tile(pair, joint.size // 2)


def integrated(joint: Joint, theta: Array, states: Array) -> Laplace | None:
    """By Newton's method from these states; None if it finds no minimum."""
    column = theta[:, None]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            (value,), gradient, pieces = joint.evaluate(column, states[:, None], 2)
            exact = factor = banded.cholesky(joint.band(pieces))
            if factor is None:
                factor = linear_factor(joint, theta, states)
            if factor is None or not np.isfinite(value):
                return None
            move = -banded.solve(factor, gradient[:, 0])
            gain, reach = -move @ gradient[:, 0], np.abs(move).max()
            if reach < 1e-8 or gain < 1e-16:
                return None if exact is None else Laplace(joint, theta, states + move, value, exact)
            if exact is not None and gain < 1e-3 and reach < 0.1:
                states = states + move
                continue
            share = min(1, 2 / reach)
            while not joint.evaluate(column, (states + share * move)[:, None], 0)[0][0] <= value:
                if (share := share / 3) < 1e-7:
                    return None
            states = states + share * move
    return None


def linear_factor(joint: Joint, theta: Array, states: Array) -> Array | None:
    """That of the model linearised at some states."""
    band = joint.band(joint.evaluate(theta[:, None], states[:, None], 2, is_linear=True)[2])
    band[0] += 1e-8
    return banded.cholesky(band)
