"""Figures of a survey fit, or of an ensemble with the observations of its first model."""

from matplotlib.figure import Figure

from lamna._modelling.ensemble_fit import AnyFit, members, shares
from lamna.plots._canvas import band, names_as_in_file, observations, panels, select, stamped
from lamna.plots._style import literal, with_units


def survey(fit: AnyFit, *, units: str = "") -> Figure:
    """Biomass by stratum and in total, and each index, with observations and intervals.

    Args:
        fit: a fit, or an ensemble's.
        units: of biomass and catch, for the labels.

    Examples:
        >>> plots.survey(survey_fit, units="t").savefig("biomass.png")
    """
    series = fit.series().query("quantity in ('biomass', 'index')")
    seen = members(fit)[min(shares(fit))].predictions().query(f"year >= {series['year'].min()}")
    groups = names_as_in_file(series["group"], fit)
    if select(series, quantity="biomass")["group"].nunique() == 2:  # one stratum, and its total
        groups.remove("total")
    label = with_units("Biomass", units) + (
        ", or index" if "index" in set(series["quantity"]) else ""
    )
    figure, found = panels(
        ["Total" if group == "total" else group for group in groups], literal(label)
    )
    for axes, group in zip(found, groups, strict=True):
        own, points = select(series, group=group), select(seen, series=group)
        band(axes, own)
        observations(axes, points)
        # One vague interval must not flatten the rest of the panel.
        ceiling = 2.5 * max([own["estimate"].max(), *points["observed"]])
        axes.set_ylim(0, min(axes.get_ylim()[1], ceiling))
    return stamped(figure, fit)


def apportionment(fit: AnyFit) -> Figure:
    """Each stratum's share of the total biomass, with its interval.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.apportionment(survey_fit)
    """
    table = select(fit.series(), quantity="apportionment")
    groups = names_as_in_file(table["group"], fit)
    figure, found = panels(groups, "Share of biomass")
    for axes, group in zip(found, groups, strict=True):
        band(axes, select(table, group=group))
        axes.set_ylim(0, min(1, 1.05 * table["upper"].max()))
    return stamped(figure, fit)
