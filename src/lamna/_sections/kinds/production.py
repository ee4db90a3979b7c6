"""The surplus production model."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lamna import plots
from lamna._core.errors import LamnaError, within
from lamna._core.spec import built
from lamna._families.production.auxiliary import Auxiliary
from lamna._families.production.before_indices import has_status_by_data, status_by_data
from lamna._families.production.checks import misread_r
from lamna._families.production.fit import ProductionFit
from lamna._families.production.model import ProductionModel
from lamna._modelling.ensemble_fit import members, reference_basis
from lamna._modelling.stated_priors import LEARNED, STATED
from lamna._modelling.variants import models_in
from lamna._sections.plan import Entry, Plan, TomlFile, as_entry, as_file, pop_table
from lamna._sections.section import Family, Picture, Tables
from lamna._sections.wording import chance
from lamna._tables.sheet_choice import AUXILIARY, CATCH, INDICES, SES
from lamna._validation.diagnostics import diagnostics_of
from lamna._validation.residuals import joint_rmse

_JABBA_FLOOR = 0.1  # the preset's for indices with no SEs, until format 6


class ProductionSection(Family):
    kind = ProductionModel
    keys = ("production",)
    stored = (ProductionModel, ProductionFit)
    captions: ClassVar = {
        "status_by_data": (
            "Recent status before the indices were seen, and after. The nearer the two are, the "
            "more the answer rests on the priors."
        ),
        "parameters": "Every parameter.",
    }

    @classmethod
    def options(cls, entry: Entry, file: TomlFile) -> Entry:
        if entry.get("reference_error") is False:  # TOML of format 1 could turn this off.
            del entry["reference_error"]
        entry = file.with_tables(entry, catch=CATCH, indices=INDICES, se=SES)
        if "auxiliary" in entry:
            with within("auxiliary"):
                given = entry["auxiliary"]
                listed = given if isinstance(given, list) else [given]
                entry["auxiliary"] = [_auxiliary(each, file) for each in listed]
        if "priors" in entry:
            with within("priors"):
                priors = as_entry(entry["priors"]).items()
                entry["priors"] = {name: _linked(name, each, file.plan) for name, each in priors}
        return entry

    @classmethod
    def prepare(cls, plan: Plan) -> None:
        for model in models_in(plan.model).values() if plan.model else ():
            if isinstance(model, ProductionModel) and (fault := misread_r(model)):
                raise LamnaError(fault)

    @classmethod
    def upgrade(cls, stored: dict[str, Any], version: int) -> None:
        is_model = {"removals", "curve", "stated"} <= set(stored)
        if version < 2 and is_model and "form" in stored["removals"]:
            for options in (stored, stored["stated"]):  # Every model capped its removals.
                options["removals"] = options.get("removals", {}) | {"cap": True}
        if version < 5 and is_model:  # Its peels and variants must not take the learned defaults.
            stored["stated"]["learned"] = False
            if "r_change" in stored["priors"]:
                _keep_regime_prior(stored["stated"])
        if version < 7 and is_model:
            _keep_learned_priors(stored)
        if version < 7 and stored.get("kind") == "Ensemble":
            for variant in (
                v for axis in stored["options"]["axes"].values() for v in axis.values()
            ):
                variant["changes"].pop("reference_error", None)
        is_jabba = is_model and stored.get("preset") == "jabba"
        if version < 6 and is_jabba and stored["observation"]["floor"] == _JABBA_FLOOR:
            _keep_jabba_floor(stored["stated"])
        if 2 < version < 5 and stored.get("kind") == "Ensemble":
            has_prior = "r_change" in stored["fields"]["base"]["options"].get("priors", {})
            variants = (v for axis in stored["options"]["axes"].values() for v in axis.values())
            for changes in (variant["changes"] for variant in variants):
                if changes.get("productivity", {}).get("regimes") and not has_prior:
                    _keep_regime_prior(changes)
        if version < 3 and stored.get("kind") == "Ensemble":  # There was no other family of them.
            base = {"kind": "ProductionModel", "options": stored["options"].pop("base")}
            stored["fields"] = {"base": base}
        if version < 6 and stored.get("kind") == "Ensemble":
            _keep_variants_jabba_floor(stored)

    def series(self) -> Iterator[pd.DataFrame]:
        if isinstance(self.part, ProductionFit):
            yield self.part.index_series()

    def model_columns(self) -> Iterator[pd.DataFrame]:
        if len(tests := diagnostics_of(self.part).residual_tests):
            table = joint_rmse(self.part, tests)
            table["rmse_log"] *= [_jabba_factor(members(self.part)[n]) for n in table.index]
            yield table.reset_index(names="model")

    def tables(self) -> Tables:
        is_single = isinstance(self.part, ProductionFit)
        tables = {"parameters": self.part.parameters()} if is_single else {}
        return tables | self._by_data

    @cached_property
    def _by_data(self) -> dict[str, pd.DataFrame]:
        return (
            {"status_by_data": status_by_data(self.part)} if has_status_by_data(self.part) else {}
        )

    def sentences(self) -> Iterator[str]:
        summary, years = self.part.summary(), self.part.base_model.years
        yield f"MSY is {self.with_interval(summary, 'msy', self.units)}."
        for table in self._by_data.values():
            before, after = table.loc[table["quantity"] == "p_green", "estimate"]
            if pd.isna(before):
                yield "Status before the indices were seen is not given: that fit did not converge."
            else:
                yield (
                    f"From the priors and the catch alone, the probability of green is "
                    f"{chance(before)}; the indices make it {chance(after)}."
                )
        if reference_basis(self.part):
            first, last = (self.with_interval(summary, name) for name in ("r", "final_r"))
            yield f"Productivity, r, was {first} in {years[0]}, and {last} in {years[-1]}."

    def figures(self) -> Iterator[Picture]:
        fit, units, bands = self.part, self.units, f"with 50% and {self.width} intervals"
        caption = f"Depletion and exploitation: medians {bands}. Dashed lines are the MSY levels."
        yield Picture(caption, plots.status, fit)
        if len(diagnostics_of(fit).residual_tests):
            bars = f"Bars are {self.width} intervals that include the estimated extra error."
            yield Picture(f"Each index and its fit. {bars}", plots.index_fits, fit)
        caption = (
            f"Surplus production with its {self.width} interval. "
            "Where removals lie above it, the stock tends to fall."
        )
        yield Picture(caption, plots.production_curve, fit, units=units)
        if reference_basis(fit):
            yield Picture(f"Each year's r and MSY {bands}.", plots.productivity, fit, units=units)
        caption = f"Removals {bands}, and the reported catch (points)."
        yield Picture(caption, plots.removals, fit, units=units)
        yield Picture(f"Process deviations {bands}.", plots.process_deviations, fit)


def _keep_learned_priors(model: dict[str, Any]) -> None:
    """State the priors of formats 5 and 6, so that peels and variants do not take today's."""
    stated = model["stated"]
    for options in (model, stated):
        options.pop("reference_error", None)
    stated["learned"] = False
    names, terms = ["r"] if model.get("learned_from") else [], []
    if model.get("learned"):
        names = ["K", "r", "shape", "initial_depletion", "process_sd", "extra_sd"]
        terms = [] if "fishing_prior" in stated else ["fishing_prior", "u_walk"]
        stated |= {"curve": model["curve"], "fishing_prior": model["fishing_prior"] or False}
    stated_priors = stated.get("priors", {})
    learned = {
        name: prior
        for name, prior in model["priors"].items()
        if name in names and name not in stated_priors and prior["family"] != "fixed"
    }
    origins = dict.fromkeys([*learned, *terms], LEARNED)
    model["prior_origins"] = origins | dict.fromkeys(stated_priors, STATED)
    if learned:
        stated["priors"] = learned | stated_priors


def _keep_regime_prior(stated: dict[str, Any]) -> None:
    """Until format 5, the default was lognormal."""
    prior = {"family": "lognormal", "median": 1, "log_sd": 0.5}
    stated.setdefault("priors", {}).setdefault("r_change", prior)


def _keep_jabba_floor(stated: dict[str, Any]) -> None:
    stated.setdefault("observation", {}).setdefault("floor", _JABBA_FLOOR)


def _keep_variants_jabba_floor(ensemble: dict[str, Any]) -> None:
    """Of variants that turn the preset on, where the ensemble has no SEs and states no floor."""
    base, axes = ensemble["fields"]["base"]["options"], ensemble["options"]["axes"]
    changes = [variant["changes"] for axis in axes.values() for variant in axis.values()]
    is_stated = any("floor" in c.get("observation", {}) for c in [base.get("stated", {}), *changes])
    if not (is_stated or (base.get("indices") or {}).get("has_errors", True)):
        for each in (each for each in changes if each.get("preset") == "jabba"):
            _keep_jabba_floor(each)


def _jabba_factor(fit: Any) -> float:
    """JABBA's RMSE divides by the degrees of freedom, and not by the observations."""
    if fit.model.preset != "jabba":
        return 1.0
    count = len(fit.residuals())
    return float(np.sqrt(count / left)) if (left := count - fit.jabba_parameters) > 0 else np.nan


def _auxiliary(given: object, file: TomlFile) -> Auxiliary:
    """Its keys are those of a table, and those of `Auxiliary`."""
    entry = as_file(given)
    table = pop_table(entry)
    return built(Auxiliary, file.with_tables(entry | {"data": table}, data=AUXILIARY, se=SES))


def _linked(name: str, given: object, plan: Plan) -> object:
    """A prior as written, or the one that `{ from = ... }` points at."""
    if not (isinstance(given, dict) and "from" in given):
        return given
    source = plan.steps.get(str(given["from"]))
    if source and given == {"from": "life_table"}:
        priors = source.priors()
    elif source and given["from"] == "pushforward" and set(given) <= {"from", "filter"}:
        priors = source.priors(str(given.get("filter", "survived")))
    else:
        raise LamnaError(
            f'{name}: write {{ from = "life_table" }} or {{ from = "pushforward", filter = '
            '"NAME" }, and have that section in the file'
        )
    if name not in priors:
        raise LamnaError(f"the {given['from']} gives priors on {', '.join(priors)}, not on {name}")
    return priors[name]
