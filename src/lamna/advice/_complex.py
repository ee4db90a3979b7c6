"""A complex of species, with one catch limit."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError, suggestion, within
from lamna._core.frames import places_in_order
from lamna._core.seeds import derived_seed
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.model import Year
from lamna._tables.annual import read_columns
from lamna._tables.grouping import Grouping
from lamna._tables.names import find_name
from lamna._tables.reading import FromTables, file_order
from lamna._tables.series import UNNAMED
from lamna._tables.sheet_choice import SPECIES
from lamna._tables.source import Source, as_table, as_texts
from lamna._tables.species import columns_of_total, notes_on_total
from lamna.advice._areas import (
    Shares,
    area_table,
    fitted_biomass,
    fitted_shares,
    mean_shares,
    shared_out,
    stated_shares,
    strata_of,
)
from lamna.advice._crab import CrabTier4
from lamna.advice._orcs import Orcs
from lamna.advice._rules import (
    DRAWS,
    Catch,
    ConstantCatch,
    Limits,
    Outcome,
    Share,
    Tier6,
    with_ends,
)
from lamna.advice._tier5 import Tier5

AnyRule = Annotated[Tier5 | Tier6 | ConstantCatch | Orcs | CrabTier4, Field(discriminator="rule")]
Rules = Annotated[dict[str, AnyRule], Field(min_length=1)]
Surveys = Mapping[str, AnyFit]
TOTAL = "total"


class Complex(FromTables):
    """Species that share one catch limit: the sum of their own.

    Args:
        catch: a table with a year column and a column for each species. Only some rules need it.
        species: each one's rule, by its column. A rule for "total" alone treats the complex as one.
        alternatives: other named sets of rules, to show beside these.
        keep: the species that look like a total of others, and are not.
        areas: a `Grouping` of strata, or "by-stratum", among which to divide the ABC.
        decimals: of the areas' ABCs and the SAFE table. By default none, or three figures of the
            ABC.
        last_year: the SAFE table's numbers from the last assessment, by their quantity.
        past_ofl: the OFL that was in force, by year.

    Examples:
        >>> advice.Complex(species={"spiny_dogfish": advice.Tier5(f=0.04, biomass="trawl")})
    """

    catch: dict[str, dict[int, float]]
    species: Rules
    alternatives: dict[str, Rules] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    areas: Grouping | Literal["by-stratum"] | None = None
    decimals: int | None = Field(default=None, ge=0, le=9)
    last_year: dict[str, NonNegativeFloat | str] = Field(default_factory=dict)
    past_ofl: dict[Year, NonNegativeFloat] = Field(default_factory=dict)

    def __init__(self, catch: Source | Mapping[str, Any] | None = None, **options: Any) -> None:
        if not isinstance(catch, Mapping | None):
            table = read_columns(catch, SPECIES, missing="anywhere")
            options["keep"] = [*options.get("keep", ()), *as_texts(as_table(catch).keep)]
            options["notes"] = [*table.attrs["notes"], *notes_on_total(table, options["keep"])]
            options["readings"] = table.attrs["readings"]
            catch = {str(name): table[name].dropna().to_dict() for name in table}
        options["catch"] = catch or {}
        super().__init__(**options)
        for rules in (self.species, *self.alternatives.values()):
            if TOTAL in map(str.lower, rules) and len(rules) > 1:
                raise LamnaError("a rule for the total cannot be added to rules for its species")
            for name, rule in rules.items():
                if not isinstance(rule, Tier5 | CrabTier4):
                    self._outcome(name, rule, {}, 0, 0.95)
        for name, rule in self.species.items():
            if self.is_divided and not all(
                each.given or each.survey for each in rule.sets_of_shares
            ):
                raise LamnaError(f"{name}: to be divided among areas, this rule needs shares")

    @property
    def is_divided(self) -> bool:
        return bool(self.areas or any(rule.shares for rule in self.species.values()))

    def catch_of(self, species: str) -> Catch:
        """By year. Without a column of its own, the total is the sum of the species."""
        if not self.catch:
            raise LamnaError("this needs the complex's catch")
        if species.lower() == TOTAL:
            table = pd.DataFrame(self.catch).sort_index()
            names = columns_of_total(table, self.keep)
            return table[names].sum(axis=1, skipna=False).dropna()
        return pd.Series(self.catch[find_name(species, self.catch, "column of catch")], dtype=float)

    def _outcome(
        self, name: str, rule: AnyRule, surveys: Surveys, seed: int, width: float
    ) -> Outcome:
        with within(name):
            if not isinstance(rule, Tier5 | CrabTier4):
                return Outcome(rule.limits(self.catch_of(name)), {})
            fit = None if rule.survey is None else _survey(rule.survey, surveys)
            if isinstance(rule, Tier5):
                found = rule.outcome(fit, seed, width)
            elif fit:
                found = rule.outcome(fit, self.catch_of(name) if self.catch else None, width)
            else:
                raise LamnaError("crab Tier 4 needs the name of a survey, as biomass")
        return found._replace(draws=_shuffled(found.draws, rule.survey or name, seed))

    def table(
        self, rules: Mapping[str, AnyRule], surveys: Surveys, seed: int, width: float
    ) -> pd.DataFrame:
        outcomes = {
            name: self._outcome(name, rule, surveys, seed, width) for name, rule in rules.items()
        }
        rows = [{"species": name, **asdict(each.limits)} for name, each in outcomes.items()]
        if rows[0]["species"].lower() == TOTAL:
            return pd.DataFrame(rows).assign(species=TOTAL)
        total = _total([*outcomes.values()], width)
        return pd.DataFrame([*rows, {"species": TOTAL, **asdict(total)}])

    def places(self, abc: float) -> int:
        """The decimals of its rounded amounts."""
        if self.decimals is not None:
            return self.decimals
        return max(2 - math.floor(math.log10(abc)), 0) if abc > 0 else 0

    def by_area(self, surveys: Surveys, seed: int, width: float) -> pd.DataFrame:
        grouping = self.areas if isinstance(self.areas, Grouping) else None
        sets = (each for rule in self.species.values() for each in rule.sets_of_shares)
        fits = {each.survey: _survey(each.survey, surveys) for each in sets if each.survey}
        order = file_order(*(fit.model for fit in fits.values()))
        strata = [stratum for fit in fits.values() for stratum in strata_of(fit)]
        strata = [strata[place] for place in places_in_order(strata, order)]
        with within("areas"):
            area_of = (
                grouping.assign(strata) if grouping else dict(zip(strata, strata, strict=True))
            )
        species = {}
        for name, rule in self.species.items():
            with within(name):
                own = rule.sets_of_shares
                found = [self._shares(each, rule, fits, area_of, seed) for each in own]
                shares = mean_shares(found, [each.weight for each in own])
            outcome = self._outcome(name, rule, surveys, seed, width)
            species[TOTAL if name.lower() == TOTAL else name] = outcome, shares
        met = [area for _, shares in species.values() for area in shares.estimates]
        ordered = dict.fromkeys([*(grouping.names if grouping else strata), *met])
        areas, parts = [area for area in ordered if area in met], {}
        for (name, (outcome, shares)), rule in zip(
            species.items(), self.species.values(), strict=True
        ):
            biomass = self._biomass(rule, surveys, areas, seed)
            parts[name] = outcome, shares, biomass or shared_out(outcome, shares)
        abc = sum(outcome.limits.abc for outcome, _ in species.values())
        return area_table(parts, areas, self.places(abc), width)

    def _shares(
        self, share: Share, rule: AnyRule, fits: Surveys, area_of: dict[str, str], seed: int
    ) -> Shares:
        if not share.survey:
            grouping = self.areas if isinstance(self.areas, Grouping) else None
            return stated_shares(share.given or {}, grouping)
        fit, year = fits[share.survey], getattr(rule, "year", None)
        if strata_of(fit) == [UNNAMED]:
            raise LamnaError(f"the survey '{share.survey}' has no strata: give shares")
        found = fitted_shares(fit, year, area_of, share.index)
        return found._replace(draws=found.draws and _shuffled(found.draws, share.survey, seed))

    def _biomass(
        self, rule: AnyRule, surveys: Surveys, areas: list[str], seed: int
    ) -> Shares | None:
        """By area, from the rule's own survey, if its strata are those of the areas."""
        if rule.survey is None:
            return None
        strata = strata_of(fit := surveys[rule.survey])
        try:
            named = self.areas.assign(strata) if isinstance(self.areas, Grouping) else {}
            area_of = {each: find_name(named.get(each, each), areas, "area") for each in strata}
        except LamnaError:
            return None
        if set(area_of.values()) != set(areas):
            return None
        found = fitted_biomass(fit, getattr(rule, "year", None), area_of)
        return found._replace(draws=found.draws and _shuffled(found.draws, rule.survey, seed))


def _survey(name: str, surveys: Surveys) -> AnyFit:
    if name not in surveys:
        raise LamnaError(f"there is no survey '{name}'. {suggestion(name, surveys)}")
    return surveys[name]


def _shuffled(draws: dict[str, Array], source: str, seed: int) -> dict[str, Array]:
    """Draws from one fit stay paired. Those from different fits, with one seed, come apart."""
    order = np.random.default_rng(derived_seed(seed, f"order of {source}")).permutation(DRAWS)
    return {name: values[order] for name, values in draws.items()}


def _total(species: list[Outcome], width: float) -> Limits:
    """The sum of the estimates, with the interval of the summed draws."""
    fields: dict[str, Any] = {"max_abc": sum(each.limits.max_abc for each in species)}
    for name in ("ofl", "abc", "biomass"):
        ends = [getattr(species[0].limits, f"{name}_{end}") for end in ("lower", "upper")]
        if len(species) > 1 and any(name in each.draws for each in species):
            summed = np.sum([each.drawn(name) for each in species], axis=0)
            ends = list(quantiles(summed, interval_levels(width)[1:]))
        fields |= with_ends(name, np.array([sum(getattr(s.limits, name) for s in species), *ends]))
    return Limits("sum of species", **fields)
