"""Units of weight, so that tonnes are never added to kilograms."""

import re
from collections.abc import Iterable
from math import prod
from typing import NamedTuple

from lamna._tables.names import fold

_POUND = 0.00045359237
_TONNES = {
    **dict.fromkeys(["t", "mt", "tm", "ton", "tons", "tonne", "tonnes", "toneladas", "トン"], 1.0),
    **dict.fromkeys(["kg", "kilos", "kilograms"], 1e-3),
    **dict.fromkeys(["lb", "lbs", "pounds"], _POUND),
    **{"kt": 1e3, "klb": 1e3 * _POUND, "mlb": 1e6 * _POUND},
}
_MULTIPLES = dict.fromkeys(["000", "1000", "thousand", "thousands", "mil", "miles", "千"], 1e3)
_MULTIPLES |= dict.fromkeys(["1000000", "million", "millions"], 1e6)
_COUNTS = {"n", "no", "number", "numbers", "fish", "individuals", "尾"}
# Those that may end a header without brackets, as in biomass_metric_tons
UNIT_WORDS = {*_TONNES, *_MULTIPLES, "metric", "numbers", "percent"}


class Unit(NamedTuple):
    """`size` is in tonnes for a weight, and else in whatever is counted."""

    size: float
    measure: str = "weight"


def unit_in(text: str) -> Unit | None:
    plain = re.sub(r"(?<=\d)[, .](?=000)", "", fold(text)).replace("10^3", "1000")
    words = re.findall(r"\d+|[a-z]+|[千尾]|トン", plain.replace("10^6", "1000000"))
    multiple = prod(_MULTIPLES.get(word, 1.0) for word in words)
    if weight := next((_TONNES[word] for word in words if word in _TONNES), None):
        return Unit(multiple * weight * (2000 * _POUND if "short" in words else 1))
    if _COUNTS & set(words):
        return Unit(multiple, "fish")
    return Unit(multiple, "unstated") if multiple > 1 else None


def common_scale(units: Iterable[Unit | None]) -> dict[Unit | None, float] | None:
    """The factor that brings each unit to one of them; None if that would take a guess."""
    distinct = set(units)
    stated = [unit for unit in distinct if unit]
    if len(distinct) == 1 or stated == [Unit(1)]:
        return dict.fromkeys(distinct, 1.0)
    if None in distinct or len({unit.measure for unit in stated}) > 1:
        return None
    sizes = [unit.size for unit in stated]
    return {unit: unit.size / (1.0 if 1.0 in sizes else max(sizes)) for unit in stated}
