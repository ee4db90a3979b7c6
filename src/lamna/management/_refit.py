"""The procedure that assesses the stock again, by NUTS, and acts on the posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, RunStopped, within
from lamna._core.spec import check_keys, keys_of, merged, plain
from lamna._engines.record import Sampler, Settings
from lamna._families.production.design import used_indices
from lamna._families.production.fit import ProductionFit
from lamna._families.production.future import Future, FutureOptions
from lamna._families.production.model import ProductionModel
from lamna._families.production.options import Removals, adjusted
from lamna._families.production.policies import ConstantCatch, HockeyStick, Rule
from lamna.management._data import Data
from lamna.management._procedures import Adviser, Fallible

# Estimated removals fit the log of catch, so a closed year is given this share of the largest.
_TOKEN_CATCH = 0.001


class Refit(Fallible):
    """Fit the production model to the data at hand, and apply a rule to every draw.

    The limit is a `quantile` of the catches that gives: with `MsyRate()`, 0.35 accepts a 35% risk
    of overfishing.

    Args:
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        fallback: after a failed fit, the limit is this times the last.
        rule: a policy that sets a rate.
        model: changes to the model's options, as in an ensemble's variant.
        sampler: a `Sampler`.

    Examples:
        >>> management.Refit(rule=lamna.HockeyStick(), quantile=0.35)
    """

    kind: Literal["refit"] = "refit"
    rule: Rule = HockeyStick()
    quantile: float = Field(default=0.5, ge=0.025, le=0.975)
    model: dict[str, Any] = Field(default_factory=dict)
    sampler: Sampler = Sampler(draws=250)

    @field_validator("model", mode="before")
    @classmethod
    def _as_json(cls, changes: Any) -> Any:
        if isinstance(changes, ProductionModel):
            raise ValueError("give the changes to the model as a dict, or closed_loop a model")
        return plain(changes)

    def check(self) -> None:
        with within("model"):
            check_keys(self.model, keys_of(ProductionModel))
        if {"catch", "indices", "se"} & set(self.model) or self.model.get("auxiliary"):
            raise ValueError(
                "a refit is given its tables by the loop, so its model cannot set them"
            )

    def check_suits(self, model: ProductionModel, continuing: Sequence[str]) -> None:
        own = model.replace(**self.model)
        if own.last_data_year:
            raise LamnaError("with a last_data_year, a refit would see no new data")
        if "effort" in own.removals.form:
            raise LamnaError(
                'effort is not simulated: give the refit model.removals.form = "lognormal"'
            )
        if not set(used.names if (used := used_indices(own)) else ()) & set(continuing):
            raise LamnaError("a refit needs an index that goes on: name one in index_every")

    def assessment(self, model: ProductionModel, data: Data) -> ProductionModel:
        """The model as it would be run on these data. Its "recent" years stay the same."""
        catches, changes = data.catches, merged({"recent": plain(model.recent)}, self.model)
        removals = merged(plain(model.removals), changes.get("removals", {}))
        if extra := removals.get("early_extra"):  # It must not stretch over the new years.
            count = len(model.years)
            early = adjusted(catches.catch[:count], Removals(early_extra=extra))
            catches = catches.replace(catch=[*early, *catches.catch[count:]])
            changes = merged(changes, {"removals": {"early_extra": 0}})
        if removals.get("form") == "estimated":
            least = _TOKEN_CATCH * max(catches.catch)
            catches = catches.replace(catch=[each or least for each in catches.catch])
        return model.replace(**changes, catch=catches, indices=data.observations)

    def catches(self, fit: ProductionFit, data: Data) -> Array:
        """The rule's catch in each draw, with the limits taken in any years that the data lack."""
        between = [limit for year, limit in data.limits.items() if year > data.catches.year[-1]]
        policies = [*(ConstantCatch(catch=limit) for limit in between), self.rule]
        future = Future.of(fit.posterior, FutureOptions(years=len(policies)), data.seed)
        *_, (depletion, _, wanted) = future.path(policies)
        return np.asarray(wanted * depletion * fit.posterior.draws["K"] / future.reporting[-1])

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        assessor = Assessor(self, model, settings)

        def advice(data: Data) -> float | str:
            try:
                fit = assessor.fit(data)
            except RunStopped:
                raise
            except LamnaError as error:
                return str(error)
            if fit.problems:
                return "; ".join(fit.problems)
            return float(np.quantile(self.catches(fit, data), self.quantile))

        return advice


@dataclass
class Assessor:
    """One replicate's successive fits. Each hands the next its step size, and nothing else, so
    that no earlier posterior can hide a mode of a later one."""

    procedure: Refit
    model: ProductionModel
    settings: Settings
    warm_step: float = 0.0

    def fit(self, data: Data) -> ProductionFit:
        settings = self.settings.replace(seed=data.seed, sampler=self.procedure.sampler)
        model = self.procedure.assessment(self.model, data)
        record = model.record(settings, self.warm_step)
        self.warm_step = record.facts.get("warm_step", 0.0)
        return model.fit_from(record, settings)
