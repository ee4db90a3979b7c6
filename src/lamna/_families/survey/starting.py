"""Rough values from the data alone, from which both methods start."""

import numpy as np

from lamna._core.arrays import Array
from lamna._families.survey.design import Design, Kind, Rows

_TYPICAL = {"process_sd": 0.3, "process_spread": 0.3, "extra_cv": 0.1, "tweedie_power": 1.5}


def rough_states(design: Design) -> Array:
    """Log biomass by year and stratum, interpolated between the biomass survey's estimates."""
    rows, times = design.fitted, np.arange(len(design.years))
    # The biomass survey's series come first, one for each stratum.
    seen = [(rows.series == j) & (rows.observed > 0) for j in range(len(design.strata))]
    return np.column_stack([np.interp(times, rows.time[s], np.log(rows.value[s])) for s in seen])


def covered_biomass(rows: Rows, states: Array) -> Array:
    """The biomass of each stratum covered, with layers and observations as the last axes."""
    return np.where(rows.strata >= 0, np.exp(states[..., rows.time, rows.strata]), 0)


def rough_parameters(design: Design, states: Array) -> Array:
    rows = design.fitted.take(design.fitted.kind <= Kind.TWEEDIE)
    log_ratio = np.log(rows.value / covered_biomass(rows, states).sum(axis=0))
    values = []
    for i, parameter in enumerate(design.parameters):
        if parameter.given:
            values.append(parameter.given.typical())
        elif parameter.stem == "q":
            values.append(float(np.exp(np.median(log_ratio[rows.q == i]))))
        else:
            values.append(_TYPICAL[parameter.stem])
    return np.array(values)
