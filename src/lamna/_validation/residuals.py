"""Residuals, their size and their runs."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._modelling.ensemble_fit import AnyFit, for_each, members
from lamna._modelling.fit import Fit

LEAST_RUNS_P = 0.05
_COLUMNS = ["series", "observations", "rmse", "rmse_log", "runs_p", "three_sigma"]


def residuals(fit: AnyFit) -> pd.DataFrame:
    """Log observed over fitted for a production model; one-step-ahead for a survey model.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> lamna.residuals(fit)
    """
    return for_each(fit, lambda member: member.residuals()[["series", "year", "residual"]])


def residual_tests(fit: AnyFit) -> pd.DataFrame:
    """For each series: its RMSE, the runs test's p-value, and the residuals' three-sigma limit.

    `rmse` is on the natural scale, taken for each draw and then the median. `rmse_log` is that of
    the log residuals from the median fit.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> lamna.residual_tests(fit)
    """
    return for_each(fit, _tests)


def joint_rmse(fit: AnyFit, tests: pd.DataFrame) -> pd.DataFrame:
    """By model, both RMSEs of `residual_tests` over all its observations.

    Several series have different units, so each natural-scale error is then over its series' mean.
    """
    rows = {}
    for number, member in members(fit).items():
        own = tests[tests["model"] == number] if "model" in tests else tests
        errors = own.set_index("series")[["rmse", "rmse_log"]]
        if len(own) > 1:
            fitted = member.predictions().query("not held_out")
            errors["rmse"] /= fitted.groupby("series")["observed"].mean()
        if len(own):
            rows[number] = np.sqrt(np.average(errors**2, axis=0, weights=own["observations"]))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["rmse", "rmse_log"])


def _tests(fit: Fit) -> pd.DataFrame:
    table = fit.predictions().reset_index(drop=True)
    fitted = fit.fitted_draws()
    left = fit.residuals()
    rows = []
    for name, own in table.query("observed > 0 and not held_out").groupby("series", sort=False):
        misses = own["observed"].to_numpy() - fitted[:, own.index]
        in_order = left.loc[left["series"] == name, "residual"].to_numpy()
        rmse = np.median(np.sqrt(np.mean(misses**2, axis=1)))
        rmse_log = np.sqrt(np.mean(np.log(own["observed"] / own["predicted"]) ** 2))
        rows.append([name, len(own), rmse, rmse_log, runs_test(in_order), three_sigma(in_order)])
    return pd.DataFrame(rows, columns=_COLUMNS)


def runs_test(values: Array) -> float:
    """The chance of so few runs of one sign: normal approximation, no continuity correction."""
    positive = values[values != 0] > 0
    count, above = len(positive), int(positive.sum())
    if count < 4:
        return math.nan
    if above in (0, count):
        return 0.5 ** (count - 1)  # The approximation needs both signs; this is exact.
    pairs = 2 * above * (count - above)
    runs = 1 + np.count_nonzero(positive[1:] != positive[:-1])
    sd = math.sqrt(pairs * (pairs - count) / (count**2 * (count - 1)))
    return NormalDist().cdf((runs - 1 - pairs / count) / sd)


def three_sigma(values: Array) -> float:
    """A control chart's limit, from the mean moving range without its outliers."""
    ranges = np.abs(np.diff(values))
    if not ranges.any():
        return math.nan
    return float(3 * ranges[ranges < 3.267 * ranges.mean()].mean() / 1.128)
