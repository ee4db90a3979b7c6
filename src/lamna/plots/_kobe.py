"""The Kobe plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke

from lamna._core.arrays import Array
from lamna._core.errors import counted
from lamna._families.continuous.scenarios import LIMIT, TRIGGER
from lamna._modelling.ensemble_fit import AnyFit, members, reference_basis
from lamna._modelling.glossary import QUADRANTS
from lamna._modelling.status import MASSES, QUADRANT_SIDES, When
from lamna.plots._canvas import Canvas, legend, select, stamped, styled
from lamna.plots._style import BLUE, GREY, INK, literal, quantity_label

_MOST_LABELLED = 20
_FARTHEST = 4  # so that one extreme stock does not crowd the rest into a corner
_SHADES = (0.12, 0.24, 0.38)
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def kobe(fit: AnyFit, when: When = "recent", *, models: bool = False) -> Figure:
    """The posterior of recent, or final, status, with the median path that led there.

    Args:
        fit: a fit, or an ensemble's.
        when: "recent" or "final".
        models: whether to mark the median of each of an ensemble's converged models.

    Examples:
        >>> plots.kobe(fit).savefig("kobe.pdf")
    """
    chances, posterior, ratios = fit.kobe(when), fit.status(when).density(), fit.base_model.ratios
    assert ratios
    totals = select(fit.series(), group="total")
    path = totals.pivot(index="year", columns="quantity", values="estimate")[list(ratios)]
    path = path.loc[: fit.base_model.last_fitted_year]
    sound = [each for each in members(fit).values() if models and each.converged]
    points = np.reshape([each.status(when).intervals()["estimate"] for each in sound], (-1, 2))
    farthest = np.vstack([posterior.reach, path.to_numpy(), points]).max(axis=0)
    right, top = np.maximum(1.12 * farthest, [2, 1.6])

    figure = Canvas(figsize=(7.2, 7.2), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=[7, 1], height_ratios=[1, 7])
    axes = styled(figure.add_subplot(grid[1, 0]), years=False)
    axes.set(xlim=(0, right), ylim=(0, top))
    axes.set(xlabel=quantity_label(ratios[0]), ylabel=quantity_label(ratios[1]))
    if basis := reference_basis(fit):
        axes.set_xlabel(f"{axes.get_xlabel()}\n{literal(basis, 80)}")
    amounts = {name: f"{p:.1%}" for name, p in chances[["quadrant", "probability"]].to_numpy()}
    _quadrants(axes, amounts, right, top, path.to_numpy())
    if "f_over_fmsy" in ratios:
        for place, name in ((TRIGGER, "MSY B$_{trigger}$"), (LIMIT, "B$_{lim}$")):
            axes.axvline(place, color=INK, linewidth=0.8, linestyle=":")
            axes.text(place, 0.8 * top, name, rotation=90, ha="right", va="top", fontsize=8.5)
    # The grid holds the middles of cells; these carry the shading out to the axes.
    d_grid, u_grid = np.r_[0, posterior.biomass_grid[1:]], np.r_[0, posterior.pressure_grid[1:]]
    levels = posterior.levels * (1 + 1e-9 * np.arange(len(MASSES)))
    shades = [(0.1, 0.15, 0.3, alpha) for alpha in _SHADES]
    axes.contourf(d_grid, u_grid, posterior.density.T, [*levels, 2], colors=shades)
    axes.contour(d_grid, u_grid, posterior.density.T, levels, colors="white", linewidths=0.7)
    _trajectory(axes, path, np.array([right, top]))
    star = axes.plot(
        *posterior.median, "*", color="white", markeredgecolor=INK, markersize=17, zorder=6
    )[0]

    above = figure.add_subplot(grid[0, 0], sharex=axes)
    beside = figure.add_subplot(grid[1, 1], sharey=axes)
    above.fill_between(d_grid, posterior.density.sum(axis=1), color=GREY, alpha=0.6, linewidth=0)
    above.axvline(1, color=INK, linewidth=0.8)
    beside.fill_betweenx(u_grid, posterior.density.sum(axis=0), color=GREY, alpha=0.6, linewidth=0)
    beside.axhline(1, color=INK, linewidth=0.8)
    above.set_axis_off()
    beside.set_axis_off()

    whose = "of the posterior" if fit.settings.method == "nuts" else "region, approximate"
    regions = [
        (Patch(color=shade), f"{mass:.0%} {whose}")
        for shade, mass in zip(shades, MASSES, strict=True)
    ]
    line = Line2D([], [], color=INK, marker="o", markersize=4, markerfacecolor="white")
    medians = [(line, f"Median {fit.base_model.series_timing}"), (star, f"Median {when} status")]
    if sound:
        (marks,) = axes.plot(*points.T, "D", color=BLUE, markeredgecolor="white", markersize=5)
        medians.append((marks, "Each model's median"))
    legend(figure, [*regions[::-1], *medians], columns=3)
    return stamped(figure, fit)


def kobe_of_stocks(status: pd.DataFrame) -> Figure:
    """The stocks of a run of many that passed their checks, from its `stocks.status`.

    Args:
        status: that table.

    Examples:
        >>> plots.kobe_of_stocks(lamna.load("stocks").stocks.status)  # doctest: +SKIP
    """
    status = status[status["converged"]]
    medians = status[["biomass", "pressure"]]
    is_beyond = (medians > _FARTHEST).any(axis=1)
    status = status.assign(
        **{name: medians[name].clip(upper=_FARTHEST) for name in medians.columns}
    )
    right, top = np.maximum(1.2 * np.minimum(medians.max().to_numpy(), _FARTHEST), [2, 1.6])
    figure = Canvas(figsize=(7.2, 7.2), layout="constrained")
    axes = styled(figure.add_subplot(), years=False)
    axes.set(xlim=(0, right), ylim=(0, top))
    axes.set(xlabel=quantity_label("relative_size"), ylabel=quantity_label("relative_rate"))
    is_low, is_high = status["biomass"] < 1, status["pressure"] > 1
    counts = {
        name: counted(int(((is_low == low) & (is_high == high)).sum()), "stock")
        for name, (low, high) in QUADRANT_SIDES.items()
    }
    _quadrants(axes, counts, right, top, status[["biomass", "pressure"]].to_numpy())
    if len(status) <= _MOST_LABELLED:
        bars: dict[str, Any] = {"color": INK, "linewidth": 0.6, "alpha": 0.4}
        own = status[~is_beyond]
        axes.hlines(own["pressure"], own["biomass_lower"], own["biomass_upper"], **bars)
        axes.vlines(own["biomass"], own["pressure_lower"], own["pressure_upper"], **bars)
        for name, x, y in status[["stock", "biomass", "pressure"]].to_numpy():
            label = axes.annotate(literal(name, 22), (x, y), (4, 4), textcoords="offset points")
            label.set(fontsize=8, in_layout=False, path_effects=_HALO, zorder=7)
    kinds = [
        (status[~is_beyond], "o", "Passed its checks"),
        (status[is_beyond], "D", f"Beyond {_FARTHEST}, and drawn there"),
    ]
    marks = [
        (axes.plot(own["biomass"], own["pressure"], mark, color=INK, markersize=5)[0], meaning)
        for own, mark, meaning in kinds
        if len(own)
    ]
    legend(figure, marks)
    return figure


def _quadrants(
    axes: Axes, amounts: dict[str, str], right: float, top: float, points: Array
) -> None:
    """Each label is at the top of its quadrant, or at the bottom if fewer points are there."""
    across, up = (points / [right, top]).T
    for name, (colour, meaning) in QUADRANTS.items():
        is_left, is_up = QUADRANT_SIDES[name]
        corner = (0 if is_left else 1, 1 if is_up else 0)
        size = (1 if is_left else right - 1, top - 1 if is_up else 1)
        axes.add_patch(Rectangle(corner, *size, color=colour, linewidth=0, zorder=0))
        x, side = (0.015, "left") if is_left else (0.985, "right")
        ends = (1.0, 1 / top) if is_up else (1 / top, 0.0)
        y = min(
            (ends[0] - 0.04, ends[1] + 0.04),
            key=lambda y: np.sum((np.abs(across - x) < 0.3) & (np.abs(up - y) < 0.06)),
        )
        text = f"{meaning}: {amounts[name]}"
        label = axes.text(x, y, text, transform=axes.transAxes, ha=side, va="center", weight="bold")
        label.set(fontsize=9, zorder=7, path_effects=[withStroke(linewidth=2, foreground=colour)])
    axes.axvline(1, color=INK, linewidth=0.8)
    axes.axhline(1, color=INK, linewidth=0.8)


def _trajectory(axes: Axes, path: pd.DataFrame, extent: Array) -> None:
    points, years = path.to_numpy(), path.index.tolist()
    axes.plot(
        *points.T, "o-", color=INK, linewidth=1, markersize=3.5, markerfacecolor="white", zorder=5
    )
    step = 5 if len(years) < 45 else 10
    labelled: list[Array] = []
    for i in [0, len(years) - 1, *(i for i, year in enumerate(years) if year % step == 0)]:
        if all(np.abs((points[i] - other) / extent).max() > 0.06 for other in labelled):
            labelled.append(points[i])
            axes.plot(*points[i], "o", color=INK, markersize=5, zorder=5)
            label = axes.annotate(str(years[i]), points[i], (4, 5), textcoords="offset points")
            label.set(fontsize=8.5, path_effects=_HALO, zorder=7)
