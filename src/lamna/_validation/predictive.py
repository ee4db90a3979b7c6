"""The data against what the priors and the posterior predict; the posterior against the priors."""

import numpy as np
import pandas as pd

from lamna._core.arrays import Array, interval
from lamna._core.priors import InverseGamma, LogNormal, LogUniform, Prior, Range
from lamna._modelling.ensemble_fit import AnyFit, for_each
from lamna._modelling.fit import Fit

_REPLICATES = 2000
_ONE_SD = [0.1587, 0.8413]


def predictive_check(fit: AnyFit, *, prior: bool = False, seed: int = 1) -> pd.DataFrame:
    """Each observation, the median and 95% interval of its replicates, and the share below it.

    A survey's first-year biomass, and by default catchability, have no proper prior. Replicates
    from the priors are then put on the scale of the data, and check only their pattern.

    Args:
        fit: a fit, or an ensemble's.
        prior: whether the replicates are from the priors.
        seed: the same seed gives the same numbers.

    Examples:
        >>> lamna.predictive_check(fit, prior=True)
    """

    def table_of(member: Fit) -> pd.DataFrame:
        if prior:
            member.need_draws("a prior predictive check")
        replicates = (member.prior_replicates if prior else member.replicates)(_REPLICATES, seed)
        table = member.predictions()[["series", "year", "observed"]]
        with np.errstate(invalid="ignore"):
            below = np.mean(replicates < table["observed"].to_numpy(), axis=0)
            return table.assign(**interval(replicates), percentile=below).dropna(subset="estimate")

    return for_each(fit, table_of)


def contraction(fit: AnyFit) -> pd.DataFrame:
    """How much the data taught: 1 less the posterior's variance over the prior's.

    Variances come from the central 68% of each, since a vague prior may have none. They are
    of logs under a lognormal, log-uniform or inverse gamma prior.
    `prior_percentile` is where the posterior's median lies in the prior.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> lamna.contraction(fit)
    """

    def table_of(member: Fit) -> pd.DataFrame:
        member.need_draws("contraction")
        grid = (np.arange(2000) + 0.5) / 2000
        rows = []
        for name, (prior, draws) in member.parameter_draws().items():
            ratio = _width(np.quantile(draws, _ONE_SD), prior) / _width(
                prior.quantile(np.array(_ONE_SD)), prior
            )
            median = np.median(draws)
            rows.append(
                [name, str(prior), median, 1 - ratio**2, np.mean(prior.quantile(grid) < median)]
            )
        return pd.DataFrame(
            rows, columns=["quantity", "prior", "estimate", "contraction", "prior_percentile"]
        )

    return for_each(fit, table_of)


def _width(limits: Array, prior: Prior) -> float:
    is_multiplicative = isinstance(prior, LogNormal | LogUniform | InverseGamma | Range)
    return float(np.ptp(np.log(limits) if is_multiplicative else limits))
