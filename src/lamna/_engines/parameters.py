"""The parameters of a Stan program whose priors are given to it as data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.labels import stem_of
from lamna._core.priors import FLAT_IN_LOG, Fixed, Prior

_DECLARED = re.compile(r"(real|vector)<lower=(\w+)_prior\b")


def prior_rows(priors: Sequence[Prior | None]) -> Array:
    """As in priors.stan: a family, two arguments and the bounds. None is flat in the log."""
    rows = [(*p.stan_code(), *p.support()) if p else (FLAT_IN_LOG, 0, 0, 0, np.inf) for p in priors]
    table = np.reshape(rows, (-1, 5)).astype(float)
    # Stan's bounds must differ, so a fixed parameter has a negligible range.
    table[:, 4] = np.maximum(table[:, 4], table[:, 3] * (1 + 1e-9) + 1e-12)
    return table


class Parameters:
    """`priors` is by name, where q[A] is an element of the program's vector q.

    A `single` parameter of the program that is not among them is held at zero."""

    def __init__(self, program: str, priors: Mapping[str, Prior | None]) -> None:
        self.priors, declared = dict(priors), _DECLARED.findall(program)
        self.single = {stem for kind, stem in declared if kind == "real"}
        self.members = {
            stem: [name for name in priors if stem_of(name) == stem] for _, stem in declared
        }
        self.estimated = [name for name, prior in priors.items() if not isinstance(prior, Fixed)]

    def stan_data(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for stem, names in self.members.items():
            rows = prior_rows([self.priors[name] for name in names])
            if stem in self.single:
                data[f"{stem}_prior"] = np.r_[rows, prior_rows([Fixed(value=0)])][0]
            else:
                data |= {f"{stem}_prior": rows, f"n_{stem}": len(names)}
        return data

    def places(self, order: Sequence[str | None]) -> dict[str, Array]:
        """For an accelerator: where each of the program's parameters is in a list of names."""
        return {
            f"at_{stem}": np.array([order.index(name) + 1 for name in names if name in order], int)
            for stem, names in self.members.items()
        }

    def start(self, given: Mapping[str, float], rng: np.random.Generator) -> dict[str, Any]:
        """Values near those given, or else near the middle of each prior, inside the bounds."""
        found, data = {}, self.stan_data()
        for stem, names in self.members.items():
            low, high = data[f"{stem}_prior"].T[3:]
            typical = [given.get(n) or (p.typical() if (p := self.priors[n]) else 1) for n in names]
            values = np.array(typical or [0] * (stem in self.single))
            values = values * rng.lognormal(0, 0.1, len(values))
            margin = np.minimum(high - low, np.abs(values) + 1e-12) / 20
            values = np.clip(values, low + margin, high - margin)
            found[stem] = values[0] if stem in self.single else values
        return found

    @property
    def variables(self) -> list[str]:
        """Those of the program that have something estimated."""
        return list(dict.fromkeys(map(stem_of, self.estimated)))

    def drawn(self, run: Mapping[str, Array], names: Sequence[str | None]) -> Array:
        """By chain, draw and name; zero for a name that is not among them."""
        found = np.zeros((*run["lp"].shape, len(names)))
        for i, name in enumerate(map(str, names)):
            if name in self.estimated:
                stem = stem_of(name)
                found[..., i] = np.atleast_3d(run[stem])[..., self.members[stem].index(name)]
            elif prior := self.priors.get(name):
                found[..., i] = prior.typical()
        return found
