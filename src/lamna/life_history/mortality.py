"""Estimators of the yearly rate of natural mortality, M. Each takes numbers or arrays.

All but Hamel's are as in Appendix A of the 2006 Gulf of Alaska shark report. Lengths are in cm,
ages in years, temperatures in degrees Celsius, and k is the von Bertalanffy rate.
"""

import numpy as np

from lamna._core.arrays import Array

__all__ = [
    "alverson_carney",
    "chen_watanabe",
    "gunderson_dygert",
    "hamel",
    "hoenig",
    "jensen_growth",
    "jensen_maturity",
    "pauly_length",
    "pauly_weight",
    "peterson_wroblewski",
]

_Values = Array | float


def hamel(max_age: _Values) -> _Values:
    return 5.4 / max_age


def hoenig(max_age: _Values) -> _Values:
    return np.exp(1.44 - 0.982 * np.log(max_age))


def alverson_carney(k: _Values, max_age: _Values) -> _Values:
    return 3 * k / np.expm1(0.38 * k * max_age)


def jensen_maturity(age_at_maturity: _Values) -> _Values:
    return 1.65 / age_at_maturity


def jensen_growth(k: _Values, coefficient: float = 1.5) -> _Values:
    """The coefficient is 1.5 in theory, and 1.6 by regression."""
    return coefficient * k


def pauly_length(l_inf: _Values, k: _Values, temperature: _Values) -> _Values:
    return np.exp(
        -0.0152 - 0.279 * np.log(l_inf) + 0.6543 * np.log(k) + 0.4634 * np.log(temperature)
    )


def pauly_weight(w_inf: _Values, k: _Values, temperature: _Values) -> _Values:
    """The regression is on grams. The 2006 report put in kilograms."""
    return np.exp(
        -0.4852 - 0.0824 * np.log(w_inf) + 0.6757 * np.log(k) + 0.4627 * np.log(temperature)
    )


def peterson_wroblewski(weight: _Values) -> _Values:
    """The formula is for grams. The 2006 report put in kilograms, and rejected the result."""
    return 1.92 * np.power(weight, -0.25)


def gunderson_dygert(gonad_index: _Values) -> _Values:
    """From ovary weight over body weight."""
    return 0.03 + 1.68 * gonad_index


def chen_watanabe(age: _Values, k: _Values, t0: _Values) -> _Values:
    """M at an age: it falls with growth, then rises with senescence. t0 must be negative."""
    senescence = t0 - np.log(np.abs(1 - np.exp(k * t0))) / k
    ungrown, since = np.exp(-k * (senescence - t0)), age - senescence
    old = 1 - ungrown + k * ungrown * since - 0.5 * k**2 * ungrown * since**2
    return k / np.where(since < 0, -np.expm1(-k * (age - t0)), np.maximum(old, 1e-3))
