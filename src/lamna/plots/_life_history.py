"""Figures of life tables, pushforward priors and simulation tests."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lamna.life_history import LifeTable, Pushforward, SimulationTest
from lamna.life_history._simulation import MEASURES
from lamna.plots._canvas import legend, panels, select
from lamna.plots._style import BLUE, INK, line_style

_RATES = {
    "r": "Rate of increase, r",
    "generation_time": "Generation time (years)",
    "r0": "Net reproductive rate, R0",
}


def life_table(table: LifeTable) -> Figure:
    """The distributions of r, generation time and R0, and the stable ages, at each F.

    Args:
        table: what `life_table` returned.

    Examples:
        >>> plots.life_table(table)
    """
    figure, found = panels([*_RATES.values(), "Stable age distribution"], height=2.3, years=False)
    entries: list[tuple[Artist, str]] = []
    for number, f in enumerate(table.draws["f"].to_numpy()):
        draws, style = table.draws.sel(f=f), line_style(number)
        for axes, name in zip(found, _RATES, strict=False):
            axes.hist(
                draws[name].to_numpy().round(10), bins=35, histtype="step", linewidth=1.4, **style
            )
            axes.set_yticks([])
        entries.append(
            (found[-1].plot(draws["age"], draws["stable_age"], **style)[0], f"F = {f:g}")
        )
    found[0].axvline(0, color=INK, linewidth=0.8)
    found[-1].set(xlabel="Age", ylim=(0, None))
    legend(figure, entries)
    return figure


def pushforward(result: Pushforward) -> Figure:
    """What each filter keeps: the parameters' densities, and the median path of depletion.

    Args:
        result: what `pushforward` returned.

    Examples:
        >>> plots.pushforward(pushed)
    """
    names = result.parameters
    figure, found = panels([*names, "Depletion"], height=2.3, years=False)
    everything, entries = result.kept("drawn"), []
    for number, group in enumerate(result.groups):
        kept, style = result.kept(group), line_style(number)
        for axes, name in zip(found, names, strict=False):
            top = np.sort(everything[name].to_numpy())[int(0.85 * len(everything))]
            if (kept[name] <= 1.6 * top).any():
                bins = np.linspace(0, 1.6 * top, 36).tolist()
                axes.hist(kept[name], bins, density=True, histtype="step", linewidth=1.4, **style)
            axes.set_yticks([])
            axes.locator_params(axis="x", nbins=4)
        path = select(result.series, group=group)
        entries.append(
            (found[-1].plot(path["year"], path["estimate"], **style)[0], f"{group} ({len(kept):,})")
        )
    found[-1].xaxis.set_major_formatter("{x:.0f}")
    found[-1].set_ylim(bottom=0)
    legend(figure, entries)
    return figure


def simulation(test: SimulationTest) -> Figure:
    """Estimated against true depletion, and the truth's percentile, for each measure of it.

    Args:
        test: what `simulation_test` returned.

    Examples:
        >>> plots.simulation(lamna.run("mako-simulation").simulation)  # doctest: +SKIP
    """
    titles = [f"Depletion of {measure.replace('_', ' ')}" for measure in MEASURES]
    figure, found = panels([*titles, "", ""], height=2.9, years=False)
    for measure, points, ranks in zip(MEASURES, found[:2], found[2:], strict=True):
        own = select(test.table, measure=measure, converged=True)
        points.vlines(
            own["truth"], own["lower"], own["upper"], color=BLUE, alpha=0.2, linewidth=0.8
        )
        points.plot(own["truth"], own["estimate"], "o", color=BLUE, markersize=3.5)
        points.axline((0, 0), slope=1, color=INK, linewidth=0.8, linestyle="--")
        points.set(xlabel="True", ylabel="Estimated", xlim=(0, None), ylim=(0, None))
        ranks.hist(
            own["percentile"], np.linspace(0, 1, 11).tolist(), color=BLUE, alpha=0.6, rwidth=0.92
        )
        ranks.axhline(len(own) / 10, color=INK, linewidth=0.8, linestyle="--")
        ranks.set(xlabel="The truth's place in the posterior", ylabel="Populations")
    return figure
