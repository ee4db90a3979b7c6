"""The search for the multiple that gives a stated probability of green."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lamna.management._procedures import Tuning

_MOST_DOUBLINGS = 6
_MOST_STEPS = 12


def tuned_multiple(p_green: Callable[[float], float], start: float, goal: Tuning) -> float:
    """Or the nearest to it that was tried. More catch is taken to mean less green."""
    misses: dict[float, float] = {}

    def miss(log_multiple: float) -> float:
        multiple = float(f"{np.exp(log_multiple):.4g}")  # so that the table's figure repeats it
        if multiple not in misses:
            misses[multiple] = p_green(multiple) - goal.p_green
        return misses[multiple] * (abs(misses[multiple]) > goal.tolerance + 1e-12)

    here = float(np.log(start or 1))
    step = np.sign(miss(here)) * np.log(2)
    for _ in range(_MOST_DOUBLINGS if step else 0):
        if miss(here) * miss(here + step) <= 0:
            optimize.brentq(miss, here, here + step, xtol=1e-4, maxiter=_MOST_STEPS, disp=False)
            break
        here += step
    return min(misses, key=lambda multiple: abs(misses[multiple]))
