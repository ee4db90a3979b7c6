"""Whether relative errors are what they claim to be."""

import numpy as np

from lamna._core.arrays import Array
from lamna._tables.refusals import Refusal, mapping
from lamna._tables.series import Point
from lamna._tables.spreads import Spread

_IN_STEP = "rise in step with the values, as absolute SEs do"


def check_relative_errors(points: list[Point], errors: list[float], label: str) -> list[str]:
    """Refuse CVs or log-scale SEs that are evidently something else; note those in doubt."""
    by_name: dict[str, list[tuple[float, float, Spread]]] = {}
    for point, error in zip(points, errors, strict=True):
        if point.spread and point.value * error:
            by_name.setdefault(point.name, []).append((point.value, error, point.spread))
    doubted = []
    for name, own in by_name.items():
        values, spreads = np.array([each[:2] for each in own]).T
        _, largest, worst = max(own, key=lambda each: each[1])
        absolute = {"it is in the values' own units": mapping("absolute_se", worst.header)}
        if largest > 5 or np.median(spreads) > 2:
            raise Refusal(
                f"{worst.place}: a relative error of {largest:g} looks like a percentage or an "
                "absolute SE.",
                label,
                {"it is in percent": mapping("percent_cv", worst.header), **absolute},
            )
        is_absolute = not worst.is_of_log and worst.kind not in ("cv", "percent_cv")
        if worst.size != largest or is_absolute or not 0.005 < np.median(spreads / values) < 2:
            continue
        if _proportional(values, spreads) or np.median(spreads) < 0.005:
            # For values near one, the two readings differ too little to be sure of either.
            if not 0.2 < np.median(values) < 5:
                raise Refusal(f"{worst.place}: the errors of '{name}' {_IN_STEP}.", label, absolute)
            doubted.append(f"'{name}'")
    advice = "If so, map them as absolute_se."
    return [f"The errors of {', '.join(doubted)} {_IN_STEP}. {advice}"] if doubted else []


def _proportional(values: Array, spreads: Array) -> bool:
    x, y = np.log(values), np.log(spreads)
    if len(x) < 6 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return False
    return bool(np.corrcoef(x, y)[0, 1] > 0.8 and np.polyfit(x, y, 1)[0] > 0.6)
