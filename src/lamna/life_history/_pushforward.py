"""Priors from catch alone: keep the stocks that could have given it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, NonNegativeFloat

from lamna._core.arrays import Array, Ints, Mask, interval, quantiles
from lamna._core.errors import LamnaError, suggestion
from lamna._core.frames import series_table
from lamna._core.priors import AnyPrior, LogNormal, Prior, as_prior
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._families.production.curves import Curves
from lamna._families.production.dynamics import COLLAPSED, next_depletion
from lamna._modelling.model import Year
from lamna._tables.catches import read_catches
from lamna._tables.checked import Catches
from lamna._tables.source import Source
from lamna.life_history._life_table import LifeTable, fitted_lognormals

DRAWN, SURVIVED = "drawn", "survived"


class Filter(Spec):
    """Keeps draws whose mean depletion over `years` is from `at_least` to `at_most`.

    With `relative_to`, the limits are on its ratio to the mean over those other years.

    Examples:
        >>> life_history.Filter(years=(2010, 2013), at_least=0.3)
    """

    years: tuple[Year, Year]
    relative_to: tuple[Year, Year] | None = None
    at_least: NonNegativeFloat = 0.0
    at_most: NonNegativeFloat | None = None

    def keeps(self, years: Ints, depletion: Array) -> Mask:
        def mean(window: tuple[int, int]) -> Array:
            if not years[0] <= window[0] <= window[1] <= years[-1]:
                raise LamnaError(f"a filter's years {list(window)} are not within the catch years")
            return np.asarray(
                depletion[window[0] - years[0] : window[1] - years[0] + 1].mean(axis=0)
            )

        value = mean(self.years) / (mean(self.relative_to) if self.relative_to else 1)
        return (value >= self.at_least) & (
            value <= (np.inf if self.at_most is None else self.at_most)
        )


class PushforwardPlan(Spec):
    catch: Catches
    K: AnyPrior
    initial_depletion: AnyPrior
    filters: dict[str, Filter] = Field(default_factory=dict)
    draws: int = Field(default=100_000, ge=100, le=2_000_000)

    def check(self) -> None:
        if taken := {DRAWN, SURVIVED, "K", "r", "shape", "initial_depletion"} & set(self.filters):
            raise ValueError(f"a filter cannot be named '{taken.pop()}'")


@dataclass(frozen=True, eq=False)
class Pushforward:
    """`draws` has the parameters, then whether each draw survived and passed each filter.

    `series` has the depletion of the draws in each of those groups.

    Examples:
        >>> pushed.priors()
    """

    plan: PushforwardPlan
    draws: xr.Dataset
    series: pd.DataFrame

    @property
    def groups(self) -> list[str]:
        return [DRAWN, SURVIVED, *self.plan.filters]

    @property
    def parameters(self) -> list[str]:
        return list(map(str, self.draws["parameter"].to_numpy()))

    def kept(self, name: str = SURVIVED) -> pd.DataFrame:
        """The parameters of the draws that a filter keeps, or of all that survived."""
        if name not in self.groups:
            raise LamnaError(f"there is no filter '{name}'. {suggestion(name, self.groups)}")
        chosen = self.draws["kept"].sel(group=name).to_numpy()
        return pd.DataFrame(self.draws["value"].to_numpy()[chosen], columns=self.parameters)

    def priors(self, name: str = SURVIVED) -> dict[str, LogNormal]:
        """Correlated lognormals for r, initial depletion and any shape, from what a filter keeps.

        K is left out: the fit will use the catch again, and would count it twice.
        """
        kept = self.kept(name).drop(columns="K")
        varied = [str(each) for each in kept if self.kept(DRAWN)[each].nunique() > 1]
        return fitted_lognormals({n: kept[n].to_numpy() for n in varied}, f"under '{name}'")

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """For each group of draws: how many there are, and each parameter's median and interval."""
        tables = []
        for name in self.groups:
            if len(kept := self.kept(name)):
                labels = {"filter": name, "kept": len(kept), "quantity": self.parameters}
                tables.append(pd.DataFrame(labels | interval(kept.to_numpy(), level=level)))
        return pd.concat(tables, ignore_index=True)


def pushforward(
    catch: Source | Catches,
    r: LifeTable | Prior,
    *,
    K: Prior,
    initial_depletion: Prior,
    filters: Mapping[str, Filter] | None = None,
    draws: int = 100_000,
    seed: int = 1,
) -> Pushforward:
    """Run a deterministic Schaefer model on the catch, with r from a life table or a prior.

    Args:
        catch: a table of catch by year.
        r: a life table, or a prior.
        K: its prior.
        initial_depletion: its prior.
        filters: each `Filter`, by name.
        draws: how many to make.
        seed: the same seed gives the same numbers.

    Examples:
        >>> life_history.pushforward("catch.csv", table, K=size, initial_depletion=start)
    """
    plan = PushforwardPlan(
        catch=catch if isinstance(catch, Catches) else read_catches(catch),
        K=K,
        initial_depletion=initial_depletion,
        filters=dict(filters or {}),
        draws=draws,
    )
    draws, rng = plan.draws, np.random.default_rng(derived_seed(seed, "pushforward"))
    drawn = {
        "K": plan.K.draw(draws, rng),
        "initial_depletion": plan.initial_depletion.draw(draws, rng),
    }
    if isinstance(r, LifeTable):
        rates, shapes = r.growing()
        if not len(rates):
            raise LamnaError("no draw of the life table has r above zero")
        chosen = rng.integers(len(rates), size=draws)
        drawn |= {"r": rates[chosen], "shape": shapes[chosen]}
    else:
        drawn["r"] = as_prior(r).draw(draws, rng)

    years, curves = np.array(plan.catch.year), Curves(drawn["r"], np.array(2.0))
    path = [drawn["initial_depletion"]]
    for each in plan.catch.catch:
        path.append(next_depletion(curves, path[-1], each / (drawn["K"] * path[-1])))
    survived, depletion = np.min(path, axis=0) > COLLAPSED, np.array(path[:-1])
    if not survived.any():
        raise LamnaError("no draw survives the catch: check that K's prior is in its units")
    kept = {DRAWN: np.ones(draws, dtype=bool), SURVIVED: survived}
    kept |= {name: survived & each.keeps(years, depletion) for name, each in plan.filters.items()}
    found = {
        ("depletion", name): quantiles(depletion.T[chosen], [0.5, 0.025, 0.975])
        for name, chosen in kept.items()
        if chosen.any()
    }
    variables = {
        "value": (("draw", "parameter"), np.column_stack(list(drawn.values()))),
        "kept": (("draw", "group"), np.column_stack(list(kept.values()))),
    }
    dataset = xr.Dataset(variables, {"parameter": list(drawn), "group": list(kept)})
    return Pushforward(plan, dataset, series_table(found, years))
