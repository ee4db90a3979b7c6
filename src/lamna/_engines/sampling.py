"""From a Stan program and its data to checked draws: pilot runs, the real run, and retries."""

import os
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._core.seeds import derived_seed
from lamna._engines.chains import Chains
from lamna._engines.choice import engine_for
from lamna._engines.convergence import LEAST_BULK_ESS, Attempt, handful, judge
from lamna._engines.diagnostics import load_array_stats
from lamna._engines.interface import SAMPLER_STATISTICS
from lamna._engines.main_run import MainRun
from lamna._engines.plain import sample_plain
from lamna._engines.problem import CrossCheck, Problem
from lamna._engines.record import Record, Sampler, Settings
from lamna._engines.stan_model import Run, StanModel
from lamna._engines.step_size import STEP_SIZES, accepted_step, shorter_step, suggested_step
from lamna._engines.threads import one_blas_thread

# Warm-up and draws for each chain. Each pilot whitens the posterior for the next run.
_PILOTS = ((25, 40), (20, 65), (20, 100))
_PILOT_DEPTH = 6
_SETTLING_DRAWS, _TRIAL_DRAWS = 6, 40
_LEARNING_DRAWS, _LEARNING_DEPTH, _ROUGH_BUDGET = 2000, 5, 5
_ROUGH_LEVEL_SCALE = 0.65  # A rough posterior curves most sharply along its level.
# A sound run is doubled, at most twice, while a 95% limit has a Monte Carlo error of more than
# this many posterior sds. That is for 4,000 draws; who asks for fewer asks for less precision.
_MOST_LIMIT_ERROR = 0.16
_MOST_DOUBLINGS = 2
# With fewer draws than this, a run mostly fails by the noise in R-hat.
_SHORT_RUN = 1500
# Gradients times variables, counting 30 more for a gradient's fixed cost: about a CPU minute
_BUDGET = 9e7


def cpu_seconds() -> float:
    """CPU time of this process and of finished children, such as CmdStan's."""
    return time.process_time() + sum(os.times()[2:4])


def sample(problem: Problem | StanModel, settings: Settings, seconds_before: float = 0.0) -> Record:
    engine = engine_for(settings.engine, problem.program)
    # Compiling and importing happen once, and are no part of a fit's time.
    engine.prepare(problem.program)
    load_array_stats()
    started = cpu_seconds()
    with one_blas_thread():
        try:
            if isinstance(problem, StanModel):
                run, facts = sample_plain(problem, settings, engine)
            else:
                chains = Chains(problem, settings, engine)
                run, facts = _sample_until_sound(chains, settings.sampler)
        except RuntimeError as error:
            raise LamnaError(
                f"Stan could not sample this model; check its priors and data. {error}"
            ) from error
    arrays = {name: run[name] for name in (*problem.keep, *SAMPLER_STATISTICS)}
    seconds = seconds_before + cpu_seconds() - started
    return Record(arrays, {"engine": engine.version(), **facts, "cpu_seconds": seconds})


def _sample_until_sound(
    chains: Chains, sampler: Sampler
) -> tuple[dict[str, Array], dict[str, Any]]:
    budget = sampler.budget * _BUDGET / ((chains.problem.cost or chains.problem.n_free) + 30)
    budget *= max(sampler.chains * sampler.draws / 4000, 1)
    budget *= _ROUGH_BUDGET if chains.coordinates.is_rough else 1
    delta = chains.problem.acceptance(sampler.adapt_delta)
    depth, draws = sampler.max_depth, sampler.draws
    attempts: list[Attempt] = []
    largest_step, gave_up = np.inf, ""
    while True:
        main = None if attempts else _begun_without_pilots(chains, sampler, budget)
        if main is None:
            piloted = _piloted_step(chains, delta, is_retry=bool(attempts))
            main = MainRun(chains, min(piloted, largest_step), delta, depth, budget)
        step = main.step
        main.lengthen(draws)
        may_lengthen = sampler.retries > 0 and sampler.chains * draws >= 2 * LEAST_BULK_ESS
        run, attempt = _long_enough(main, _MOST_DOUBLINGS if may_lengthen else 0)
        attempt, cross_check = _cross_checked(chains, run, attempt)
        attempts.append(attempt)
        is_sound = not (attempt.problems() or cross_check.problems)
        if is_sound or cross_check.is_final or len(attempts) > sampler.retries:
            break
        # Many divergences mean a chain that stuck, which more draws would not mend.
        if attempt.mixing_problems() and attempt.divergences <= handful(np.inf):
            draws *= 2
        if not main.can_afford(draws):
            gave_up = (
                f"gave up after {chains.gradients:,} gradients, since another try would pass the "
                "sampler's budget"
            )
            break
        chains.refit(run, len(attempts))
        delta, depth = 1 - (1 - delta) / 2, depth + 1
        too_long = run["step_size"][run["diverging"] > 0]
        largest_step = shorter_step(np.median(too_long)) if len(too_long) else np.inf
    facts = {
        "attempts": [asdict(each) for each in attempts],
        "problems": [*attempt.problems(), *cross_check.problems, *filter(None, [gave_up])],
        "notes": cross_check.notes,
        "gave_up": gave_up,
        "warm_step": step if is_sound and main.step == step and not chains.refits else 0.0,
    }
    if chains.coordinates.has_cross_check:
        facts["objections"] = cross_check.problems
    return run, facts


def _begun_without_pilots(chains: Chains, sampler: Sampler, budget: float) -> MainRun | None:
    """A run, if a step size was handed on or its first draws show that no pilot is needed."""
    warm_step, coordinates = chains.problem.warm_step, chains.coordinates
    if not (warm_step or (coordinates.is_prepared and not coordinates.is_rough)):
        return None
    main = MainRun(
        chains, warm_step or STEP_SIZES[0], sampler.adapt_delta, sampler.max_depth, budget
    )
    # Half of the step leaves no chain stuck at its start.
    nuts = {"adapt_delta": main.adapt_delta, "max_depth": _PILOT_DEPTH, "step_size": main.step / 2}
    chains.run([], warmup=0, draws=_SETTLING_DRAWS, **nuts)
    if warm_step:
        return main
    trial = main.add_block(min(_TRIAL_DRAWS, sampler.draws))
    step, divergences = accepted_step(trial, main.adapt_delta), trial["diverging"].sum()
    is_smooth = step > 0.9 * STEP_SIZES[0] and divergences <= coordinates.can_confirm
    return main if is_smooth and chains.are_white(trial) else None


def _piloted_step(chains: Chains, delta: float, is_retry: bool) -> float:
    """Run pilots until the posterior is white, and give the step size that the last suggests."""
    for number, (warmup, draws) in enumerate(_PILOTS, start=1):
        nuts = {"adapt_delta": chains.problem.acceptance(0.8), "max_depth": _PILOT_DEPTH}
        pilot = chains.run(chains.problem.keep, warmup=warmup, draws=draws, **nuts)
        may_stop = chains.coordinates.is_prepared or number > 1
        if is_retry or (may_stop and chains.are_white(pilot)):
            break
        chains.refit(pilot, 0)
    step = suggested_step(pilot, delta)
    if not chains.coordinates.is_rough:
        is_wary = pilot["diverging"].sum() > 2 * chains.coordinates.can_confirm
        return min(step, STEP_SIZES[1]) if is_wary else step
    if is_retry:
        return min(step, STEP_SIZES[2])
    nuts = {"adapt_delta": 0.8, "max_depth": _LEARNING_DEPTH}
    pilot = chains.run(
        chains.problem.keep, warmup=20, draws=_LEARNING_DRAWS // len(chains.free), **nuts
    )
    chains.refit(pilot, 0)
    chains.whitening = chains.whitening.with_first_scaled(_ROUGH_LEVEL_SCALE)
    return min(step, STEP_SIZES[1])


def _long_enough(main: MainRun, doublings: int) -> tuple[dict[str, Array], Attempt]:
    """The run and its diagnostics, after going on while more draws are all that it lacks."""
    problem = main.chains.problem
    most_error = _MOST_LIMIT_ERROR * max(4000 / main["lp"].size, 1) ** 0.5
    steps = 2 if main["lp"].size < _SHORT_RUN else 1  # for each doubling
    first = main.draws
    for done in range(steps * doublings + 1):
        run = main.arrays()
        attempt = judge(problem.model.watch(run), run, main.adapt_delta, main.max_depth)
        may_go_on = done < steps * doublings and main.can_afford(main.draws)
        if not (may_go_on and attempt.is_only_short(main.allowed_divergences(main.draws))):
            break
        if not (attempt.mixing_problems() or problem.limit_error(run) > most_error):
            break
        main.lengthen(round(first * 2 ** ((done + 1) / steps)))
    return run, attempt


def _cross_checked(chains: Chains, run: Run, attempt: Attempt) -> tuple[Attempt, CrossCheck]:
    is_handful = 0 < attempt.divergences <= handful(run["lp"].size)
    must_confirm = is_handful and not replace(attempt, confirmed=True).problems()
    seed = derived_seed(chains.seed, "cross_check", chains.gradients)
    cross_check = chains.coordinates.cross_check(run, must_confirm, seed)
    confirmed = must_confirm and cross_check.confirms
    return replace(attempt, confirmed=confirmed, gradients=chains.gradients), cross_check
