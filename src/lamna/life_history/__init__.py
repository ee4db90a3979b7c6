"""Life tables, the priors that follow from them, and an age-structured test of bias."""

from lamna.life_history import mortality
from lamna.life_history._biology import (
    Growth,
    LifeHistory,
    Maturity,
    Mortality,
    Sloped,
    SurvivalBounds,
)
from lamna.life_history._life_table import LifeTable, fowler_shape, life_table
from lamna.life_history._operating import OperatingModel, Population, Selectivity, Sex
from lamna.life_history._pushforward import Filter, Pushforward, pushforward
from lamna.life_history._simulation import SimulationTest, simulation_test

__all__ = [
    "Filter",
    "Growth",
    "LifeHistory",
    "LifeTable",
    "Maturity",
    "Mortality",
    "OperatingModel",
    "Population",
    "Pushforward",
    "Selectivity",
    "Sex",
    "SimulationTest",
    "Sloped",
    "SurvivalBounds",
    "fowler_shape",
    "life_table",
    "mortality",
    "pushforward",
    "simulation_test",
]
