"""Scores of status estimates against full assessments, and the regression that they must beat."""

import numpy as np
import pandas as pd
from assessed_stocks import RATIOS, AssessedStock
from scipy import special

from lamna._core.arrays import Array

# An assessment has an error of its own (Ralston et al. 2011), which is no part of a posterior.
ASSESSMENT_LOG_SD = 0.3
BIN_WIDTH = 0.04
BIN_EDGES = np.arange(-10, 5, BIN_WIDTH)  # of the histograms of a log ratio
_BLUR = special.ndtr((BIN_EDGES - (BIN_EDGES[:, None] - BIN_WIDTH / 2)) / ASSESSMENT_LOG_SD)
_LEVELS = (0.025, 0.5, 0.975)


def compute_quantiles(cdf: Array) -> Array:
    """Return the quantiles at _LEVELS, by level and stock, of a CDF by stock and bin edge."""
    return np.array([np.interp(_LEVELS, row, BIN_EDGES) for row in cdf]).T


def score_histograms(histograms: Array, truths: Array, has_error: bool = True) -> dict[str, Array]:
    """Score each stock's histogram. `score` is the weighted interval score, and low is good."""
    lower, median, upper = posterior = compute_quantiles(histograms.cumsum(axis=1))
    if has_error:
        lower, median, upper = compute_quantiles(histograms @ _BLUR)
    distance = np.abs(truths - np.clip(truths, lower, upper))
    return {
        "error": median - truths,
        "coverage": np.where(np.isnan(truths), np.nan, distance == 0),
        "score": (np.abs(median - truths) / 2 + 0.025 * (upper - lower) + distance) / 1.5,
        "log_width": posterior[2] - posterior[0],
    }


def compute_features(stock: AssessedStock) -> list[float]:
    """Return an intercept, three summaries of the indices' trend, and four of the catch."""
    logs = np.log(stock.index.pivot(index="year", columns="index", values="value"))
    trend, catch = (logs - logs.mean()).mean(axis=1), stock.catch["catch"]
    smooth_trend, smooth_catch = (
        series.rolling(3, min_periods=1).mean() for series in (trend, catch)
    )
    catches = [catch.iloc[-1], smooth_catch.iloc[-1], smooth_catch.iloc[0], catch.mean()]
    references = np.array([smooth_trend.max(), trend.mean(), trend.iloc[-1]])
    log_catches = np.log(np.maximum(catches / smooth_catch.max(), 0.01))
    return [1, *(smooth_trend.iloc[-1] - references), *log_catches]


def score_regression(stocks: list[AssessedStock]) -> Array:
    """Return the score, by ratio and stock, of a ridge regression on the other species."""
    features = np.array([compute_features(stock) for stock in stocks])
    species, scores = np.array([stock.species for stock in stocks]), []
    for truths in np.transpose([stock.final_log_ratios for stock in stocks]):
        histograms = np.zeros((len(stocks), len(BIN_EDGES)))
        for i, stock in enumerate(stocks):
            is_training = (species != stock.species) & np.isfinite(truths)
            x, y = features[is_training], truths[is_training]
            slopes = np.linalg.solve(x.T @ x + 0.5 * np.eye(x.shape[1]), x.T @ y)
            bins = find_bins(features[i] @ slopes + y - x @ slopes)
            histograms[i] = np.bincount(bins, minlength=len(BIN_EDGES)) / len(y)
        scores.append(score_histograms(histograms, truths, has_error=False)["score"])
    return np.array(scores)


def find_bins(log_ratios: Array) -> Array:
    return np.searchsorted(BIN_EDGES[:-1], log_ratios)


def summarise_scores(stocks: list[AssessedStock], scores: list[dict[str, Array]]) -> pd.DataFrame:
    """Return a row for each ratio and subset of the stocks."""
    is_real = np.array([stock.has_real_indices for stock in stocks])
    subsets = {
        "real indices": is_real,
        "ICES": [stock.set == "ices" for stock in stocks],
        "lightly fished": is_real & [not s.final_log_ratios[1] >= np.log(0.4) for s in stocks],
        "biomass survey": [bool(stock.biomass_surveys) for stock in stocks],
        "sharks and rays": [stock.group == "shark-and-ray" for stock in stocks],
        "simulated index": ~is_real,
    }
    rows = []
    for ratio, columns, regression in zip(RATIOS, scores, score_regression(stocks), strict=True):
        for name, is_included in subsets.items():
            table = pd.DataFrame(columns).assign(regression=regression)[is_included].dropna()
            rows.append(
                {
                    "ratio": ratio,
                    "stocks": f"{name} ({len(table)})",
                    "estimate / assessment": np.exp(table["error"].median()),
                    "coverage": table["coverage"].mean(),
                    "width": np.exp(table["log_width"].median()),
                    "score / regression's": table["score"].mean() / table["regression"].mean(),
                }
            )
    return pd.DataFrame(rows)
