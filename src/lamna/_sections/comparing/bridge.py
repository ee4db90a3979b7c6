"""From one survey assessment to the next, one kind of change at a time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lamna._batch.runner import Compute
from lamna._core.errors import LamnaError
from lamna._families.survey.design import Design
from lamna._families.survey.fit import SurveyFit
from lamna._families.survey.model import SurveyModel
from lamna._families.survey.options import Survey
from lamna._modelling.fitting import fit_with
from lamna._sections.result import Result
from lamna.advice import Advice, Complex, advise
from lamna.advice._rules import total_biomass

Fits = dict[str, Any]


def surveys_of(result: Result) -> Fits:
    if result.advice and result.advice.surveys:
        return dict(result.advice.surveys)
    is_survey = result.fit and isinstance(result.fit.base_model, SurveyModel)
    return {"survey": result.fit} if is_survey else {}


def bridge(old: Result, new: Result, compute: Compute) -> pd.DataFrame:
    """Each headline number after each step, and its change in that step."""
    before, after = surveys_of(old), surveys_of(new)
    if len(before) == len(after) == 1:
        after = dict(zip(before, after.values(), strict=True))
    if before.keys() != after.keys():
        raise LamnaError("the two have surveys of different names")
    if not all(isinstance(fit, SurveyFit) for fit in (*before.values(), *after.values())):
        raise LamnaError("one of them is an ensemble")
    steps = {"old": before}
    for step, with_new_years in (("revised_data", False), ("new_years", True)):
        earlier = steps[list(steps)[-1]]
        steps[step] = {
            name: _fitted(
                _updated(fit, after[name], with_new_years), earlier[name], after[name], compute
            )
            for name, fit in before.items()
        }
    steps["model"] = after

    found = {step: _biomass(fits) for step, fits in steps.items()}
    if old.advice and new.advice:
        found["old"] |= _limits(old.advice)
        for step in list(steps)[1:]:
            rules = {
                name: _carried(
                    old.advice, name, new.advice.complexes.get(name), step != "revised_data"
                )
                for name in old.advice.complexes
            }
            found[step] |= _limits(advise(rules, steps[step], seed=old.seed or 1))
        found["advice_rules"] = _biomass(after) | _limits(new.advice)
    values = pd.DataFrame(found).dropna()
    table = pd.concat({"value": values.stack(), "change": values.diff(axis=1).stack()}, axis=1)
    return table.rename_axis(["quantity", "step"]).reset_index()


def _fitted(model: SurveyModel, earlier: SurveyFit, new: SurveyFit, compute: Compute) -> Any:
    """With the old settings. A step that changes nothing then adds no Monte Carlo error."""
    settings = earlier.settings
    for fit in (earlier, new):
        if fit.settings.method == settings.method and _essence(fit.model) == _essence(model):
            return fit
    fit = fit_with(model, settings.replace(engine="auto"), compute)
    if fit.problems:
        raise LamnaError(f"a fit on the way did not converge ({'; '.join(fit.problems)})")
    return fit


def _essence(model: Any) -> object:
    def without_notes(survey: Survey) -> Survey:
        return survey.replace(data=survey.data.replace(notes=()), rwout_total=())

    surveys = [without_notes(each) for each in (model.biomass, *model.indices)]
    return dict(model) | {"biomass": surveys[0], "indices": surveys[1:]}


def _updated(old: SurveyFit, new: SurveyFit, with_new_years: bool) -> Any:
    """The old model with the new data. An index that is added or dropped is a change of model."""
    theirs, surveys = Design(new.model).surveys, []
    for name, survey in Design(old.model).surveys.items():
        if name in theirs:
            rows = theirs[name].data.frame()
            if name == "biomass" and set(rows["name"]) != set(survey.data.names):
                raise LamnaError("the strata differ")
            is_kept = rows["name"].isin(survey.data.names)
            rows = rows[is_kept & (with_new_years | (rows["year"] <= max(survey.data.year)))]
            data = survey.data.replace(**{str(key): rows[key].tolist() for key in rows})
            survey = survey.replace(data=data)
        surveys.append(survey)
    years = {key: getattr(new.model, key) for key in ("end_year", "last_data_year")}
    return old.model.replace(
        biomass=surveys[0], indices=surveys[1:], **(years if with_new_years else {})
    )


def _in_proportion(rule: Any, most: float) -> Any:
    """An ABC that was stated in tonnes is carried forward as its share of the maximum."""
    if rule.recommended_abc is None:
        return rule
    reduction = 1 - rule.recommended_abc / (most or 1)
    return rule.replace(recommended_abc=None, reduction=reduction) if reduction < 1 else rule


def _carried(advice: Advice, name: str, new: Complex | None, with_new_years: bool) -> Complex:
    """The old rules with the new catch. A year of biomass that they name moves on with the data."""
    old, rows = advice.complexes[name], advice.table[advice.table["complex"] == name]
    most = dict(zip(old.species, rows.get("max_abc", rows["abc"]), strict=False))
    changes: dict[str, Any] = {"alternatives": {}, "last_year": {}}
    species = {name: _in_proportion(rule, most[name]) for name, rule in old.species.items()}
    if new is not None:
        if old.catch.keys() == new.catch.keys():
            changes["catch"] = new.catch
        for name, rule in old.species.items():
            if with_new_years and rule.survey and hasattr(later := new.species.get(name), "year"):
                species[name] = species[name].replace(year=getattr(later, "year", None))
    return old.replace(species=species, **changes)


def _biomass(fits: Mapping[str, SurveyFit]) -> dict[str, float]:
    return {
        f"biomass[{name if len(fits) > 1 else 'total'}]": float(
            total_biomass(fit)["estimate"].iloc[-1]
        )
        for name, fit in fits.items()
    }


def _limits(advice: Advice) -> dict[str, float]:
    totals = advice.table.query("species == 'total'").to_dict("records")
    found = {f"{key}[{row['complex']}]": row[key] for row in totals for key in ("ofl", "abc")}
    areas = (row for row in advice.by_area.to_dict("records") if row["species"] == "total")
    return found | {f"abc[{row['complex']}:{row['area']}]": row["abc_unrounded"] for row in areas}
