"""Stock status, for any family that has MSY levels."""

from collections.abc import Iterator
from typing import ClassVar

import pandas as pd

from lamna import plots
from lamna._families.production.before_indices import has_status_by_data, is_prior_dominated
from lamna._modelling.ensemble_fit import AnyFit, members, prior_basis, reference_basis, shares
from lamna._sections.section import Picture, Section, Tables
from lamna._sections.wording import chance


class StatusSection(Section[AnyFit]):
    captions: ClassVar = {"kobe": "The probability of each Kobe quadrant, for recent status."}

    def applies(self) -> bool:
        return self.part.base_model.ratios is not None

    def tables(self) -> Tables:
        return {"kobe": self.part.kobe()}

    def finding(self) -> str:
        status = self.part.status()
        size, rate = status.intervals()["estimate"]
        about = "roughly " * (self.part.settings.method == "mle")
        opening = "Recent"
        if has_status_by_data(self.part) and is_prior_dominated(self.part):
            opening = "The indices add almost nothing, so this status is the prior's: recent"
        return (
            f"{opening} biomass was {size:.2f} times its MSY level, and fishing {rate:.2f} times "
            "the MSY rate: the probability that the stock was neither overfished nor subject to "
            f"overfishing is {about}{chance(status.probabilities()['p_green'])}. "
            f"{prior_basis(self.part)}"
        ).strip()

    def sentences(self) -> Iterator[str]:
        status, fits = self.part.status(), members(self.part)
        healthy, restrained, green = map(chance, status.probabilities().values())
        spans = {fits[number].model.recent_periods for number in shares(self.part)}
        when = spans.pop() if len(spans) == 1 else ("recently", "recently")
        table = pd.DataFrame({"quantity": ["size", "rate"], **status.intervals(self.interval)})
        size = self.with_interval(table, "size", "times its MSY level")
        rate = self.with_interval(table, "rate", "times the MSY rate")
        yield (
            f"The stock {when[0]} was {size}, and the probability that it was not overfished is "
            f"{healthy}."
        )
        yield (
            f"Exploitation {when[1]} was {rate}, and the probability of no overfishing is "
            f"{restrained}."
        )
        yield f"The probability of both is {green}."
        yield from filter(None, [reference_basis(self.part), prior_basis(self.part)])

    def figures(self) -> Iterator[Picture]:
        kind = "normal approximation" if self.part.settings.method == "mle" else "posterior"
        caption = (
            f"The {kind} of recent status, with its marginal densities, each quadrant's "
            "probability and the median path."
        )
        yield Picture(
            caption, plots.kobe, self.part, leads=True, models=len(members(self.part)) > 1
        )
