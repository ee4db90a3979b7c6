"""A two-sex, age-structured population in numbers, conditioned on a catch series.

Each year: pups are born to the females alive at its start, and a share survive their first year
by the survival-based curve of Taylor et al. (2013). Older fish face fishing and natural mortality
together (Baranov), and the last age is a plus group.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from lamna._core.arrays import Array
from lamna._core.priors import NumberOrPrior
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._tables.catches import read_catches
from lamna._tables.checked import Catches
from lamna._tables.source import Source
from lamna.life_history._curves import length_at, logistic

_HIGHEST_F = 3.0


class Sex(Spec):
    """One sex's natural mortality and von Bertalanffy growth.

    Args:
        m: natural mortality.
        l_inf: the asymptotic length.
        k: the growth rate.
        length_at_birth: in the same units.

    Examples:
        >>> life_history.Sex(m=0.13, l_inf=300, k=0.1, length_at_birth=70)
    """

    m: PositiveFloat
    l_inf: PositiveFloat
    k: PositiveFloat
    length_at_birth: PositiveFloat

    def length_at(self, ages: Array) -> Array:
        return length_at(ages, self.l_inf, self.k, self.length_at_birth)


class Selectivity(Spec):
    """Logistic in length, a half at `rise`; with `fall`, a dome that is a half again there.

    Args:
        rise_width: the lengths from 50% to 95%.
        fall_width: the same, of the fall.

    Examples:
        >>> life_history.Selectivity(rise=100, rise_width=20)
    """

    rise: PositiveFloat
    rise_width: PositiveFloat
    fall: PositiveFloat | None = None
    fall_width: PositiveFloat | None = None

    def at_length(self, length: Array) -> Array:
        selected = logistic(length, self.rise, self.rise_width)
        if self.fall:
            selected = selected * (
                1 - logistic(length, self.fall, self.fall_width or self.rise_width)
            )
        return np.asarray(selected / selected.max())


@dataclass(frozen=True, eq=False)
class Population:
    """One simulated history. `numbers` is by year, sex (female first) and age from 1.

    `table` has, by year: catch, f, numbers, vulnerable, spawning_output, and depletion in numbers
    and in spawning output. `recruits` is the unfished number, and `next_numbers` are those after
    the last year.

    Examples:
        >>> population.table  # doctest: +SKIP
    """

    numbers: Array
    table: pd.DataFrame
    recruits: float = np.nan
    next_numbers: Array | None = None


class Year(NamedTuple):
    """What one year's fishing took, with what mortality, and the numbers at its end."""

    catch: float
    f: float
    numbers: Array


class OperatingModel(Spec):
    """A two-sex, age-structured population, from which to simulate data.

    Args:
        catch: a table of catch in numbers.
        female: a `Sex`.
        male: a `Sex`.
        selectivity: a `Selectivity`.
        plus_age: that of the plus group.
        recruits: unfished recruits at age 1, of both sexes; a number or a prior.
        maturity_length, maturity_width: females' logistic maturity.
        litter_size, cycle: pups in a litter, and years between litters.
        z_fraction, beta: the stock-recruit curve. As the stock nears zero, the pups' mortality
            falls by the share `z_fraction`; with `beta` above 1, most of that comes near the
            unfished state.
        initial_f: the fishing mortality with which the stock is in equilibrium at the start.
        recruitment_sd: the log-sd of recruitment, whose mean is on the curve.

    Examples:
        >>> sex = life_history.Sex(m=0.13, l_inf=300, k=0.1, length_at_birth=70)
        >>> life_history.OperatingModel(
        ...     catch="catch.csv",
        ...     female=sex,
        ...     male=sex,
        ...     selectivity={"rise": 100, "rise_width": 20},
        ...     plus_age=30,
        ...     recruits=500,
        ...     maturity_length=230,
        ...     maturity_width=20,
        ...     litter_size=12,
        ...     cycle=2,
        ...     z_fraction=0.4,
        ...     beta=2,
        ... )
    """

    catch: Catches
    female: Sex
    male: Sex
    selectivity: Selectivity
    plus_age: int = Field(ge=2, le=200)
    recruits: NumberOrPrior
    maturity_length: PositiveFloat
    maturity_width: PositiveFloat
    litter_size: PositiveFloat
    cycle: PositiveFloat = 1.0
    z_fraction: float = Field(ge=0, le=1)
    beta: PositiveFloat = 1.0
    initial_f: NumberOrPrior = Field(default=0, validate_default=True)
    recruitment_sd: NonNegativeFloat = 0.0

    def __init__(self, catch: Source | Catches | dict[str, Any], **options: Any) -> None:
        super().__init__(
            catch=catch if isinstance(catch, Catches | dict) else read_catches(catch), **options
        )

    def check(self) -> None:
        if self._pups_per_recruit(0) <= 1:
            raise ValueError("a recruit has less than one pup in its life, so no stock can persist")

    def __eq__(self, other: object) -> bool:
        """By the options alone: the cached arrays cannot be compared."""
        return isinstance(other, OperatingModel) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    @cached_property
    def _at_age(self) -> tuple[Array, Array, Array]:
        """Natural mortality and selectivity by sex and age, and pups by a female's age."""
        ages = np.arange(1.0, self.plus_age + 1)
        lengths = np.array([self.female.length_at(ages), self.male.length_at(ages)])
        mature = logistic(lengths[0], self.maturity_length, self.maturity_width)
        m = np.outer([self.female.m, self.male.m], np.ones(len(ages)))
        return m, self.selectivity.at_length(lengths), mature * self.litter_size / self.cycle

    def _per_recruit(self, f: float) -> Array:
        m, selected, _ = self._at_age
        z = m + f * selected
        numbers = 0.5 * np.exp(z - z.cumsum(axis=1))
        numbers[:, -1] /= -np.expm1(-z[:, -1])
        return np.asarray(numbers)

    def _pups_per_recruit(self, f: float) -> float:
        return float(self._per_recruit(f)[0] @ self._at_age[2])

    def vulnerable(self, numbers: Array) -> float:
        return float(np.sum(numbers * self._at_age[1]))

    def spawning_output(self, numbers: Array) -> float:
        return float(numbers[0] @ self._at_age[2])

    def catch_at(self, f: float, numbers: Array) -> float:
        m, selected, _ = self._at_age
        z = m + f * selected
        return float(np.sum(numbers * f * selected / z * -np.expm1(-z)))

    def equilibrium(self, f: float, recruits: float) -> Array:
        """The numbers under a constant F; zeros if no stock can stand it."""
        if not f:
            return recruits * self._per_recruit(0)
        # The pups' survival then makes up exactly for the pups lost to fishing.
        unfished, fished = self._pups_per_recruit(0), self._pups_per_recruit(f)
        shortfall, most = np.log(unfished / fished), self.z_fraction * np.log(unfished)
        depletion = (1 - shortfall / most) ** (1 / self.beta) if shortfall < most else 0
        return depletion * recruits * unfished / fished * self._per_recruit(f)

    def f_msy(self) -> float:
        """The F that gives the largest catch, in numbers, in equilibrium."""
        from scipy.optimize import minimize_scalar

        def lost(f: float) -> float:
            return -self.catch_at(f, self.equilibrium(f, 1))

        # The yield is flat beyond a collapse, so the peak is bracketed first.
        grid = np.geomspace(1e-5, _HIGHEST_F, 40)
        best = int(np.argmin([lost(f) for f in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return float(minimize_scalar(lost, bounds=bounds, options={"xatol": 1e-10}).x)

    def fished(self, numbers: Array, catch: float, recruits: float, noise: float) -> Year:
        """A year that takes the catch, or all that it can. `noise` is standard normal."""
        from scipy.optimize import brentq

        f, most = 0.0, self.catch_at(_HIGHEST_F, numbers)
        if catch > most:
            f, catch = _HIGHEST_F, most
        elif catch:
            f = brentq(lambda f: self.catch_at(f, numbers) - catch, 0, _HIGHEST_F, xtol=1e-15)
        m, selected, _ = self._at_age
        born, unfished = self.spawning_output(numbers), self._pups_per_recruit(0)
        relief = self.z_fraction * (1 - (born / (recruits * unfished)) ** self.beta)
        luck = np.exp(self.recruitment_sd * (noise - self.recruitment_sd / 2))
        survivors = numbers * np.exp(-m - f * selected)
        young = np.full(2, born * unfished ** (relief - 1) * luck / 2)
        later = np.column_stack([young, survivors[:, :-1]])
        later[:, -1] += survivors[:, -1]
        return Year(catch, f, later)

    def simulate(self, seed: int = 1) -> Population | None:
        """One population, or None if it cannot give the catch."""
        rng = np.random.default_rng(derived_seed(seed, "population"))
        recruits, initial_f = (
            float(prior.draw(1, rng)[0]) for prior in (self.recruits, self.initial_f)
        )
        numbers, unfished = (self.equilibrium(f, recruits) for f in (initial_f, 0))
        if not numbers.any():
            return None
        history, rows = [], []
        for catch in self.catch.catch:
            year = self.fished(numbers, catch, recruits, rng.standard_normal())
            if year.catch < catch:
                return None
            history.append(numbers)
            sizes = numbers.sum(), self.vulnerable(numbers), self.spawning_output(numbers)
            rows.append([self.catch_at(year.f, numbers), year.f, *sizes])
            numbers = year.numbers
        table = pd.DataFrame(
            rows, columns=["catch", "f", "numbers", "vulnerable", "spawning_output"]
        )
        table.insert(0, "year", self.catch.year)
        table["depletion_numbers"] = table["numbers"] / unfished.sum()
        table["depletion_spawning_output"] = table["spawning_output"] / self.spawning_output(
            unfished
        )
        return Population(np.array(history), table, recruits, numbers)
