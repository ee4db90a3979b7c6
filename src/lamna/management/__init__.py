"""Management procedures, and the closed loops that test them."""

from lamna.management._data import Data
from lamna.management._evaluation import closed_loop
from lamna.management._options import Stress
from lamna.management._procedures import Constant, Custom, IndexLevel, IndexSlope, Perfect, Tuning
from lamna.management._refit import Refit
from lamna.management._result import ClosedLoop

__all__ = [
    "ClosedLoop",
    "Constant",
    "Custom",
    "Data",
    "IndexLevel",
    "IndexSlope",
    "Perfect",
    "Refit",
    "Stress",
    "Tuning",
    "closed_loop",
]
