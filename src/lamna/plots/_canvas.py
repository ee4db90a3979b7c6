"""The panels, marks and stamps that all figures share."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lamna._core.errors import counted
from lamna._core.frames import PARTIAL, in_order, places_in_order
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit
from lamna._modelling.peels import Retrospective
from lamna._tables.reading import file_order
from lamna.plots._fonts import use_installed_fonts
from lamna.plots._style import BLUE, INK, RED, literal

WIDTH = 8.0


class Canvas(Figure):
    """A figure that shows itself in a notebook, and that pyplot never holds open."""

    has_fonts = False

    def choose_fonts(self) -> None:
        if not self.has_fonts:
            use_installed_fonts(self)
            self.has_fonts = True

    def draw(self, renderer: RendererBase) -> None:
        self.choose_fonts()
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def _tick_text(value: float, _: int | None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.4g}{suffix}"
    return f"{round(value, 12) + 0:,.7g}"


def styled(axes: Axes, *, years: bool = True) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.yaxis.set_major_formatter(FuncFormatter(_tick_text))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}" if years else FuncFormatter(_tick_text))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=years, steps=[1, 2, 5, 10]))
    return axes


def panels(
    titles: Sequence[object],
    ylabel: str = "",
    *,
    columns: int = 0,
    height: float = 2.5,
    years: bool = True,
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, in rows."""
    count = max(len(titles), 1)
    columns = columns or {1: 1, 2: 2, 4: 2}.get(count, 3)
    rows = math.ceil(count / columns)
    tall = max(min(rows * height, 200) + 0.4, 3.8 if count == 1 else 0)
    figure = Canvas(figsize=(WIDTH, tall), layout="constrained")
    found = [
        styled(figure.add_subplot(rows, columns, i + 1), years=years) for i in range(len(titles))
    ]
    for axes, title in zip(found, titles, strict=True):
        entitle(axes, title)
    if ylabel:
        figure.supylabel(ylabel, fontsize=10)
    if not titles:
        figure.text(0.5, 0.5, "Nothing to show", ha="center")
    return figure, found


def entitle(axes: Axes, title: object) -> None:
    grid = axes.get_gridspec()
    axes.set_title(literal(title, 84 // (grid.ncols if grid else 1) - 3), loc="left", fontsize=10)


def band(
    axes: Axes,
    table: pd.DataFrame,
    x: str = "year",
    *,
    line: bool = True,
    alpha: float = 0.2,
    **style: Any,
) -> None:
    """A table's interval, and its estimate as a line."""
    colour = style.pop("color", BLUE)
    axes.fill_between(
        table[x], table["lower"], table["upper"], color=colour, alpha=alpha, linewidth=0
    )
    if line:
        axes.plot(table[x], table["estimate"], color=colour, linewidth=1.6, **style)


def reference(axes: Axes, height: float) -> None:
    axes.axhline(height, color=INK, linewidth=0.8, linestyle=(0, (4, 3)), zorder=1)


def observations(axes: Axes, table: pd.DataFrame) -> None:
    """Points with their intervals. Zeros are crosses, and points that were held out are hollow."""
    zeros, seen = table[table["observed"] == 0], table[table["observed"] > 0]
    axes.vlines(
        seen["year"], seen["observed_lower"], seen["observed_upper"], color=INK, linewidth=0.7
    )
    faces = ["white" if held_out else INK for held_out in seen["held_out"]]
    axes.scatter(
        seen["year"], seen["observed"], s=13, c=faces, edgecolors=INK, linewidths=0.7, zorder=3
    )
    if len(zeros):
        axes.plot(zeros["year"], zeros["observed"], "x", color=RED, clip_on=False, zorder=4)


def legend(figure: Figure, entries: Sequence[tuple[Artist, object]], columns: int = 4) -> None:
    handles, names = zip(*entries, strict=True)
    # A leading space keeps a name that starts with an underscore from being hidden.
    labels = [" " + literal(name) for name in names]
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 2.8}
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **style)


def stamped(figure: Figure, *sources: pd.DataFrame | AnyFit | Retrospective | None) -> Figure:
    """The figure, with a warning across it if it shows a fit, or a table of one, that failed."""
    for source in sources:
        if isinstance(source, pd.DataFrame):
            reasons = list(source["warning"][:1]) if "warning" in source else []
        else:
            reasons = source.problems if source else []
        if reasons:
            _, partial, lack = reasons[0].partition(PARTIAL)
            text = partial + lack or "do not use these results"
            figure.suptitle(f"NOT CONVERGED: {text}", color=RED, weight="bold", fontsize=10)
        elif isinstance(source, EnsembleFit) and source.left_out:
            count = counted(len(source.left_out), "model")
            figure.suptitle(f"Without {count} that did not converge", color=RED, fontsize=10)
    return figure


def select(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def as_in_file(table: pd.DataFrame, fit: AnyFit) -> pd.DataFrame:
    """With its strata or indices in the order of the user's file."""
    return in_order(table, file_order(fit.model))


def names_as_in_file(names: Iterable[str], fit: AnyFit) -> list[str]:
    unique = list(dict.fromkeys(names))
    return [unique[i] for i in places_in_order(unique, file_order(fit.model))]


def one_model_each(table: pd.DataFrame, weights: dict[int, float]) -> dict[str, pd.DataFrame]:
    """Each series' rows by a title for them. Of an ensemble's models, the heaviest that has it."""
    found = {}
    for name, own in table.groupby("series", sort=False):
        if "model" in table and table["model"].nunique() > 1:
            heaviest = max(own["model"], key=lambda number: weights.get(number, 0))
            found[f"{name} (model {heaviest})"] = select(own, model=heaviest)
        else:
            found[str(name)] = own
    return found
