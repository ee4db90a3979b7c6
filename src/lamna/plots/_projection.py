"""Figures of the stock's future and of its distant past."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lamna._families.production.projection import Projection
from lamna._families.production.reconstruction import Reconstruction
from lamna._modelling.ensemble_fit import AnyFit
from lamna.plots._canvas import band, legend, panels, reference, select, stamped
from lamna.plots._style import INK, line_style, literal, quantity_label

_MOST_BANDS = 4
_MOST_LINES, _MOST_ROWS = 8, 16
_PROBABILITIES = {
    "p_green": "Probability of the green quadrant (%)",
    "p_not_overfished": "Probability of not being overfished (%)",
    "p_no_overfishing": "Probability of no overfishing (%)",
}


def _some_of(names: list[str], most: int) -> list[str]:
    """Evenly spread, with the first and the last."""
    return [names[round(i)] for i in np.linspace(0, len(names) - 1, min(most, len(names)))]


def projection(result: Projection, fit: AnyFit | None = None, *, units: str = "") -> Figure:
    """Medians under each policy, after the fit's own history if it is given.

    The named policies are drawn, or else the constant catches, up to eight; up to four get bands.

    Args:
        result: what `project` returned.
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.projection(lamna.project(fit, catches=[40, 60]), fit)
    """
    policies = _some_of(list(result.plan.policies or result.plan.named()), _MOST_LINES)
    quantities = ["depletion", "removals", "d_over_dmsy", "u_over_umsy"]
    figure, found = panels([""] * len(quantities), height=2.7)
    entries: dict[str, Artist] = {}
    for axes, quantity in zip(found, quantities, strict=True):
        if fit:
            band(axes, select(fit.series(), quantity=quantity), color=INK)
        for number, name in enumerate(policies):
            own, style = select(result.series, quantity=quantity, group=name), line_style(number)
            if len(policies) <= _MOST_BANDS:
                band(axes, own, line=False, alpha=0.1, color=style["color"])
            entries[name] = axes.plot(own["year"], own["estimate"], linewidth=1.6, **style)[0]
        if quantity.endswith("msy"):
            reference(axes, 1)
        axes.set(ylabel=quantity_label(quantity, units), ylim=(0, None))
    legend(figure, [(line, name) for name, line in entries.items()])
    return stamped(figure, result.series, fit)


def kobe_matrix(result: Projection) -> Figure:
    """The Kobe II strategy matrix: three probabilities by year, for up to 16 policies.

    Args:
        result: what `project` returned.

    Examples:
        >>> plots.kobe_matrix(lamna.project(fit, catches=[40, 60]))
    """
    policies = _some_of(list(result.plan.named()), _MOST_ROWS)
    height = 0.7 + 0.21 * len(policies)
    figure, found = panels(list(_PROBABILITIES.values()), columns=1, height=height)
    for axes, name in zip(found, _PROBABILITIES, strict=True):
        matrix = result.kobe_matrix(name).loc[policies, result.table_years]
        axes.imshow(matrix, cmap="cividis", vmin=0, vmax=1, aspect="auto")
        for (row, column), chance in np.ndenumerate(matrix.to_numpy()):
            colour = "white" if chance < 0.55 else INK
            text = axes.text(column, row, f"{100 * chance:.0f}", ha="center", va="center")
            text.set(fontsize=8.5, color=colour, in_layout=False)
        axes.set_xticks(range(matrix.shape[1]), map(str, matrix.columns))
        axes.set_yticks(range(len(matrix)), map(literal, matrix.index))
    return stamped(figure, result.probabilities)


def reconstruction(result: Reconstruction, fit: AnyFit | None = None, *, units: str = "") -> Figure:
    """The reconstructed history, dashed, and then the fit's if it is given.

    Args:
        result: what `reconstruct` returned.
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.reconstruction(lamna.reconstruct(fit, past_effort), fit)
    """
    quantities = ["depletion", "removals"]
    figure, found = panels([""] * len(quantities), height=3.2)
    for axes, quantity in zip(found, quantities, strict=True):
        band(axes, select(result.series, quantity=quantity), linestyle="--")
        if fit:
            band(axes, select(fit.series(), quantity=quantity), color=INK)
        axes.set(ylabel=quantity_label(quantity, units), ylim=(0, None))
    return stamped(figure, result.series, fit)
