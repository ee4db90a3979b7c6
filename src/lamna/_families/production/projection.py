"""The stock's future under harvest policies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, cast

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError, suggestion
from lamna._core.frames import flagged, series_table
from lamna._families.production.future import Future, FutureOptions, ProcessError
from lamna._families.production.policies import ConstantCatch, Policy
from lamna._families.production.stock import Stock, stock_of
from lamna._modelling.model import Model, Year
from lamna._modelling.status import Status
from lamna._modelling.summaries import Summaries

_MOST_DRAWS = 20_000
_COLLAPSE = 0.01
_MOST_YEARS = 11  # in a table, beside the first
_VARYING_R = (
    "Projections start from the last year's r: a regime stays, and a random walk goes on. Any "
    "policy that needs u_msy keeps to that of the last fitted year's reference points."
)


class ProjectionPlan(FutureOptions):
    policies: dict[str, Policy] = Field(default_factory=dict)
    catches: tuple[NonNegativeFloat, ...] = ()
    interim: tuple[NonNegativeFloat | Policy, ...] = ()
    limit: float | None = Field(default=None, gt=0, le=1)
    risks: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = ()
    table_years: tuple[Year, ...] = ()

    def check(self) -> None:
        if not (self.policies or self.catches):
            raise ValueError("give at least one policy or catch")
        if len(self.interim) >= self.years:
            raise ValueError("the interim years leave none for the policies")
        super().check()

    def check_years(self, last: int) -> None:
        if not all(last < year <= last + self.years for year in self.table_years):
            raise LamnaError(f"table_years must be within {last + 1}-{last + self.years}")

    def named(self) -> dict[str, Policy]:
        return {f"catch {c:,.10g}": ConstantCatch(catch=c) for c in self.catches} | self.policies

    def yearly(self, policy: Policy) -> list[Policy]:
        """The policy of each year: the interim ones, and then this."""
        first = [ConstantCatch(catch=e) if isinstance(e, float) else e for e in self.interim]
        return [*first, *[policy] * (self.years - len(first))]


@dataclass(frozen=True, eq=False)
class Projection:
    """`series` has the columns of `series.csv`, with a policy as group.

    `probabilities` has, by policy and year, those of status, of being unable to give the policy's
    catch, and of collapse: that, in this year or any before, or being below 1% of K. With a
    limit it has `p_below_limit`, and `below_limit_now` is the same for recent status.

    `catch_at_risk` has the constant catch that gives each risk in each year; empty if none does.

    Examples:
        >>> lamna.project(fit, catches=[40, 60]).kobe_matrix("p_green")
    """

    plan: ProjectionPlan
    series: pd.DataFrame
    probabilities: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    catch_at_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    below_limit_now: float | None = None
    future: Future | None = field(default=None, repr=False, metadata={"is_stored": False})

    @property
    def table_years(self) -> list[int]:
        """Those chosen, or else up to a dozen that span the projection."""
        years = sorted(set(self.probabilities["year"]))
        spanning = [years[0], *years[:: -math.ceil(len(years) / _MOST_YEARS)]]
        return sorted({*(self.plan.table_years or spanning)})

    def draws(self, policy: str) -> pd.DataFrame:
        """Each quantity of `series` under one policy, by year and draw. All weigh the same."""
        if not self.future:
            raise LamnaError("a projection is stored without its draws: project the fit again")
        if policy not in (named := self.plan.named()):
            raise LamnaError(f"there is no policy '{policy}'. {suggestion(policy, named)}")
        values, _ = self.future.quantities(self.plan.yearly(named[policy]))
        keys = [self.probabilities["year"].unique(), np.arange(len(self.future.stock))]
        index = pd.MultiIndex.from_product(keys, names=["year", "draw"])
        table = pd.DataFrame({name: each.ravel() for name, each in values.items()}, index)
        return table.reset_index().assign(**self.probabilities.filter(["warning"]).iloc[0])

    def kobe_matrix(self, probability: str = "p_green") -> pd.DataFrame:
        """The Kobe II strategy matrix: a row for each policy and a column for each year."""
        known = [column for column in self.probabilities if str(column).startswith("p_")]
        if probability not in known:
            raise LamnaError(
                f"unknown probability '{probability}'. {suggestion(probability, map(str, known))}"
            )
        matrix = self.probabilities.pivot(index="policy", columns="year", values=probability)
        # The cells must stay numbers, so a warning goes in the heading.
        if "warning" in self.probabilities:
            matrix.columns.name = f"year ({self.probabilities['warning'].iloc[0]})"
        return matrix.loc[list(self.plan.named())]


def usual_process_error(model: Model) -> ProcessError:
    return "draw" if getattr(model, "preset", None) == "jabba" else "resample"


def project(
    fit: Summaries,
    policies: Mapping[str, Policy] | None = None,
    *,
    catches: Sequence[float] = (),
    years: int = 10,
    interim: Sequence[float | Policy] = (),
    process_error: ProcessError | None = None,
    autocorrelation: float | Literal["estimated"] | None = None,
    last_deviations: int = 1,
    process_sd: float | None = None,
    limit: float | None = None,
    risks: Sequence[float] = (),
    table_years: Sequence[int] = (),
    seed: int = 1,
) -> Projection:
    """Project a production fit or an ensemble, with the same luck under every policy.

    A catch is a reported one: it takes the model's factor on catch, and any under-reporting.

    Args:
        fit: a fit, or an ensemble's.
        policies: by name.
        catches: constant catches to project as well, as for a Kobe II strategy matrix.
        years: how far ahead.
        interim: the catch, or policy, of each year before the policies begin.
        process_error: "resample" each draw's own deviations, "draw" new ones, or "none". By default
            they are resampled, but drawn under JABBA's preset.
        autocorrelation: of those errors; by default the fit's own, if it has one. "estimated" takes
            that of the median deviations, as JABBA does.
        last_deviations: autocorrelated errors start from the mean of this many years' deviations.
        process_sd: for new errors, in place of the fit's.
        limit: a limit reference point, over Bmsy.
        risks: of overfishing and of being overfished, for which to find the constant catch.
        table_years: those of the report's Kobe II tables.
        seed: the same seed gives the same numbers.

    Examples:
        >>> lamna.project(fit, {"msy": lamna.MsyRate()}, catches=[40, 60], years=10)
    """
    stock = stock_of(fit, "a projection").thinned(_MOST_DRAWS)
    plan = ProjectionPlan(
        policies=dict(policies or {}),
        catches=tuple(catches),
        years=years,
        interim=tuple(interim),
        process_error=process_error or usual_process_error(fit.base_model),
        autocorrelation=autocorrelation,
        last_deviations=last_deviations,
        process_sd=process_sd,
        limit=limit,
        risks=tuple(risks),
        table_years=tuple(table_years),
    )
    plan.check_years(stock.years[-1])
    luck, future = Future.of(stock, plan, seed), stock.years[-1] + 1 + np.arange(years)
    levels = interval_levels(fit.settings.interval)
    found: dict[tuple[str, str], Array] = {}
    chances = []
    for name, policy in plan.named().items():
        values, is_short = luck.quantities(plan.yearly(policy))
        found |= {(key, name): quantiles(each.T, levels) for key, each in values.items()}
        for t, year in enumerate(future):
            row = Status(values["d_over_dmsy"][t], values["u_over_umsy"][t]).probabilities()
            row["p_collapsed"] = float(np.mean((values["depletion"][t] < _COLLAPSE) | is_short[t]))
            row["p_short"] = float(np.mean(is_short[t]))
            if plan.limit:
                row["p_below_limit"] = float(np.mean(values["d_over_dmsy"][t] < plan.limit))
            chances.append({"policy": name, "year": year, **row})
    every = (each for policy in plan.named().values() for each in plan.yearly(policy))
    has_catches = plan.risks or any(isinstance(each, ConstantCatch) for each in every)
    notes = [*luck.notes, *(_reporting_notes(stock) if has_catches else [])]
    if stock.has_varying_r:
        notes.append(_VARYING_R)
    below = None
    if plan.limit:
        now = fit.status()
        below = float(np.average(now.biomass < plan.limit, weights=now.weights))
    return Projection(
        plan,
        flagged(series_table(found, future), fit.problems),
        flagged(pd.DataFrame(chances), fit.problems),
        notes,
        flagged(_catch_at_risk(luck, plan), fit.problems),
        below,
        luck,
    )


def _catch_at_risk(luck: Future, plan: ProjectionPlan) -> pd.DataFrame:
    """Each draw has a catch above which the event happens. A risk is a quantile of those."""
    rows, first, last = [], len(plan.interim), luck.stock.years[-1]
    for t in range(first, plan.years) if plan.risks else ():
        # The stock at the start of the first year does not depend on that year's catch.
        for event in ["overfishing", *["overfished"] * (t > first)]:
            catches = np.quantile(_highest_safe_catch(luck, plan, t, event), plan.risks)
            for risk, catch in zip(plan.risks, catches, strict=True):
                rows.append((last + 1 + t, event, risk, catch or np.nan))
    return pd.DataFrame(rows, columns=["year", "event", "risk", "catch"])


def _highest_safe_catch(luck: Future, plan: ProjectionPlan, t: int, event: str) -> Array:
    """For each draw, by bisection. It is zero where the event happens with no catch at all."""
    low, high = np.zeros(len(luck.stock)), 4 * luck.stock.draws["K"]
    for _ in range(24):
        middle = (low + high) / 2
        policy = ConstantCatch.model_construct(catch=cast(float, middle))
        values, _short = luck.quantities(plan.yearly(policy)[: t + 1])
        healthy, restrained = Status(values["d_over_dmsy"][t], values["u_over_umsy"][t]).sides()
        is_safe = restrained if event == "overfishing" else healthy
        low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
    return low


def _reporting_notes(stock: Stock) -> list[str]:
    factors, sds = (np.unique(stock.draws[name]) for name in ("catch_factor", "under_reporting"))
    taken = []
    if (factors != 1).any():
        taken.append("a factor of " + " or ".join(f"{factor:g}" for factor in factors))
    if sds.any():
        taken.append("the model's under-reporting")
    note = (
        f"Projected catches are reported catches: like the past ones, they take "
        f"{' and '.join(taken)}. Projected removals are what the stock then loses."
    )
    return [note] if taken else []
