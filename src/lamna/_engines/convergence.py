"""Whether a run's draws can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lamna._core.arrays import Array
from lamna._engines.diagnostics import compute_bfmi, compute_mixing

MOST_RHAT = 1.01
LEAST_BULK_ESS = 500
LEAST_TAIL_ESS = 400
LEAST_BFMI = 0.3
MOST_SHARE_AT_MAX_DEPTH = 0.01


def handful(draws: float) -> float:
    """The most divergences that may pass, and only if a second computation confirms the fit."""
    return min(0.005 * draws, 20)


@dataclass(frozen=True)
class Attempt:
    """The settings and the diagnostics of one try at sampling."""

    adapt_delta: float
    max_depth: int
    draws: int
    divergences: int
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    share_at_max_depth: float
    min_bfmi: float
    step_size: float
    gradients: int = 0  # of the whole fit so far
    confirmed: bool = False  # by a second computation, despite a handful of divergences

    def mixing_problems(self) -> list[str]:
        # Each test is written so that a NaN fails it.
        passes = {
            f"R-hat is {self.max_rhat:.3f}": self.max_rhat <= MOST_RHAT,
            f"bulk ESS is {self.min_ess_bulk:.0f}": self.min_ess_bulk >= LEAST_BULK_ESS,
            f"tail ESS is {self.min_ess_tail:.0f}": self.min_ess_tail >= LEAST_TAIL_ESS,
        }
        return [problem for problem, passed in passes.items() if not passed]

    def is_only_short(self, allowed_divergences: float) -> bool:
        """Whether the chains mix well enough that more of the same draws should pass."""
        is_near = self.min_ess_bulk >= LEAST_BULK_ESS / 2 and self.max_rhat <= 1.03
        return is_near and self.divergences <= allowed_divergences

    def problems(self) -> list[str]:
        passes = {
            f"{self.divergences} divergent transitions": self.divergences == 0 or self.confirmed,
            f"BFMI is {self.min_bfmi:.2f}": self.min_bfmi >= LEAST_BFMI,
            f"{self.share_at_max_depth:.0%} of draws hit the tree depth limit": (
                self.share_at_max_depth <= MOST_SHARE_AT_MAX_DEPTH
            ),
        }
        return self.mixing_problems() + [text for text, passed in passes.items() if not passed]


def judge(watched: Array, run: Mapping[str, Array], adapt_delta: float, max_depth: int) -> Attempt:
    """`watched` holds the quantities that must have mixed, by chain, draw and quantity."""
    rhat, bulk, tail = compute_mixing(watched)
    return Attempt(
        adapt_delta=adapt_delta,
        max_depth=max_depth,
        draws=watched.shape[1],
        divergences=int(run["diverging"].sum()),
        max_rhat=float(np.max(rhat)),
        min_ess_bulk=float(np.min(bulk)),
        min_ess_tail=float(np.min(tail)),
        share_at_max_depth=float(np.mean(run["at_max_depth"])),
        min_bfmi=float(np.min(compute_bfmi(run["energy"]))),
        step_size=float(run["step_size"][0, -1]),
    )
