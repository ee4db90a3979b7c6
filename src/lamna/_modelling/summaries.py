"""The tables that a single fit and an ensemble share."""

from abc import ABC, abstractmethod
from functools import cached_property

import pandas as pd

from lamna._core.arrays import LEVELS, Array, interval_levels
from lamna._core.errors import LamnaError
from lamna._core.frames import flagged, series_table
from lamna._engines.record import Settings
from lamna._modelling.model import Model
from lamna._modelling.posterior import Key, Posterior
from lamna._modelling.status import Status, When


class Summaries(ABC):
    settings: Settings

    @property
    @abstractmethod
    def base_model(self) -> Model:
        """The model, or the one that an ensemble varies."""

    @property
    @abstractmethod
    def problems(self) -> list[str]:
        """Why the results cannot be trusted."""

    @cached_property
    @abstractmethod
    def posterior(self) -> Posterior:
        """The draws of every quantity that is reported."""

    @cached_property
    def _quantiles(self) -> dict[Key, Array]:
        """Sorting an ensemble's draws is slow, so it is done once for every common level."""
        return self.posterior.tracks(self.posterior.series_keys(), LEVELS)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return self._summarised(self.posterior)

    def _summarised(self, posterior: Posterior) -> pd.DataFrame:
        if not self.base_model.ratios or self.settings.method != "nuts":
            return posterior.summary(self.settings.interval)
        chances = Status.of(posterior, self.base_model.ratios, "recent").probabilities()
        rows = pd.DataFrame({"quantity": list(chances), "estimate": list(chances.values())})
        return pd.concat([posterior.summary(self.settings.interval), rows], ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """Each quantity's estimate and interval. Any probabilities are of recent status."""
        return flagged(self._summary.copy(), self.problems)

    def series(self, level: float | None = None) -> pd.DataFrame:
        """Each quantity that has a value in every year, with its interval."""
        levels = interval_levels(level or self.settings.interval)
        if all(each in LEVELS for each in levels):
            rows = [LEVELS.index(each) for each in levels]
            found = {key: values[rows] for key, values in self._quantiles.items()}
        else:
            found = self.posterior.tracks(self.posterior.series_keys(), levels)
        return flagged(series_table(found, self.posterior.years), self.problems)

    def draws(self) -> pd.DataFrame:
        """Each quantity of the summary by draw, with the draw's weight."""
        self.need_draws("a table of draws")
        table, weights = pd.DataFrame(self.posterior.quantities()), self.posterior.weights
        table["weight"] = 1 / len(table) if weights is None else weights
        return flagged(table, self.problems)

    def status(self, when: When = "recent") -> Status:
        return Status.of(self.posterior, self.base_model.ratios, when)

    def kobe(self, when: When = "recent") -> pd.DataFrame:
        """The probability of each quadrant of the Kobe plot."""
        return flagged(self.status(when).quadrants(), self.problems)

    def production_curve(self) -> pd.DataFrame:
        """Surplus production, in the units of catch, over a grid of depletion."""
        return flagged(self.posterior.production_curve(self.settings.interval), self.problems)

    def need_draws(self, what: str) -> None:
        if self.settings.method != "nuts":
            raise LamnaError(f'{what} needs a fit with method "nuts"')
