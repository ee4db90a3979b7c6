"""Monte Carlo life tables, and the priors on r and shape that they imply."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, NonNegativeFloat

from lamna._core.arrays import Array, interval
from lamna._core.errors import LamnaError
from lamna._core.priors import LogNormal
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._families.production.curves import Curves
from lamna.life_history._biology import OLDEST, LifeHistory, Schedules
from lamna.life_history._demography import fished, replacement_f, vital_rates

_CHUNK = 20_000
# Fowler's line leaves the range in which a shape exists for very small or large r G.
_D_MSY_LIMITS = (0.1, 0.95)


class LifeTablePlan(Spec):
    history: LifeHistory
    draws: int = Field(default=5000, ge=1, le=10_000_000)
    fishing: tuple[NonNegativeFloat, ...] = ()
    from_age: int = Field(default=0, ge=0, le=OLDEST)
    rebound: bool = False
    generation_time: Literal["cohort", "discounted"] = "cohort"


def fowler_shape(r: Array | float, generation_time: Array | float) -> Array:
    """The shape n whose d_msy is 0.633 - 0.187 log(r G). r must be positive.

    Args:
        r: the rate of increase.
        generation_time: G, in years.

    Examples:
        >>> life_history.fowler_shape(0.1, 15)
    """
    d_msy = np.clip(0.633 - 0.187 * np.log(np.multiply(r, generation_time)), *_D_MSY_LIMITS)
    log_shape = np.linspace(-4, 5, 20_001)
    grid = Curves(np.array(1.0), np.exp(log_shape)).d_msy
    return np.asarray(np.exp(np.interp(d_msy, grid, log_shape)))


def fitted_lognormals(draws: Mapping[str, Array], whose: str) -> dict[str, LogNormal]:
    """The multivariate lognormal of some parameters' draws: each prior carries its correlations."""
    for name, values in draws.items():
        if len(values) < 30 or np.ptp(values) == 0:
            raise LamnaError(
                f"too few distinct draws of {name} are left {whose} ({len(np.unique(values))}) to "
                "fit a prior"
            )
    if not draws:
        return {}
    logs = np.log(list(draws.values()))
    # Shrunk a little, since the shape may be a function of r alone.
    matrix = 0.9999 * np.atleast_2d(np.corrcoef(logs))
    return {
        name: LogNormal(
            log_mean=float(own.mean()),
            log_sd=float(own.std(ddof=1)),
            meaning="small-stock rate" if name == "r" else None,
            sample=f"{zlib.crc32(logs.tobytes()):08x}",
            correlations=[(other, v) for other, v in zip(draws, row, strict=True) if other != name],
        )
        for name, own, row in zip(draws, logs, matrix.tolist(), strict=True)
    }


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """`draws` holds each rate by F and draw, and the mean stable age distribution by F and age.

    `barren` counts the draws that never breed, which have no r and are left out.

    Examples:
        >>> table.by_fishing()
        >>> table.priors()
    """

    plan: LifeTablePlan
    draws: xr.Dataset
    barren: int

    def by_fishing(self, level: float = 0.95) -> pd.DataFrame:
        """At each F, each quantity's median, interval and mean."""
        rows = []
        for f in self.draws["f"].to_numpy():
            at_f = self.draws.sel(f=f).drop_vars("stable_age")
            for name, values in at_f.items():
                if f == 0 or name != "replacement_f":
                    found = interval(values.to_numpy(), level=level) | {
                        "mean": float(values.mean())
                    }
                    rows.append({"f": f, "quantity": name, **found})
        return pd.DataFrame(rows)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The unfished quantities. `replacement_f` is the F at which r is zero without rebound."""
        return self.by_fishing(level).query("f == 0")[["quantity", "estimate", "lower", "upper"]]

    def stable_age(self) -> pd.DataFrame:
        """The mean share of the population at each age, for each F."""
        return self.draws["stable_age"].rename("share").to_dataframe().reset_index()

    def growing(self) -> tuple[Array, Array]:
        """r and shape of the unfished draws with r above zero; no production model has others."""
        r, time = (self.draws[name].sel(f=0).to_numpy() for name in ("r", "generation_time"))
        return r[r > 0], fowler_shape(r[r > 0], time[r > 0])

    def priors(self) -> dict[str, LogNormal]:
        """Correlated lognormals for r and shape, fitted to the draws with r above zero."""
        r, shape = self.growing()
        return fitted_lognormals({"r": r, "shape": shape}, "with r above zero")

    def __repr__(self) -> str:
        return f"LifeTable\n{self.by_fishing().round(4).to_string(index=False)}"


def life_table(
    history: LifeHistory,
    *,
    draws: int = 5000,
    fishing: Sequence[float] = (),
    from_age: int = 0,
    rebound: bool = False,
    generation_time: Literal["cohort", "discounted"] = "cohort",
    seed: int = 1,
) -> LifeTable:
    """Solve the Euler-Lotka equation for many draws, unfished and at each F in `fishing`.

    Args:
        history: a `LifeHistory`.
        draws: how many to make.
        from_age: the first age that is fished.
        rebound: raise the survival of the young by Au and Smith's rebound potential.
        generation_time: mothers' mean age in a "cohort", or "discounted" by exp(-r age).
        seed: the same seed gives the same numbers.

    Examples:
        >>> life_history.life_table(history, draws=1000, fishing=[0.05])
    """
    plan = LifeTablePlan(
        history=history,
        draws=draws,
        fishing=tuple(fishing),
        from_age=from_age,
        rebound=rebound,
        generation_time=generation_time,
    )
    levels = sorted({0.0, *plan.fishing})
    rng = np.random.default_rng(derived_seed(seed, "life table"))
    chunks: list[dict[str, Array]] = []
    stable, replacement = np.zeros((len(levels), OLDEST + 1)), []
    for start in range(0, plan.draws, _CHUNK):
        drawn = plan.history.schedules(min(_CHUNK, plan.draws - start), rng)
        breeds = drawn.fecundity.any(axis=1)
        drawn = Schedules(**{name: values[breeds] for name, values in vars(drawn).items()})
        survivals = (fished(drawn, f, plan.from_age, plan.rebound) for f in levels)
        results = [vital_rates(drawn, each, generation_time == "discounted") for each in survivals]
        chunks.append(
            {name: np.array([rates[name] for rates, _ in results]) for name in results[0][0]}
        )
        stable[:, : drawn.survival.shape[1]] += [shares.sum(axis=0) for _, shares in results]
        replacement.append(replacement_f(drawn, plan.from_age))
    kept = sum(map(len, replacement))
    if kept == 0:
        raise LamnaError("no draw ever breeds: maturity must come before max_age")
    ages = np.arange(np.flatnonzero(stable[0])[-1] + 1)
    variables: dict[str, Any] = {
        name: (("f", "draw"), np.hstack([c[name] for c in chunks])) for name in chunks[0]
    }
    variables["replacement_f"] = ("draw", np.concatenate(replacement))
    variables["stable_age"] = (("f", "age"), stable[:, ages] / kept)
    return LifeTable(plan, xr.Dataset(variables, {"f": levels, "age": ages}), plan.draws - kept)
