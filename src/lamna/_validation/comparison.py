"""Leave-one-out cross-validation, and models side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lamna._core.errors import LamnaError
from lamna._engines.diagnostics import compute_psis_loo
from lamna._modelling.ensemble_fit import AnyFit, for_each
from lamna._modelling.fit import Fit

MOST_PARETO_K = 0.7


def loo(fit: AnyFit) -> pd.DataFrame:
    """Each observation's leave-one-out log density: `reliable` if Pareto k is 0.7 or less.

    Args:
        fit: a fit, or an ensemble's.

    Examples:
        >>> lamna.loo(fit)
    """

    def table_of(member: Fit) -> pd.DataFrame:
        member.need_draws("LOO")
        table, densities = member.log_likelihood()
        elpd, pareto_k = densities[0].copy(), np.zeros(len(table))
        # A density that no draw changes, such as a Tweedie zero's at a fixed power, is exact.
        varies = np.ptp(densities, axis=0) > 1e-9
        if varies.any():
            by_chain = densities[:, varies].reshape(
                member.settings.sampler.chains, -1, varies.sum()
            )
            elpd[varies], pareto_k[varies] = compute_psis_loo(by_chain)
        return table.assign(elpd=elpd, pareto_k=pareto_k, reliable=pareto_k <= MOST_PARETO_K)

    return for_each(fit, table_of)


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Named fits of the same observations, best first: by LOO, or under "mle" by AIC.

    Args:
        fits: by name.

    Examples:
        >>> lamna.compare({"schaefer": fit, "fox": ensemble_fit.fits[2]})
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise LamnaError("compare needs two or more single fits, by name")
    if len({fit.settings.method for fit in fits.values()}) > 1:
        raise LamnaError("fits can be compared only if they have the same method")
    (first_name, first), *_ = fits.items()
    data = {name: fit.log_likelihood()[0].to_numpy().tolist() for name, fit in fits.items()}
    for name in fits:
        if data[name] != data[first_name]:
            raise LamnaError(
                f"'{name}' and '{first_name}' fit different observations, or weight them or treat "
                "zeros differently, so their likelihoods cannot be compared"
            )
    table = pd.DataFrame(
        {"model": list(fits), "converged": [not fit.problems for fit in fits.values()]}
    )
    return _by_aic(table, fits) if first.settings.method == "mle" else _by_loo(table, fits)


def _by_aic(table: pd.DataFrame, fits: Mapping[str, Fit]) -> pd.DataFrame:
    facts = [fit.facts for fit in fits.values()]
    if len({each["likelihood_basis"] for each in facts}) > 1:
        raise LamnaError(
            "AIC cannot compare fits with different weights, or Tweedie with lognormal"
        )
    table = table.assign(objective=[f["objective"] for f in facts], aic=[f["aic"] for f in facts])
    return table.assign(delta_aic=table["aic"] - table["aic"].min()).sort_values(
        "aic", ignore_index=True
    )


def _by_loo(table: pd.DataFrame, fits: Mapping[str, Fit]) -> pd.DataFrame:
    pointwise = [loo(fit) for fit in fits.values()]
    elpd = np.array([each["elpd"] for each in pointwise])
    behind = elpd - elpd[elpd.sum(axis=1).argmax()]
    return table.assign(
        elpd=elpd.sum(axis=1),
        elpd_difference=behind.sum(axis=1),
        difference_se=np.sqrt(elpd.shape[1] * behind.var(axis=1, ddof=1)),
        unreliable_points=[int((~each["reliable"]).sum()) for each in pointwise],
    ).sort_values("elpd", ascending=False, ignore_index=True)
