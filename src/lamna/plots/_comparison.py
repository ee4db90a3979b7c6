"""Figures that set results against one another."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lamna._core.frames import readable, signed
from lamna._core.labels import Label
from lamna._modelling.glossary import label
from lamna.plots._canvas import band, entitle, legend, panels, reference, select
from lamna.plots._style import BLUE, GREY, RED, line_style

_MOST_PANELS = 12


def overlay(series: pd.DataFrame, *, units: str = "") -> Figure:
    """The trajectories of a comparison's `series`, with intervals.

    Args:
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.overlay(lamna.compare_results(fit, ensemble_fit).comparison.series)
    """
    names = list(series["result"].unique())
    keys = list(series[["quantity", "group"]].drop_duplicates().itertuples(index=False))
    keys = sorted(keys, key=lambda key: key[1] != "total")[:_MOST_PANELS]
    figure, found = panels([""] * len(keys), columns=min(len(keys), 2))
    for axes, (quantity, group) in zip(found, keys, strict=True):
        own = select(series, quantity=quantity, group=group)
        entitle(axes, label(quantity if group == "total" else f"{quantity}[{group}]", units))
        for number, name in enumerate(names):
            band(axes, select(own, result=name), alpha=0.12, **line_style(number))
        if quantity != "biomass":
            reference(axes, 1)
        axes.set_ylim(0, min(axes.get_ylim()[1], 2.5 * own["estimate"].max()))
    legend(figure, [(Line2D([], [], **line_style(i)), name) for i, name in enumerate(names)])
    return figure


def bridge(steps: pd.DataFrame) -> Figure:
    """A comparison's `bridge`: each number from its old value to its new, step by step.

    Args:
        steps: that table.

    Examples:
        >>> plots.bridge(lamna.load("what-changed").comparison.bridge)  # doctest: +SKIP
    """
    groups = [own for _, own in steps.groupby(["result", "quantity"], sort=False)][:_MOST_PANELS]
    is_several = steps["result"].nunique() > 1
    firsts = [own.iloc[0] for own in groups]
    titles = [Label(f"{row['result']}, " * is_several, label(row["quantity"])) for row in firsts]
    figure, found = panels(titles, columns=min(len(groups), 2), years=False)
    for axes, own in zip(found, groups, strict=True):
        values, change = own["value"].to_numpy(), own["change"].to_numpy()[1:]
        labels = [*(step.replace("_", "\n") for step in own["step"]), "new"]
        colours = [GREY, *np.where(change < 0, RED, BLUE), GREY]
        heights, bottoms = np.r_[values[0], change, values[-1]], np.r_[0, values[:-1], 0]
        bars = axes.bar(range(len(labels)), heights, bottom=bottoms, color=colours)
        texts = [readable(values[0]), *(signed(each) for each in change), readable(values[-1])]
        axes.bar_label(bars, texts, fontsize=8)
        axes.set_xticks(range(len(labels)), labels, fontsize=8)
        axes.set_ylim(0, 1.15 * values.max() or 1)
    return figure
