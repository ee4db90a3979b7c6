"""The retrospective fan and the hindcast plot."""

import math
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from lamna._core.errors import LamnaError
from lamna._core.frames import flagged, in_order
from lamna._modelling.peels import Retrospective
from lamna.plots._canvas import band, legend, one_model_each, panels, select, stamped
from lamna.plots._style import GREY, INK, RED, quantity_label


def _colour(peel: int, peels: int) -> ColorType:
    return colormaps["viridis"](0.1 + 0.75 * peel / peels)


def _shown(value: float) -> str:
    return "not available" if math.isnan(value) else f"{value:z.2f}"


def retrospective(
    result: Retrospective, model: int | None = None, *, order: Sequence[str] = ()
) -> Figure:
    """Each peel to its last year, over the full fit's 95% band. A failed peel is a red cross.

    By default it shows an ensemble as a whole. `order` is that of the strata.

    Args:
        result: what `retrospective` returned.
        model: an ensemble's model, by its number.

    Examples:
        >>> plots.retrospective(peels)
    """
    model = int(result.peels["model"].min()) if model is None else model
    peels, series = select(result.peels, model=model), select(result.series, model=model)
    if peels.empty:
        raise LamnaError(f"the retrospective has no model {model}")
    every = in_order(select(result.every_rho(), model=model), order)
    shown, rhos = every[["quantity", "group"]].to_numpy(), every["mohns_rho"]
    titles = [f"Mohn's rho {_shown(rho)}" for rho in rhos]
    if series["group"].nunique() > 1:
        titles = [f"{group}: {title}" for group, title in zip(every["group"], titles, strict=True)]
    figure, found = panels(titles, height=2.7)
    entries: dict[str, Artist] = {}
    for axes, (quantity, group) in zip(found, shown, strict=True):
        own = select(series, quantity=quantity, group=group)
        band(axes, select(own, peel=0), color=INK)
        entries["All data"] = axes.lines[-1]
        for row in peels[peels["peel"] > 0].to_dict("records"):
            rows = select(own, peel=row["peel"]).query(f"year <= {row['last_data_year']}")
            colour, marker, label = _colour(row["peel"], len(peels)), "o", ""
            if not row["converged"]:
                colour, marker, label = RED, "X", " (failed)"
            (line,) = axes.plot(rows["year"], rows["estimate"], color=colour, linewidth=1.1)
            line.set(marker=marker, markevery=[len(rows) - 1] if len(rows) else [], markersize=5)
            entries[f"To {row['last_data_year']}{label}"] = line
        top = min(axes.get_ylim()[1], 2.5 * own["estimate"].max())
        axes.set(ylabel=quantity_label(quantity), ylim=(0, top))
    legend(figure, [(line, label) for label, line in entries.items()], columns=5)
    return _stamped(figure, result, [model])


def hindcast(
    result: Retrospective,
    model: int | None = None,
    *,
    order: Sequence[str] = (),
    weights: dict[int, float] | None = None,
) -> Figure:
    """Each peel's fit and its prediction of the next observation, with the natural-scale MASE.

    By default each series of an ensemble is shown for the model that has it with the most
    of the `weights`. `order` is that of the series.

    Args:
        result: what `retrospective` returned.
        model: an ensemble's model, by its number.

    Examples:
        >>> plots.hindcast(peels)
    """
    hindcasts, mase = in_order(result.hindcasts(), order), result.mase()
    shown = hindcasts if model is None else select(hindcasts, model=model)
    by_title = one_model_each(shown, weights or {})
    keys = [
        {"model": rows["model"].iloc[0], "series": rows["series"].iloc[0]}
        for rows in by_title.values()
    ]
    scores = [next(iter(select(mase, **key)["mase"]), math.nan) for key in keys]
    figure, found = panels(
        [f"{t}: MASE {_shown(s)}" for t, s in zip(by_title, scores, strict=True)],
        "Observed and predicted",
    )
    peels = int(result.peels["peel"].max()) + 1
    for axes, key, ahead in zip(found, keys, by_title.values(), strict=True):
        own = select(result.predictions, **key).query(
            f"year >= {ahead['year'].min() - 10} and observed > 0"
        )
        full = select(own, peel=0)
        (seen,) = axes.plot(full["year"], full["observed"], "o-", color=GREY, linewidth=0.7)
        seen.set(markerfacecolor="white", markersize=4.5)
        axes.plot(full["year"], full["predicted"], color=INK, linewidth=1.5)
        for row in ahead.to_dict("records"):
            colour = _colour(row["peel"], peels) if row["converged"] else RED
            rows = select(own, peel=row["peel"]).query(f"year <= {row['year']}")
            axes.plot(rows["year"][:-1], rows["predicted"][:-1], color=colour, linewidth=1)
            axes.plot(rows["year"][-2:], rows["predicted"][-2:], "--", color=colour, linewidth=1)
            year, predicted, observed = row["year"], row["predicted"], row["observed"]
            axes.vlines(year, predicted, observed, color=colour, linestyle=":", linewidth=1)
            marker = "D" if row["converged"] else "X"
            axes.plot(year, predicted, marker, color=colour, markersize=4.5)
            axes.plot(year, observed, "o", color=colour, markeredgecolor=INK, markersize=7)
        axes.set_ylim(bottom=0)
    return _stamped(figure, result, [key["model"] for key in keys])


def _stamped(figure: Figure, result: Retrospective, models: list[int]) -> Figure:
    """An ensemble's model may have failed without the whole being any the worse."""
    full = select(result.peels, peel=0)
    failed = full[full["model"].isin(models) & ~full["converged"]]
    return stamped(figure, flagged(failed, list(failed["problems"])), result)
