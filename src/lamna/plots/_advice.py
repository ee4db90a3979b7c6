"""The figure of harvest advice."""

from matplotlib.figure import Figure

from lamna._core.errors import LamnaError
from lamna.advice import Advice
from lamna.plots._canvas import legend, panels, select, stamped
from lamna.plots._style import BLUE, GREY, RED, literal, with_units


def advice(result: Advice, *, units: str = "") -> Figure:
    """Each complex's catch by year, against the OFL and ABC now advised.

    Args:
        result: what `advise` returned.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.advice(advised, units="t")
    """
    names = [name for name, each in result.complexes.items() if each.catch]
    if not names:
        raise LamnaError("this figure needs a complex with a catch")
    figure, found = panels(names, literal(with_units("Catch", units)), height=3.2)
    for axes, name in zip(found, names, strict=True):
        catch = select(result.status, complex=name)
        total = select(result.table, complex=name).iloc[-1]
        bars = axes.bar(catch["year"], catch["catch"], color=GREY)
        ofl = axes.axhline(total["ofl"], color=RED)
        abc = axes.axhline(total["abc"], color=BLUE, linestyle="--")
    legend(figure, [*((bar, "Catch") for bar in bars[:1]), (ofl, "OFL"), (abc, "ABC")])
    return stamped(figure, result.table)
