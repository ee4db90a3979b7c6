"""ICES's checklist for accepting a fit. The optimum and the peels are checked for every family."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import listed
from lamna._core.frames import readable
from lamna._families.continuous.laplace import Laplace
from lamna._families.continuous.mle import descended
from lamna._families.continuous.points import reference_points
from lamna._modelling.checks import Check

_LEAST_P, _LAGS = 0.05, 4
_RESTARTS = 8
_MOST_F_MSY, _MOST_CATCH_OVER_K = 3, 2
_SHOWN = ["msy", "final_b_over_bmsy", "final_f_over_fmsy"]
_TESTS = {"bias_p": "bias", "autocorrelation_p": "autocorrelation", "normality_p": "non-normality"}


def residual_checks(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series, the p-values of the t, Ljung-Box and Shapiro-Wilk tests."""
    from scipy import stats  # It is slow to import.

    rows = []
    for name, own in residuals.groupby("series", sort=False)["residual"]:
        if (n := len(own)) > _LAGS:
            lags, centred = np.arange(1, _LAGS + 1), own.to_numpy() - own.mean()
            rho = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
            box = stats.chi2.sf(n * (n + 2) * (rho**2 / (n - lags)).sum(), _LAGS - 1)
            rows.append([name, n, stats.ttest_1samp(own, 0).pvalue, box, stats.shapiro(own).pvalue])
    return pd.DataFrame(rows, columns=["series", "residuals", *_TESTS])


def restarts(at: Laplace, rng: np.random.Generator) -> pd.DataFrame:
    """The fit, as start 0, and where each search from jittered starting values ends."""
    priors = at.joint.priors
    found: list[Laplace | None] = [at]
    for _ in range(_RESTARTS):
        start = priors.start.copy()
        start[priors.free] += rng.normal(0, 0.7, len(priors.free))
        found.append(descended(at.joint, start))
    rows: list[dict[str, float]] = []
    for number, each in enumerate(found):
        rows.append({"start": number, "converged": False})
        if each and (not number or np.abs(each.gradient).max() < 0.05):
            b_msy, f_msy, msy = reference_points(each.theta[:, None], priors.is_stochastic)[:, 0]
            log_b, log_f = each.states.reshape(-1, 2)[priors.design.final]
            level = np.log(np.exp(priors.design.season(each.theta)).mean())
            values: Array = np.exp([msy, log_b - b_msy, log_f + level - f_msy])
            rows[-1] |= {"converged": True, "objective": each.objective}
            rows[-1] |= dict(zip(_SHOWN, values, strict=True))
    return pd.DataFrame(rows)


def of_plausibility(summary: pd.DataFrame, largest_catch: float) -> Check:
    """The likelihood may peak at a tiny stock that turns over many times a year."""
    r, k, f_msy = summary.set_index("quantity")["estimate"][["r", "K", "f_msy"]]
    is_absurd = f_msy > _MOST_F_MSY or largest_catch > _MOST_CATCH_OVER_K * k
    return Check(
        "Plausible estimates",
        "fail" if is_absurd else "pass",
        f"r is {readable(r)}, and K is {readable(k)} under yearly catches of up to "
        f"{readable(largest_catch)}."
        + " That is absurd: no stock renews itself so fast."
        * bool(is_absurd),
        "Give r a prior, or use NUTS with its default priors.",
    )


def of_estimates(summary: pd.DataFrame) -> Iterator[Check]:
    table = summary.set_index("quantity")
    n = table["estimate"]["shape"]
    peak = np.exp(-1) if abs(n - 1) < 1e-6 else n ** (1 / (1 - n))
    yield Check(
        "Realistic production curve",
        "pass" if 0.1 <= peak <= 0.9 else "warn",
        f"Production peaks at {peak:.2f} of K; ICES accepts 0.1 to 0.9.",
        "Fix the shape at 2, or narrow its prior.",
    )
    orders = np.floor(np.log10(table.loc[_SHOWN[1:], ["lower", "upper"]].to_numpy()))
    spans = np.diff(orders)[:, 0]
    large = [
        name for name, value in table["estimate"].items() if str(name)[:2] == "sd" and value > 1
    ]
    yield Check(
        "Width of the intervals",
        "pass" if spans.max() <= 1 and not large else "warn",
        f"Those of final B/Bmsy and F/Fmsy span {spans[0]:.0f} and {spans[1]:.0f} orders of "
        "magnitude; ICES accepts 1." + (f" Above 1 is {listed(large)}." if large else ""),
        "The data say too little for advice: add priors on r, the shape or the initial depletion.",
    )


def of_residuals(title: str, tests: pd.DataFrame) -> Check:
    failed = [
        f"{fault} in '{name}'"
        for column, fault in _TESTS.items()
        for name in tests.loc[tests[column] < _LEAST_P, "series"]
    ]
    detail = (
        f"They show {listed(failed)}." if failed else "No bias, autocorrelation or non-normality."
    )
    return Check(
        title,
        "warn" if failed or tests.empty else "pass",
        detail if len(tests) else "There are too few to test.",
        "See residual_checks.csv. Look for outliers, or a change in catchability.",
    )


def of_restarts(table: pd.DataFrame) -> Check:
    own, others = table.iloc[0], table[1:][table["converged"][1:]]
    gaps = np.abs(np.log(others[_SHOWN].to_numpy(float) / own[_SHOWN].to_numpy(float))).max(
        axis=1, initial=0
    )
    rivals = others[(gaps > 0.02) & ((others["objective"] - own["objective"]).abs() > 0.002)]
    name = "Same optimum from other starts"
    detail = f"{len(others)} of {len(table) - 1} searches from jittered starts converged"
    next_step = "See restarts.csv. Rule one out with a prior, or choose it with `start`."
    if rivals.empty:
        return Check(
            name, "pass" if len(others) else "warn", f"{detail}, none elsewhere.", next_step
        )
    best = rivals.loc[rivals["objective"].idxmin()]
    gain = own["objective"] - best["objective"]
    msy, size, f = (readable(float(best[each])) for each in _SHOWN)
    detail += (
        f", {len(rivals)} to another optimum. The best of those has an objective {abs(gain):.2f} "
        f"{'lower' if gain > 0 else 'higher'}, MSY {msy}, B/Bmsy {size} and F/Fmsy {f}."
    )
    return Check(name, "fail" if gain > 0 else "warn", detail, next_step)
