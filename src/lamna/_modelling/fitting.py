"""Fitting a model of any family, or an ensemble of them."""

from collections.abc import Mapping
from typing import Any, cast

from lamna._batch.executors import processes_kept
from lamna._batch.runner import Compute, Job, run_batch, settled
from lamna._core.errors import LamnaError
from lamna._engines.interface import EngineName
from lamna._engines.record import Method, Record, Sampler, Settings, settings_from
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit
from lamna._modelling.model import Model, PeelBy
from lamna._modelling.peels import Retrospective
from lamna._modelling.retrospective import retrospective
from lamna._modelling.variants import (
    AnyModel,
    EnsembleOptions,
    as_axis,
    base_of,
)


def fit_with(model: AnyModel, settings: Settings, compute: Compute | None) -> Any:
    base = base_of(model)
    if settings.method not in base.methods:
        raise LamnaError(f'{base.family} models are fitted only with method "{base.methods[0]}"')
    compute = compute or Compute(progress=not isinstance(model, Model))
    settings, engine = settled(settings, base.program, compute)
    if isinstance(model, Model):
        (outcome,) = run_batch(
            [Job(type(base).record, (model, settings), engine)], compute, "Fitting"
        )
        if isinstance(outcome, str):
            raise LamnaError(outcome)
        return model.fit_from(outcome, settings)
    jobs = [Job(type(base).record, (m.model, m.settings(settings)), engine) for m in model.roster]
    fits, crashes = {}, {}
    for member, outcome in zip(model.roster, run_batch(jobs, compute, "Models"), strict=True):
        if isinstance(outcome, Record):
            fits[member.number] = member.model.fit_from(outcome, member.settings(settings))
        else:
            crashes[member.number] = outcome
    if not fits:
        raise LamnaError(f"every model of the ensemble crashed; the first: {crashes[1]}")
    return EnsembleFit(model, settings, fits, crashes)


class Fittable[F: AnyFit]:
    """The methods by which users fit a model. List it after the model's other base."""

    def fit(
        self,
        *,
        seed: int = 1,
        method: Method = "nuts",
        engine: EngineName = "auto",
        sampler: Sampler | None = None,
        interval: float = 0.95,
        compute: Compute | None = None,
    ) -> F:
        """Sample the posterior or, with method "mle", maximise the likelihood as rema does.

        An ensemble's models run in parallel. One that crashes or does not converge is left out.
        `interval` is the width of the intervals in its tables and figures.
        """
        settings = settings_from(seed, engine, sampler, method).replace(interval=interval)
        return cast(F, fit_with(cast(AnyModel, self), settings, compute))

    @processes_kept()
    def retrospective(
        self,
        peels: int = 5,
        *,
        by: PeelBy = "year",
        seed: int = 1,
        method: Method = "nuts",
        engine: EngineName = "auto",
        sampler: Sampler | None = None,
        compute: Compute | None = None,
    ) -> Retrospective:
        """Fit it, then again without each of its last years, or surveys, of data."""
        fit = self.fit(seed=seed, method=method, engine=engine, sampler=sampler, compute=compute)
        return retrospective(fit, peels, by=by, compute=compute)


class Ensemble(EnsembleOptions, Fittable[EnsembleFit]):
    """A base model of any family, and axes of named variants.

    Args:
        base: a model.
        axes: for each axis, each `Variant`, or a dict of its arguments, by name; or
            "each-index", which leaves out each index in turn.
        design: "crossed" fits every combination, numbered with the last axis changing fastest, and
            pools them by the product of their weights. "one-at-a-time" fits the base, then each
            variant alone, as sensitivities: only the base is in the pooled results.

    Examples:
        >>> lamna.Ensemble(model, {"curve": {"base": {}, "fox": {"curve": "fox"}}})
    """

    def __init__(self, base: Model, axes: Any, *, design: str = "crossed", **options: Any) -> None:
        if not isinstance(base, Model):
            raise LamnaError(f"an ensemble's base must be a model, not a {type(base).__name__}")
        if isinstance(axes, Mapping):
            axes = {name: as_axis(axis, base) for name, axis in axes.items()}
        super().__init__(base=base, axes=axes, design=design, **options)
