"""What an engine is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from lamna._core.arrays import Array

EngineName = Literal["auto", "cmdstan", "embedded"]

# Stan's names for the sampler's statistics, by ArviZ's
SAMPLER_STATISTICS = {
    "diverging": "divergent__",
    "energy": "energy__",
    "lp": "lp__",
    "n_steps": "n_leapfrog__",
    "tree_depth": "treedepth__",
}
# Those that only steer the next run
TUNING_STATISTICS = {"acceptance_rate": "accept_stat__", "step_size": "stepsize__"}


@dataclass(frozen=True)
class Request:
    """One run of NUTS on a program. `starts` has each chain's parameters by name."""

    program: str
    data: Mapping[str, Any]
    starts: Sequence[Mapping[str, Any]]
    seed: int
    warmup: int
    draws: int
    adapt_delta: float
    max_depth: int
    keep: Sequence[str]
    adapt_metric: bool = False
    has_bounds: bool = True  # An accelerator's parameters have none.
    step_size: float = 0.5  # where the warm-up starts; with no warm-up, where it stays


class Engine(Protocol):
    def version(self) -> str: ...

    def prepare(self, program: str) -> object:
        """Compile the program, or find it compiled."""
        ...

    def sample(self, request: Request) -> dict[str, Array]:
        """Kept variables and sampler statistics, each with chain and draw as its first axes."""
        ...
