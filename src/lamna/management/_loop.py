"""One replicate: observe, decide and fish, year after year."""

import numpy as np

from lamna._core.arrays import Array
from lamna._core.seeds import derived_seed
from lamna._engines.record import Record, Settings
from lamna._tables.checked import Catches, Observations
from lamna.management._data import Data
from lamna.management._options import Cycle, Stress
from lamna.management._procedures import Fallible, Perfect, Procedure
from lamna.management._truths import Truth

PATHS = (
    "d_over_dmsy",
    "u_over_umsy",
    "catch",
    "removals",
    "limit",
    "fits",
    "failed_fits",
    "collapsed",
)


def _noise(truth: Truth, cycle: Cycle, *labels: str) -> Array:
    """By year. It has a stream of its own, so no procedure can change it."""
    return np.random.default_rng(derived_seed(truth.seed, *labels)).standard_normal(cycle.years)


class Records:
    """What is written down about a stock, and the part of it that has reached the managers."""

    def __init__(self, truth: Truth, stress: Stress, cycle: Cycle) -> None:
        self._truth, self._creep, self._lag = truth, 1 + stress.creep, cycle.lag
        self._last_real = truth.model.catch.year[-1]
        self._catches, self._limits = list(truth.model.catch.catch), dict[int, float]()
        self._current = cycle.current_limit or self._catches[-1]
        self._current_open = cycle.current_limit or [*filter(None, self._catches)][-1]
        self._real = truth.model.indices or Observations(name=(), year=(), value=(), error=())
        self._seen: list[tuple[str, int, float, float, float]] = []
        own_sd = {} if cycle.index_sd is None else {"log_sd": cycle.index_sd}
        self._designs = [
            (design.model_copy(update=own_sd), _noise(truth, cycle, "index", design.name))
            for design in truth.designs
        ]
        sd = truth.catch_sd if cycle.catch_sd is None else cycle.catch_sd
        self._catch_errors = np.exp(
            sd * (_noise(truth, cycle, "catch") - truth.catch_is_unbiased * sd / 2)
        )

    def add(self, limit: float, catch: float, sizes: tuple[float, float]) -> None:
        t = len(self._limits)
        year = self._last_real + 1 + t
        self._limits[year] = self._current = limit
        self._current_open = limit or self._current_open
        self._catches.append(catch * self._catch_errors[t])
        for design, noise in self._designs:
            if design.is_due(year):
                value = design.value(year, sizes, noise[t]) * self._creep ** (t + 1)
                self._seen.append((design.name, year, value, design.se, design.timing))

    def at_hand(self) -> Data:
        """For the next year's limit. The real data are all at hand, whatever the lag."""
        year, first = self._last_real + 1 + len(self._limits), self._truth.model.catch.year[0]
        last = max(year - self._lag, self._last_real)
        years = tuple(range(first, last + 1))
        return Data(
            year=year,
            catches=Catches(year=years, catch=tuple(self._catches[: len(years)])),
            observations=self._observations(last),
            limits=dict(self._limits),
            last_limit=self._current,
            last_open_limit=self._current_open,
            seed=derived_seed(self._truth.seed, "procedure", year),
        )

    def _observations(self, last: int) -> Observations:
        real, new = self._real, [row for row in self._seen if row[1] <= last]
        if not new:
            return real.replace(notes=(), readings=())
        timing = real.timing or [0.0] * len(real.year)
        rows = [*zip(real.name, real.year, real.value, real.error, timing, strict=True), *new]
        order = {name: place for place, name in enumerate(real.names)}
        name, year, value, error, timing = zip(
            *sorted(rows, key=lambda row: (order[row[0]], row[1])), strict=True
        )
        return Observations(
            name=name,
            year=year,
            value=value,
            error=error,
            timing=timing if real.timing else None,
            has_errors=real.has_errors,
        )


def run_replicate(
    truth: Truth, stress: Stress, procedure: Procedure, cycle: Cycle, settings: Settings
) -> Record:
    """PATHS by year, and the year and the reason of each failed fit."""
    true_stock, records = truth.true_stock(stress, cycle), Records(truth, stress, cycle)
    if not isinstance(procedure, Perfect):
        adviser = procedure.adviser(truth.model, [each.name for each in truth.designs], settings)
    sd = cycle.implementation_sd
    implementation = np.exp(sd * (_noise(truth, cycle, "implementation") - sd / 2))
    rows, failures = [], []
    for t in range(cycle.years):
        is_fitted = has_failed = False
        if t < len(cycle.interim):
            limit = cycle.interim[t]
        elif not (t - len(cycle.interim)) % cycle.every:
            data, is_fitted = records.at_hand(), isinstance(procedure, Fallible)
            advice = (
                true_stock.ideal_catch(procedure.rule, t)
                if isinstance(procedure, Perfect)
                else adviser(data)
            )
            if isinstance(advice, str):
                assert isinstance(procedure, Fallible)
                limit, has_failed = procedure.fallback * data.last_limit, True
                failures.append([data.year, advice])
            else:
                limit = procedure.restrained(advice, data)
        size, status, u_msy = true_stock.size, true_stock.status, true_stock.u_msy
        removals = true_stock.advance(limit * implementation[t] * true_stock.reporting[t])
        catch = removals / true_stock.reporting[t]
        records.add(limit, catch, (size, true_stock.size))
        rows.append(
            [
                status,
                removals / size / u_msy,
                catch,
                removals,
                limit,
                is_fitted,
                has_failed,
                true_stock.has_collapsed,
            ]
        )
    return Record(
        dict(zip(PATHS, np.array(rows, dtype=float).T, strict=True)), {"failures": failures}
    )
