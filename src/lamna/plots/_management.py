"""Figures of a closed loop."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lamna._modelling.glossary import QUADRANTS
from lamna._tables.names import find_name
from lamna.management._options import REFERENCE
from lamna.management._result import ClosedLoop
from lamna.plots._canvas import band, legend, panels, reference, select, stamped
from lamna.plots._style import (
    GREY,
    INK,
    RED,
    line_style,
    literal,
    quantity_label,
    with_units,
)

_MARKERS = "os^DvP*X"
_SINGLES = 3


def trade_off(result: ClosedLoop, *, units: str = "") -> Figure:
    """Mean catch against the probability of green, in a panel for each truth and period.

    Args:
        result: what `closed_loop` returned.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.trade_off(loop)
    """
    table, plan = result.performance(), result.plan
    pairs = [(truth, period) for truth in plan.truths for period in result.periods]
    titles = ["{}, {}-{}".format(truth, *result.periods[period]) for truth, period in pairs]
    columns = len(result.periods) if 1 < len(result.periods) <= 3 else 0
    figure, found = panels(titles, "Probability of green", columns=columns, years=False)
    most = select(table, statistic="mean_catch")["upper"].max() or 1
    entries: dict[str, Artist] = {}
    for axes, (truth, period) in zip(found, pairs, strict=True):
        for number, name in enumerate(plan.procedures):
            own = select(table, truth=truth, period=period, procedure=name).set_index("statistic")
            catch, green = own.loc["mean_catch"], own.loc["p_green"]
            colour, marker = line_style(number)["color"], _MARKERS[number % len(_MARKERS)]
            axes.plot(catch[["lower", "upper"]], [green["estimate"]] * 2, color=colour, linewidth=1)
            axes.plot([catch["estimate"]] * 2, green[["lower", "upper"]], color=colour, linewidth=1)
            (entries[name],) = axes.plot(catch["estimate"], green["estimate"], marker, color=colour)
        axes.set(xlim=(0, 1.05 * most), ylim=(-0.03, 1.03))
        axes.locator_params(axis="x", nbins=4)
    for axes in found[-(columns or len(found)) :]:
        axes.set_xlabel(literal(with_units("Mean catch", units)))
    legend(figure, [(marker, name) for name, marker in entries.items()])
    return stamped(figure, table)


def loop_trajectories(result: ClosedLoop, truth: str = REFERENCE, *, units: str = "") -> Figure:
    """A row for each procedure: three replicates, over the median and the 50% and 95% bands.

    Args:
        result: what `closed_loop` returned.
        truth: the name of a stress test, or of the reference.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.loop_trajectories(loop)
    """
    truth = find_name(truth, result.plan.truths, "truth")
    quantities = ["d_over_dmsy", "u_over_umsy", "catch"]
    wide, narrow = (select(result.series(level), truth=truth) for level in (0.95, 0.5))
    cells = [(name, quantity) for name in result.plan.procedures for quantity in quantities]
    titles = [name if quantity == quantities[0] else "" for name, quantity in cells]
    figure, found = panels(titles, columns=len(quantities), height=2.1)
    for axes, (name, quantity) in zip(found, cells, strict=True):
        band(axes, select(wide, procedure=name, quantity=quantity), line=False, color=GREY)
        band(axes, select(narrow, procedure=name, quantity=quantity), color=INK, alpha=0.15)
        singles = result.paths[quantity].sel(truth=truth, procedure=name)[:_SINGLES]
        for number, path in enumerate(singles.to_numpy()):
            axes.plot(result.years, path, linewidth=1, **line_style(number))
        if quantity != "catch":
            reference(axes, 1)
        if quantity == "d_over_dmsy":
            axes.axhline(result.plan.limit, color=RED, linewidth=0.8, linestyle=":")
        # One collapsed stock, whose rate is huge, must not flatten the rest.
        reach = select(wide, quantity=quantity)["upper"].max()
        typical = select(narrow, quantity=quantity)["upper"].max()
        top = max(min(reach, 3 * typical or reach), quantity != "catch") or 1
        axes.set(ylabel=quantity_label(quantity, units), ylim=(0, 1.08 * top))
        axes.locator_params(axis="x", nbins=3)
    return stamped(figure, wide)


def loop_kobe(result: ClosedLoop) -> Figure:
    """The share of replicates in each quadrant by year, for each truth and procedure.

    Args:
        result: what `closed_loop` returned.

    Examples:
        >>> plots.loop_kobe(loop)
    """
    table, plan = result.kobe(), result.plan
    pairs = [(truth, name) for truth in plan.truths for name in plan.procedures]
    titles = [f"{name}, {truth}" if plan.stress else name for truth, name in pairs]
    columns = len(plan.procedures) if len(plan.procedures) <= 4 else 0
    figure, found = panels(titles, "Share of replicates", columns=columns, height=2.2)
    for axes, (truth, name) in zip(found, pairs, strict=True):
        own = select(table, truth=truth, procedure=name)
        tops = own[list(QUADRANTS)].cumsum(axis=1)
        for quadrant, (colour, _) in QUADRANTS.items():
            axes.bar(own["year"], own[quadrant], 1, tops[quadrant] - own[quadrant], color=colour)
        axes.set(ylim=(0, 1), xlim=(result.years[0] - 0.5, result.years[-1] + 0.5))
        axes.locator_params(axis="x", nbins=3)
    legend(figure, [(Patch(color=c), text.replace("\n", " ")) for c, text in QUADRANTS.values()], 2)
    return stamped(figure, table)
