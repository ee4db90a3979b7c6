"""The stock run forwards by its own equations. Arrays are by point, then by draw."""

import numpy as np

from lamna._core.arrays import Array
from lamna._families.continuous.design import SDB, SDF, Design, K
from lamna._families.continuous.points import bend, log_r

_MOST_LOG_F = 3.0  # An F of 20 takes the whole stock; a walk beyond it would only overflow.


class Future:
    """From one point to the end of the grid, with the same luck whatever is done to F."""

    def __init__(
        self,
        design: Design,
        theta: Array,
        first: int,
        start: Array,
        rng: np.random.Generator | None,
    ) -> None:
        """`start` is log B and log F at the point `first`. With no generator, there is no noise."""
        self.design, self.first, self._theta, self._start = design, first, theta, start[0]
        shape = (2, len(design.time) - first - 1, theta.shape[1])
        noise = rng.standard_normal(shape) if rng else np.zeros(shape)
        sds = np.exp(theta[[SDB, SDF]])
        self._luck, steps = noise * sds[:, None] * design.step**0.5
        self._luck -= design.step * sds[0] ** 2 / 2
        self.log_f = start[1] + np.vstack([0 * start[1], steps]).cumsum(axis=0)
        self.season = design.season(theta)[first:]

    def place(self, time: float) -> int:
        return int(self.design.after(time)) - self.first

    def changed(self, time: float, log_factor: Array | float) -> Array:
        """Log F, with a factor on it from this time on."""
        return np.asarray(self.log_f + (np.c_[: len(self.log_f)] >= self.place(time)) * log_factor)

    def log_biomass(self, log_f: Array) -> Array:
        theta, step = self._theta, self.design.step
        offset, path = bend(theta), [self._start]
        factor = step * np.exp(log_r(theta)) / offset
        for change in self._luck - step * self._mortality(log_f)[:-1]:
            grown = np.clip(-factor * np.expm1(offset * (path[-1] - theta[K])), -1, 1)
            path.append(np.maximum(path[-1] + grown + change, theta[K] - 30))
        return np.array(path)

    def _mortality(self, log_f: Array) -> Array:
        return np.asarray(np.exp(np.minimum(log_f + self.season, _MOST_LOG_F)))

    def catch(self, log_f: Array, start: float, end: float) -> Array:
        taken = self.design.step * self._mortality(log_f) * np.exp(self.log_biomass(log_f))
        return np.asarray(taken[self.place(start) : self.place(end)].sum(axis=0))

    def taking(self, catch: Array | float, start: float, end: float) -> Array:
        """Log F, with the factor that takes a catch, or else as much of it as can be taken."""
        low, high = np.array([[-25.0], [_MOST_LOG_F]]) - self.log_f[self.place(start)]
        for _ in range(22):
            middle = (low + high) / 2
            is_short = self.catch(self.changed(start, middle), start, end) < catch
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return self.changed(start, (low + high) / 2)

    def states(self) -> Array:
        paths = self.log_biomass(self.log_f), np.minimum(self.log_f, _MOST_LOG_F)
        return np.stack(paths, axis=1).reshape(-1, self._theta.shape[1])
