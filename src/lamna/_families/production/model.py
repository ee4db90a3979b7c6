"""The production model that users build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Ints
from lamna._core.errors import LamnaError
from lamna._core.priors import Prior, prior_for
from lamna._core.spec import DEFAULT, merged, plain, stated_keywords
from lamna._engines.record import Record, Settings
from lamna._engines.sampling import cpu_seconds, sample
from lamna._engines.stan_model import StanModel
from lamna._engines.threads import one_blas_thread
from lamna._families.production.accelerator.coordinates import stan_problem
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.auxiliary import Auxiliary, as_auxiliaries, named_apart
from lamna._families.production.checks import misread_r
from lamna._families.production.defaults import resolved, still_applicable
from lamna._families.production.design import design_of, used_indices
from lamna._families.production.fit import ProductionFit, draws_tree, kept_draws
from lamna._families.production.learned import drop_padding
from lamna._families.production.observations import lag_and_floor
from lamna._families.production.options import (
    Curve,
    Observation,
    Process,
    ProductionOptions,
    Productivity,
    Recent,
    Removals,
    SoftBounds,
    StatusPrior,
)
from lamna._families.production.productivity import reference_in_words
from lamna._families.production.stan_model import stan_model
from lamna._modelling.fit import Fit
from lamna._modelling.fitting import Fittable
from lamna._modelling.learned import FishingPrior
from lamna._modelling.model import PeelBy
from lamna._modelling.stated_priors import STATED, describe_learned_priors, get_origin
from lamna._modelling.variants import AnyModel, models_in
from lamna._tables.catches import read_catches_and_parts
from lamna._tables.checked import Catches, Observations
from lamna._tables.fleets import Known
from lamna._tables.reading import UNUSED
from lamna._tables.source import Source
from lamna._tables.stock import check_order, indices_in_catch_table, read_indices_beside


class ProductionModel(ProductionOptions, Fittable[ProductionFit]):
    """A state-space surplus production model. Print it to see every prior and option.

    Args:
        catch: a table of catch by year.
        indices: may be left out if the catch table has them, or if there are status priors or
            auxiliary series. A survey model's fit is an index, and one of `biomass_surveys`.
        se: a table of log-scale SEs, if the indices have no column of them.
        auxiliary: an `Auxiliary` table of effort, mortality or status, or a list of them.
        preset: "jabba" for JABBA's defaults.
        learned: whether the defaults are those learned from assessed stocks. By default they are,
            unless there is a preset, or priors on all of K, r and initial_depletion.
        biomass_surveys: the names of indices that estimate biomass in the catch's units.
        species_group: such as "flatfish" or "shark-and-ray", which sharpens the learned priors.
        use_indices: the names of the indices to fit; by default, all.
        curve: "schaefer", "fox", "pella-tomlinson" or "fletcher-schaefer".
        priors: by parameter: K, r, shape, initial_depletion, process_sd, extra_sd, q, and any that
            options add; "extra_sd[S1]" is that of one index or group.
        correlations: among lognormal priors, as {"r": {"shape": -0.8}}.
        removals, process, productivity, observation, soft_bounds, recent: each the class of that
            name, or a dict.
        fishing_prior: a `FishingPrior` or a dict, in place of the learned one; False for none.
        status_priors: a list of `StatusPrior`.
        last_data_year: later observations are held out of the fit.

    Examples:
        >>> own = lamna.ProductionModel("catch.csv", "cpue.csv", species_group="flatfish")
        >>> print(own)
    """

    family = "production"
    headline = "depletion"
    key_quantities = ("recent_d_over_dmsy", "recent_u_over_umsy", "msy", "K")
    ratios = ("d_over_dmsy", "u_over_umsy")

    def __init__(
        self,
        catch: Source | Catches,
        indices: Source | Observations | Fit | None = None,
        *,
        se: Source | None = None,
        auxiliary: Auxiliary | Sequence[Auxiliary] | None = DEFAULT,
        preset: Literal["jabba"] | None = DEFAULT,
        learned: bool = DEFAULT,
        species_group: str | None = DEFAULT,
        biomass_surveys: Sequence[str] = DEFAULT,
        use_indices: Sequence[str] | None = DEFAULT,
        curve: Curve = DEFAULT,
        priors: Mapping[str, Prior | str] = DEFAULT,
        correlations: Mapping[str, Mapping[str, float]] = DEFAULT,
        removals: Removals | Mapping[str, Any] = DEFAULT,
        process: Process | Mapping[str, Any] = DEFAULT,
        productivity: Productivity | Mapping[str, Any] = DEFAULT,
        observation: Observation | Mapping[str, Any] = DEFAULT,
        soft_bounds: SoftBounds | Mapping[str, Any] | bool = DEFAULT,
        fishing_prior: FishingPrior | Mapping[str, Any] | bool = DEFAULT,
        status_priors: Sequence[StatusPrior] = DEFAULT,
        recent: Recent | Mapping[str, Any] = DEFAULT,
        last_data_year: int | None = DEFAULT,
        **options: Any,
    ) -> None:
        options |= stated_keywords(ProductionModel.__init__, locals())
        if isinstance(indices, Fit):
            indices = indices.build_biomass_index()
            options.setdefault("biomass_surveys", indices.names)
        if "stated" not in options:  # It is there when a stored model is rebuilt.
            auxiliary, stated = as_auxiliaries(options.pop("auxiliary", None)), plain(options)
            catch, indices = _read(catch, indices, se, stated, bool(auxiliary))
            auxiliary = named_apart(auxiliary, indices.names if indices else [])
            catch = drop_padding(catch, indices, auxiliary, stated)
            used = None if stated.get("use_indices") == [] else indices
            options = resolved(stated, catch, used, auxiliary)
            options.update(stated=stated, auxiliary=auxiliary)
        options.update(catch=catch, indices=indices)
        super().__init__(**options)
        if design_of(self).used.empty and not self.status_priors:
            raise LamnaError(
                "with no index, catch alone says nothing of status: add a prior on it "
                "(status_priors)"
            )

    @property
    def notes(self) -> list[str]:
        return list(design_of(self).notes)

    @property
    def years(self) -> Ints:
        return np.array(self.catch.year)

    @property
    def recent_periods(self) -> tuple[str, str]:
        spans = (self.recent.depletion, self.recent.rate)
        size, rate = (f"in {a}" if a == b else f"in {a}-{b}" for a, b in spans)
        return size, rate

    @property
    def reference_basis(self) -> str:
        return reference_in_words(self.productivity)

    @property
    def prior_basis(self) -> str:
        return describe_learned_priors(self.learned, self.prior_origins, self.learned_from)

    def inputs(self) -> dict[str, pd.DataFrame]:
        found, names = {"Catch": self.catch.frame()}, {"name": "index", "error": "se"}
        if self.indices:
            found["Indices"] = self.indices.frame().rename(columns=names)
        if self.auxiliary:
            tables = [each.data.frame().assign(type=each.type) for each in self.auxiliary]
            found["Auxiliary series"] = pd.concat(tables).rename(columns=names | {"name": "series"})
        return found

    def replace(self, **changes: Any) -> Self:
        """A copy with some options, or tables, changed. Nested options change key by key."""
        tables = {name: changes.pop(name, getattr(self, name)) for name in ("catch", "indices")}
        auxiliary = as_auxiliaries(changes.pop("auxiliary", self.auxiliary))
        se, changes = changes.pop("se", None), plain(changes)
        stated = still_applicable(self.stated, changes, bool(self.auxiliary) and not auxiliary)
        options = merged(stated, changes)
        if not {"learned", "preset"} & set(changes) and "K" in options.get("priors", {}):
            options.setdefault("learned", self.learned)  # A prior on K must not change the model.
        return type(self)(**tables, se=se, auxiliary=auxiliary, **options)

    def with_tables_read(self, changes: dict[str, Any]) -> dict[str, Any]:
        if "auxiliary" in changes:
            changes["auxiliary"] = plain(as_auxiliaries(changes["auxiliary"]))
        return changes

    @property
    def index_names(self) -> list[str]:
        return indices.names if (indices := used_indices(self)) else []

    def varied(self, changes: dict[str, Any]) -> Self:
        model = self.replace(**changes)
        names_indices = any(isinstance(option, dict) for _, option in model.observation)
        if names_indices or any("[" in name for name in model.priors):
            return model
        # Its stored fit then survives an edit to an index that it ignores.
        return model.model_copy(update={"indices": used_indices(model)})

    def record(self, settings: Settings, warm_step: float = 0.0) -> Record:
        if fault := misread_r(self):
            raise LamnaError(fault)
        started, design = cpu_seconds(), design_of(self)
        with one_blas_thread():
            if settings.sampler.accelerate:
                problem = replace(stan_problem(Layout(design), settings.seed), warm_step=warm_step)
                record, own = sample(problem, settings, cpu_seconds() - started), problem.model
            else:
                record = sample(own := self.stan_model(), settings)
        return Record(kept_draws(design, own.parameters, record.arrays), record.facts)

    def stan_model(self) -> StanModel:
        return stan_model(design_of(self))

    def fit_from(self, record: Record, settings: Settings) -> ProductionFit:
        return ProductionFit(draws_tree(self, record), settings, self)

    def cutoffs(self, by: PeelBy) -> list[int]:
        design = design_of(self)
        if by != "year":
            raise LamnaError("production models are peeled by year only")
        if design.used.empty:
            raise LamnaError("a fit to catch alone has no index to peel")
        return list(range(design.used["year"].min(), design.used["year"].max() + 1))

    def __str__(self) -> str:
        design = design_of(self)
        indices = []
        for name, own in design.fitted.groupby("series", sort=False)["timing"]:
            timing = f", seen {own.median():.2f} of the way through each" if own.any() else ""
            indices.append(f"{name} ({len(own)} years{timing})")
        preset = f", preset {self.preset}" if self.preset else ""
        lines = [
            f"Production model, {design.years[0]}-{self.catch.year[-1]}{preset}",
            f"  curve: {self.curve}",
            f"  indices: {', '.join(indices) or 'none'}",
        ]
        for table in self.auxiliary:
            lag, floor = lag_and_floor(self, table)
            known = f", M={table.natural_mortality:g}" if table.natural_mortality else ""
            how = f"type={table.type}, lag={lag}, floor={floor:g}{known}"
            lines.append(f"  auxiliary: {', '.join(table.data.names)} ({how})")
        groups = ["removals", "process", *["productivity"] * self.productivity.varies]
        for name in (*groups, "observation", "soft_bounds", "recent"):
            shown = [f"{k}={v}" for k, v in getattr(self, name) or () if v is not None]
            lines.append(f"  {name}: {', '.join(shown) or 'none'}")
        lines.append("Priors")
        origins = self.prior_origins
        for name in [*design.parameter_names, *design.q_names]:
            prior, flat = prior_for(name, self.priors), self.observation.catchability
            flat = "flat-log" if flat == "plug-in" and name not in design.q_names else flat
            lines.append(f"  {name} ~ {prior or flat}  ({get_origin(name, prior, origins)})")
        for first, second, value in design.copula.pairs():
            lines.append(f"  correlation of {first} and {second}: {value:.3g}  ({STATED})")
        lines += [f"  {s.quantity} in {s.year} ~ {s.prior}  ({STATED})" for s in self.status_priors]
        if fishing := self.fishing_prior:
            year_count = np.count_nonzero(design.fishing_shares)
            lines.append(
                f"  mean {fishing.quantity} of the last {year_count} years with a catch ~ "
                f"{fishing.format_distribution()}  ({origins.get('fishing_prior', STATED)})"
            )
            if fishing.yearly_sd:
                lines.append(
                    f"  log U takes a random walk, with yearly_sd={fishing.yearly_sd:g}  "
                    f"({origins.get('u_walk', STATED)})"
                )
        return "\n".join(filter(None, [*lines, self.prior_basis]))

    __repr__ = __str__


def production_models(model: AnyModel, what: str) -> dict[int, ProductionModel]:
    found = {n: each for n, each in models_in(model).items() if isinstance(each, ProductionModel)}
    if not found:
        raise LamnaError(f"{what} needs a production model or ensemble")
    return found


def _read(
    source: Source | Catches,
    indices: Source | Observations | None,
    se: Source | None,
    stated: Mapping[str, Any],
    has_auxiliary: bool,
) -> tuple[Catches, Observations | None]:
    fleets: Known
    if isinstance(source, Catches):
        catch, fleets = source, []
    else:
        if indices is not None and not isinstance(indices, Observations):
            check_order(source, indices)
        removals = stated.get("removals")
        by_effort = isinstance(removals, Mapping) and "effort" in str(removals.get("form"))
        catch, fleets = read_catches_and_parts(source, needs_effort=by_effort)
        has_more = any(column.role == UNUSED for column in catch.readings[0].columns)
        goes_without = has_auxiliary and (stated.get("use_indices") == [] or not has_more)
        if indices is None and not (stated.get("status_priors") or goes_without):
            return catch, indices_in_catch_table(catch, fleets, source, se)
    if indices is not None and not isinstance(indices, Observations):
        return catch, read_indices_beside(catch, fleets, indices, se)
    if se is not None:
        raise LamnaError("a table of SEs needs a table of indices")
    return catch, indices
