"""Carrying out a plan."""

import os
from typing import cast

from lamna._batch.executors import processes_kept
from lamna._batch.runner import Compute
from lamna._engines.interface import EngineName
from lamna._engines.record import Method
from lamna._modelling.ensemble_fit import EnsembleFit
from lamna._modelling.fitting import fit_with
from lamna._modelling.retrospective import weight_by_hindcasts
from lamna._run.toml_file import read_plan
from lamna._sections.plan import Plan
from lamna._sections.registry import SECTIONS
from lamna._sections.result import Result


def run(
    source: str | os.PathLike[str],
    *,
    seed: int | None = None,
    method: Method | None = None,
    engine: EngineName | None = None,
    peels: int | None = None,
    compute: Compute | None = None,
    last_results: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a TOML file or a built-in example. The arguments override the file's own settings.

    Args:
        source: the file's path, or the example's name.
        seed: the same seed gives the same numbers.
        method: "nuts" or "mle".
        engine: "auto", "cmdstan" or "embedded".
        peels: how many years, or surveys, to take off in turn.
        compute: a `Compute`, which says where the fits run.
        last_results: the folder of last year's results.

    Examples:
        >>> lamna.run("dogfish", method="mle").summary()
    """
    given = {
        "seed": seed,
        "method": method,
        "engine": engine,
        "peels": peels,
        "last_results": last_results,
    }
    plan = read_plan(source, {key: value for key, value in given.items() if value is not None})
    return carry_out(plan, compute or Compute())


@processes_kept()
def carry_out(plan: Plan, compute: Compute) -> Result:
    options, model = plan.options, plan.headline
    parts = {"fit": fit_with(model, options.settings(model), compute) if model else None}
    if options.weights == "hindcast":  # The weights come first, since all else is pooled by them.
        parts["fit"], parts["retrospective"] = weight_by_hindcasts(
            cast(EnsembleFit, parts["fit"]), options.peels, by=options.peel_by, compute=compute
        )
    for section in SECTIONS:
        if section.name in plan.steps and section.name not in parts:
            parts[section.name] = section.run(plan.steps[section.name], plan, parts["fit"], compute)
    return Result(
        title=options.title,
        units=options.units,
        seed=options.seed,
        interval=options.interval,
        last_results_file=plan.last_results_file,
        **parts,
    )
