"""Figures that set an ensemble's models side by side."""

from typing import Any

from matplotlib.figure import Figure

from lamna._modelling.ensemble_fit import EnsembleFit
from lamna._modelling.variants import BASE
from lamna.plots._canvas import band, entitle, panels, reference, select, stamped
from lamna.plots._style import BLUE, GREY, INK, line_style, literal, quantity_label

_MOST_AXES_SHOWN = 8


def by_axis(fit: EnsembleFit, *, units: str = "") -> Figure:
    """The key quantities under each variant of each axis: medians and intervals.

    Args:
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.by_axis(ensemble_fit)
    """
    table, compared = fit.by_axis(), fit.base_model.key_quantities[:3]
    rows = select(table, quantity=compared[0])
    ends = {variant: f" (to {end})" for variant, end in fit.model.other_ends.items()}
    names = [
        literal(a if a == v else f"{a}: {v}", 40) + ends.get((a, v), "")
        for a, v in zip(rows["axis"], rows["variant"], strict=True)
    ]
    figure, found = panels([""] * len(compared), height=0.8 + 0.27 * len(rows), years=False)
    for axes, quantity in zip(found, compared, strict=True):
        own, places = select(table, quantity=quantity), range(len(rows))
        axes.hlines(places, own["lower"], own["upper"], color=BLUE)
        axes.plot(own["estimate"], places, "o", color=BLUE)
        for place in (i for i in places[1:] if rows["axis"].iloc[i] != rows["axis"].iloc[i - 1]):
            axes.axhline(place - 0.5, color=GREY, linewidth=0.5)
        if quantity.endswith(fit.base_model.ratios or ()):
            axes.axvline(1, color=INK, linewidth=0.8, linestyle="--")
        axes.set_yticks(places, names if axes is found[0] else [""] * len(rows))
        axes.set(
            xlabel=quantity_label(quantity, units), xlim=(0, None), ylim=(len(rows) - 0.5, -0.5)
        )
        axes.locator_params(axis="x", nbins=3)
    return stamped(figure, fit)


def trajectories(fit: EnsembleFit) -> Figure:
    """Median status, or biomass, by year under each variant, over the pooled band.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.trajectories(ensemble_fit)
    """
    table, pooled, model = fit.series_by_axis(), fit.series(), fit.base_model
    names, quantities = list(fit.model.axes)[:_MOST_AXES_SHOWN], model.ratios or [model.headline]
    width = len(quantities)
    figure, found = panels([""] * width * len(names), columns=width, height=2.4)
    for row, name in enumerate(names):
        own, beside = select(table, axis=name), found[row * width : (row + 1) * width]
        variants = list(own["variant"].unique())
        entitle(beside[0], name)
        for axes, quantity in zip(beside, quantities, strict=True):
            band(axes, select(pooled, quantity=quantity, group="total"), color=GREY, line=False)
            lines = []
            for number, variant in enumerate(variants):
                rows = select(own, variant=variant, quantity=quantity)
                lines += axes.plot(rows["year"], rows["estimate"], **line_style(number))
            if fit.model.design != "crossed":
                base = select(table, axis=BASE, variant=BASE, quantity=quantity)
                lines += axes.plot(base["year"], base["estimate"], color=INK, linewidth=2)
            if model.ratios:
                reference(axes, 1)
            axes.set(ylabel=quantity_label(quantity), ylim=(0, None))
        labels = [" " + literal(variant, 22) for variant in [*variants, BASE][: len(lines)]]
        style: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 3}
        beside[-1].legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), **style)
    return stamped(figure, fit)
