"""Fitting production models to age-structured populations whose truth is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from lamna._batch.runner import Compute, Job, run_batch, settled
from lamna._core import limits
from lamna._core.arrays import INTERVAL_COLUMNS, LEVELS, interval, interval_levels, quantiles
from lamna._core.errors import LamnaError
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._engines.interface import EngineName
from lamna._engines.record import Record, Sampler, Settings, settings_from
from lamna._families.production.model import ProductionModel, production_models
from lamna._families.production.timing import at_times, timed
from lamna._modelling.variants import AnyModel, EnsembleOptions
from lamna.life_history._operating import OperatingModel, Population

MEASURES = ("numbers", "spawning_output")
_TRIES_FOR_EACH = 50


class SimulationPlan(Spec):
    operating_model: OperatingModel
    populations: int = Field(default=100, ge=1, le=10_000)
    index_sd: NonNegativeFloat | None = None


@dataclass(frozen=True, eq=False, repr=False)
class SimulationTest:
    """`table` has a row for each population and measure of recent depletion: the truth, the
    estimate and its interval, and the truth's percentile in the posterior.

    `rejected` counts the populations that could not give the catch and were drawn again.

    Examples:
        >>> lamna.run("mako-simulation").simulation.table  # doctest: +SKIP
    """

    plan: SimulationPlan
    model: AnyModel
    table: pd.DataFrame
    rejected: int

    def summary(self, width: float = 0.95) -> pd.DataFrame:
        """Over the converged fits: estimate over truth, the truth's percentile, and coverage.

        Intervals are the central `width` of populations.
        """
        rows = []
        for measure in MEASURES:
            own = self.table[(self.table["measure"] == measure) & self.table["converged"]]
            ratio = own["estimate"] / own["truth"]
            for name, values in (("ratio", ratio), ("percentile", own["percentile"])):
                rows.append([f"{name}[{measure}]", *values.quantile(interval_levels(width))])
            for level in (50, 95):
                covered = (own["percentile"] - 0.5).abs() <= level / 200
                rows.append([f"coverage_{level}[{measure}]", covered.mean(), np.nan, np.nan])
        counts = {
            "populations_fitted": self.plan.populations - self.failed,
            "populations_failed": self.failed,
        }
        rows += [[name, count, np.nan, np.nan] for name, count in counts.items()]
        return pd.DataFrame(rows, columns=["quantity", "estimate", "lower", "upper"])

    @property
    def failed(self) -> int:
        """The populations with no converged fit."""
        return int(self.table.loc[~self.table["converged"], "population"].nunique())

    def __repr__(self) -> str:
        return f"SimulationTest\n{self.summary().round(3).to_string(index=False)}"


def simulation_test(
    operating_model: OperatingModel,
    model: AnyModel,
    *,
    populations: int = 100,
    index_sd: float | None = None,
    seed: int = 1,
    engine: EngineName = "auto",
    sampler: Sampler | None = None,
    compute: Compute | None = None,
) -> SimulationTest:
    """Fit a model or ensemble to indices of vulnerable numbers from many simulated populations.

    Each index keeps its years and SEs. Its errors have those SEs as log-sds, or else `index_sd`.

    Args:
        operating_model: an `OperatingModel`.
        model: a production model or ensemble.
        populations: how many to simulate.
        seed: the same seed gives the same numbers.
        engine: "auto", "cmdstan" or "embedded".
        sampler: a `Sampler`.
        compute: a `Compute`, which says where the fits run.

    Examples:
        >>> life_history.simulation_test(operating_model, model, populations=100)  # doctest: +SKIP
    """
    plan = SimulationPlan(
        operating_model=operating_model, populations=populations, index_sd=index_sd
    )
    models, weights = production_models(model, "a simulation test"), {1: 1.0}
    if isinstance(model, EnsembleOptions):
        weights = {member.number: member.weight for member in model.roster}
    weighted = [(models[number], weight) for number, weight in weights.items() if weight]
    limits.check_size(populations * len(weighted), 50 * limits.MODELS, "fits")
    for each, _ in weighted:
        if each.catch.year != plan.operating_model.catch.year or each.indices is None:
            raise LamnaError(
                "the fitted model needs indices, and the operating model's catch years"
            )
        if each.auxiliary:
            raise LamnaError("auxiliary series are not simulated: test the model without them")
        if index_sd is None and not each.indices.has_errors:
            raise LamnaError("the indices have no SEs, so the simulation needs index_sd")

    found = list(islice(_viable(plan, seed), populations))
    if len(found) < populations:
        raise LamnaError(
            "few of the populations can give the catch: raise recruits or lower initial_f"
        )
    compute = compute or Compute()
    shared, version = settled(settings_from(seed, engine, sampler), models[1].program, compute)
    jobs = []
    for attempt, population in found:
        settings = shared.replace(seed=derived_seed(seed, "fit", attempt))
        for each, _ in weighted:
            observed = _observing(each, population, index_sd, settings.seed)
            jobs.append(Job(_recent_depletion, (observed, settings), version))
    outcomes = iter(run_batch(jobs, compute, "Populations"))
    first, last = weighted[0][0].recent.depletion
    rows = []
    for number, (_, population) in enumerate(found, start=1):
        recent = population.table[population.table["year"].between(first, last)]
        own = [(next(outcomes), weight) for _, weight in weighted]
        for measure in MEASURES:
            truth = recent[f"depletion_{measure}"].mean()
            rows.append({"population": number, "measure": measure} | _scored(own, truth))
    return SimulationTest(plan, model, pd.DataFrame(rows), found[-1][0] + 1 - populations)


def _viable(plan: SimulationPlan, seed: int) -> Iterator[tuple[int, Population]]:
    for attempt in range(_TRIES_FOR_EACH * plan.populations):
        if population := plan.operating_model.simulate(derived_seed(seed, attempt)):
            yield attempt, population


def _observing(
    model: ProductionModel, population: Population, index_sd: float | None, seed: int
) -> ProductionModel:
    """The model with simulated indices. An index is the same in every model that uses it."""
    assert model.indices
    table = timed(model, model.indices)
    vulnerable = population.table["vulnerable"].to_numpy()
    # The population ends with its last catch, and so must what is seen of it.
    table = table[table["time"].between(0, len(vulnerable) - 1 - table["timing"])]
    values = []
    for name, own in table.groupby("name", sort=False):
        noise = np.random.default_rng(derived_seed(seed, name)).standard_normal(len(own))
        log_sd = own["error"].to_numpy() if index_sd is None else index_sd
        times = own["time"].to_numpy(), own["timing"].to_numpy()
        seen = at_times(np.log(vulnerable / vulnerable.mean()), *times)
        values += list(np.exp(seen + log_sd * noise))
    kept = model.indices.frame().loc[table.index].assign(value=values)
    indices = model.indices.replace(**{str(name): kept[name].tolist() for name in kept})
    return model.model_copy(update={"indices": indices})


def _recent_depletion(model: ProductionModel, settings: Settings) -> Record:
    fit = model.fit_from(model.record(settings), settings)
    return Record({"quantiles": quantiles(fit.posterior.draws["recent_d"], LEVELS)}, fit.facts)


def _scored(outcomes: list[tuple[Record | str, float]], truth: float) -> dict[str, float]:
    """One population's estimate, pooled over the models that converged."""
    sound = [
        (r, weight) for r, weight in outcomes if isinstance(r, Record) and not r.facts["problems"]
    ]
    row = {"converged": bool(sound), "models_failed": len(outcomes) - len(sound), "truth": truth}
    if not sound:
        return row | dict.fromkeys([*INTERVAL_COLUMNS, "percentile"], np.nan)
    values = np.concatenate([record.arrays["quantiles"] for record, _ in sound])
    weights = np.repeat([weight for _, weight in sound], len(LEVELS))
    found = {name: float(value) for name, value in interval(values, weights).items()}
    return row | found | {"percentile": float(np.average(values < truth, weights=weights))}
