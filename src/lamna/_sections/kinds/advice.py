"""Catch limits for complexes of species."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from lamna import plots
from lamna._batch.runner import Compute
from lamna._core.arrays import INTERVAL_COLUMNS
from lamna._core.errors import LamnaError, listed, suggestion, within
from lamna._core.frames import led_by
from lamna._core.spec import built, check_keys
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.fitting import fit_with
from lamna._modelling.variants import AnyModel
from lamna._sections.plan import Entry, Plan, TomlFile, as_entry
from lamna._sections.registry import families
from lamna._sections.section import HEADLINE_ROWS, Exhibit, Picture, Section, Tables
from lamna._sections.wording import amount
from lamna._tables.sheet_choice import SPECIES
from lamna._validation.checklist import fit_checks
from lamna.advice import Advice, Biomass, Complex, CrabTier4, Tier5, advise
from lamna.advice._advise import check_history
from lamna.advice._safe import for_readers

_MOST_COMPLEXES = 3
_SHOWN = (
    *("complex", "alternative", "species", "area", "rule", "share", "ofl", "abc"),
    *(f"{name}_{end}" for name in ("share", "ofl", "abc") for end in ("lower", "upper")),
)


class AdviceSection(Section[Advice]):
    name = "advice"
    keys = (name,)
    stored = (Advice, Complex)

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        check_keys(entry, ["year", "surveys", "complexes"])
        surveys = {"survey": file.plan.model} if "survey" in file.document else {}
        family, complexes = families()["survey"], {}
        for name, each in as_entry(entry.get("surveys", {})).items():
            with within(f"surveys.{name}"):
                surveys[name] = model = built(family.kind, family.options(as_entry(each), file))
                file.plan.others.append(model)
        for name, each in as_entry(entry.get("complexes", {})).items():
            with within(f"complexes.{name}"):
                options = file.with_tables(as_entry(each), catch=SPECIES)
                if isinstance(areas := options.get("areas"), dict):
                    with within("areas"):
                        options["areas"] = file.grouping(
                            {"column": "stratum", "to": "area"} | areas
                        )
                complexes[name] = built(Complex, options)
                _check_surveys(complexes[name], list(surveys))
                file.plan.notes += complexes[name].notes
        if not complexes:
            raise LamnaError("advice needs at least one complex, under [advice.complexes.NAME]")
        year, last = entry.get("year"), None
        if (results := file.plan.last_results) is not None:
            if not isinstance(last := getattr(results, "advice", results), Advice):
                raise LamnaError("the last results hold no advice")
            last = replace(last, surveys={})
        check_history(complexes, year, last)
        file.plan.steps[cls.name] = surveys, complexes, year, last

    @classmethod
    def prepare(cls, plan: Plan) -> None:
        if plan.last_results is not None and cls.name not in plan.steps:
            raise LamnaError("last_results is for the SAFE table, and there is no [advice]")

    @classmethod
    def upgrade(cls, stored: dict[str, Any], version: int) -> None:
        if version < 5 and stored.get("rule") == "crab-tier4":
            stored["shortcut"] = True

    @classmethod
    def run(cls, step: Any, plan: Plan, fit: AnyFit, compute: Compute) -> Advice:
        surveys, complexes, year, last = step
        fits = dict.fromkeys(surveys, fit)
        for name, model in surveys.items():
            if model is not plan.headline:
                fits[name] = fit_with(model, plan.options.settings(model), compute)
        seed, width = plan.options.seed, plan.options.interval
        return advise(complexes, fits, seed=seed, year=year, last=last, interval=width)

    def models(self) -> list[AnyModel]:
        return [fit.model for fit in self.part.surveys.values()]

    @property
    def _amounts(self) -> list[str]:
        """With biomass, unless the total of the one survey is shown already."""
        has_own = "biomass" in self.part.table and (self.part.name_of(self.fit) or not self.fit)
        return ["ofl", "abc", *["biomass"] * bool(has_own)]

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        totals = self.part.table.query("species == 'total'")
        for name in self._amounts:
            ours = {name: "estimate", f"{name}_lower": "lower", f"{name}_upper": "upper"}
            table = totals.rename(columns=ours).assign(
                quantity=f"{name}[" + totals["complex"] + "]"
            )
            table = table.dropna(subset="estimate")
            yield table.filter(["quantity", *INTERVAL_COLUMNS, "warning"])

    def tables(self) -> Tables:
        fits = self.part.surveys.items() if len(self.part.surveys) > 1 else ()
        each_survey = {
            "survey_summary": [led_by(fit.summary(), survey=name) for name, fit in fits],
            "survey_series": [led_by(fit.series(), survey=name) for name, fit in fits],
        }
        return {name: pd.concat(each) for name, each in each_survey.items() if each} | {
            "advice": self.part.table,
            "advice_by_area": self.part.by_area,
            "safe_table": self.part.safe,
            "advice_alternatives": self.part.alternatives,
            "overfishing": self.part.status,
        }

    def checks(self) -> Iterator[Check]:
        for name, fit in self.part.surveys.items():
            if not self._is_headline(fit):
                own = families()[fit.base_model.family](fit, fit, self.units)
                for each in (*fit_checks(fit), *own.checks()):
                    yield each._replace(check=f"{name}: {each.check}")

    def notes(self) -> Iterator[str]:
        for fit in self.part.surveys.values():
            yield from (*fit.model.notes, *fit.notes)
        for each in self.part.complexes.values():
            yield from each.notes
            rules = (rule for rule in each.species.values() if isinstance(rule, CrabTier4))
            if not each.catch and not all(rule.shortcut for rule in rules):
                yield "With no catch, crab Tier 4 takes no past fishing off the biomass in Bmsy."
        if len(safe := self.part.safe):
            is_unknown = (safe["quantity"] == "overfishing") & safe.eq("unknown").any(axis=1)
            if names := listed(safe.loc[is_unknown, "complex"]):
                yield (
                    f"For {names}, overfishing is unknown in a year that lacks its catch or its "
                    "own OFL. Give the complex its catch and past_ofl."
                )

    def sentences(self) -> Iterator[str]:
        status, table = self.part.status, self.part.table
        for row in table.query("species == 'total'").to_dict("records"):
            ofl, abc = amount(row["ofl"], self.units), amount(row["abc"], self.units)
            yield f"For {row['complex']}, the OFL is {ofl} and the ABC {abc}."
            yield from _of_crabs(table[table["complex"] == row["complex"]])
            own = status[status["complex"] == row["complex"]] if len(status) else status
            for last in own.tail(1).to_dict("records"):
                catch = (
                    f"The catch recorded for {last['year']}, {amount(last['catch'], self.units)}"
                )
                if last.get("basis") == "its own":
                    side = "above" if last["overfishing"] else "not above"
                    yield f"{catch}, is {side} that year's OFL, {amount(last['ofl'], self.units)}."
        if name := self.part.name_of(self.fit):
            yield f"What follows is of the survey '{name}' alone."

    def _is_headline(self, fit: AnyFit) -> bool:
        return self.fit is not None and fit.model == self.fit.model

    def finding(self) -> str:
        totals = self.part.table.query("species == 'total'").to_dict("records")
        said = [
            f"for {row['complex']}, the OFL is {amount(row['ofl'], self.units)} and the ABC "
            f"{amount(row['abc'], self.units)}"
            for row in totals[:_MOST_COMPLEXES]
        ]
        more = "; the other complexes follow" * (len(totals) > _MOST_COMPLEXES)
        crabs = _of_crabs(self.part.table) if len(totals) == 1 else ()
        return " ".join([f"F{'; '.join(said)[1:]}{more}.", *crabs])

    def headline(self) -> Exhibit:
        table = self.part.table.filter(["complex", "species", "rule", *self._amounts])
        if len(table) > HEADLINE_ROWS:
            table = table[table["species"] == "total"].drop(columns=["species", "rule"])
        return Exhibit("The advice.", table, "advice")

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        for name, own in self.part.safe.groupby("complex", sort=False) if self.part.year else ():
            units = f" Amounts are in {self.units}." if self.units else ""
            caption = f"{name}: as specified last year, and as recommended this year.{units}"
            yield Exhibit(caption, for_readers(own), "safe_table", is_whole=True)
        caption = f"Recommended OFL and ABC, with {self.width} intervals where a rule has them."
        yield Exhibit(caption, self.part.table.filter(_SHOWN), "advice", is_whole=True)
        caption = "ABC by area, rounded so that the areas sum to the total."
        yield Exhibit(caption, self.part.by_area.filter(_SHOWN), "advice_by_area", is_whole=True)
        caption = "The other sets of rules, for comparison."
        yield Exhibit(caption, self.part.alternatives.filter(_SHOWN), "advice_alternatives")
        if "survey_summary" in tables:
            yield Exhibit("Each survey model.", tables["survey_summary"], "survey_summary")

    def figures(self) -> Iterator[Picture]:
        if len(self.part.status):
            caption = "Catch by year, against the OFL and ABC advised now."
            yield Picture(caption, plots.advice, self.part, units=self.units)
        for number, (name, fit) in enumerate(self.part.surveys.items(), start=1):
            if not self._is_headline(fit):
                caption = f"The survey model '{name}', with {self.width} intervals."
                yield Picture(
                    caption,
                    plots.survey,
                    fit,
                    units=self.units,
                    name=f"survey_{number}",
                    survey=name,
                    leads=not self.fit,
                )

    def descriptions(self) -> Iterator[str]:
        for name, each in self.part.complexes.items():
            rules = (f"  {species}: {rule!r}" for species, rule in each.species.items())
            areas = [f"  areas: {each.areas!r}"] if each.areas else []
            yield "\n".join([f"Complex {name}", *rules, *areas])

    def inputs(self) -> Tables:
        return {
            f"Catch: {name}": pd.DataFrame(each.catch).sort_index().reset_index(names="year")
            for name, each in self.part.complexes.items()
            if each.catch
        }


def _of_crabs(table: pd.DataFrame) -> Iterator[str]:
    for row in table.to_dict("records"):
        if row.get("overfished") in ("yes", "no"):
            name = row["complex"] if row["species"] == "total" else row["species"]
            side = (
                "overfished: it is" if row["overfished"] == "yes" else "not overfished: it is not"
            )
            yield f"The stock '{name}' is {side} below half of Bmsy."
            if row["tier"] == "4c":
                yield "Only its directed fishery closes: the OFL here leaves out any bycatch."


def _check_surveys(stocks: Complex, known: list[str]) -> None:
    for rules in (stocks.species, *stocks.alternatives.values()):
        for species, rule in rules.items():
            hint = suggestion(rule.survey or "", known)
            for each in rule.sets_of_shares if rule.shares else ():
                if each.survey and each.survey not in known:
                    raise LamnaError(
                        f"{species}: shares must name a survey, or list the areas'. "
                        + suggestion(each.survey, known)
                    )
            if isinstance(rule, CrabTier4) and rule.biomass not in known:
                raise LamnaError(f"{species}: crab Tier 4 needs a survey's name as biomass. {hint}")
            if isinstance(rule, Tier5) and not (
                isinstance(rule.biomass, Biomass) or rule.survey in known
            ):
                raise LamnaError(
                    f"{species}: Tier 5 needs biomass = {{ estimate = ... }} or the name of a "
                    f"survey. {hint}"
                )
