"""The reported series that are sums of catchability times biomass."""

from dataclasses import dataclass

import numpy as np

from lamna._core.arrays import Array
from lamna._families.survey.design import Design, Series


@dataclass(frozen=True)
class Sum:
    quantity: str
    group: str
    terms: list[tuple[int, int]]  # a stratum, and the place of its catchability

    def value(self, biomass: Array, values: Array) -> Array:
        """By year, after any leading axis of draws."""
        return np.asarray(sum(values[..., q, None] * biomass[..., j] for j, q in self.terms))


def reported_sums(design: Design) -> list[Sum]:
    """Each stratum's biomass and their total; then each index's strata, and total if it has one."""

    def terms(members: list[Series]) -> list[tuple[int, int]]:
        return [(stratum, series.q) for series in members for stratum in series.covers]

    sums = []
    for survey in design.surveys:
        own = [s for s in design.series if s.survey == survey and s.q not in design.unseen]
        quantity = "biomass" if survey == "biomass" else "index"
        sums += [Sum(quantity, series.label, terms([series])) for series in own]
        if survey == "biomass":
            sums.append(Sum(quantity, "total", terms(own)))
        elif own and own[0].summed and len(own) == len(design.surveys[survey].data.names):
            sums.append(Sum(quantity, f"{survey}:total", terms(own)))
    return sums
