"""The catch scenarios of an advice sheet."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from lamna._core.spec import Spec

TRIGGER, LIMIT = 0.5, 0.3  # MSY Btrigger and Blim, over Bmsy
Grid = (
    NonNegativeFloat | Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1, max_length=200)]
)
Percentile = Annotated[float, Field(ge=0.01, le=0.5)]
_TARGETS = ("catch", "f", "fmsy")


class Scenario(Spec):
    """One row of an advice sheet. Give at most one of `catch`, `f` and `fmsy`; a list is a grid.

    Args:
        catch: a fixed total catch.
        f: a multiple of the current F.
        fmsy: a multiple of Fmsy, which is 1 by default.
        trigger: the B / Bmsy below which that F falls along a line.
        limit: the B / Bmsy at which that line reaches zero.
        cut: the B / Bmsy below which there is no fishing. ICES's Blim is 0.3.
        catch_percentile: of the catch, such as 0.35.
        biomass_percentile: of the B / Bmsy that the rule goes by.
        f_percentile: F is cut until F / Fmsy has only this chance of being above its target.

    Examples:
        >>> cautious = lamna.Scenario(trigger=0.5, cut=0.3, catch_percentile=0.2)
        >>> lamna.catch_advice(
        ...     continuous_fit, {"mine": cautious, "F": lamna.Scenario(f=[0.5, 1.5])}
        ... )
    """

    catch: Grid | None = None
    f: Grid | None = None
    fmsy: Grid | None = None
    trigger: PositiveFloat | None = None
    limit: NonNegativeFloat = 0.0
    cut: NonNegativeFloat = 0.0
    catch_percentile: Percentile = 0.5
    biomass_percentile: Percentile = 0.5
    f_percentile: Percentile = 0.5

    def check(self) -> None:
        if sum(getattr(self, name) is not None for name in _TARGETS) > 1:
            raise ValueError("give only one of catch, f and fmsy")
        if self.limit and self.limit >= (self.trigger or 0):
            raise ValueError("limit needs a trigger above it")
        goes_by_biomass = bool(self.trigger or self.cut)
        if self.biomass_percentile < 0.5 and not goes_by_biomass:
            raise ValueError("biomass_percentile needs a trigger or a cut")
        is_rule = goes_by_biomass or self.f_percentile < 0.5
        if self.catch is not None and (is_rule or self.catch_percentile < 0.5):
            raise ValueError("a fixed catch has no trigger, cut or percentile")
        if self.f is not None and is_rule:
            raise ValueError("trigger, cut and f_percentile are for a multiple of Fmsy")


def usual_scenarios(percentile: float) -> dict[str, Scenario]:
    return {
        "ices": Scenario(trigger=TRIGGER, cut=LIMIT, catch_percentile=percentile),
        "fmsy": Scenario(),
        "current_f": Scenario(f=1),
        "no_fishing": Scenario(catch=0),
    }


def one_by_one(scenarios: Mapping[str, Scenario]) -> Iterator[tuple[str, Scenario]]:
    """With a row for each value of a grid."""
    for name, scenario in scenarios.items():
        grids = [key for key in _TARGETS if isinstance(getattr(scenario, key), tuple)]
        for key in grids:
            for value in getattr(scenario, key):
                yield f"{name} {value:.10g}", scenario.replace(**{key: value})
        if not grids:
            yield name, scenario
