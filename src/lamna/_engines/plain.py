"""Sampling a plain program, with Stan's own warm-up."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.seeds import derived_seed
from lamna._engines.convergence import Attempt, judge
from lamna._engines.interface import Engine, Request
from lamna._engines.record import Settings
from lamna._engines.stan_model import StanModel

_WARMUP = 1000
_BUDGET = 5e6  # gradients, after which there is no further try


def sample_plain(
    model: StanModel, settings: Settings, engine: Engine
) -> tuple[dict[str, Array], dict[str, Any]]:
    sampler, attempts, gradients = settings.sampler, list[Attempt](), 0
    draws, delta, depth = sampler.draws, sampler.adapt_delta, sampler.max_depth
    for retry in range(sampler.retries + 1):
        rng = np.random.default_rng(seed := derived_seed(settings.seed, "plain", retry))
        starts = [model.start(rng) for _ in range(sampler.chains)]
        program, data = model.program, model.stan_data()
        run = engine.sample(
            Request(program, data, starts, seed, _WARMUP, draws, delta, depth, model.keep, True)
        )
        run["at_max_depth"] = run["tree_depth"] >= depth
        gradients += round(run["n_steps"].sum() * (1 + _WARMUP / draws))
        attempts.append(replace(judge(model.watch(run), run, delta, depth), gradients=gradients))
        if not attempts[-1].problems() or gradients > _BUDGET * sampler.budget:
            break
        draws *= 2 if attempts[-1].mixing_problems() else 1
        delta, depth = 1 - (1 - delta) / 4, depth + 1
    return run, {"attempts": list(map(asdict, attempts)), "problems": attempts[-1].problems()}
