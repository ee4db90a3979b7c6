"""What the page needs to pool an ensemble again under other weights."""

from typing import Any

import numpy as np

from lamna._core.arrays import Array, quantiles
from lamna._modelling.ensemble_fit import EnsembleFit
from lamna._modelling.fit import Fit
from lamna._modelling.glossary import QUADRANTS, label
from lamna._modelling.variants import BASE, Member

MOST_MODELS = 150  # Each adds about 20 kB to the page.
_POINTS = 300
# Each stands for an equal share of a model's draws.
_LEVELS = [(step + 0.5) / 60 for step in range(60)]


def explorer_data(fit: EnsembleFit, units: str) -> dict[str, Any] | None:
    """A model's weight is its `factor` times the weights of its `variants`, one on each axis."""
    sound = [member for member in fit.model.roster if member.number not in fit.left_out]
    sound = [each for each in sound if each.model.years[-1] == fit.base_model.years[-1]]
    if not 1 < len(sound) <= MOST_MODELS or not any(m.number in fit.weights for m in sound):
        return None
    ratios = fit.base_model.ratios
    quantities = ratios or (fit.base_model.headline,)
    years = min((fit.fits[each.number].posterior.years for each in sound), key=len)
    axes, choices = _axes(fit, sound)
    models = []
    for member, variants in zip(sound, choices, strict=True):
        own: Fit = fit.fits[member.number]
        paths = (own.posterior.by_year(name)[:, -len(years) :] for name in quantities)
        factor = fit.weights.get(member.number, 0.0) if fit.hindcast_mase else 1.0
        entry = {"variants": variants, "factor": factor}
        entry["paths"] = [
            _short(quantiles(each, _LEVELS, own.posterior.weights).T) for each in paths
        ]
        models.append(entry | (_status(own) if ratios else {}))
    return {
        "axes": axes,
        "models": models,
        "years": years.tolist(),
        "labels": [label(name, units).parts for name in quantities],
        "quadrants": [[c, text.replace("\n", " ")] for c, text in QUADRANTS.values()]
        if ratios
        else [],
        "interval": fit.settings.interval,
        "left_out": len(fit.left_out),
    }


def _axes(fit: EnsembleFit, sound: list[Member]) -> tuple[list[dict[str, Any]], list[list[int]]]:
    if fit.model.design != "crossed":  # Each model is then a variant of its own.
        names = [next((f"{a}: {v}" for a, v in m.labels.items() if v), BASE) for m in sound]
        axis = {"name": "model", "variants": names, "weights": [m.weight for m in sound]}
        return [axis], [[place] for place in range(len(sound))]
    axes = [
        {
            "name": name,
            "variants": list(variants),
            "weights": [1 if fit.hindcast_mase else each.weight for each in variants.values()],
        }
        for name, variants in fit.model.axes.items()
    ]
    return axes, [[list(fit.model.axes[a]).index(v) for a, v in m.labels.items()] for m in sound]


def _status(fit: Fit) -> dict[str, Any]:
    """The probabilities are of every draw. Only the cloud of points is thinned."""
    status = fit.status()
    both = np.c_[status.biomass, status.pressure]
    return {
        "chances": status.quadrants()["probability"].tolist(),
        "recent": _short(quantiles(both, _LEVELS, status.weights).T),
        "points": _short(both[np.linspace(0, len(both) - 1, _POINTS).astype(int)]),
    }


def _short(values: Array) -> list[list[float]]:
    finite = np.nan_to_num(values, nan=0, posinf=1e30)
    return [[float(f"{value:.3g}") for value in row] for row in finite.tolist()]
