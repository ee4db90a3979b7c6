"""The data that stan/accelerator/continuous.stan adds to the model's."""

from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._families.continuous.bridges import bridge_data
from lamna._families.continuous.design import SDF, SHAPE, K, M
from lamna._families.continuous.joint import Sums
from lamna._families.continuous.laplace import STEP
from lamna._families.continuous.mle import Optimum
from lamna._families.continuous.points import log_r
from lamna._families.continuous.readout import runs
from lamna._families.continuous.stan_model import REFERENCES, last_point, stan_model
from lamna._modelling.learned import get_slowest_rate

_PINNED_SD = 1e-6  # of a fixed K or m, which then needs no case of its own
# Above these, what happens within a year bears much on its catch.
_HIGH_F, _HIGH_SDF = 1.0, 0.4


class Layout:
    """`leading` are the places of the parameters that are sampled before the states."""

    def __init__(self, mode: Optimum) -> None:
        self.mode, self.joint = mode, mode.at.joint
        self.design = self.joint.design
        self.priors = self.joint.priors
        self.table = self.joint.table
        self.per_year, free = round(1 / self.design.step), self.priors.free
        if self.per_year < 4:
            raise LamnaError('sampling needs four steps a year or more: shorten them, or use "mle"')
        if M not in free and K not in free:
            raise LamnaError(
                'sampling needs m or K to be free: give one a narrow prior, or use "mle"'
            )
        self.plain, self.last = stan_model(self.priors), last_point(self.priors)
        self.n_steps = self.plain.data["n_steps"]
        self.n_years = self.n_steps // self.per_year
        self.leading = np.r_[M, free[free > K]]
        self.n_free = len(self.leading) + 2 * self.n_steps + 3
        self._starts = np.minimum(
            self.per_year * np.arange(self.n_years + 1), len(self.design.time) - 1
        )
        self._of_q = self.design.places(self.design.q_names)
        self._is_level = np.isin(range(len(mode.at.theta)), np.intersect1d(self._of_q, free)) * 1.0
        # The prior on fishing is on q / Fmsy, however slow the stock.
        self._slowest_rate = 0.0 if self.priors.fishing else get_slowest_rate(None)

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_years": self.n_years,
            "per_year": self.per_year,
            "n_par": len(self.design.names),
            "n_estimated": len(self.priors.free),
            "estimated": self.priors.free + 1,
            **self.plain.parameters.places(self.design.names),
            **self._k_prior_data(),
            **self._leading_data(),
            **self._yearly_data(),
            **self._state_data(),
            **bridge_data(self.n_years, self.per_year),
        }

    def _k_prior_data(self) -> dict[str, Any]:
        named, normals = self.priors.named, []
        for name in ("m", "K"):
            mean, sd = named[name].stan_code()[1:] if name in named else (0, np.inf)
            normals.append((mean, sd**-2) if sd else (np.log(mean), _PINNED_SD**-2))
        means, precisions = np.transpose(normals)
        return {
            "is_k_free": int(K in self.priors.free and M in self.priors.free),
            "k_prior_precision": precisions.sum(),
            "k_prior_information": np.array([means @ precisions, -precisions[0]]),
        }

    def _as_sampled(self, theta: Array) -> Array:
        """The logs of the parameters, with r in the place of m and a level for each q."""
        moved = theta.copy()
        moved[M] = log_r(moved)
        moved -= self._is_level[:, None] * np.log(
            np.exp(moved[M] - moved[SHAPE]) + self._slowest_rate
        )
        if self.design.model.log_shape_prior and SHAPE in self.leading:
            moved[SHAPE] = np.log(np.exp(moved[SHAPE]) - 1)
        return moved

    @property
    def is_f_far_from_linear(self) -> bool:
        at = self.mode.at
        is_high = at.states[1::2].max() > np.log(_HIGH_F) or at.theta[SDF] > np.log(_HIGH_SDF)
        return bool(is_high or len(self.design.at_seasons))

    def shapes(self, leading: Array) -> Array:
        """That of each draw of the leading variables."""
        if SHAPE not in self.leading:
            return np.full(len(leading), np.exp(self.mode.at.theta[SHAPE]))
        return np.exp(leading[:, 1]) + bool(self.design.model.log_shape_prior)

    def normal_draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Of the leading variables, by the curvature at the mode; and the states' modes at each."""
        at = self.mode.at
        states = at.states[:, None] + 1j * STEP * at.state_slopes
        modes = np.vstack([at.nudged[K], states[2 * self._starts]]) + at.nudged[self._of_q[0]]
        both = np.vstack([self._as_sampled(at.nudged)[self.leading], modes])
        values, vectors = np.linalg.eigh(self.mode.covariance)
        sds = np.sqrt(np.clip(values, 1e-14, 0.1 if self.mode.problems else 4))
        noise = (vectors * sds) @ vectors.T @ rng.standard_normal((len(sds), count))
        drawn = (both.real[:, :1] + both.imag / STEP @ noise).T
        leading, modes = np.hsplit(drawn, [len(self.leading)])
        return leading + rng.normal(0, 1e-7, leading.shape), modes

    def _leading_data(self) -> dict[str, Any]:
        return {
            "fixed_theta": self._as_sampled(self.mode.at.theta[:, None])[:, 0],
            "at_leading": self.leading + 1,
            "is_level": self._is_level,
            "slowest_rate": self._slowest_rate,
            "at_first_q": int(self._of_q[0]) + 1,
            "at_last_q": int(self._of_q[-1]) + 1,
        }

    def _yearly_data(self) -> dict[str, Any]:
        at, design, table = self.mode.at, self.design, self.table
        theta, states = at.theta[:, None], at.states[:, None]
        loss = self.joint.loss(theta, self.joint.sums.at(theta, states)[0])
        # An outlier has lost most of its weight.
        weight = loss.weight[:, 0] * np.exp(2 * at.theta[table["sd"]])
        starts, found, at_mode = self._starts, dict[str, Any](), {}
        for kind in ("catch", "effort"):
            rows, years = table["kind"].to_numpy() == kind, runs(kind, starts[:-1], np.diff(starts))
            fitted = Sums(design, years).at(theta, states)[0][:, 0] + np.log(
                self.per_year / np.diff(starts)
            )
            first, count = table.loc[rows, ["first", "count"]].to_numpy().T
            overlap = np.minimum(first + count, starts[1:, None]) - np.maximum(
                first, starts[:-1, None]
            )
            weights = np.maximum(overlap, 0) / count * weight[rows]
            miss = weights @ loss.miss[rows, 0] / (weights.sum(axis=1) + 1e-12)
            found[f"year_log_{kind}"] = (
                fitted + miss - (kind == "effort") * at.theta[design.places(design.q_names)[-1]]
            )
            found[f"year_{kind}_weight"] = weights.sum(axis=1)
            at_mode[kind] = fitted
        mean_log_f = np.add.reduceat(at.states[1::2][: starts[-1]], starts[:-1]) / np.diff(starts)
        is_index = table["kind"].to_numpy() == "index"
        years = table["first"].to_numpy()[is_index] / self.per_year
        return found | {
            "mode_log_catch": at_mode["catch"],
            "mode_f_gap": at_mode["effort"] - mean_log_f,
            "shares": np.maximum(1 - np.abs(years - np.c_[: self.n_years + 1]), 0),
            "index_weight": weight[is_index],
        }

    def _state_data(self) -> dict[str, Any]:
        priors, n_years = self.priors, self.n_years
        quantities, years = np.array(priors.quantities), priors.points / self.per_year
        of_f = n_years + 1 + np.minimum(np.floor(years), n_years - 1)
        by_time = np.argsort(np.r_[np.arange(n_years + 1), np.arange(n_years) + 0.5])
        nearest = np.where(priors.is_of_f, of_f, years.round()).astype(int)
        return {
            "on_state": np.eye(len(by_time))[:, nearest],
            "is_relative": 1.0 * np.isin(quantities, REFERENCES[:2]),
            "state_sign": 1.0 * (np.c_[quantities] == REFERENCES[1:]),
            "by_time": by_time + 1,
            "by_kind": np.argsort(by_time) + 1,
        }
