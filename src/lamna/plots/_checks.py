"""Figures of the diagnostic tables. Of an ensemble, each series is shown for one model."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lamna._modelling.ensemble_fit import AnyFit, shares
from lamna._modelling.glossary import label
from lamna._validation.comparison import MOST_PARETO_K
from lamna._validation.densities import prior_and_posterior
from lamna._validation.diagnostics import diagnostics_of
from lamna._validation.predictive import predictive_check
from lamna._validation.residuals import LEAST_RUNS_P
from lamna.plots._canvas import (
    as_in_file,
    band,
    entitle,
    legend,
    names_as_in_file,
    one_model_each,
    panels,
    reference,
    select,
    stamped,
)
from lamna.plots._style import BLUE, GREY, INK, RED, literal


def residuals(fit: AnyFit) -> Figure:
    """Residuals by year, over their three-sigma band, with the runs test's p-value.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.residuals(fit)
    """
    diagnostics = diagnostics_of(fit)
    by_title = one_model_each(as_in_file(diagnostics.residuals, fit), shares(fit))
    tests = diagnostics.residual_tests
    figure, found = panels([""] * len(by_title), "Residual", height=2.1)
    for axes, (title, rows) in zip(found, by_title.items(), strict=True):
        p, limit = rows.head(1).merge(tests)[["runs_p", "three_sigma"]].iloc[0]
        verdict, colour = (", fails", RED) if p < LEAST_RUNS_P else ("", BLUE)
        entitle(axes, f"{title}: p = {p:.3f}{verdict}" if pd.notna(p) else title)
        if pd.notna(limit):
            axes.axhspan(-limit, limit, color=colour, alpha=0.15, linewidth=0)
        axes.vlines(rows["year"], 0, rows["residual"], color=INK, linewidth=0.8)
        axes.plot(rows["year"], rows["residual"], "o", color=INK, markersize=3.5)
        reference(axes, 0)
    return stamped(figure, fit)


def predictive(fit: AnyFit, *, prior: bool = False) -> Figure:
    """Observations against the 95% interval of replicates from the posterior, or the priors.

    Args:
        fit: a fit, or an ensemble's.
        prior: whether the replicates are from the priors.

    Examples:
        >>> plots.predictive(fit)
    """
    table = predictive_check(fit, prior=True) if prior else diagnostics_of(fit).predictive
    by_title = one_model_each(as_in_file(table, fit), shares(fit))
    figure, found = panels(list(by_title), "Observed and replicated", height=2.2)
    for axes, rows in zip(found, by_title.values(), strict=True):
        band(axes, rows)
        axes.plot(rows["year"], rows["observed"], "o", color=INK, markersize=3.5)
        axes.set_ylim(0, min(axes.get_ylim()[1], 3 * rows["observed"].max()) or None)
    return stamped(figure, fit)


def priors(fit: AnyFit) -> Figure:
    """Each estimated parameter's prior and posterior.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.priors(fit)
    """
    table = prior_and_posterior(fit)
    names = list(as_in_file(table.drop_duplicates("quantity"), fit)["quantity"])
    figure, found = panels([label(name) for name in names], height=1.7, years=False)
    for axes, name in zip(found, names, strict=True):
        own = select(table, quantity=name)
        axes.fill_between(own["value"], own["posterior"], color=BLUE, alpha=0.5, linewidth=0)
        axes.plot(own["value"], own["prior"], "--", color=INK, linewidth=1.2)
        axes.set(yticks=[], xlim=(min(own["value"].min(), 0), None), ylim=(0, None))
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=4)
    line, patch = Line2D([], [], color=INK, linestyle="--"), Patch(color=BLUE, alpha=0.5)
    legend(figure, [(line, "Prior"), (patch, "Posterior")])
    return stamped(figure, fit)


def contraction(fit: AnyFit) -> Figure:
    """How far the data narrowed each prior, and where in it they put the parameter.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.contraction(fit)
    """
    table = diagnostics_of(fit).contraction
    names = list(as_in_file(table.drop_duplicates("quantity"), fit)["quantity"])
    tallest = 0.12 + 0.15 * max(
        (literal(label(name), 40).count("\n") + 1 for name in names), default=1
    )
    places = table["quantity"].map(names.index)
    figure, found = panels(["", ""], height=0.8 + tallest * len(names), years=False)
    labels = {
        "contraction": "Contraction (1: the data decide)",
        "prior_percentile": "Posterior median's place in the prior",
    }
    for axes, (column, meaning) in zip(found, labels.items(), strict=True):
        axes.plot(table[column], places, "o", color=BLUE, alpha=0.6, clip_on=False)
        axes.set_yticks(range(len(names)), [literal(label(name), 40) for name in names])
        axes.tick_params(labelleft=axes is found[0])
        axes.set(
            xlabel=meaning, xlim=(min(0, table[column].min()), 1), ylim=(len(names) - 0.5, -0.5)
        )
        axes.grid(axis="y", color=GREY, alpha=0.3)
    return stamped(figure, fit)


def loo(fit: AnyFit) -> Figure:
    """Each observation's Pareto k, in every model. Above the line, LOO is unreliable.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> plots.loo(fit)
    """
    table = diagnostics_of(fit).loo
    names = names_as_in_file(table["series"], fit)
    figure, found = panels(names, "Pareto k", height=1.9)
    for axes, name in zip(found, names, strict=True):
        for is_reliable, marker, colour in ((True, ".", BLUE), (False, "x", RED)):
            rows = select(table, series=name, reliable=is_reliable)
            axes.plot(rows["year"], rows["pareto_k"], marker, color=colour)
        reference(axes, MOST_PARETO_K)
    return stamped(figure, fit)
