"""A quick look at the whole posterior, from the smallest stocks to the largest, without MCMC.

The states are integrated out by Laplace's method. At each level of biomass, the other parameters
are found by importance sampling that adapts on its own, so no mode hides another.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError
from lamna._engines.leading_map import (
    LeadingMap,
    LevelCurve,
    LocalMaps,
    effective_size,
)
from lamna._families.production.accelerator.first_guess import (
    first_leading,
    first_modes,
    level_range,
)
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.accelerator.state_proposal import StateProposal

_STRATA = 16
# Proposals in each stratum, for six leading variables
_EACH_ROUND, _LAST_ROUND = 24, 64
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 24
# Strata this far below the best in log mass are dropped; further, while the masses are rough.
_DEPTH = 10


@dataclass(frozen=True)
class Approximation:
    """Weighted draws of the leading variables, with their modes, and the map that fits them."""

    leading: Array
    modes: Array
    weights: Array
    map: LeadingMap


def approximate(layout: Layout, rng: np.random.Generator) -> Approximation:
    widest = span = level_range(layout)
    local: LocalMaps | None = None
    for number in range(1, _MOST_ROUNDS + 1):
        found = _Round(layout, span, local, _EACH_ROUND, {1: 6, 2: 2, 3: 2}.get(number, 1), rng)
        depth = np.inf if number == 1 else _DEPTH + 40 / number**2 + 2 / found.power
        local, span = found.maps(), np.clip(found.likely_span(depth), *widest)
        if number >= _LEAST_ROUNDS and found.has_settled():
            break
    found = _Round(layout, span, local, _LAST_ROUND, 1, rng)
    weights = found.weights(np.exp(found.log_mass))
    curve = LevelCurve.fitted(found.leading[:, 0], weights)
    return Approximation(found.leading, found.modes, weights, LeadingMap(curve, found.maps()))


class _Round:
    """Proposals from the maps so far, spread evenly over a span of levels, and their weights."""

    def __init__(
        self,
        layout: Layout,
        span: Array,
        local: LocalMaps | None,
        each: int,
        newton_steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._effort = effort = max(layout.n_leading / 6, 1)
        self._n_knots, each = layout.n_knots, each * (3 if layout.is_rough else 1)
        # Heavy tails let a map that is too narrow find that out.
        count, freedom = _STRATA * round(each * effort), 5 * effort**0.5
        level = span[0] + np.ptp(span) * (np.arange(count) + 0.5) / count
        noise = rng.standard_t(freedom, (count, layout.n_leading))
        noise[:, 0] = 0
        with np.errstate(all="ignore"):
            if local:
                leading, modes, log_jacobian = local.at(level, noise)
                proposal = StateProposal(layout, leading)
            else:
                leading = first_leading(layout, level, noise)
                proposal = StateProposal(layout, leading)
                modes, log_jacobian = first_modes(layout, proposal.levels), np.zeros(count)
            modes = proposal.improved(modes, newton_steps)
            log_weight = proposal.proposed(modes, np.zeros(modes.shape[::-1]))[2]
        log_weight += log_jacobian + (freedom + 1) / 2 * np.log1p(noise**2 / freedom).sum(axis=1)
        usable = np.isfinite(log_weight) & np.isfinite(modes).all(axis=1)
        if usable.sum() < 4 * layout.n_leading:
            raise LamnaError(
                "no stock within the priors could have given these catches and indices. Check that "
                "K's prior is in the units of the catch, or widen the priors."
            )
        by_stratum = np.where(usable, log_weight - log_weight[usable].max(), -1e9).reshape(
            _STRATA, -1
        )
        self.span, self._usable = span, usable
        self.leading, self.modes, self._noise = leading[usable], modes[usable], noise[usable]
        self.log_mass = special.log_softmax(np.logaddexp.reduce(by_stratum, axis=1))
        self._tempered, powers = _tempered(by_stratum)
        self.power = float(powers @ np.exp(self.log_mass))

    def weights(self, of_strata: Array) -> Array:
        weights = (self._tempered * of_strata[:, None]).ravel()[self._usable]
        return np.asarray(weights / weights.sum())

    def _fitting_weights(self) -> Array:
        """Unlikely levels keep some say, since the map must hold in the posterior's tails."""
        below = (self.log_mass - self.log_mass.max()) * min(2 * self.power, 1)
        return self.weights(np.exp(np.maximum(below / 3, -3)) * (below > -60))

    def maps(self) -> LocalMaps:
        return LocalMaps.fitted(self.leading, self.modes, self._fitting_weights(), self._n_knots)

    def has_settled(self) -> bool:
        """Whether the weights no longer score the proposals aside, or outwards."""
        weights = self._fitting_weights()
        shift = weights @ self._noise
        size, widest = effective_size(weights), (weights @ self._noise**2).max()
        is_centred = shift @ shift < 0.1 + 1.5 * len(shift) / size
        is_even = self.power > 0.85 / self._effort
        return bool(is_centred and is_even and widest < 1.2 + 4 / size**0.5)

    def likely_span(self, depth: float) -> Array:
        """The likely strata with a margin, which is wide where the span may have cut some off."""
        kept = np.flatnonzero(self.log_mass > self.log_mass.max() - depth)
        margins = np.where(self.log_mass[[0, -1]] > self.log_mass.max() - _DEPTH / 2, 4, 0.5)
        ends = np.array([kept[0] - margins[0], kept[-1] + 1 + margins[1]])
        return np.asarray(self.span[0] + np.ptp(self.span) / _STRATA * ends)


def _tempered(log_weight: Array) -> tuple[Array, Array]:
    """Each row's weights, flattened just enough that a quarter of them count, and by what power."""
    powers = np.geomspace(1, 1e-5, 24)
    weights = special.softmax(powers[:, None, None] * log_weight, axis=2)
    is_enough = 1 / (weights**2).sum(axis=2) >= log_weight.shape[1] / 4
    is_enough[-1] = True
    chosen = is_enough.argmax(axis=0)
    return weights[chosen, np.arange(len(log_weight))], powers[chosen]
