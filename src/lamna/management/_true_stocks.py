"""True stocks, as they go through the simulated years."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from lamna._core.arrays import Array
from lamna._core.seeds import derived_seed
from lamna._families.production.dynamics import COLLAPSED
from lamna._families.production.future import HIGHEST_RATE, Future
from lamna._families.production.policies import RateRule
from lamna._families.production.stock import Stock
from lamna._modelling.model import Span
from lamna.life_history._operating import OperatingModel, Population
from lamna.management._options import Cycle, Stress


class TrueStock(ABC):
    """At the start of a year: the `size` that is fished and indexed, and its `status`.

    reporting: in each year, removals over the catch that is landed and reported.
    """

    size: float
    status: float
    u_msy: float
    recent_u: float
    reporting: Array
    has_collapsed = False

    def advance(self, removals: float) -> float:
        """Go on a year, and say how much the stock gave. One that falls short never recovers."""
        if self.has_collapsed:
            return min(removals, HIGHEST_RATE * self.size)
        size, given = self.size, self._fished(removals)
        if given < removals:
            self.has_collapsed, self.size, self.status = True, COLLAPSED * size, COLLAPSED
        return given

    @abstractmethod
    def _fished(self, removals: float) -> float:
        """Take as much of them as the stock can give."""

    def ideal_catch(self, rule: RateRule, t: int) -> float:
        rate = rule.rate_at(*map(np.array, (self.status, self.u_msy, self.recent_u)))
        return float(rate * self.size / self.reporting[t])


class ProductionStock(TrueStock):
    """From a stock of one draw."""

    def __init__(self, stock: Stock, stress: Stress, cycle: Cycle, seed: int) -> None:
        years = cycle.years + 1  # The last year has an end too.
        future = Future.of(stock, cycle.model_copy(update={"years": years}), seed)
        self._depletion, self._t = future.first_depletion(), 0
        dynamics = replace(future.dynamics, r=future.dynamics.r * stress.productivity)
        self._future = replace(future, dynamics=dynamics)
        self._u_msy = np.broadcast_to(future.references.u_msy * stress.productivity, (years, 1))
        self.reporting = future.reporting[:, 0] * (1 + stress.unreported)
        self.recent_u = stock.draws["status_quo_u"].item()
        self._measure()

    def _measure(self) -> None:
        stock = self._future.stock
        self.size = (stock.draws["K"] * self._depletion).item()
        self.status = (self._depletion / stock.curves.d_msy).item()
        self.u_msy = self._u_msy[self._t].item()

    def _fished(self, removals: float) -> float:
        removals = min(removals, HIGHEST_RATE * self.size)
        self._t += 1
        self._depletion = self._future.depletion_in(self._t, self._depletion, removals / self.size)
        self._measure()
        return removals


class AgeStock(TrueStock):
    """Status is that of spawning output, and the rate is catch over vulnerable numbers."""

    def __init__(
        self,
        model: OperatingModel,
        past: Population,
        recent: Span,
        stress: Stress,
        cycle: Cycle,
        seed: int,
    ) -> None:
        assert past.next_numbers is not None
        self._model = model = model.replace(z_fraction=model.z_fraction * stress.productivity)
        self._numbers, self._recruits = past.next_numbers, past.recruits
        self._rng = np.random.default_rng(derived_seed(seed, "recruitment"))
        f_msy = model.f_msy()
        at_msy = model.equilibrium(f_msy, past.recruits)
        self._spawning_at_msy = model.spawning_output(at_msy)
        self.u_msy = model.catch_at(f_msy, at_msy) / model.vulnerable(at_msy)
        recently = past.table[past.table["year"].between(*recent)]
        self.recent_u = float((recently["catch"] / recently["vulnerable"]).mean())
        self.reporting = np.full(cycle.years, 1 + stress.unreported)
        self._measure()

    def _measure(self) -> None:
        self.size = self._model.vulnerable(self._numbers)
        self.status = self._model.spawning_output(self._numbers) / self._spawning_at_msy

    def _fished(self, removals: float) -> float:
        noise = self._rng.standard_normal()
        removals, _, self._numbers = self._model.fished(
            self._numbers, removals, self._recruits, noise
        )
        self._measure()
        return removals
