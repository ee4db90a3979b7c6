"""The "only reliable catch stocks" (ORCS) method, as in the 2022 Alaska shark assessment."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lamna._core.errors import LamnaError, suggestion
from lamna._modelling.model import Year
from lamna.advice._rules import Catch, Limits, Rule, window

Trend = Literal["increasing", "stable", "decreasing"]
Status = Literal["underexploited", "fully exploited", "overexploited"]

ATTRIBUTES = (
    "status_of_assessed_stocks",
    "behaviour",
    "discard_rate",
    "targeting",
    "natural_mortality",
    "occurrence",
    "value",
    "catch_trend",
    "habitat_loss",
    "effort_trend",
    "index_trend",
    "protected",
    "life_history",
)
# Rising catch or abundance is good news; rising effort is bad.
_SCORE_IF_INCREASING = {"catch_trend": 1, "index_trend": 1, "effort_trend": 3}

_RISKS = (50, 45, 40, 35, 30, 25, 20, 15, 10)
_SCALARS: dict[Status, tuple[float, ...]] = {
    "underexploited": (1.90, 1.78, 1.62, 1.53, 1.41, 1.34, 1.29, 1.11, 0.88),
    "fully exploited": (2.16, 1.84, 1.77, 1.57, 1.41, 1.22, 1.15, 1.02, 0.85),
    "overexploited": (1.56, 1.53, 1.49, 1.00, 0.52, 0.51, 0.50, 0.45, 0.41),
}
_CATCH_PERCENTILES: dict[Status, int] = {
    "underexploited": 90,
    "fully exploited": 25,
    "overexploited": 10,
}


def trend(series: Catch, last_year: int) -> Trend:
    """The sign of the Theil-Sen slope over the five years to `last_year`.

    It is "stable" unless the slope's 95% interval excludes zero. `series` is indexed by year.

    Examples:
        >>> advice.trend(pd.Series([9, 8, 6, 5, 3], index=range(2017, 2022)), 2021)
    """
    from scipy.stats import theilslopes

    recent = series.reindex(range(last_year - 4, last_year + 1)).dropna()
    if len(recent) < 3:
        raise LamnaError(f"a trend needs at least three values in {last_year - 4}-{last_year}")
    if recent.nunique() == 1:
        return "stable"
    slope = theilslopes(recent.to_numpy(), recent.index.to_numpy(dtype=float))
    if slope.low_slope > 0:
        return "increasing"
    return "decreasing" if slope.high_slope < 0 else "stable"


class Orcs(Rule):
    """The OFL is a catch statistic times a scalar, both set by the attributes' mean score.

    Args:
        buffer: the maximum ABC over the OFL.
        reduction: the share by which the recommended ABC is below the maximum.
        recommended_abc: that ABC itself, in place of a reduction.
        shares: of the areas: a second survey's name, each area's share, or a list of `Share`.
        scores: 1 to 3 for each attribute that is known. A trend may instead be "increasing",
            "stable" or "decreasing"; `catch_trend` may be "from-catch".
        last_year: the last complete year of catch.
        risk: the percentile of the scalar; the lower, the more cautious.

    Examples:
        >>> advice.Orcs(scores={"targeting": 1, "natural_mortality": 3}, last_year=2021)
    """

    rule: Literal["orcs"] = "orcs"
    scores: dict[str, Annotated[float, Field(ge=1, le=3)] | Trend | Literal["from-catch"]] = Field(
        min_length=1
    )
    last_year: Year
    risk: Literal[50, 45, 40, 35, 30, 25, 20, 15, 10] = 50

    def check(self) -> None:
        for name, score in self.scores.items():
            if name not in ATTRIBUTES:
                raise ValueError(f"unknown attribute '{name}'. {suggestion(name, ATTRIBUTES)}")
            takes_words = ["catch_trend"] if score == "from-catch" else list(_SCORE_IF_INCREASING)
            if isinstance(score, str) and name not in takes_words:
                raise ValueError(f"{name} needs a score from 1 to 3, not '{score}'")

    def score(self, catch: Catch) -> float:
        """The mean of the attributes' scores."""
        scores = []
        for name, given in self.scores.items():
            score = trend(catch, self.last_year) if given == "from-catch" else given
            if isinstance(score, str):
                rising = _SCORE_IF_INCREASING[name]
                score = {"increasing": rising, "stable": 2, "decreasing": 4 - rising}[score]
            scores.append(score)
        return float(np.mean(scores))

    def status(self, catch: Catch) -> Status:
        if (score := self.score(catch)) < 1.5:
            return "underexploited"
        return "overexploited" if score > 2.5 else "fully exploited"

    def limits(self, catch: Catch) -> Limits:
        """A fully exploited stock's statistic is over ten years; the others', the whole series."""
        status = self.status(catch)
        is_full = status == "fully exploited"
        first = self.last_year - 9 if is_full else int(catch.dropna().index.min())
        catches = window(catch, (first, self.last_year))
        statistic = np.percentile(catches, _CATCH_PERCENTILES[status])
        name = f"ORCS, {status} (score {self.score(catch):.2f}), risk {self.risk}"
        return self._point(name, statistic * _SCALARS[status][_RISKS.index(self.risk)])
