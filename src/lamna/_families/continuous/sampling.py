"""The posterior by NUTS, reduced to the draws that are reported."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.resources import stan_program
from lamna._core.seeds import derived_seed
from lamna._engines.interface import SAMPLER_STATISTICS
from lamna._engines.leading_map import LeadingMap, LevelCurve, LocalMaps
from lamna._engines.problem import Coordinates, Problem
from lamna._engines.record import Record, Settings
from lamna._engines.sampling import cpu_seconds, sample
from lamna._engines.stan_model import Run
from lamna._engines.threads import one_blas_thread
from lamna._families.continuous.accelerator import Layout
from lamna._families.continuous.design import SHAPE
from lamna._families.continuous.forecast import Future
from lamna._families.continuous.joint import Sums
from lamna._families.continuous.mle import Optimum
from lamna._families.continuous.priors import Priors
from lamna._families.continuous.readout import Reader, Readout, runs
from lamna._families.continuous.stan_model import last_point, stan_model

_KNOTS, _NORMAL_DRAWS, _NORMAL_WEIGHT = 3, 600, 150
# Only the scales vary with r. Slopes that did, from so few draws, would add curvature.
_STIFFNESS = 1e5
# Growth plunges above K at a high shape, so the chains are slowed there, by a skew of its map.
_STEEP_SHAPE, _SLOWING, _STEEP_SLOWING = 3.0, 0.15, 0.7


@dataclass(frozen=True)
class LearnedCoordinates(Coordinates):
    """A map that is fitted to the normal approximation, and then to the draws of each pilot too."""

    layout: Layout
    leading: Array
    modes: Array
    weights: Array
    needs_whitening: bool
    is_retry: bool = False

    @cached_property
    def is_steep(self) -> bool:
        shapes = self.layout.shapes(self.leading)
        return bool(np.average(shapes > _STEEP_SHAPE, weights=self.weights) > 0.02)

    @cached_property
    def map(self) -> LeadingMap:
        local = LocalMaps.fitted(self.leading, self.modes, self.weights, _KNOTS, _STIFFNESS)
        curve = LevelCurve.slow_when_high(self.leading[:, 0], self.weights)
        slowing = (self.layout.leading == SHAPE) * (_STEEP_SLOWING if self.is_steep else _SLOWING)
        return LeadingMap(curve, replace(local, skew=np.maximum(local.skew - slowing, -0.75)))

    def starts(self, chains: int, n_free: int, rng: np.random.Generator) -> Array:
        return rng.normal(0, 0.7, (chains, n_free))

    def stan_data(self) -> dict[str, Any]:
        is_far = self.is_retry or self.is_steep or self.layout.is_f_far_from_linear
        return self.map.stan_data() | {"is_far_from_linear": int(is_far)}

    def refitted(self, run: Run, retry: int) -> tuple[Coordinates, Array]:
        free, n_leading = run["free"].copy(), self.leading.shape[1]
        leading, modes = (run[name].reshape(run["lp"].size, -1) for name in ("leading", "mode"))
        # The modes are given the K that was drawn, so its noise is taken out.
        noise = free[..., n_leading].reshape(-1, 1) - free[..., n_leading].mean()
        modes = modes - noise @ np.linalg.lstsq(noise, modes)[0]
        refitted = replace(
            self,
            leading=np.vstack([self.leading, leading]),
            modes=np.vstack([self.modes, modes]),
            weights=np.r_[self.weights, np.ones(len(leading))],
            is_retry=self.is_retry or retry > 0,
        )
        own = refitted.map.inverse(leading)
        free[..., :n_leading] = own.reshape(*free.shape[:2], -1)
        return refitted, free


def stan_problem(layout: Layout, seed: int = 1) -> Problem:
    def reported(run: Run) -> Array:
        logs = np.log(layout.plain.parameters.drawn(run, ["m", "K"]))
        return np.dstack([logs, run["log_B"][..., layout.last] - logs[..., 1]])

    drawn = layout.normal_draws(_NORMAL_DRAWS, np.random.default_rng(derived_seed(seed, "normal")))
    weights = np.full(_NORMAL_DRAWS, _NORMAL_WEIGHT / _NORMAL_DRAWS)
    # The map weighs outliers as at the mode, so pilot runs must find the states' scales.
    is_robust = bool(len(layout.design.at_robust))
    return Problem(
        model=layout.plain,
        program=stan_program("continuous", is_accelerated=True),
        data=layout.stan_data(),
        n_free=layout.n_free,
        n_leading=len(layout.leading),
        reported=reported,
        outputs=["leading", "mode"],
        coordinates=LearnedCoordinates(layout, *drawn, weights, needs_whitening=is_robust),
        rejection_factor=1 if is_robust else 2.25,
        # With room for a last try that takes steps of half the length
        cost=9 * layout.n_years + layout.n_free / 10,
    )


def sampled(mode: Optimum, settings: Settings, started: float) -> Record:
    priors = mode.at.joint.priors
    with one_blas_thread():
        model = stan_model(priors)
        problem = (
            stan_problem(Layout(mode), settings.seed) if settings.sampler.accelerate else model
        )
        record = sample(problem, settings, cpu_seconds() - started)
        run, rng = record.arrays, np.random.default_rng(derived_seed(settings.seed, "forecast"))
        thetas = np.log(model.parameters.drawn(run, priors.design.names))
        by_chain = zip(thetas, run["log_B"], run["log_F"], strict=True)
        found = [_read(priors, theta.T, b.T, f.T, rng) for theta, b, f in by_chain]
    arrays = {name: run[name] for name in SAMPLER_STATISTICS}
    arrays |= {name: np.array([each[name].T for each in found]) for name in found[0]}
    return Record(arrays, record.facts | {"cpu_seconds": cpu_seconds() - started})


def _read(
    priors: Priors, theta: Array, log_b: Array, log_f: Array, rng: np.random.Generator
) -> Readout:
    """After the fitted data, each draw runs on by its own equations."""
    design, last = priors.design, last_point(priors)
    states = np.stack([log_b, log_f], axis=1)
    future = Future(design, theta, last, states[last], rng).states()
    states = np.vstack([states[:last].reshape(-1, theta.shape[1]), future])
    first = design.after(np.array([design.last_catch_end]))
    since = np.full((1, theta.shape[1]), -np.inf)
    if first < design.last:
        since = Sums(design, runs("catch", first, design.last - first)).at(theta, states)[0]
    at_end = {"last": states[2 * design.last : 2 * design.last + 2], "since_catch": since}
    return Reader(design).read(theta, states) | at_end
