"""A plain Stan program with all that is needed to run it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._engines.parameters import Parameters

Run = Mapping[str, Array]  # kept variables and sampler statistics, by chain and draw


@dataclass(frozen=True)
class StanModel:
    """start: gives one chain's starting values.
    outputs: the variables to keep, beside the parameters.
    watch: gives the quantities whose mixing is checked, by chain, draw and quantity.
    """

    program: str
    parameters: Parameters
    data: Mapping[str, Any]
    start: Callable[[np.random.Generator], dict[str, Any]]
    outputs: Sequence[str]
    watch: Callable[[Run], Array]

    def stan_data(self) -> dict[str, Any]:
        """Stan takes a flag as 0 or 1."""
        flags = {name: int(v) for name, v in self.data.items() if isinstance(v, bool | np.bool_)}
        return {**self.data, **flags, **self.parameters.stan_data()}

    @property
    def keep(self) -> list[str]:
        return [*self.parameters.variables, *self.outputs]
