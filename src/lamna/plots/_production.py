"""Figures of a production fit or an ensemble."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamna._core.errors import LamnaError
from lamna._families.continuous.scenarios import LIMIT, TRIGGER
from lamna._families.production.fit import ProductionFit
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit, members, shares
from lamna.plots._canvas import (
    band,
    legend,
    names_as_in_file,
    observations,
    panels,
    reference,
    select,
    stamped,
)
from lamna.plots._style import BLUE, GREY, INK, literal, quantity_label, with_units

_REFERENCES = {
    "d_over_dmsy": 1,
    "u_over_umsy": 1,
    "b_over_bmsy": 1,
    "f_over_fmsy": 1,
    "process_deviation": 0,
}


def _banded(fit: AnyFit, quantities: Sequence[str], units: str = "") -> tuple[Figure, list[Axes]]:
    wide, narrow = fit.series(), fit.series(0.5)
    figure, found = panels([""] * len(quantities))
    for axes, quantity in zip(found, quantities, strict=True):
        band(axes, select(wide, quantity=quantity), line=False)
        band(axes, select(narrow, quantity=quantity))
        axes.set_ylabel(quantity_label(quantity, units))
        if quantity in _REFERENCES:
            reference(axes, _REFERENCES[quantity])
        if quantity != "process_deviation":
            axes.set_ylim(bottom=0)
    return stamped(figure, fit), found


def status(fit: AnyFit) -> Figure:
    """The stock and the fishing, alone and against their MSY levels, with two bands.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.status(fit)
    """
    ratios = fit.base_model.ratios or ("", "")
    alone = (
        ["depletion", "exploitation_rate"]
        if "u_over_umsy" in ratios
        else ["biomass", "fishing_mortality"]
    )
    figure, found = _banded(fit, [*alone, *ratios])
    if "f_over_fmsy" in ratios:
        model = fit.base_model
        for axes in found:
            axes.axvspan(
                model.last_fitted_year + 1, model.years[-1], color=GREY, alpha=0.2, linewidth=0
            )
        found[2].text(
            model.years[-1],
            0.98,
            "Forecast",
            transform=found[2].get_xaxis_transform(),
            rotation=90,
            ha="right",
            va="top",
            fontsize=8,
        )
        for height, name in ((TRIGGER, "MSY B$_{trigger}$"), (LIMIT, "B$_{lim}$")):
            found[2].axhline(height, color=INK, linewidth=0.8, linestyle=":")
            found[2].text(
                model.years[0],
                height,
                name,
                fontsize=8,
                va="bottom" if height == TRIGGER else "top",
            )
    return figure


def process_deviations(fit: AnyFit) -> Figure:
    """How far each year's stock is from what the year before led the model to expect.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.process_deviations(fit)
    """
    return _banded(fit, ["process_deviation"])[0]


def productivity(fit: AnyFit, *, units: str = "") -> Figure:
    """Each year's r, and the MSY that it would give, in a model where r varies.

    Args:
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.productivity(model.replace(productivity={"regimes": [2007]}).fit())
    """
    if "r" not in set(fit.series()["quantity"]):
        raise LamnaError("r does not vary in this model: see its option productivity")
    return _banded(fit, ["r", "msy"], units)[0]


def removals(fit: AnyFit, *, units: str = "") -> Figure:
    """The model's removals, with the reported catch as points.

    Args:
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.removals(fit)
    """
    figure, (axes,) = _banded(fit, ["removals"], units)
    catch = members(fit)[max(shares(fit), key=shares(fit).__getitem__)].model.inputs()["Catch"]
    axes.plot(catch["year"], catch["catch"], "o", color=INK, markersize=3.5)
    return figure


def index_fits(fit: AnyFit) -> Figure:
    """Each index with its fit: a band for one model, or a line for each of an ensemble's.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.index_fits(fit)
    """
    if isinstance(fit, EnsembleFit):
        sound = [number for number in fit.fits if number not in fit.left_out] or list(fit.fits)
        weights = {n: fit.weights.get(n, 0) / max(fit.weights.values()) for n in sound}
        shown = sorted(weights, key=weights.__getitem__, reverse=True)
        tables, curves = [fit.fits[n].predictions().assign(weight=weights[n]) for n in shown], None
    else:
        tables = [fit.predictions()]
        curves = fit.index_series() if isinstance(fit, ProductionFit) else None
    tables = [table.assign(year=table.get("time", table["year"])) for table in tables]
    names = names_as_in_file((name for table in tables for name in table["series"]), fit)
    figure, found = panels(names, "Observed and fitted" if "catch" in names else "Index")
    for axes, name in zip(found, names, strict=True):
        own = [rows for table in tables if len(rows := select(table, series=name))]
        if curves is not None:
            years = own[0]["year"]
            band(axes, select(curves, group=name).query(f"{years.min()} <= year <= {years.max()}"))
        else:
            for rows in own:
                alpha = 0.15 + 0.75 * rows["weight"].iloc[0] if "weight" in rows else 0.9
                axes.plot(rows["year"], rows["predicted"], color=BLUE, linewidth=1, alpha=alpha)
        observations(axes, own[0])
        axes.set_ylim(bottom=0)
    return stamped(figure, fit)


def production_curve(fit: AnyFit, *, units: str = "") -> Figure:
    """Surplus production against depletion, with the path of the stock and its removals.

    Args:
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.production_curve(fit)
    """
    path = fit.series().pivot(index="year", columns="quantity", values="estimate")
    figure, (axes,) = panels([""], height=4.2, years=False)
    band(axes, fit.production_curve(), "depletion")
    curve = axes.lines[-1]
    (line,) = axes.plot(
        path["depletion"], path["removals"], "o-", color=INK, markersize=3, linewidth=0.8
    )
    for year in path.index[[0, -1]]:
        place = (path["depletion"][year], path["removals"][year])
        axes.annotate(
            str(year), place, (0, -14), textcoords="offset points", ha="center", fontsize=9
        )
    axes.set(
        xlabel=quantity_label("depletion"),
        ylabel=literal(with_units("Production or removals", units), 60),
    )
    axes.set(xlim=(0, None), ylim=(0, None))
    legend(figure, [(curve, "Surplus production"), (line, "Removals by year")])
    return stamped(figure, fit)
