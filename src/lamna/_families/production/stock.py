"""Draws of a stock, and what follows from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, interval
from lamna._core.errors import LamnaError
from lamna._families.production.curves import Curves
from lamna._families.production.design import CORE
from lamna._modelling.posterior import Key, Posterior
from lamna._modelling.summaries import Summaries

_SERIES = (
    "depletion",
    "biomass",
    "removals",
    "exploitation_rate",
    "d_over_dmsy",
    "u_over_umsy",
    "process_deviation",
)
PEELED = set(_SERIES) - {"removals", "process_deviation"}
# Only fits that were stored in formats 5 and 6 have these.
REFERENCE_FACTORS = ("b_msy_factor", "u_msy_factor")


class Stock(Posterior):
    """Where r varies, `r` is the first year's; `yearly_r` and `reference_r` are by year."""

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        """A model with a constant r, or independent errors, is a special case of any other."""
        present = {name for part in parts for name in part.draws}
        filled = []
        for part in parts:
            r, zeros = part.draws["r"], np.zeros(len(part))
            yearly = np.broadcast_to(r[:, None], part.draws["depletion"].shape)
            plain = {"yearly_r": yearly, "reference_r": yearly, "recent_r": r}
            plain |= dict.fromkeys(["r_sd", "follows_r", "process_rho"], zeros)
            plain |= dict.fromkeys(REFERENCE_FACTORS, zeros + 1)
            needed = {name: values for name, values in plain.items() if name in present}
            # The pool has only the years that all share, and this counts from the first of those.
            dropped = len(part.years) - min(len(each.years) for each in parts)
            first = {"first_random": np.maximum(part.draws["first_random"] - dropped, 1)}
            filled.append(replace(part, draws=needed | part.draws | first))
        return super().pooled(filled, weights)

    def through(self, year: int) -> Self:
        """Without any later year, which leaves `next_depletion` and so on; else those are NaN."""
        count = int(year - self.years[0] + 1)
        draws = {name: v[:, :count] if v.ndim > 1 else v for name, v in self.draws.items()}
        for name in ("depletion", "process_deviation"):
            later = self.draws[name][:, count:]
            draws[f"next_{name}"] = later[:, 0] if later.size else np.full(len(self), np.nan)
        return type(self)(self.years[:count], draws, self.weights)

    @property
    def has_varying_r(self) -> bool:
        return "yearly_r" in self.draws

    @cached_property
    def dynamics(self) -> Curves:
        """The curves that the stock followed, by year if r varies."""
        draws = self.draws
        r = draws.get("yearly_r", draws["r"]).T
        return Curves(r, draws["shape"], draws["hybrid"] > 0, draws["low_biomass_limit"])

    def curves_with(self, r: Array) -> Curves:
        """Return the curves that set the reference points at `r`, with any stored factors."""
        of_biomass, of_rate = (self.draws.get(name, 1.0) for name in REFERENCE_FACTORS)
        return replace(self.dynamics, r=r * of_rate, capacity=of_biomass)

    @cached_property
    def references(self) -> Curves:
        """Those that set the reference points, likewise."""
        return self.curves_with(self.draws.get("reference_r", self.draws["r"]).T)

    @cached_property
    def curves(self) -> Curves:
        """Those that set the last year's reference points."""
        return self.references.in_years(-1)

    @property
    def _yearly_u_msy(self) -> Array:
        return np.asarray(np.atleast_2d(self.references.u_msy).T)

    def series_keys(self) -> list[Key]:
        quantities = [*_SERIES, *["r", "msy", "u_msy"] * self.has_varying_r]
        quantities += ["fishing_mortality", "f_over_fmsy"] * ("fishing_mortality" in self.draws)
        return [(quantity, "total") for quantity in quantities]

    def by_year(self, quantity: str, group: str = "total") -> Array:
        draws = self.draws
        match quantity:
            case "biomass":
                return draws["K"][:, None] * draws["depletion"]
            case "exploitation_rate":
                return draws["removals"] / self.by_year("biomass")
            case "d_over_dmsy":
                return draws["depletion"] / self.curves.d_msy[:, None]
            case "u_over_umsy":
                return self.by_year("exploitation_rate") / self._yearly_u_msy
            case "f_over_fmsy":
                return draws["fishing_mortality"] / _as_f(self._yearly_u_msy)
            case "r":
                return draws["yearly_r"]
            case "u_msy":
                return np.asarray(self.curves_with(self.dynamics.r).u_msy.T)
            case "msy":
                return np.asarray((draws["K"] * self.curves.d_msy)[:, None] * self.by_year("u_msy"))
        return draws[quantity]

    def quantities(self) -> dict[str, Array]:
        draws, d_msy, u_msy = self.draws, self.curves.d_msy, self.curves.u_msy
        final_d = draws["depletion"][:, -1]
        recent_u_msy = self.curves_with(draws.get("recent_r", draws["r"])).u_msy
        found = {
            **{name: draws[name] for name in CORE},
            "msy": draws["K"] * d_msy * u_msy,
            "b_msy": draws["K"] * d_msy,
            "d_msy": d_msy,
            "u_msy": u_msy,
            "recent_d": draws["recent_d"],
            "recent_u": draws["recent_u"],
            "recent_d_over_dmsy": draws["recent_d"] / d_msy,
            "recent_u_over_umsy": draws["recent_u"] / recent_u_msy,
            "final_d_over_dmsy": final_d / d_msy,
            "final_u_over_umsy": draws["removals"][:, -1] / (draws["K"] * final_d * u_msy),
        }
        if self.has_varying_r:
            found["final_r"] = draws["yearly_r"][:, -1]
        if "recent_f" in draws:
            found["f_msy"] = _as_f(u_msy)
            found["recent_f_over_fmsy"] = draws["recent_f"] / _as_f(recent_u_msy)
        return found

    def production_curve(self, level: float) -> pd.DataFrame:
        stock, grid = self.thinned(4000), np.linspace(1e-4, 1, 101)
        yields = stock.draws["K"] * stock.curves.production(grid[:, None])
        return pd.DataFrame({"depletion": grid, **interval(yields.T, level=level)})

    def process_errors(
        self,
        n_years: int,
        how: str,
        rng: np.random.Generator,
        rho: Array | float | None = None,
        before: Array | None = None,
    ) -> Array:
        """Multipliers by year and draw: "resample" the draw's own, "draw" new ones, or "none".

        Their autocorrelation is `rho`, by default the fit's, and they follow a deviation `before`.
        """
        draws, size = self.draws, (n_years, len(self))
        mean, errors = np.zeros(len(self)), np.zeros(size)
        if how == "draw":
            mean = -draws["bias_correction"] * draws["process_sd"] ** 2 / 2
            errors = draws["process_sd"] * rng.standard_normal(size)
        elif how == "resample":
            first, own = draws["first_random"].astype(int), draws["process_deviation"].astype(float)
            mean = own.mean(axis=1, where=np.arange(len(self.years)) >= first[:, None])
            errors = own[np.arange(len(self)), rng.integers(first, len(self.years), size)] - mean
        rho = draws.get("process_rho", 0.0) if rho is None else rho
        last = None if before is None else before - mean
        for error in errors:
            if last is not None:
                error[:] = rho * last + np.sqrt(1 - rho**2) * error
            last = error
        return np.asarray(np.exp(mean + errors))


def _as_f(rate: Array) -> Array:
    return np.asarray(-np.log1p(-np.minimum(rate, 0.999)))


def stock_of(fit: object, what: str) -> Stock:
    if isinstance(fit, Summaries) and isinstance(fit.posterior, Stock):
        return fit.posterior
    raise LamnaError(f"{what} needs a fitted production model or ensemble")
