"""Each observation against what the others predict, with the states integrated out."""

import numpy as np
from scipy import linalg, special

from lamna._core.arrays import Array, Ints
from lamna._core.smoother import smoothed
from lamna._families.survey.design import Design, Kind
from lamna._families.survey.laplace import FIRST_YEAR_MEAN, FIRST_YEAR_SD, joined
from lamna._families.survey.likelihood import log_mean, observation_terms
from lamna._families.survey.starting import covered_biomass


def one_step_ahead(design: Design, states: Array, values: Array, process_sd: Array) -> Array:
    """Standardised residuals of `design.rows`, with the model linearised at these states.

    They run through each survey in turn, by year and then stratum. Zeros have none, and Tweedie
    observations are treated as lognormal.
    """
    residuals = np.full(len(design.rows.kind), np.nan)
    survey = np.array([list(design.surveys).index(series.survey) for series in design.series])
    usable = design.fitted_rows[design.fitted.kind <= Kind.TWEEDIE]
    for block in joined(len(design.strata), [list(series.covers) for series in design.series]):
        own = usable[np.isin(design.rows.strata[0, usable], block)]
        own = own[np.lexsort((design.rows.time[own], survey[design.rows.series[own]]))]
        rows = design.rows.take(own)
        covered = covered_biomass(rows, states)
        shares = np.array([(covered * (rows.strata == j)).sum(axis=0) for j in block]).T
        shares /= covered.sum(axis=0)[:, None]
        prior_offset = (shares * (FIRST_YEAR_MEAN - states[rows.time][:, block])).sum(axis=1)
        miss = np.log(rows.value) - log_mean(rows, states, values) - prior_offset
        walk = (shares * process_sd[block] ** 2) @ shares.T * np.minimum.outer(rows.time, rows.time)
        noise = np.diag(np.log1p(design.cv_squared(rows, values)) / rows.weight)
        root = linalg.cholesky(FIRST_YEAR_SD**2 * shares @ shares.T + walk + noise, lower=True)
        residuals[own] = linalg.solve_triangular(root, miss, lower=True)
    return residuals


def pointwise_log_likelihood(design: Design, states: Array, values: Array, sds: Array) -> Array:
    """By draw and fitted row: the log density of each observed value, for leave-one-out.

    It is conditional on the other observations and not on its stratum's states, which keeps the
    importance weights tame. That is exact in a linear model; others are linearised at each draw.
    """
    blocks = np.array_split(np.arange(len(values)), len(values) // 200 + 1)
    # An index of several strata has its largest integrated out.
    largest = covered_biomass(design.fitted, np.median(states, axis=0)).argmax(axis=0)
    density = np.concatenate(
        [_left_out(design, largest, states[b], values[b], sds[b]) for b in blocks]
    )
    return np.asarray(density - np.log(design.fitted.value) * (design.fitted.kind <= Kind.SUMMED))


def _left_out(design: Design, layer: Ints, states: Array, values: Array, sds: Array) -> Array:
    rows = design.fitted
    log_mu = log_mean(rows, states, values)
    errors = (design.cv_squared(rows, values), values[:, rows.power])
    _, slope, curvature = observation_terms(rows, log_mu, *errors)
    curvature = np.maximum(curvature, 0)
    covered = covered_biomass(rows, states)
    shares = covered / covered.sum(axis=1, keepdims=True)
    own = np.array(
        [rows.weight * curvature[:, None] * shares**2, rows.weight * slope[:, None] * shares]
    )

    # By year, stratum and draw, for states measured from the draw's own
    path = states.transpose(1, 2, 0)
    evidence = np.zeros((*path.shape, 2))
    np.add.at(evidence, (rows.time, rows.strata), own.transpose(2, 3, 1, 0))
    gap = -np.diff(path, axis=0, prepend=FIRST_YEAR_MEAN)
    variance = np.broadcast_to(sds.T**2, path.shape).copy()
    variance[0] = FIRST_YEAR_SD**2
    precision, pull = evidence[..., 0], evidence[..., 1]
    if np.any(rows.kind == Kind.TWEEDIE):
        # Tweedie evidence is too far from normal to pass along, so the years either side are held.
        precision, pull = precision + 1 / variance, pull + gap / variance
        precision[:-1] += 1 / variance[1:]
        pull[:-1] -= gap[1:] / variance[1:]
    else:
        precision, pull, _ = smoothed(np.ones(len(path)), gap, variance, precision, pull)
    total = np.array([precision, pull])

    each = np.arange(len(layer))
    precision, pull = (
        total[:, rows.time, rows.strata[layer, each]].swapaxes(1, 2) - own[:, :, layer, each]
    )
    share, precision = shares[:, layer, each], np.maximum(precision, 1e-12)
    mean, spread = share * pull / precision, share**2 / precision

    # Gauss-Hermite about the peak of the product, for which one node is exact under a lognormal
    nodes, weights = np.polynomial.hermite_e.hermegauss(1 if rows.kind.max() <= Kind.SUMMED else 5)
    width = (1 / spread + curvature) ** -0.5
    terms = []
    for node, weight in zip(nodes, weights, strict=True):
        shift = (mean / spread + slope) * width**2 + node * width
        kernel = 0.5 * (node**2 - (shift - mean) ** 2 / spread - np.log(2 * np.pi * spread))
        terms.append(
            observation_terms(rows, log_mu + shift, *errors)[0] + kernel + np.log(weight * width)
        )
    return np.asarray(special.logsumexp(terms, axis=0))
