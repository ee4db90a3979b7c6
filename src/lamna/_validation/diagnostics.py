"""Every diagnostic table of a fit, each computed once."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lamna._modelling.ensemble_fit import AnyFit
from lamna._validation.comparison import loo
from lamna._validation.predictive import contraction, predictive_check
from lamna._validation.residuals import residual_tests, residuals


@dataclass(frozen=True)
class Diagnostics:
    fit: AnyFit

    @property
    def is_sampled(self) -> bool:
        return self.fit.settings.method == "nuts"

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return residuals(self.fit)

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        return residual_tests(self.fit)

    @cached_property
    def predictive(self) -> pd.DataFrame:
        return predictive_check(self.fit)

    @cached_property
    def contraction(self) -> pd.DataFrame:
        return contraction(self.fit) if self.is_sampled else pd.DataFrame()

    @cached_property
    def loo(self) -> pd.DataFrame:
        return loo(self.fit) if self.is_sampled else pd.DataFrame()


def diagnostics_of(fit: AnyFit) -> Diagnostics:
    """Kept with the fit, as a cached property is, so that tables and figures share the work."""
    found: Diagnostics = vars(fit).setdefault("_diagnostics", Diagnostics(fit))
    return found
