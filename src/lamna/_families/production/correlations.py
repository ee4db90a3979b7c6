"""Priors that are multivariate normal: in logs or, for a number from -1 to 1, in its atanh."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, listed, suggestion
from lamna._core.priors import LogNormal, Prior, TanhNormal, TruncatedLogNormal

Correlations = dict[str, dict[str, float]]
_LEAST_EIGENVALUE = 1e-6


def stated_pairs(correlations: Correlations) -> dict[frozenset[str], float]:
    pairs: dict[frozenset[str], float] = {}
    for first, others in correlations.items():
        for second, value in others.items():
            if first == second:
                raise LamnaError(f"{first} cannot be correlated with itself")
            if not -1 < value < 1:
                raise LamnaError(f"that of {first} and {second} is {value}, not between -1 and 1")
            if pairs.setdefault(frozenset((first, second)), value) != value:
                raise LamnaError(f"{first} and {second} are given two different correlations")
    return pairs


def _inherited_pairs(priors: Mapping[str, Prior]) -> dict[frozenset[str], float]:
    """Between priors that were fitted to one set of draws, and still have their own names."""
    fitted = {n: p for n, p in priors.items() if isinstance(p, LogNormal) and p.sample}
    links = {name: dict(prior.correlations or ()) for name, prior in fitted.items()}
    return {
        frozenset((one, other)): links[one][other]
        for one, other in combinations(fitted, 2)
        if fitted[one].sample == fitted[other].sample
        and other in links[one]
        and one in links[other]
    }


@dataclass(frozen=True)
class Copula:
    """The priors that are correlated with another, and the matrix of their correlations."""

    priors: dict[str, Prior]
    matrix: Array

    @classmethod
    def of(cls, priors: Mapping[str, Prior], correlations: Correlations) -> Self:
        stated = stated_pairs(correlations)
        for name in sorted({name for pair in stated for name in pair} - set(priors)):
            raise LamnaError(
                f"this model has no parameter '{name}' that can be correlated. "
                f"{suggestion(name, priors)}"
            )
        pairs = {
            pair: value for pair, value in (_inherited_pairs(priors) | stated).items() if value
        }
        own = {name: prior for name, prior in priors.items() if any(name in p for p in pairs)}
        for name, prior in own.items():
            if not isinstance(prior, LogNormal | TruncatedLogNormal | TanhNormal):
                raise LamnaError(f"{name} needs a lognormal or tanh-normal prior, not {prior}")
        matrix = np.eye(len(own))
        for (i, one), (j, other) in combinations(enumerate(own), 2):
            matrix[i, j] = matrix[j, i] = pairs.get(frozenset((one, other)), 0.0)
        if own and np.linalg.eigvalsh(matrix)[0] < _LEAST_EIGENVALUE:
            raise LamnaError(
                f"those of {listed(own)} cannot all hold at once, since their matrix is not "
                "positive definite. A pair that is not given is taken as 0."
            )
        return cls(own, matrix)

    def among(self, names: list[str]) -> Self:
        """With any other parameter integrated out."""
        kept = [i for i, name in enumerate(self.priors) if name in names]
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        return type(self)(priors, self.matrix[np.ix_(kept, kept)])

    def pairs(self) -> list[tuple[str, str, float]]:
        every = combinations(enumerate(self.priors), 2)
        return [(a, b, self.matrix[i, j]) for (i, a), (j, b) in every if self.matrix[i, j]]

    @property
    def extra_precision(self) -> Array:
        """That of the standard scores, less what their independent priors give."""
        return np.linalg.inv(self.matrix) - np.eye(len(self.matrix))

    def log_density(self, values: Mapping[str, Array]) -> Array:
        """What the correlations add to the independent priors."""
        scores = []
        for name, prior in self.priors.items():
            link = np.arctanh if isinstance(prior, TanhNormal) else np.log
            _, mean, sd = prior.stan_code()
            scores.append((link(values[name]) - mean) / sd)
        return np.asarray(-0.5 * (self.extra_precision @ scores * scores).sum(axis=0))

    def regression(self, name: str, known: list[str]) -> tuple[Array, float]:
        """One standard score's slopes on those of some others, and the variance that is left."""
        own, *others = (list(self.priors).index(each) for each in (name, *known))
        slopes = np.linalg.solve(self.matrix[np.ix_(others, others)], self.matrix[own, others])
        return slopes, float(1 - slopes @ self.matrix[own, others])

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        scores = np.linalg.cholesky(self.matrix) @ rng.standard_normal((len(self.priors), count))
        pairs = zip(self.priors.items(), scores, strict=True)
        return {name: prior.quantile(special.ndtr(own)) for (name, prior), own in pairs}
