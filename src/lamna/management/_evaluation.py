"""Every procedure, in every replicate of every truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lamna._batch.runner import Compute, Job, run_batch, settled
from lamna._core import limits
from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._engines.interface import EngineName
from lamna._engines.record import Record, Settings, settings_from
from lamna._families.production.model import ProductionModel
from lamna._families.production.stock import stock_of
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.model import Span
from lamna.life_history._operating import OperatingModel
from lamna.management._data import Data
from lamna.management._loop import PATHS, run_replicate
from lamna.management._monitoring import schedule
from lamna.management._options import REFERENCE, LoopPlan, Stress, as_procedures
from lamna.management._performance import is_green
from lamna.management._procedures import Custom, Procedure
from lamna.management._refit import Refit
from lamna.management._result import ClosedLoop
from lamna.management._truths import Truth, age_truths, drawn_truths
from lamna.management._tuning import tuned_multiple

# Fewer replicates of a quick procedure than this are over before a bar could be read.
_WORTH_A_BAR = 500
_TUNING_COLUMNS = ["procedure", "period", "target", "multiple", "p_green", "reached"]


def closed_loop(
    truth: AnyFit | OperatingModel,
    procedures: Mapping[str, Procedure | Callable[[Data], float | None]],
    *,
    model: ProductionModel | None = None,
    seed: int = 1,
    engine: EngineName = "auto",
    compute: Compute | None = None,
    **options: Any,
) -> ClosedLoop:
    """Test procedures against draws of a production fit or ensemble, or an age-structured model.

    Args:
        truth: a fit, or an `OperatingModel`.
        procedures: by name.
        model: has the data so far, and is what a `Refit` fits. By default, the fit's own or base
            model.
        seed: the same seed gives the same numbers.
        engine: "auto", "cmdstan" or "embedded".
        compute: a `Compute`, which says where the fits run.
        years, replicates: 30 and 100 by default.
        every: the years for which a limit holds; 3 by default.
        lag: the limit for year y is set from data up to year y - lag; 1 by default.
        interim: the limit of each year before the procedures begin.
        current_limit: from which the first change counts; by default, the last catch.
        implementation_sd: the log-sd of catch about its limit.
        stress: named `Stress` tests, each a further truth.
        periods: named pairs of a first and a last year, over which performance is measured.
        limit: the stock, over its MSY level, that `p_below_limit` is about; 0.4 by default.
        index_every: the years between the values of each named index, or 0 to end it.
        index_sd, catch_sd: log-sds of observation error, in place of the truth's own.
        process_error, autocorrelation, last_deviations, process_sd: as in `project`.

    Examples:
        >>> management.closed_loop(fit, {"index": management.IndexLevel()}, replicates=20)
    """
    fit = None
    if isinstance(truth, OperatingModel):
        options["operating_model"] = truth
    else:
        stock_of(truth, "a closed loop")
        fit = truth
    own = model or (fit.base_model if fit else None)
    if not isinstance(own, ProductionModel):
        raise LamnaError("give a production model as `model`, for the years and SEs of the indices")
    plan = LoopPlan(procedures=as_procedures(procedures), **options)
    return evaluate(plan, fit, own, seed, engine, compute or Compute())


def check_plan(plan: LoopPlan, model: ProductionModel) -> None:
    """Refuse what does not suit the model, before anything is fitted."""
    plan.spans(model.catch.year[-1] + 1)
    limits.check_size(len(model.years) + plan.years, limits.YEARS, "years")
    if model.last_data_year:
        raise LamnaError("a closed loop starts from all the data: leave out last_data_year")
    continuing = [design.name for design in schedule(model, plan)]
    for name, procedure in plan.procedures.items():
        with within(name):
            procedure.check_suits(model, continuing)


def evaluate(
    plan: LoopPlan,
    fit: AnyFit | None,
    model: ProductionModel,
    seed: int,
    engine: EngineName,
    compute: Compute,
) -> ClosedLoop:
    settings = settings_from(seed, engine, None)
    check_plan(plan, model)
    if plan.operating_model:
        truths, notes = age_truths(plan.operating_model, model, plan, settings.seed), list[str]()
    else:
        assert fit
        truths, notes = drawn_truths(fit, model, plan, settings.seed)
    years = model.catch.year[-1] + 1 + np.arange(plan.years)
    runner = _Runner(plan, truths, years, settings, compute)
    found, tuning = {}, []
    procedure: Procedure
    for name, procedure in plan.procedures.items():
        with within(name):
            if procedure.tune:
                procedure, row = runner.tuned(name, procedure)
                tuning.append(row)
            found[name] = runner.records(name, procedure, list(plan.truths))
    return ClosedLoop(
        plan,
        _dataset(found, plan, years),
        pd.DataFrame(tuning, columns=_TUNING_COLUMNS),
        _failures(found),
        [*_monitoring_notes(plan, model), *notes],
        fit.problems if fit and not plan.operating_model else [],
    )


Records = dict[str, list[Record]]  # each replicate's, by truth


@dataclass(frozen=True)
class _Runner:
    plan: LoopPlan
    truths: Sequence[Truth]
    years: Array
    settings: Settings
    compute: Compute
    # Those of the reference truth, which tuning may have run already
    _done: dict[tuple[str, float], list[Record]] = field(default_factory=dict)

    def records(self, name: str, procedure: Procedure, truths: Sequence[str]) -> Records:
        key = name, procedure.multiple
        found = {REFERENCE: self._done[key]} if key in self._done else {}
        waiting = [truth for truth in truths if truth not in found]
        label = f"{name} x {procedure.multiple:g}" if procedure.tune else name
        stresses = [self.plan.truths[truth] for truth in waiting]
        outcomes = iter(self._batch(label, procedure.replace(tune=None), stresses))
        found |= {truth: [next(outcomes) for _ in self.truths] for truth in waiting}
        self._done[key] = found[REFERENCE]
        return found

    def _batch(self, label: str, procedure: Procedure, stresses: list[Stress]) -> list[Record]:
        compute, settings, version, cycle = self.compute, self.settings, "none", self.plan.cycle
        if isinstance(procedure, Refit):
            settings, version = settled(settings, self.truths[0].model.program, compute)
        elif isinstance(procedure, Custom):
            compute = replace(compute, cache=None)  # Nothing shows that a function has changed.
        jobs = [
            Job(run_replicate, (truth, stress, procedure, cycle, settings), version)
            for stress in stresses
            for truth in self.truths
        ]
        if not procedure.is_slow:
            compute = Compute(jobs=1, progress=compute.progress and len(jobs) >= _WORTH_A_BAR)
        records = []
        for outcome in run_batch(jobs, compute, label) if jobs else ():
            if isinstance(outcome, str):
                raise LamnaError(f"a replicate crashed: {outcome}")
            records.append(outcome)
        return records

    def tuned(self, name: str, procedure: Procedure) -> tuple[Procedure, list[Any]]:
        """At the multiple that meets its target in the reference truth, and its table row."""
        goal = procedure.tune
        assert goal
        spans: dict[str, Span] = self.plan.spans(int(self.years[0]))
        period = goal.period or next(iter(spans))
        within_period = (self.years >= spans[period][0]) & (self.years <= spans[period][1])

        def p_green(multiple: float) -> float:
            records = self.records(name, procedure.replace(multiple=multiple), [REFERENCE])
            green = [is_green(each.arrays)[within_period] for each in records[REFERENCE]]
            return float(np.mean(green))

        multiple = tuned_multiple(p_green, procedure.multiple, goal)
        chance = p_green(multiple)
        reached = abs(chance - goal.p_green) <= goal.tolerance + 1e-12
        row = [name, period, goal.p_green, multiple, chance, reached]
        return procedure.replace(multiple=multiple), row


def _dataset(found: dict[str, Records], plan: LoopPlan, years: Array) -> xr.Dataset:
    coords = {
        "truth": list(plan.truths),
        "procedure": list(found),
        "replicate": np.arange(1, plan.replicates + 1),
        "year": years,
    }

    def stacked(name: str) -> Array:
        return np.array(
            [
                [[r.arrays[name] for r in own[truth]] for own in found.values()]
                for truth in plan.truths
            ]
        )

    return xr.Dataset({name: (list(coords), stacked(name)) for name in PATHS}, coords)


def _failures(found: dict[str, Records]) -> pd.DataFrame:
    rows = [
        [truth, procedure, number, *failure]
        for procedure, by_truth in found.items()
        for truth, records in by_truth.items()
        for number, record in enumerate(records, start=1)
        for failure in record.facts["failures"]
    ]
    return pd.DataFrame(rows, columns=["truth", "procedure", "replicate", "year", "reason"])


def _monitoring_notes(plan: LoopPlan, model: ProductionModel) -> list[str]:
    designs = {design.name: design.every for design in schedule(model, plan)}
    going = [
        ", ".join(name for name in designs if designs[name] == every)
        + (" every year" if every == 1 else f" every {every} years")
        for every in sorted(set(designs.values()))
    ]
    ended = [name for name in (model.indices.names if model.indices else []) if name not in designs]
    notes = [f"Simulated indices: {'; '.join(going) or 'none'}."]
    if ended:
        notes[0] += f" These have ended: {', '.join(ended)}."
    if model.auxiliary:
        notes.append("Auxiliary series are not simulated: a refit has their real values alone.")
    return notes
