"""The priors that the assessed stocks' own series show: of r, process error and survey error."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from assessed_stocks import REFERENCE_DIRECTORY, AssessedStock
from scipy import stats

SHARKS = "shark-and-ray"
# A production model scores best with an r that is less certain than assessments imply.
R_EXTRA_SD = 0.38


class GroupPrior(NamedTuple):
    r_median: float
    r_log_sd: float
    process_factor: float = 1.0  # on the process sd of any stock


def _measured(stock: AssessedStock) -> dict[str, float]:
    """The logs of twice its Umsy, and of the sd of its surplus production per head."""
    biomass = stock.assessed["biomass"]
    rate = stock.catch["catch"] / biomass
    u_msy = (rate / stock.assessed["u_over_umsy"])[rate > 0].dropna()
    if u_msy.empty or not 1e-3 < u_msy.median() < 1:  # The biomass is not in the catch's units.
        return {}
    production = biomass.shift(-1) / biomass - 1 + rate
    return {"r": np.log(2 * u_msy.median()), "sd": np.log(production.std())}


def _by_group(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each group's centre, shrunk by how few species it has, and the sd of a new stock about it."""
    groups = table.groupby(["group", "species"])[column].median().groupby("group")
    centre, medians = table[column].median(), groups.median()
    within = stats.median_abs_deviation(table[column] - table["group"].map(medians), scale="normal")
    errors = within**2 / groups.size()
    between = medians.drop(SHARKS, errors="ignore").var() - errors.mean()
    own = between / (between + errors)
    found = {"centre": centre + own * (medians - centre), "sd": (within**2 + own * errors) ** 0.5}
    return pd.DataFrame(found)


def group_priors(stocks: list[AssessedStock]) -> dict[str, GroupPrior]:
    """For "any" stock, and for each group."""
    rows = [{"group": s.group, "species": s.species} | _measured(s) for s in stocks]
    table = pd.DataFrame(rows).dropna()
    r, sd = _by_group(table, "r"), _by_group(table, "sd")
    r.loc["any"] = table["r"].median(), stats.median_abs_deviation(table["r"], scale="normal")
    # A quarter of a group's difference is taken: process error also holds the model's own misfit.
    factors = np.exp((sd["centre"] - table["sd"].median()) / 4)
    found = {
        str(group): GroupPrior(
            np.exp(centre), np.hypot(spread, R_EXTRA_SD), factors.get(group, 1.0)
        )
        for group, centre, spread in r.itertuples()
    }
    # Life history gives a ceiling on r, and the few assessed sharks and rays lie far below it. So
    # r spans both, with its median three fifths of the way down, in logs.
    rmax = (
        pd.read_csv(REFERENCE_DIRECTORY / "assessed" / "shark_rmax.csv")
        .groupby("scientific_name")["rmax"]
        .mean()
    )
    ceiling = np.log(rmax).mean()
    # An r above every species' rmax means that the catch and the biomass have different units.
    assessed = table.loc[(table["group"] == SHARKS) & (table["r"] < np.log(rmax.max())), "r"]
    gap = ceiling - assessed.mean()
    log_sd = (np.log(rmax).var() + gap**2 / 12) ** 0.5
    median = np.exp(ceiling - 0.6 * gap)
    return found | {SHARKS: GroupPrior(median, log_sd, factors.get(SHARKS, 1.0))}


def extra_sd_scale(stocks: list[AssessedStock]) -> float:
    """Of a half-normal prior: how far real surveys stray from their assessments' biomass."""
    variances = []
    for stock in (stock for stock in stocks if stock.has_real_indices):
        biomass = stock.index["year"].map(stock.assessed.set_index("year")["biomass"])
        variances += [*np.log(stock.index["value"] / biomass).groupby(stock.index["index"]).var()]
    return float(np.nanmean(variances) ** 0.5)


def compute_survey_q(stocks: list[AssessedStock]) -> tuple[float, float]:
    """Return the median and log-sd of q: a stock's largest biomass survey over its biomass."""
    log_qs = []
    for stock in (stock for stock in stocks if stock.biomass_surveys):
        survey = stock.index[stock.index["index"] == stock.largest_survey]
        biomass = survey["year"].map(stock.assessed.set_index("year")["biomass"])
        log_qs.append(np.log(survey["value"] / biomass).mean())
    return float(np.exp(np.mean(log_qs))), float(np.std(log_qs, ddof=1))
