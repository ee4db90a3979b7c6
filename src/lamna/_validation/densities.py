"""Prior and posterior densities of each parameter, on one grid."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from lamna._core.arrays import LEVELS, Array, quantiles
from lamna._core.priors import Prior
from lamna._modelling.ensemble_fit import AnyFit, members, shares

_BINS = 120


def prior_and_posterior(fit: AnyFit) -> pd.DataFrame:
    """Columns quantity, value, prior and posterior. An ensemble's are mixtures of its models'."""
    found: dict[str, list[tuple[float, Prior, Array]]] = {}
    for number, weight in shares(fit).items():
        member = members(fit)[number]
        member.need_draws("a plot of priors")
        for name, (prior, draws) in member.parameter_draws().items():
            found.setdefault(name, []).append((weight, prior, draws))
    tables = [_densities(parts).assign(quantity=name) for name, parts in found.items()]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["quantity"])


def _densities(parts: list[tuple[float, Prior, Array]]) -> pd.DataFrame:
    weights = np.concatenate(
        [np.full(len(draws), weight / len(draws)) for weight, _, draws in parts]
    )
    pooled = np.concatenate([draws for *_, draws in parts])
    top = quantiles(pooled, [0.99], weights)[0]
    prior_top = max(float(prior.quantile(0.9)) for _, prior, _ in parts)
    ends = [0, np.clip(prior_top, 1.15 * top, 3 * top)]
    if any(prior.support()[0] < 0 for _, prior, _ in parts):
        tails = np.concatenate([prior.quantile(np.array([0.01, 0.99])) for _, prior, _ in parts])
        ends = [min(tails.min(), pooled.min()), max(tails.max(), pooled.max())]
    edges = np.linspace(ends[0], ends[1], _BINS + 1)
    width = edges[1] - edges[0]
    levels = np.linspace(0, 1, 20 * len(LEVELS))[1:-1]
    prior_mass = sum(
        w * np.diff(np.interp(edges, prior.quantile(levels), levels)) for w, prior, _ in parts
    )
    posterior_mass = gaussian_filter1d(np.histogram(pooled, edges, weights=weights)[0], 1.5)
    scale = weights.sum() * width
    return pd.DataFrame(
        {
            "value": edges[1:] - width / 2,
            "prior": prior_mass / scale,
            "posterior": posterior_mass / scale,
        }
    )
