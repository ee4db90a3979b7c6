"""The continuous-time model that users build."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Ints
from lamna._core.errors import LamnaError
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, Gamma, Prior
from lamna._core.spec import DEFAULT, merged, plain, stated_keywords
from lamna._engines.record import Method, Record, Settings
from lamna._engines.sampling import cpu_seconds
from lamna._engines.stan_model import StanModel
from lamna._engines.threads import one_blas_thread
from lamna._families.continuous.design import Design
from lamna._families.continuous.fit import ContinuousFit, estimates_tree
from lamna._families.continuous.inp import is_inp, read_inp
from lamna._families.continuous.learned import (
    compute_yearly_catches,
    drop_padding,
    load_hyperparameters,
)
from lamna._families.continuous.mle import fitted
from lamna._families.continuous.options import ContinuousOptions, Management, StatePrior
from lamna._families.continuous.priors import Priors
from lamna._families.continuous.sampling import sampled
from lamna._families.continuous.stan_model import stan_model
from lamna._modelling.fit import Fit
from lamna._modelling.fitting import Fittable
from lamna._modelling.learned import check_padding
from lamna._modelling.model import PeelBy
from lamna._modelling.stated_priors import LEARNED, STATED, describe_learned_priors, get_origin
from lamna._tables.checked import Catches, Observations
from lamna._tables.source import Source
from lamna._tables.stock import check_order
from lamna._tables.timed import (
    from_annual,
    has_only_effort,
    read_timed_catches,
    read_timed_effort,
    read_timed_indices,
)
from lamna._tables.timed_series import Timed

Given = Source | Timed | Mapping[str, Any]
_SAMPLING_STEP = 1 / 4
_READ = (Timed, Mapping, Catches, Observations)


class ContinuousModel(ContinuousOptions, Fittable[ContinuousFit]):
    """A surplus production model in continuous time, as in SPiCT. Print it to see every prior.

    Args:
        catch: a table; or SPiCT's input list, as a dict or a file, which other arguments override.
        indices, effort: tables. If neither is given, one is sought in the catch table.
        as_spict: whether to read a list as SPiCT does, even where that is wrong.
        use_indices: the names of the indices to fit; by default, all.
        priors: by name, each lognormal or fixed; False turns off SPiCT's on shape, alpha or beta.
        state_priors: a list of `StatePrior`.
        stabilise: whether maximum likelihood has SPiCT's very wide priors.
        start: where the optimiser starts, by parameter.
        robust: the series that may have outliers: "catch", "effort" or indices' names.
        seasons: whether F has a seasonal pattern; by default, if a year of catches is quarterly.
        step: of the grid, in years.
        reference_points: "stochastic" or "deterministic".
        management: a `Management`, or a dict.
        spin_up: the years for which the stock runs before the first observation.
        log_shape_prior: a `Gamma` on the log of the shape, as SPiCT's `logngamma`.
        learned: whether NUTS has the defaults learned from assessed stocks. By default it has,
            unless there is an input list, or priors on all of K or m, r and initial_depletion.
        biomass_surveys: the names of indices that estimate biomass in the catch's units. Under
            NUTS, their q has a learned prior. A survey model's fit, as `indices`, is one.
        species_group: such as "flatfish", which sharpens those.
        last_data_year: later observations are held out of the fit.

    Examples:
        >>> lamna.ContinuousModel("simulated_catch.csv", "simulated_survey.csv", robust=["catch"])
    """

    family = "continuous"
    methods = ("nuts", "mle")
    headline = "b_over_bmsy"
    key_quantities = ("final_b_over_bmsy", "final_f_over_fmsy", "msy", "K")
    rho_range = (-0.2, 0.2)  # ICES's
    ratios = ("b_over_bmsy", "f_over_fmsy")
    series_timing = "at each year's start"
    residual_kind = "One-step-ahead residuals"

    def __init__(
        self,
        catch: Given,
        indices: Given | Fit | None = None,
        *,
        effort: Given | None = None,
        as_spict: bool = False,
        use_indices: Sequence[str] | None = DEFAULT,
        priors: Mapping[str, Prior | bool] = DEFAULT,
        state_priors: Sequence[StatePrior] = DEFAULT,
        stabilise: bool = DEFAULT,
        start: Mapping[str, float] = DEFAULT,
        robust: Sequence[str] = DEFAULT,
        seasons: bool | None = DEFAULT,
        step: float = DEFAULT,
        reference_points: Literal["stochastic", "deterministic"] = DEFAULT,
        management: Management | Mapping[str, Any] = DEFAULT,
        spin_up: float = DEFAULT,
        log_shape_prior: Gamma | None = DEFAULT,
        learned: bool | None = DEFAULT,
        species_group: str | None = DEFAULT,
        biomass_surveys: Sequence[str] = DEFAULT,
        last_data_year: int | None = DEFAULT,
        **options: Any,
    ) -> None:
        options |= stated_keywords(ContinuousModel.__init__, locals())
        if isinstance(indices, Fit):
            indices = from_annual(indices.build_biomass_index())
            options.setdefault("biomass_surveys", indices.names)
        if "hyperparameters" not in options:
            options["hyperparameters"] = load_hyperparameters(options.get("species_group"))
        if "step" in options:
            options.setdefault("sampling_step", None)
        if is_list := is_inp(catch):
            if indices is not None or effort is not None:
                raise LamnaError("an input list of SPiCT's has its own indices and effort")
            assert isinstance(catch, str | os.PathLike | Mapping)
            options = merged(_of_inp(catch, as_spict), plain(options))
            options["learned"] = options.get("learned") or False  # A list is its author's model.
        elif as_spict:
            raise LamnaError("as_spict is for SPiCT's input list, and not for tables")
        else:
            options |= _tables(catch, indices, effort)
        if is_new := is_list or not isinstance(catch, _READ):
            options.setdefault("step", _usual_step(options["catch"]))
            options.setdefault("sampling_step", _SAMPLING_STEP)
        super().__init__(**options)
        design = Design(self)
        if is_new:
            design.check_data()
        Priors(design, "mle")

    @property
    def notes(self) -> list[str]:
        return Design(self).notes

    @property
    def years(self) -> Ints:
        """With those of the forecast."""
        return Design(self).years

    @property
    def recent_periods(self) -> tuple[str, str]:
        """Final status is at the last step of the data, which is not a year's start."""
        time = Design(self).final_time
        is_end = abs(time + self.step - round(time + self.step)) < 1e-6
        when = f"at the end of {int(time)}" if is_end else f"at {time:.2f}"
        return when, when

    @property
    def last_fitted_year(self) -> int:
        return int(Design(self).final_time + 1e-6)

    @property
    def prior_basis(self) -> str:
        origins = Priors(Design(self), "nuts").origins
        return describe_learned_priors(self.is_learned, origins, self.hyperparameters.source)

    def inputs(self) -> dict[str, pd.DataFrame]:
        tables = {"Catch": self.catch, "Indices": self.indices, "Effort": self.effort}
        return {title: each.frame() for title, each in tables.items() if each}

    def replace(self, **changes: Any) -> Self:
        """A copy with some options, or tables, changed. Priors and management change key by key."""
        tables = {n: changes.pop(n, getattr(self, n)) for n in ("catch", "indices", "effort")}
        own = {name: plain(value) for name, value in self if name not in tables}
        if "species_group" in changes:
            del own["hyperparameters"]
        if "step" in changes:
            own["sampling_step"] = None
        if {"K", "m"} & set(changes.get("priors", ())):
            with suppress(LamnaError):  # An ambiguous base has no choice to keep.
                own["learned"] = self.is_learned
        return type(self)(**tables, **merged(own, plain(changes)))

    def with_tables_read(self, changes: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(effort := changes.get("effort"), Mapping | None):
            changes["effort"] = plain(read_timed_effort(effort))
        return changes

    def varied(self, changes: dict[str, Any]) -> Self:
        if isinstance(changes.get("catch"), Catches) and min(self.catch.duration) < 1:
            raise LamnaError(
                "its table would be summed by year. For catches within the year, give "
                "Variant(catch=ContinuousModel(...).catch)."
            )
        model = self.replace(**changes)
        own, base = (
            (d.management, d.evaluation, d.model.management.percentile)
            for d in map(Design, (model, self))
        )
        if own != base:
            raise LamnaError("its management interval or percentile differs from the base model's")
        return model

    @property
    def index_names(self) -> list[str]:
        return list(Design(self).observations.query("kind == 'index'")["series"].unique())

    def cutoffs(self, by: PeelBy) -> list[int]:
        if by != "year":
            raise LamnaError("continuous models are peeled by year only")
        design = Design(self)
        firsts = design.used.groupby(design.used["kind"] == "catch")["year"].min()
        return list(range(firsts.max() + 1, (self.last_data_year or design.last_whole_year) + 1))

    def hindcast(self, last_data_year: int) -> Self | None:
        if not self.indices or self.use_indices == ():
            return None
        return self.replace(last_data_year=last_data_year + 1, last_index_year=last_data_year)

    def under(self, method: Method) -> Self:
        """Return the model that `method` fits.

        With yearly catches, NUTS takes longer steps, on a grid that has each year's start."""
        if method == "mle":
            return self
        if (catch := drop_padding(self)) is not self.catch:
            return self.replace(catch=catch).under(method)
        if self.is_learned and not self.priors.get("initial_depletion"):
            check_padding(compute_yearly_catches(catch), int(catch.time[0]))
        if not (step := self.sampling_step) or self.seasons:
            return self
        design, tables = Design(self), filter(None, (self.catch, self.effort))
        times = np.hstack(
            [design.management, design.evaluation, *(np.r_[t.time, t.duration] for t in tables)]
        )
        if np.any(times % 1):
            return self
        spin_up = design.data_start - math.floor(design.first_time / step + 1e-6) * step
        return self.replace(step=step, spin_up=max(spin_up, 0))

    def record(self, settings: Settings) -> Record:
        started = cpu_seconds()
        priors = Priors(Design(self.under(settings.method)), settings.method)
        priors.design.check_data()
        with one_blas_thread():
            best = fitted(priors)
        arrays = {"mode": best.at.theta, "covariance": best.covariance, "states": best.at.states}
        if settings.method == "nuts":
            record = sampled(best, settings, started)
            return Record(arrays | record.arrays, record.facts)
        facts = {
            "engine": "Laplace approximation",
            "attempts": [],
            "problems": best.problems,
            "objective": best.at.objective,
            "aic": 2 * (best.at.objective + len(priors.free)),
            "likelihood_basis": "continuous",
            "cpu_seconds": cpu_seconds() - started,
        }
        return Record(arrays, facts)

    def stan_model(self) -> StanModel:
        return stan_model(Priors(Design(self.under("nuts")), "nuts"))

    def fit_from(self, record: Record, settings: Settings) -> ContinuousFit:
        model = self.under(settings.method)
        return ContinuousFit(estimates_tree(Design(model), record), settings, model)

    def __str__(self) -> str:
        design = Design(self)
        counts = design.used.groupby("series", sort=False).size()
        (start, end), seasons = design.management, "yes" if design.season_basis.size else "no"
        lines = [
            f"Continuous-time model, {design.data_start:.7g}-{design.data_end:.7g}",
            "  series: " + ", ".join(f"{name} ({count} values)" for name, count in counts.items()),
            *[f"  spin-up: {self.spin_up:g} years"] * bool(self.spin_up),
            f"  seasons in F: {seasons}",
            f"  robust: {', '.join(self.robust) or 'none'}",
            f"  reference points: {self.reference_points}",
            f"  management: {start:g} to {end:g}, "
            + ", ".join(f"{k}={v}" for k, v in self.management if v and k not in ("start", "end")),
        ]
        for method in self.methods:
            try:
                lines += self.under(method).describe_priors(method)
            except LamnaError as error:  # The other method may still be used.
                lines.append(f"It cannot be fitted by {method}: {error}")
        lines += ["Priors on states"] * bool(self.state_priors)
        lines += [
            f"  {s.quantity} at {s.time:.7g} ~ {s.prior}  ({STATED})" for s in self.state_priors
        ]
        return "\n".join(lines)

    def describe_priors(self, method: Method) -> list[str]:
        priors = Priors(design := Design(self), method)
        lines = [
            f"Priors under {method}, at {1 / self.step:.0f} steps a year; any other parameter is "
            "flat in its log"
        ]
        lines += [
            f"  {name} ~ {prior}  ({get_origin(name, prior, priors.origins)})"
            for name, prior in priors.named.items()
            if name not in design.idle
        ]
        lines += [f"  log(shape) ~ {self.log_shape_prior}  ({STATED})"] * bool(self.log_shape_prior)
        if priors.fishing:
            fishing = priors.fishing.prior
            lines.append(
                f"  mean {'F/Fmsy' if fishing.is_relative else 'F'} of the last {fishing.years} "
                f"years ~ {fishing.format_distribution()}  ({LEARNED})"
            )
        return lines

    __repr__ = __str__


def _usual_step(catch: Timed | Mapping[str, Any]) -> float:
    """SPiCT's sixteenth of a year, unless the catches cover months."""
    lengths = np.array(dict(catch)["duration"])
    is_whole = {n: np.allclose(n * lengths, np.round(n * lengths)) for n in (16, 12, 48)}
    return 1 / next((n for n, fits in is_whole.items() if fits), 16)


def _of_inp(source: str | os.PathLike[str] | Mapping[str, Any], as_spict: bool) -> dict[str, Any]:
    given = source if isinstance(source, Mapping) else os.fspath(source)
    options, fixed = read_inp(given, as_spict)
    step = options.setdefault("step", _usual_step(options["catch"]))
    options["sampling_step"] = _SAMPLING_STEP if step == 1 / 16 else None  # check.inp's default
    options["spin_up"] = options.pop("spin_up_steps") * step
    bare: dict[str, Any] = options | {"state_priors": (), "start": {}}
    design = Design(ContinuousModel(**bare))
    known = {"r", "initial_depletion", *map(stem_of, design.names)}
    options["start"] = {n: v for n, v in options["start"].items() if stem_of(n) in known}
    stated = options["state_priors"]
    is_on = [np.abs(design.time - each["time"]).min() < 1e-8 for each in stated]
    options["state_priors"] = list(compress(stated, is_on))
    notes = [
        f"The prior on {each['quantity']} is off, as in SPiCT: {each['time']:.7g} is not a time "
        "of the grid."
        for each, on in zip(stated, is_on, strict=True)
        if not on
    ]
    options["catch"] = options["catch"].replace(
        notes=(*options["catch"].notes, *dict.fromkeys(notes))
    )
    design = Design(ContinuousModel(**options))
    for name, start in zip(design.names, np.exp(Priors(design, "mle").start), strict=True):
        if stem_of(name) in fixed and name not in design.idle:
            options["priors"][name] = Fixed(value=start)
    return options


def _tables(catch: Any, indices: Any, effort: Any) -> dict[str, Any]:
    known = None
    if not isinstance(catch, _READ):
        if indices is None and effort is None:
            indices = catch
        elif not isinstance(indices, (*_READ, type(None))):
            check_order(catch, indices)
        catch, known = read_timed_catches(catch)
    if not isinstance(indices, (*_READ, type(None))):
        if effort is None and has_only_effort(indices):
            indices, effort = None, indices
        else:
            indices = read_timed_indices(indices, known)
    if not isinstance(effort, (*_READ, type(None))):
        effort = read_timed_effort(effort)
    found = {"catch": catch, "indices": indices, "effort": effort}
    return {
        n: from_annual(t) if isinstance(t, Catches | Observations) else t for n, t in found.items()
    }
