"""Management procedures: rules that turn data into a catch limit."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from lamna._core.errors import LamnaError, RunStopped, listed
from lamna._core.spec import Spec
from lamna._engines.record import Settings
from lamna._families.production.design import used_indices
from lamna._families.production.model import ProductionModel
from lamna._families.production.policies import MsyRate, Rule
from lamna._modelling.model import Year
from lamna._tables.names import find_name
from lamna.management._data import Data

# From the data to a limit, or to why there is none
Adviser = Callable[[Data], float | str]


class Tuning(Spec):
    """The probability of green that a procedure's multiple should give, in a period.

    Args:
        p_green: the target.
        period: the name of one of the loop's.
        tolerance: how near is near enough.

    Examples:
        >>> management.Constant(catch=50, tune=management.Tuning(p_green=0.6))
    """

    p_green: float = Field(gt=0, lt=1)
    period: str | None = None
    tolerance: float = Field(default=0.01, gt=0, lt=1)


class Procedure(Spec):
    """multiple: a factor on the catch that the rule gives.
    max_increase, max_decrease: the largest changes from one limit to the next, as shares.
    tune: a `Tuning`, to have the multiple found.
    """

    is_slow: ClassVar[bool] = False  # whether it is worth the workers' while

    multiple: NonNegativeFloat = 1.0
    max_increase: float | None = Field(default=None, ge=0, le=2)
    max_decrease: float | None = Field(default=None, ge=0, le=1)
    tune: Tuning | None = None

    def check_suits(self, model: ProductionModel, continuing: Sequence[str]) -> None:
        """Refuse data that it cannot work from. `continuing` are the indices that go on."""

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        """For one replicate, whose past data the model has."""
        raise NotImplementedError

    def restrained(self, catch: float, data: Data) -> float:
        """A rise counts from the last limit above zero, or a closed fishery could never open."""
        limit = self.multiple * catch
        if self.max_increase is not None:
            limit = min(limit, data.last_open_limit * (1 + self.max_increase))
        if self.max_decrease is not None:
            limit = max(limit, data.last_limit * (1 - self.max_decrease))
        return limit


class Fallible(Procedure):
    """fallback: after a failed fit, the limit is this multiple of the one before."""

    is_slow = True

    fallback: NonNegativeFloat = 1.0


class Constant(Procedure):
    """The same limit in every year.

    Args:
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        catch: the limit.

    Examples:
        >>> management.Constant(catch=50)
    """

    kind: Literal["constant-catch"] = "constant-catch"
    catch: NonNegativeFloat

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        return lambda data: self.catch


class Perfect(Procedure):
    """The yardstick: a rule that is told the true stock and reference points, with no lag.

    Args:
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        rule: a policy that sets a rate.

    Examples:
        >>> management.Perfect(rule=lamna.MsyRate(multiple=0.8))
    """

    kind: Literal["perfect"] = "perfect"
    rule: Rule = MsyRate()


class _IndexRule(Procedure):
    indices: tuple[str, ...] = ()

    def _names(self, model: ProductionModel, continuing: Sequence[str]) -> list[str]:
        if self.indices:
            return [find_name(name, continuing, "continuing index") for name in self.indices]
        used = used_indices(model)
        names = [name for name in continuing if used and name in used.names]
        if not names:
            raise LamnaError("this rule needs an index that goes on: name one in indices")
        return names


class IndexLevel(_IndexRule):
    """The catch of the `reference` years, times the index's recent level over its level then.

    Args:
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        indices: by default, all that the model uses and that go on. Their ratios' geometric mean
            acts.
        recent: how many observations make the recent level.
        reference: a first and last year; by default, those of the last `recent` real observations.
        trigger: where the ratio is below this, the catch falls further, in proportion.

    Examples:
        >>> management.IndexLevel(trigger=0.5, max_decrease=0.2)
    """

    kind: Literal["index-level"] = "index-level"
    recent: int = Field(default=3, ge=1)
    reference: tuple[Year, Year] | None = None
    trigger: PositiveFloat | None = None

    def _references(
        self, model: ProductionModel, continuing: Sequence[str]
    ) -> dict[str, tuple[float, float]]:
        """Each index's mean level, and the mean catch, in its reference years."""
        assert model.indices
        table, catch, found = model.indices.frame(), np.array(model.catch.catch), {}
        for name in self._names(model, continuing):
            own = table[table["name"] == name]
            first, last = self.reference or own["year"].iloc[-self.recent :].iloc[[0, -1]]
            values = own.loc[own["year"].between(first, last), "value"]
            catches = catch[(model.years >= first) & (model.years <= last)]
            if values.empty or not catches.any():
                raise LamnaError(
                    f"the reference years, {first}-{last}, need a catch and a value of '{name}'"
                )
            found[name] = float(values.mean()), float(catches.mean())
        return found

    def check_suits(self, model: ProductionModel, continuing: Sequence[str]) -> None:
        self._names(model, continuing)
        if self.reference and not set(self.reference) <= set(model.catch.year):
            raise LamnaError(f"the reference years, {listed(self.reference)}, must be in the past")
        self._references(model, continuing)

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        references = self._references(model, continuing)
        level, catch = np.exp(np.log(list(references.values())).mean(axis=0))

        def advice(data: Data) -> float:
            recent = [data.series(name)[1][-self.recent :].mean() for name in references]
            ratio = np.exp(np.log(recent).mean()) / level
            return float(catch * ratio * min(ratio / self.trigger if self.trigger else 1, 1))

        return advice


class IndexSlope(_IndexRule):
    """The last limit times 1 + `gain` x the yearly slope of the log index.

    Args:
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        indices: by default, all that the model uses and that go on. Their mean slope acts.
        recent: how many observations make the slope.

    Examples:
        >>> management.IndexSlope(gain=1.5)
    """

    kind: Literal["index-slope"] = "index-slope"
    recent: int = Field(default=5, ge=2)
    gain: NonNegativeFloat = 1.0

    def check_suits(self, model: ProductionModel, continuing: Sequence[str]) -> None:
        for name in self._names(model, continuing):
            if model.indices and model.indices.name.count(name) < 2:
                raise LamnaError(f"a slope needs two years of '{name}'")

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        names = self._names(model, continuing)

        def advice(data: Data) -> float:
            recent = (np.array(data.series(name))[:, -self.recent :] for name in names)
            slope = np.mean([np.polyfit(x - x[0], np.log(y), 1)[0] for x, y in recent])
            return float(max(1 + self.gain * slope, 0) * data.last_open_limit)

        return advice


class Custom(Fallible):
    """Your own function, from a `Data` to a catch limit, or to None for a failed fit.

    Args:
        function: yours.
        multiple: a factor on its catch.
        max_increase: the largest rise between limits, as a share.
        max_decrease: the largest fall between limits, as a share.
        tune: a `Tuning`, to have the multiple found.
        fallback: after a failed fit, the limit is this times the last.
        name: for the report.

    Examples:
        >>> management.Custom(function=lambda data: 0.9 * data.last_limit)
    """

    kind: Literal["custom"] = "custom"
    # A stored result keeps the function's name alone.
    function: Callable[[Data], float | None] | None = Field(default=None, exclude=True, repr=False)
    name: str = ""

    def __init__(
        self, function: Callable[[Data], float | None] | None = None, **options: Any
    ) -> None:
        options.setdefault("name", getattr(function, "__name__", type(function).__name__))
        options.update(function=function)
        super().__init__(**options)

    def check_suits(self, model: ProductionModel, continuing: Sequence[str]) -> None:
        if self.function is None:
            raise LamnaError("a custom procedure needs its function, which only Python can give")

    def adviser(
        self, model: ProductionModel, continuing: Sequence[str], settings: Settings
    ) -> Adviser:
        return self._advice

    def _advice(self, data: Data) -> float | str:
        # A fault in the function stops the run: it must not pass for a failed fit.
        assert self.function
        try:
            limit = self.function(data)
        except Exception as error:
            raise RunStopped(f"{self.name} raised {error!r} for {data.year}") from error
        if limit is None:
            return f"{self.name} gave None"
        if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 <= limit < math.inf:
            raise RunStopped(
                f"{self.name} gave {limit!r:.60} for {data.year}: a limit is a number, zero or more"
            )
        return float(limit)
