"""Numbers and options in words."""

from lamna._core.frames import readable
from lamna._core.spec import Spec


def amount(value: float, units: str) -> str:
    return f"{readable(value)} {units}".rstrip()


def chance(probability: float) -> str:
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def described(title: str, options: Spec) -> str:
    shown = (
        f"  {key}: {value!r}" for key, value in options if key != "catch" and value is not None
    )
    return "\n".join([title, *shown])
