"""A survey model as arrays: its years, parameters and observations."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from lamna._core import limits
from lamna._core.arrays import Array, Ints, Mask
from lamna._core.errors import LamnaError, listed
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, HalfNormal, Prior, Uniform, check_prior_names, prior_for
from lamna._families.survey.options import Survey, SurveyOptions, Zeros
from lamna._modelling.groups import parameter_names
from lamna._tables.names import find_name

POWER_RANGE = (1.05, 2.0)
_DEFAULT_PRIORS: dict[str, Prior | None] = {
    "process_sd": HalfNormal(scale=1),
    "process_spread": HalfNormal(scale=0.5),
    "extra_cv": HalfNormal(scale=0.5),
    "tweedie_power": Uniform(lower=POWER_RANGE[0], upper=POWER_RANGE[1]),
    "q": None,
}
_OF_ZEROS = {
    "censored": "count as evidence of low biomass",
    "drop": "are dropped",
    "constant": "are replaced by a constant",
    "tweedie": "are Tweedie zeros, which say nothing of biomass",
}
# Absent parameters point at these constants, which lead the table.
_ZERO, _ONE, N_CONSTANTS = 0, 1, 2


class Kind(IntEnum):
    """The likelihood of an observation, in the order that the Stan program expects."""

    EXACT = 0  # lognormal, of one stratum
    SUMMED = 1  # lognormal, of several
    TWEEDIE = 2
    TWEEDIE_ZERO = 3
    CENSORED = 4
    DROPPED = 5


@dataclass(frozen=True)
class Parameter:
    name: str
    given: Prior | None

    @property
    def stem(self) -> str:
        return stem_of(self.name)

    @property
    def prior(self) -> Prior | None:
        """The prior under NUTS; None is flat in the log."""
        return self.given or _DEFAULT_PRIORS[self.stem]

    @property
    def estimated(self) -> bool:
        return not isinstance(self.given, Fixed)


@dataclass(frozen=True)
class Series:
    """One stratum of one survey, with the places of its parameters."""

    survey: str
    stratum: str
    covers: tuple[int, ...]
    q: int
    extra: int
    power: int
    summed: bool

    @property
    def label(self) -> str:
        return self.stratum if self.survey == "biomass" else f"{self.survey}:{self.stratum}"


@dataclass(frozen=True)
class Rows:
    """Observations, one to an element. `strata` has a layer for each one covered, padded by -1."""

    series: Ints
    time: Ints
    observed: Array
    value: Array  # as fitted: a zero may stand for a constant or a limit
    cv: Array
    weight: Array
    kind: Ints
    q: Ints
    extra: Ints
    power: Ints
    strata: Ints

    def take(self, chosen: Ints | Mask) -> Rows:
        return Rows(**{name: array[..., chosen] for name, array in vars(self).items()})


class Design:
    def __init__(self, model: SurveyOptions) -> None:
        self.model = model
        self.surveys = _named_surveys(model)
        self.strata = model.biomass.data.names
        self.years = _years(model)
        self.notes = [note for survey in self.surveys.values() for note in survey.data.notes]
        self._last_seen = model.last_data_year or int(self.years[-1])
        self._places = {"zero": _ZERO, "one": _ONE}

        sd_names = parameter_names("process_sd", model.process_error, self.strata)
        self.sd_par = np.array([self._place(name) for name in sd_names.values()])
        self.spread_par = self._place("process_spread") if model.process_error == "pooled" else None
        self.series = [each for name in self.surveys for each in self._survey_series(name)]
        names = list(self._places)[N_CONSTANTS:]
        check_prior_names(model.priors, names)

        self.rows = self._all_rows()
        self.held_out = self.years[self.rows.time] > self._last_seen
        fitted = np.flatnonzero(~self.held_out & (self.rows.kind != Kind.DROPPED))
        self.fitted_rows = fitted[np.argsort(self.rows.kind[fitted], kind="stable")]
        self.fitted = self.rows.take(self.fitted_rows)

        # A peel can leave a parameter with no data. It is then held still, and predicts nothing.
        informed = {*self.sd_par, self.spread_par, *self.fitted.extra, *self.fitted.power}
        informed |= set(self.fitted.q[self.fitted.kind <= Kind.TWEEDIE])
        self.unseen = {i for i in self._places.values() if i >= N_CONSTANTS and i not in informed}
        self.parameters = [Parameter("zero", Fixed(value=0)), Parameter("one", Fixed(value=1))] + [
            Parameter(name, Fixed(value=1.5) if i in self.unseen else prior_for(name, model.priors))
            for i, name in enumerate(names, start=N_CONSTANTS)
        ]
        self._check_strata()
        self._check_priors()

    @property
    def reported(self) -> list[int]:
        """The places of the parameters that are the user's."""
        return [i for i in range(N_CONSTANTS, len(self.parameters)) if i not in self.unseen]

    @property
    def is_linear(self) -> bool:
        return bool(np.all(self.fitted.kind == Kind.EXACT))

    def zeros_of(self, survey: str) -> Zeros:
        return self.surveys[survey].zeros or self.model.zeros

    def cv_squared(self, rows: Rows, values: Array) -> Array:
        """With any extra error; `values` holds the parameters on its last axis."""
        extra = values[..., rows.extra]
        if self.model.extra_cv_form == "add":
            return np.asarray((rows.cv + extra) ** 2)
        return np.asarray(rows.cv**2 + extra**2)

    def observation_table(self) -> pd.DataFrame:
        rows = self.rows
        return pd.DataFrame(
            {
                "survey": [self.series[i].survey for i in rows.series],
                "stratum": [self.series[i].stratum for i in rows.series],
                "series": [self.series[i].label for i in rows.series],
                "year": self.years[rows.time],
                "observed": rows.observed,
                "cv": np.where(rows.kind == Kind.DROPPED, np.nan, rows.cv),
                "held_out": self.held_out,
            }
        )

    def _place(self, name: str) -> int:
        return self._places.setdefault(name, len(self._places))

    def _survey_series(self, name: str) -> list[Series]:
        survey = self.surveys[name]
        own = survey.data.names

        def places(stem: str, grouping: str | dict[str, tuple[str, ...]]) -> list[int]:
            return [self._place(n) for n in parameter_names(stem, grouping, own, name).values()]

        q = [_ONE] * len(own) if name == "biomass" else places("q", survey.catchability)
        extra = places("extra_cv", survey.extra_cv) if survey.extra_cv else [_ZERO] * len(own)
        is_tweedie = self.zeros_of(name).treatment == "tweedie"
        power = self._place(f"tweedie_power[{name}]") if is_tweedie else _ONE
        covers = _coverage(name, survey, self.strata)
        return [
            Series(name, stratum, covers[stratum], q[i], extra[i], power, survey.summed)
            for i, stratum in enumerate(own)
        ]

    def _all_rows(self) -> Rows:
        records = []
        place = {(series.survey, series.stratum): i for i, series in enumerate(self.series)}
        first, last = int(self.years[0]), int(self.years[-1])
        for name, survey in self.surveys.items():
            data, zeros = survey.data, self.zeros_of(name)
            points = list(zip(data.name, data.year, data.value, data.error, strict=True))
            inside = [point for point in points if first <= point[1] <= last]
            smallest: dict[str, float] = {}
            for stratum, year, value, _ in inside:
                if value > 0 and year <= self._last_seen:
                    smallest[stratum] = min(value, smallest.get(stratum, np.inf))
            for stratum, year, value, cv in inside:
                i = place[name, stratum]
                several = len(self.series[i].covers) > 1
                kind, fitted = _treat(value, zeros, several, smallest.get(stratum))
                records.append(
                    (i, year - first, value, fitted, cv or zeros.cv, survey.weight, kind)
                )
            if len(inside) < len(points):
                self.notes.append(
                    f"Left out of '{name}': {len(points) - len(inside)} observations outside "
                    f"{first}-{last}."
                )
            if empty := listed(f"{stratum} {year}" for stratum, year, v, _ in inside if v == 0):
                self.notes.append(f"Zeros in '{name}' {_OF_ZEROS[zeros.treatment]}: {empty}.")
        if not records:
            raise LamnaError(f"there are no observations in {first}-{last}")
        return self._as_rows(records)

    def _as_rows(self, records: Sequence[tuple[Any, ...]]) -> Rows:
        series, time, observed, value, cv, weight, kind = map(np.array, zip(*records, strict=True))
        most = max(len(each.covers) for each in self.series)
        strata = np.array([[*s.covers, *[-1] * (most - len(s.covers))] for s in self.series])
        q, extra, power = np.array([(s.q, s.extra, s.power) for s in self.series])[series].T
        return Rows(
            series, time, observed, value, cv, weight, kind, q, extra, power, strata[series].T
        )

    def _check_strata(self) -> None:
        positive = self.fitted.take((self.fitted.q == _ONE) & (self.fitted.observed > 0))
        counts = np.bincount(positive.strata[0], minlength=len(self.strata))
        for stratum, count in zip(self.strata, counts, strict=True):
            if count == 0:
                raise LamnaError(
                    f"stratum '{stratum}' has no biomass estimate above zero in "
                    f"{self.years[0]}-{self._last_seen}, so nothing sets its size: leave it "
                    "out with --exclude or --ignore, or merge it with a neighbour."
                )
            if count == 1:
                self.notes.append(
                    f"Stratum '{stratum}' has one biomass estimate above zero, which cannot show "
                    "how fast it changes. Check that its name is spelt as intended."
                )

    def _check_priors(self) -> None:
        for parameter in (self.parameters[i] for i in self.reported):
            low, high = parameter.given.support() if parameter.given else POWER_RANGE
            if parameter.stem == "tweedie_power" and not (low > 1 and low < 2 and high <= 2):
                raise LamnaError(f"the prior on {parameter.name} must lie between 1 and 2")
            if parameter.stem == "q" and high == 0:
                raise LamnaError(f"{parameter.name} cannot be fixed at zero")


def _treat(value: float, zeros: Zeros, several: bool, smallest: float | None) -> tuple[Kind, float]:
    """An observation's likelihood, and the value that enters it."""
    lognormal = Kind.SUMMED if several else Kind.EXACT
    if zeros.treatment == "tweedie":
        return (Kind.TWEEDIE, value) if value > 0 else (Kind.TWEEDIE_ZERO, 1.0)
    if value > 0:
        return lognormal, value
    if zeros.treatment == "constant":
        return lognormal, zeros.constant
    if zeros.treatment == "censored" and smallest:
        return Kind.CENSORED, zeros.limit or smallest / 2
    return Kind.DROPPED, 1.0


def _named_surveys(model: SurveyOptions) -> dict[str, Survey]:
    if model.biomass.covers or model.biomass.catchability != "by-stratum" or model.biomass.name:
        raise LamnaError("name, covers and catchability are for indices, not the biomass survey")
    surveys = {"biomass": model.biomass}
    for number, index in enumerate(model.indices, start=1):
        name = index.name or ("index" if number == 1 else f"index_{number}")
        if name in surveys:
            raise LamnaError(f"two surveys are named '{name}'")
        surveys[name] = index
    return surveys


def _years(model: SurveyOptions) -> Ints:
    observed = [year for survey in (model.biomass, *model.indices) for year in survey.data.year]
    first, last = model.start_year or min(observed), model.end_year or max(observed)
    if last <= first:
        raise LamnaError(f"the model needs at least two years, not {first} to {last}")
    limits.check_size(last - first + 1, limits.YEARS, f"years ({first}-{last})")
    return np.arange(first, last + 1)


def _coverage(name: str, survey: Survey, strata: list[str]) -> dict[str, tuple[int, ...]]:
    own = survey.data.names
    if name == "biomass":
        return {stratum: (i,) for i, stratum in enumerate(own)}
    given = {
        find_name(key, own, f"stratum of '{name}' named"): covered
        for key, covered in (survey.covers or {}).items()
    }
    coverage = {}
    for stratum in own:
        listed = given.get(stratum, strata if len(own) == len(strata) == 1 else [stratum])
        try:
            found = {find_name(each, strata, "biomass stratum") for each in listed}
        except LamnaError as error:
            raise LamnaError(
                f"index '{name}': {error} Use `covers` to say which strata '{stratum}' covers."
            ) from None
        if not found:
            raise LamnaError(f"index '{name}': '{stratum}' covers no stratum")
        coverage[stratum] = tuple(sorted(map(strata.index, found)))
    return coverage
