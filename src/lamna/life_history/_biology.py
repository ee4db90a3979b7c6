"""A life history whose every trait may be uncertain, and draws of its schedules by age."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializeAsAny,
)

from lamna._core.arrays import Array, Ints
from lamna._core.errors import LamnaError, suggestion
from lamna._core.priors import Prior, number_or_prior
from lamna._core.spec import Spec
from lamna._tables.annual import read_columns
from lamna._tables.reading import FromTables
from lamna._tables.sheet_choice import SURVIVAL
from lamna._tables.source import Source
from lamna.life_history import mortality
from lamna.life_history._curves import length_at, logistic

OLDEST = 200
_WEIGHED = "growth, with weight_a"
_SOURCES = {"k": "growth", "l_inf": "growth", "weight": _WEIGHED, "w_inf": _WEIGHED}


class Sloped(Spec):
    """A density on an interval that is a straight line; `ratio` is its top end over its bottom.

    Args:
        lower: the lower limit.
        upper: the upper limit.

    Examples:
        >>> life_history.Sloped(lower=20, upper=31, ratio=0)
    """

    family: Literal["sloped"] = "sloped"
    lower: NonNegativeFloat
    upper: PositiveFloat
    ratio: NonNegativeFloat

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.lower + (self.upper - self.lower) * _sloped(rng.uniform(size=size), self.ratio)


def _sloped(probability: Array, ratio: Array | float) -> Array:
    """Quantiles on 0 to 1 of the density that rises from 1 to `ratio`."""
    return np.asarray(probability * (1 + ratio) / (1 + np.sqrt(1 + (ratio**2 - 1) * probability)))


def _as_trait(given: Any) -> Prior | Sloped:
    if isinstance(given, Mapping) and given.get("family") == "sloped":
        return Sloped(**given)
    return given if isinstance(given, Sloped) else number_or_prior(given)


Trait = Annotated[SerializeAsAny[Prior] | Sloped, BeforeValidator(_as_trait)]


class Growth(Spec):
    """Von Bertalanffy length from birth, in cm; weight in grams is `weight_a` length^`weight_b`.

    Args:
        l_inf: the asymptotic length.
        k: the growth rate.
        length_at_birth: in the same units.

    Examples:
        >>> life_history.Growth(l_inf=300, k=0.1, length_at_birth=70)
    """

    l_inf: Trait
    k: Trait
    length_at_birth: Trait
    weight_a: PositiveFloat | None = None
    weight_b: PositiveFloat = 3.0


class Maturity(Spec):
    """Half are mature at `at`, an age or a length, and 95% at `width` more; 0 is knife-edged.

    Args:
        by: "age" or "length".

    Examples:
        >>> life_history.Maturity(at=12, width=2)
    """

    at: Trait
    by: Literal["age", "length"] = "age"
    width: NonNegativeFloat = 0.0


_ESTIMATORS = {name.replace("_", "-"): getattr(mortality, name) for name in mortality.__all__}


class Mortality(Spec):
    """M from a `rate`, or from one of `estimators` chosen for each draw; times lognormal error.

    Args:
        log_sd: of that error.
        temperature: for Pauly's estimators.
        gonad_index: for Gunderson and Dygert's.

    Examples:
        >>> life_history.Mortality(estimators=["hoenig", "jensen-maturity"], log_sd=0.2)
    """

    rate: Trait | None = None
    estimators: tuple[str, ...] = ()
    log_sd: NonNegativeFloat = 0.0
    temperature: PositiveFloat | None = None
    gonad_index: Trait | None = None

    def check(self) -> None:
        if (self.rate is None) == (not self.estimators):
            raise ValueError("give either a rate or estimators")
        for name in self.estimators:
            if name not in _ESTIMATORS:
                raise ValueError(f"unknown estimator '{name}'. {suggestion(name, _ESTIMATORS)}")


class SurvivalBounds(FromTables):
    """Each age's yearly survival, drawn on its own between two bounds.

    It is uniform before `sloped_from`; from then on the top is `ratio` times as likely.

    Args:
        table: columns age, survival_min and survival_max, from age 0.

    Examples:
        >>> ages = pd.DataFrame({"age": [0, 1], "survival_min": 0.6, "survival_max": 0.9})
        >>> life_history.SurvivalBounds(table=ages)
    """

    table: tuple[tuple[float, float], ...]
    sloped_from: int = Field(default=0, ge=0)
    ratio: NonNegativeFloat = 1.0

    def __init__(self, table: Source | list[Any], **options: Any) -> None:
        if not isinstance(table, list | tuple):
            bounds = read_columns(table, SURVIVAL, ["survival_min", "survival_max"])
            if bounds.index[0] != 0:
                raise LamnaError("the table of survival must start at age 0")
            table, options["readings"] = bounds.to_numpy().tolist(), bounds.attrs["readings"]
        options["table"] = table
        super().__init__(**options)
        for age, (low, high) in enumerate(self.table):
            if not 0 < low <= high <= 1:
                raise LamnaError(
                    f"survival at age {age}: {low} to {high} is not a range within 0 to 1"
                )


@dataclass(frozen=True)
class Schedules:
    """By draw and age: yearly survival, and female pups for each female."""

    survival: Array
    fecundity: Array
    first_breeding: Ints
    max_age: Ints


class LifeHistory(Spec):
    """Each trait is a number, a prior or a `Sloped`. Ages are cut down to whole years.

    Args:
        max_age: the last age that breeds.
        maturity: a `Maturity`.
        litter_size: pups in a litter, plus `litter_per_length` times the mother's length.
        litter_limits: litter sizes outside these are drawn again.
        cycle: years between litters.
        female_share: of pups.
        growth: a `Growth`.
        mortality, survival: give one.

    Examples:
        >>> life_history.LifeHistory(
        ...     max_age=30, maturity={"at": 12}, litter_size=12, mortality={"rate": 0.12}
        ... )
    """

    max_age: Trait
    maturity: Maturity
    litter_size: Trait
    litter_per_length: float = 0.0
    litter_limits: tuple[NonNegativeFloat, PositiveFloat] | None = None
    cycle: Trait = Field(default=1, validate_default=True)
    female_share: Trait = Field(default=0.5, validate_default=True)
    growth: Growth | None = None
    mortality: Mortality | None = None
    survival: SurvivalBounds | None = None

    def check(self) -> None:
        if (self.mortality is None) == (self.survival is None):
            raise ValueError("give either mortality or survival")
        if self.growth is None and (self.maturity.by == "length" or self.litter_per_length):
            raise ValueError("maturity or litter size by length needs growth")

    def schedules(self, size: int, rng: np.random.Generator) -> Schedules:
        max_age = np.minimum(np.floor(self.max_age.draw(size, rng)), OLDEST).astype(int)
        ages = np.arange(max(max_age.max(), 1) + 1)
        known: dict[str, Any] = {"age": ages, "max_age": np.maximum(max_age, 1)[:, None]}
        if self.growth:
            known |= _growth(self.growth, ages, size, rng)
        threshold = self.maturity.at.draw(size, rng)[:, None]
        measure = known["length"] if self.maturity.by == "length" else ages
        if self.maturity.width:
            mature = logistic(measure, threshold, self.maturity.width)
        else:
            least = threshold if self.maturity.by == "length" else np.floor(threshold)
            mature = 1.0 * (measure >= least)
        first_breeding = np.maximum((mature < 0.5).sum(axis=1), 1)
        known["age_at_maturity"] = first_breeding[:, None]

        litter = self._litters(size, rng)[:, None] + self.litter_per_length * known.get("length", 0)
        daughters = self.female_share.draw(size, rng) / self.cycle.draw(size, rng)
        breeds = (ages >= 1) & (ages <= max_age[:, None])
        fecundity = breeds * mature * np.maximum(litter, 0) * daughters[:, None]
        if self.survival:
            survival = _between_bounds(self.survival, ages, size, rng)
        else:
            assert self.mortality
            survival = np.exp(-_rates(self.mortality, known, fecundity.shape, rng))
        return Schedules(survival, fecundity, first_breeding, max_age)

    def _litters(self, size: int, rng: np.random.Generator) -> Array:
        low, high = self.litter_limits or (0, np.inf)
        litters = self.litter_size.draw(size, rng)
        for _ in range(1000):
            outside = (litters < low) | (litters > high)
            if not outside.any():
                return litters
            litters[outside] = self.litter_size.draw(int(outside.sum()), rng)
        raise LamnaError("litter_size almost never falls within litter_limits")


def _growth(growth: Growth, ages: Ints, size: int, rng: np.random.Generator) -> dict[str, Array]:
    l_inf, k, birth = (
        t.draw(size, rng)[:, None] for t in (growth.l_inf, growth.k, growth.length_at_birth)
    )
    if np.any(birth >= l_inf):
        raise LamnaError("growth: length_at_birth must be less than l_inf in every draw")
    length = length_at(ages, l_inf, k, birth)
    found = {"l_inf": l_inf, "k": k, "t0": np.log1p(-birth / l_inf) / k, "length": length}
    if growth.weight_a:
        found["weight"] = growth.weight_a * length**growth.weight_b
        found["w_inf"] = growth.weight_a * l_inf**growth.weight_b
    return found


def _between_bounds(
    bounds: SurvivalBounds, ages: Ints, size: int, rng: np.random.Generator
) -> Array:
    if len(bounds.table) < len(ages) - 1:
        raise LamnaError(
            f"survival is given to age {len(bounds.table) - 1}, but max_age reaches {ages[-1]}"
        )
    low, high = np.array(bounds.table)[np.minimum(ages, len(bounds.table) - 1)].T
    ratio = np.where(ages >= bounds.sloped_from, bounds.ratio, 1)
    return np.asarray(low + (high - low) * _sloped(rng.uniform(size=(size, len(ages))), ratio))


def _rates(
    given: Mortality, known: dict[str, Any], shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    size = shape[0]
    error = np.exp(given.log_sd * rng.standard_normal((size, 1)))
    if given.rate:
        return np.broadcast_to(given.rate.draw(size, rng)[:, None] * error, shape)
    if given.temperature:
        known["temperature"] = given.temperature
    if given.gonad_index:
        known["gonad_index"] = given.gonad_index.draw(size, rng)[:, None]
    rates, chosen = np.zeros(shape), rng.integers(len(given.estimators), size=(size, 1))
    for number, name in enumerate(given.estimators):
        estimator = _ESTIMATORS[name]
        needs = [p.name for p in signature(estimator).parameters.values() if p.default is p.empty]
        if absent := [need for need in needs if need not in known]:
            hint = _SOURCES.get(absent[0], absent[0])
            raise LamnaError(f"the estimator '{name}' needs {hint}")
        rates = np.where(chosen == number, estimator(*(known[need] for need in needs)), rates)
    return rates * error
