"""A set of chains that go on from where they stopped, and the gradients that they have cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.seeds import derived_seed
from lamna._engines.interface import Engine, Request
from lamna._engines.problem import Problem
from lamna._engines.record import Settings
from lamna._engines.stan_model import Run
from lamna._engines.whitening import Whitening

_MOST_STARTS = 6


class Chains:
    """Each keeps to its own line from its own start, so R-hat can still see separate modes."""

    def __init__(self, problem: Problem, settings: Settings, engine: Engine) -> None:
        self.problem, self.engine, self.seed = problem, engine, settings.seed
        self.coordinates = problem.coordinates
        self._data = {**problem.model.stan_data(), **problem.data}
        self._rng = np.random.default_rng(derived_seed(self.seed, "starts"))
        self.free = self._starts(settings.sampler.chains)
        centre, sd = self.coordinates.expected_moments(problem.n_free)
        is_known = self.coordinates.is_prepared or not self.coordinates.needs_whitening
        caution = 1.0 if is_known else 0.3
        self.whitening = Whitening.initial(centre, sd, problem.n_leading, caution)
        self.gradients = self.refits = self._runs = 0

    def _starts(self, chains: int) -> Array:
        return self.coordinates.starts(chains, self.problem.n_free, self._rng)

    def run(self, keep: Sequence[str], **nuts: Any) -> dict[str, Array]:
        self._runs += 1
        request = Request(
            program=self.problem.program,
            data=self._data | self.coordinates.stan_data() | self.whitening.stan_data(),
            starts=[{"white": each} for each in self.whitening.to_white(self.free)],
            seed=derived_seed(self.seed, "run", self._runs),
            keep=["free", *keep],
            has_bounds=False,
            **nuts,
        )
        try:
            run = self.engine.sample(request)
        except RuntimeError:
            if self.gradients or self._runs > _MOST_STARTS:
                raise
            # A start may have had no finite density. New ones are drawn, nearer to the centre.
            self.free = self._starts(len(self.free)) * 0.5**self._runs
            return self.run(keep, **nuts)
        self.free = run["free"][:, -1]
        self.gradients += round(run["n_steps"].sum() * (1 + request.warmup / request.draws))
        return run

    def are_white(self, run: Run) -> bool:
        """Whether a short run is as near to standard normal as chance would leave it."""
        white = self.whitening.to_white(run["free"].reshape(-1, self.problem.n_free))
        errors = np.abs(np.c_[white.mean(axis=0) / 2, np.log(white.std(axis=0) + 1e-9)])
        return bool(errors.max() < 0.5 and np.sqrt((errors**2).mean()) < 0.15)

    def refit(self, run: Run, retry: int) -> None:
        self.refits += 1
        self.coordinates, free = self.coordinates.refitted(run, retry)
        self.free = free[:, -1]
        if self.coordinates.needs_whitening:
            self.whitening = Whitening.from_draws(free, self.problem.n_leading)
