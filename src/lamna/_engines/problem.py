"""A model with its accelerator, as a family hands it to the sampler."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._engines.diagnostics import compute_limit_error
from lamna._engines.stan_model import Run, StanModel


@dataclass(frozen=True)
class CrossCheck:
    """What a computation without MCMC makes of a run's draws."""

    confirms: bool = False
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_final: bool = False  # whether another try would meet the same problems


class Coordinates:
    """The variables `free` in which a posterior is sampled. These have nothing to learn."""

    is_prepared = False  # whether they should be about standard normal before any pilot run
    has_cross_check = False
    needs_whitening = True  # or else `refitted` does all that a pilot run can teach

    @property
    def can_confirm(self) -> bool:
        """Whether a cross-check is likely to be precise enough to excuse a few divergences."""
        return False

    @property
    def is_rough(self) -> bool:
        """Whether the posterior is known to stay far from normal in them.

        It then gets a long pilot to learn from, shorter steps, and a larger budget."""
        return False

    def starts(self, chains: int, n_free: int, rng: np.random.Generator) -> Array:
        return rng.uniform(-0.5, 0.5, (chains, n_free))

    def expected_moments(self, n_free: int) -> tuple[Array, Array]:
        """The mean and sd that each variable is expected to have, before any pilot run."""
        return np.zeros(n_free), np.ones(n_free)

    def stan_data(self) -> dict[str, Any]:
        return {}

    def refitted(self, run: Run, retry: int) -> tuple[Coordinates, Array]:
        """Coordinates that suit these draws better, and the draws in them. A pilot is retry 0."""
        return self, run["free"]

    def cross_check(self, run: Run, must_confirm: bool, seed: int) -> CrossCheck:
        """Whether the draws miss anything and, if asked, whether they are right."""
        return CrossCheck()


@dataclass(frozen=True)
class Problem:
    """`program` is the model's joined with its accelerator, which adds `data` and `outputs`.

    Its unconstrained parameters are the vector `free`, which begins with the leading ones."""

    model: StanModel
    program: str
    data: Mapping[str, Any]
    n_free: int
    n_leading: int
    outputs: Sequence[str] = ()
    coordinates: Coordinates = field(default_factory=Coordinates)
    reported: Callable[[Run], Array] | None = None  # those whose 95% limits should be precise
    # On the share of rejections that the sampler aims at. With hundreds of nearly normal variables,
    # most come from their number, and a step that is half as long would gain less than it cost.
    rejection_factor: float = 1.0
    cost: float | None = None  # of a gradient, if not that of a yearly model with n_free variables
    # The "warm_step" of a fit to nearly the same data: one that served throughout, in coordinates
    # that no pilot had to mend. Zero for none.
    warm_step: float = 0.0

    def acceptance(self, adapt_delta: float) -> float:
        return max(1 - self.rejection_factor * (1 - adapt_delta), 0.5)

    def limit_error(self, run: Run) -> float:
        return compute_limit_error(self.reported(run)) if self.reported else 0.0

    @property
    def keep(self) -> list[str]:
        return [*self.model.keep, *self.outputs]


def places_by_cell(cells: Ints, n_cells: int) -> Ints:
    """For gathered_sums: the places of each cell's values, in a column that is filled out with the
    place after the last."""
    places = np.full((np.bincount(cells, minlength=1).max(initial=1), n_cells), len(cells))
    for cell in np.unique(cells):
        own = np.flatnonzero(cells == cell)
        places[: len(own), cell] = own
    return places
