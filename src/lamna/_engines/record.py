"""How a fit is asked for, and the plain form in which it travels and is stored."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from lamna._core.arrays import Array
from lamna._core.spec import Spec
from lamna._engines.interface import EngineName

Method = Literal["nuts", "mle"]


class Sampler(Spec):
    """Settings of NUTS. A fit that fails its checks is tried again, up to `retries` times.

    Args:
        chains: how many to run.
        draws: in each chain.
        adapt_delta: the acceptance rate to aim for.
        max_depth: of NUTS's trees.
        budget: the gradients that a fit may spend, as a multiple of about a CPU minute's worth.
        accelerate: False runs the plain Stan program, with Stan's own warm-up. That is far slower.

    Examples:
        >>> model.fit(sampler=lamna.Sampler(draws=2000))
    """

    chains: int = Field(default=4, ge=2, le=64)
    draws: int = Field(default=1000, ge=20, le=100_000)
    adapt_delta: float = Field(default=0.8, ge=0.5, lt=1)
    max_depth: int = Field(default=10, ge=1, le=15)
    retries: int = Field(default=3, ge=0, le=5)
    budget: float = Field(default=1.0, gt=0, le=1000)
    accelerate: bool = True


class Settings(Spec):
    """Everything, other than the model, that decides a fit's numbers."""

    seed: int = Field(default=1, ge=0)
    method: Method = "nuts"
    engine: EngineName = "auto"
    sampler: Sampler = Sampler()
    interval: float = Field(default=0.95, ge=0.5, le=0.99)  # the width of those that are reported


def settings_from(
    seed: int, engine: EngineName, sampler: Sampler | None, method: Method = "nuts"
) -> Settings:
    return Settings(seed=seed, engine=engine, sampler=sampler or Sampler(), method=method)


@dataclass(frozen=True)
class Record:
    """Arrays, and facts that JSON can hold."""

    arrays: dict[str, Array]
    facts: dict[str, Any]
