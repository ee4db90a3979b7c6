"""Series that observe effort, mortality or status, and what the model says that they see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, NonNegativeFloat

from lamna._core.arrays import Array, Ints
from lamna._core.errors import LamnaError, within
from lamna._core.spec import DEFAULT, Spec, built, stated_keywords
from lamna._families.production.curves import Curves
from lamna._modelling.groups import Groups
from lamna._tables.auxiliary import AuxiliaryType
from lamna._tables.checked import Observations
from lamna._tables.names import find_name, name_key
from lamna._tables.observations import read_auxiliary
from lamna._tables.source import Source

_TYPES: dict[str, AuxiliaryType] = {name: name for name in get_args(AuxiliaryType)}
_HIGHEST_RATE = 0.99


class Auxiliary(Spec):
    """A table of series of one type: "effort", "z", "f", "ffmsy", "bbmsy" or "bk".

    Args:
        data: the table of series.
        type: what they measure.
        se: a table of log-scale SEs, if the first has no column of them.
        lag: each value sees the mean of this many years before its own; with 0, its own year.
        floor: a log-sd added in quadrature, beside the SE and the estimated `auxiliary_sd`.
        sd_groups: which series have the same `auxiliary_sd`: "by-series", "shared" or named groups.
        natural_mortality: the M in Z = F + M.

    Examples:
        >>> known = pd.DataFrame({"year": [2005, 2010], "B/K": [0.6, 0.4]})
        >>> model.replace(auxiliary=lamna.Auxiliary(known, "bk", floor=0.2))
    """

    data: Observations
    type: AuxiliaryType
    lag: int | None = Field(default=None, ge=0, le=50)
    floor: NonNegativeFloat | None = None
    sd_groups: Literal["by-series", "shared"] | Groups = "by-series"
    natural_mortality: float | None = Field(default=None, gt=0, le=5)
    without_se: tuple[tuple[str, int], ...] = ()

    def __init__(
        self,
        data: Source | Observations | Mapping[str, Any],
        type: str,
        *,
        se: Source | None = None,
        lag: int | None = DEFAULT,
        floor: float | None = DEFAULT,
        sd_groups: str | Mapping[str, Sequence[str]] = DEFAULT,
        natural_mortality: float | None = DEFAULT,
        **options: Any,
    ) -> None:
        options |= stated_keywords(Auxiliary.__init__, locals())
        kind = _TYPES[find_name(str(type).replace("/", ""), _TYPES, "type of auxiliary series")]
        if not isinstance(data, Observations | Mapping):
            data, options["without_se"] = read_auxiliary(data, se, kind)
        super().__init__(data=data, type=kind, **options)

    def check(self) -> None:
        if self.natural_mortality and self.type != "z":
            raise ValueError('natural_mortality is only for the type "z"')


def as_auxiliaries(given: object) -> tuple[Auxiliary, ...]:
    found = []
    with within("auxiliary"):
        for each in given if isinstance(given, list | tuple) else [given] * (given is not None):
            if not isinstance(each, Auxiliary | Mapping):
                raise LamnaError('a table needs its type: give Auxiliary(table, "effort"), say')
            if isinstance(each, Mapping):
                is_stored = isinstance(each.get("data"), Mapping)
                each = Auxiliary(**each) if is_stored else built(Auxiliary, each)
            found.append(each)
    return tuple(found)


def named_apart(tables: tuple[Auxiliary, ...], indices: list[str]) -> tuple[Auxiliary, ...]:
    """A series that has the name of an index, or of an earlier series, adds its type to it."""
    taken, found = set(map(name_key, indices)), []
    for table in tables:
        names = {n: f"{n} ({table.type})" if name_key(n) in taken else n for n in table.data.names}
        for name in (name for name in names.values() if name_key(name) in taken):
            raise LamnaError(f"two auxiliary series are named '{name}': rename one")
        taken |= set(map(name_key, names.values()))
        data = table.data.replace(name=[names[name] for name in table.data.name])
        gaps = tuple((names[name], year) for name, year in table.without_se)
        found.append(table.model_copy(update={"data": data, "without_se": gaps}))
    return tuple(found)


def windows(time: Ints, lag: Ints, n_years: int) -> Array:
    """By observation, each year's share in what it sees. Too early a one sees the first year."""
    first = np.where(time < lag, 0, time - lag)
    last = np.where(time < lag, 0, time - (lag > 0))
    years = np.arange(n_years)
    is_seen = (years >= first[:, None]) & (years <= last[:, None])
    return np.asarray(is_seen / (last - first + 1)[:, None])


@dataclass(frozen=True)
class Quantity:
    """What a table's series are in proportion to. Arrays are by year and draw."""

    type: AuxiliaryType
    natural_mortality: float

    @property
    def kind(self) -> str:
        """JABBA's Z, which has no M, is the share that dies in a year if M is like u_msy."""
        if self.type == "z":
            return "f" if self.natural_mortality else "share-dying"
        return self.type

    @property
    def is_of_biomass(self) -> bool:
        return self.type in ("bbmsy", "bk")

    def values(self, rate: Array, depletion: Array, curves: Curves) -> Array:
        match self.kind:
            case "f":
                return self.natural_mortality - np.log1p(-rate.clip(max=_HIGHEST_RATE))
            case "share-dying":
                return np.asarray(np.maximum(1 - (1 - curves.u_msy) * (1 - rate), 0.001))
            case "ffmsy":
                return rate / curves.u_msy
            case "bbmsy":
                return depletion / curves.d_msy
        return depletion if self.is_of_biomass else rate

    def slopes(self, values: Array, rate: Array, rate_slope: Array, curves: Curves) -> Array:
        """Roughly, in log biomass, given that of the exploitation rate."""
        match self.kind:
            case "f":
                return np.asarray(rate_slope / (1 - np.minimum(rate, 0.8)))
            case "share-dying":
                return np.asarray(rate_slope * (1 - curves.u_msy))
            case "ffmsy":
                return rate_slope / curves.u_msy
        return values if self.is_of_biomass else rate_slope
