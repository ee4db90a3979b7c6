"""The production model as the sampler's problem, in coordinates that are learned for each stock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._core.resources import stan_program
from lamna._core.seeds import derived_seed
from lamna._engines.leading_map import LeadingMap, LevelCurve, LocalMaps
from lamna._engines.problem import Coordinates, CrossCheck, Problem
from lamna._engines.stan_model import Run
from lamna._families.production.accelerator.approximation import Approximation, approximate
from lamna._families.production.accelerator.importance_check import importance_check
from lamna._families.production.accelerator.layout import Layout
from lamna._families.production.accelerator.stan_data import stan_data
from lamna._families.production.accelerator.state_proposal import StateProposal
from lamna._families.production.accelerator.steep_curve import steep_curve_data
from lamna._families.production.design import SHAPE, R
from lamna._families.production.dynamics import step

# Below this process sd, the linear model's errors would be as large as the noise.
_LEAST_LINEAR_SD = 0.008
_LEAST_DRAWS_FOR_A_MAP = 1000
_MOST_LEADING_TO_CONFIRM = 20
# Of r and the shape, as a skew of their maps
_SLOWING, _GENTLE_SLOWING = (0.3, 0.3), (0.0, 0.15)
# A stock that closes this share of its gap to K in a year is near to overshooting it.
_STIFF_RATE = 0.8


@dataclass(frozen=True)
class LearnedCoordinates(Coordinates):
    layout: Layout
    approximation: Approximation
    map: LeadingMap
    follows_dynamics: bool
    dynamics: dict[str, Any]  # the Stan data on how fast and how steep they are
    is_stiff: bool

    is_prepared = True
    has_cross_check = True

    @property
    def can_confirm(self) -> bool:
        return self.layout.n_leading <= _MOST_LEADING_TO_CONFIRM and not self.is_rough

    @property
    def is_rough(self) -> bool:
        return self.layout.is_rough

    @property
    def sampled_map(self) -> LeadingMap:
        """The dynamics are stiffest at a high r and shape, so the chains move more slowly there."""
        local, slots = self.map.local, self.layout.slots[[R, SHAPE]]
        is_own = np.arange(self.layout.n_leading)[:, None] + 1 == slots
        slowing = is_own @ (_SLOWING if self.is_stiff else _GENTLE_SLOWING)
        return replace(self.map, local=replace(local, skew=local.skew - slowing))

    def starts(self, chains: int, n_free: int, rng: np.random.Generator) -> Array:
        """From the smallest stocks that the approximation found to the largest."""
        free = rng.uniform(-0.3, 0.3, (chains, n_free))
        free[:, 0] = special.ndtri(np.linspace(0.03, 0.97, chains))
        return free

    def expected_moments(self, n_free: int) -> tuple[Array, Array]:
        """The half-normal prior on an estimated F holds in the catch errors of years of high F."""
        layout, approximation = self.layout, self.approximation
        centre, sd = super().expected_moments(n_free)
        if layout.form == "estimated" and layout.scale_follows_f:
            squared_f = (layout.catches[:-1] * np.exp(-approximation.modes[:, 2:])) ** 2
            relative = approximation.weights @ (squared_f / squared_f.mean(axis=1, keepdims=True))
            log_sd, first = layout.design.catch_sds[:-1], n_free - layout.n_trailing
            years = slice(first, first + len(relative))
            sd[years] = (1 + 2 * log_sd**2 * relative) ** -0.5
            centre[years] = log_sd * (1 - relative) * sd[years] ** 2
        return centre, sd

    def stan_data(self) -> dict[str, Any]:
        follows_dynamics = {"follows_dynamics": int(self.follows_dynamics)}
        return self.sampled_map.stan_data() | self.dynamics | follows_dynamics

    def refitted(self, run: Run, retry: int) -> tuple[Coordinates, Array]:
        """The maps are learned again. A second retry also changes how the states are drawn."""
        layout, free = self.layout, run["free"].copy()
        follows_dynamics = self.follows_dynamics or (retry > 1 and not self.is_rough)
        leading = run["leading"].reshape(-1, layout.n_leading)
        if len(leading) < _LEAST_DRAWS_FOR_A_MAP:
            return replace(self, follows_dynamics=follows_dynamics), free
        proposal = StateProposal(layout, leading)
        log_k = np.log(layout.plain.parameters.drawn(run, ["K"]) / layout.unit)
        drawn = np.concatenate([log_k, log_k + run["log_depletion"]], axis=-1)
        with np.errstate(all="ignore"):
            modes = proposal.improved(drawn.reshape(len(leading), -1) - proposal.levels[:1].T, 3)
        # The approximation's draws stay in, in case the chains have missed a part of the posterior.
        earlier = self.approximation
        weights = np.r_[np.isfinite(modes).all(axis=1) / len(leading), earlier.weights / 4]
        every = np.vstack([leading, earlier.leading])
        modes = np.vstack([np.nan_to_num(modes), earlier.modes])
        learned = LeadingMap(
            LevelCurve.fitted(every[:, 0], weights),
            LocalMaps.fitted(
                every, modes, weights * _spreading(every[:, 0], weights), layout.n_knots
            ),
        )
        refitted = replace(self, map=learned, follows_dynamics=follows_dynamics)
        free[..., : layout.n_leading] = refitted.sampled_map.inverse(leading).reshape(
            *free.shape[:2], -1
        )
        return refitted, free

    def cross_check(self, run: Run, must_confirm: bool, seed: int) -> CrossCheck:
        rng = np.random.default_rng(seed)
        return importance_check(self.layout, self.approximation, self.map, run, must_confirm, rng)


def _spreading(level: Array, weights: Array) -> Array:
    """Factors that give rare levels more say, since the map must hold in the tails."""
    mass, edges = np.histogram(level, 24, weights=weights)
    return np.asarray(
        np.interp(level, (edges[1:] + edges[:-1]) / 2, mass / mass.max() + 0.02) ** -0.6
    )


def _most_varied_year(layout: Layout, approximation: Approximation) -> int:
    paths = (
        approximation.modes[:, 1 : layout.last_informed + 2]
        + StateProposal(layout, approximation.leading).levels[:1].T
    )
    return int((approximation.weights @ (paths - approximation.weights @ paths) ** 2).argmax())


def _may_overshoot(proposal: StateProposal, approximation: Approximation) -> bool:
    """Whether a stock that is a few errors above its mode may lose half of itself unfished."""
    high = (approximation.modes[:, 1:] - approximation.modes[:, :1]).T + 3 * proposal.sd
    return bool(approximation.weights @ (step(proposal.curves, high, 0).ratio < 0.5).any(0) > 0.01)


def _first_coordinates(layout: Layout, approximation: Approximation) -> LearnedCoordinates:
    proposal, weights = StateProposal(layout, approximation.leading), approximation.weights
    follows_dynamics = weights @ (proposal.sd[1:].min(axis=0) < _LEAST_LINEAR_SD) > 0.01
    follows_dynamics |= layout.last_informed < layout.n_years - 1
    return_rate = np.atleast_2d(proposal.curves.return_rate).max(axis=0)
    is_fast = bool(weights @ (return_rate > _STIFF_RATE) > 0.01)
    is_stiff = (is_fast or layout.model.removals.takes_catch) and not layout.is_rough
    dynamics = steep_curve_data(layout, approximation, proposal.values[SHAPE])
    dynamics |= {
        "is_fast": int(is_fast),
        "may_overshoot": int(is_fast or layout.is_rough or _may_overshoot(proposal, approximation)),
    }
    return LearnedCoordinates(
        layout, approximation, approximation.map, bool(follows_dynamics), dynamics, is_stiff
    )


def stan_problem(layout: Layout, seed: int) -> Problem:
    approximation = approximate(layout, np.random.default_rng(derived_seed(seed, "approximation")))
    if not len(layout.obs_time):
        # With no index, the level is that of the year whose biomass is least certain.
        layout = Layout(layout.design, anchor=_most_varied_year(layout, approximation))
        approximation = approximate(
            layout, np.random.default_rng(derived_seed(seed, "second approximation"))
        )

    def reported(run: Run) -> Array:
        """The logs of K, r, something like MSY, and the last depletion and biomass."""
        log_k, log_r = np.log(layout.plain.parameters.drawn(run, ["K", "r"])).transpose(2, 0, 1)
        last = run["log_depletion"][..., -1]
        return np.dstack([log_k, log_r, log_k + log_r, last, log_k + last])

    return Problem(
        model=layout.plain,
        program=stan_program("production", is_accelerated=True),
        data=stan_data(layout),
        n_free=layout.n_free,
        n_leading=layout.n_leading,
        outputs=["leading"],
        reported=reported,
        coordinates=_first_coordinates(layout, approximation),
    )
