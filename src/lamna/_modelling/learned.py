"""The priors learned from assessed stocks, for every family. See docs/default-model.md."""

import math
import tomllib
from importlib.resources import files
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._core.priors import HalfNormal, LogNormal
from lamna._core.spec import Spec, merged
from lamna._tables.names import find_name

LEARNED_FILE = "learned.toml"
FISHING_YEARS = 20
FishingQuantity = Literal["u_over_umsy", "u"]
# A constant run of first catches is padding if the next catch is this many times as large.
_PADDING_RATIO = 90
# Above this early catch, the status depends on whether the padded years were really unfished.
_MAX_EARLY_CATCH_AFTER_PADDING = 0.3
_MIN_RECENT_CATCH, _MAX_FLAT_CATCH = 0.02, 0.75
# A smaller survey may cover only a part of the stock, so its q is barely constrained.
_PARTIAL_SURVEY_LOG_SD = 2.0


class FishingPrior(Spec):
    """A prior on how hard the stock has been fished: the log of a mean over years is Student-t.

    Args:
        median: of the mean.
        log_scale: the scale of its log.
        quantity: what is averaged: "u_over_umsy", or the exploitation rate "u".
        df: with few degrees of freedom, data can overrule the prior by orders of magnitude.
        years: the mean is of this many years, the last that have a catch.
        yearly_sd: if given, log U also takes a random walk, with steps of this sd while the catch
            is steady and larger ones where it jumps.

    Examples:
        >>> model.replace(fishing_prior=lamna.FishingPrior(median=0.2, log_scale=1))
    """

    median: PositiveFloat
    log_scale: PositiveFloat
    quantity: FishingQuantity = "u_over_umsy"
    df: float = Field(default=1.5, ge=1)
    years: int = Field(default=FISHING_YEARS, ge=1)
    yearly_sd: float | None = Field(default=None, ge=0.01)

    @property
    def is_relative(self) -> bool:
        return self.quantity == "u_over_umsy"

    def compute_log_kernel(self, year_weights: Array, rate: Array, u_msy: Array) -> Array:
        """Return the unnormalised log density of the mean's log, for `rate` by year and draw."""
        mean = year_weights @ (rate / u_msy if self.is_relative else rate)
        z = np.log(mean / self.median) / self.log_scale
        return np.asarray(-(self.df + 1) / 2 * np.log1p(z**2 / self.df))

    def format_distribution(self) -> str:
        return (
            f"LogStudentT(median={self.median:.6g}, log_scale={self.log_scale:g}, df={self.df:g})"
        )


def get_slowest_rate(fishing_prior: FishingPrior | None) -> float:
    """Return the constant in an accelerator's level, which is log(biomass (u_msy + constant)).

    Below a u_msy of 0.05, biomass matters more as a store than for its production. A prior on U is
    a sharp ridge in biomass alone, which a large constant puts on the level's own axis."""
    return 10.0 if fishing_prior and not fishing_prior.is_relative else 0.05


def count_padding(catches: Array) -> int:
    """Return the number of leading catches that are zeros, or a placeholder for zero."""
    run_length = int(np.argmax(~np.isclose(catches, catches[0], atol=0)))
    return run_length if _PADDING_RATIO * catches[0] <= catches[run_length] else 0


def compute_early_catch(catches: Array) -> float:
    """Return the first three catches after any padding, over the highest three in a row.

    Near 0, the series starts with the fishery. Near 1, it starts well into the fishery."""
    sums = np.convolve(catches[count_padding(catches) :], np.ones(3), "valid")
    return float(sums[0] / sums.max())


def compute_recent_catch(catches: Array) -> float:
    """Return the mean of the last FISHING_YEARS positive catches, over the largest catch."""
    catches = catches[count_padding(catches) :]
    return max(
        float(catches[catches > 0][-FISHING_YEARS:].mean() / catches.max()), _MIN_RECENT_CATCH
    )


def compute_flatness(recent_catch: Array | float) -> Array:
    """Return 0 for a catch that has ended, and up to 0.56 for one that is still near its peak.

    A catch that has never fallen says little of how hard the stock is fished."""
    return np.asarray(np.minimum(recent_catch, _MAX_FLAT_CATCH) ** 2)


def check_padding(catches: Array, first_year: int) -> None:
    """Refuse padding that could not be dropped, if the result depends on what it means."""
    count = count_padding(catches)
    if count and compute_early_catch(catches) > _MAX_EARLY_CATCH_AFTER_PADDING:
        raise LamnaError(
            f"the catch is zero or negligible in {first_year}-{first_year + count - 1}, and then "
            "starts near its peak. If those catches are unknown, remove those years from every "
            "table. If the stock was unfished, give initial_depletion a prior near 1."
        )


def describe_dropped_padding(first_year: int, count: int) -> str:
    return (
        f"The zero or negligible catches of {first_year}-{first_year + count - 1} are left out. "
        "If the stock was unfished then, give initial_depletion a prior near 1."
    )


class Trend(Spec):
    """A value whose log is linear in the early catch, given at an early catch of 0 and of 1."""

    new_fishery: float
    old_fishery: float

    def interpolate(self, early_catch: float) -> float:
        return self.new_fishery * math.pow(self.old_fishery / self.new_fishery, early_catch)


class FishingHyperparameters(Spec):
    """The `FishingPrior`, whose median is `median` times the recent catch to `catch_exponent`.

    The log of its scale rises by `flatness_slope` times `compute_flatness`."""

    median: Trend
    catch_exponent: float
    log_scale: float
    flatness_slope: float
    df: float
    yearly_sd: float | None = None
    quantity: FishingQuantity = "u"


class Learned(Spec):
    """The hyperparameters of one species group, or of any stock. learned.toml describes each."""

    source: str
    r: LogNormal
    shape: LogNormal
    process_sd: LogNormal
    extra_sd: HalfNormal
    survey_q: LogNormal
    start_median: Trend
    start_log_sd: float
    k_log_sd: float
    fishing: FishingHyperparameters | None

    @classmethod
    def load(cls, species_group: object = None) -> Self:
        text = files(__package__).joinpath(LEARNED_FILE).read_text(encoding="utf-8")
        groups = tomllib.loads(text)
        shared = groups.pop("any")
        source = f"{shared.pop('stocks')} full assessments of other stocks"
        if species_group is None:
            return cls(source=source, **shared)
        with within("species_group"):
            name = find_name(str(species_group), groups, "species group")
        source += f", {groups[name].pop('stocks')} of them in the group {name}"
        return cls(source=source, **merged(shared, groups[name]))

    def build_priors(self, catches: Array) -> dict[str, LogNormal]:
        """Return the lognormal priors for yearly `catches`. The r is Schaefer's, twice Umsy."""
        start = self.start_median.interpolate(compute_early_catch(catches))
        return {
            # Under Schaefer's curve, this K has the largest catch as its MSY.
            "K": LogNormal(median=4 * catches.max() / self.r.median, log_sd=self.k_log_sd),
            "r": self.r,
            "shape": self.shape,
            "initial_depletion": LogNormal(median=start, log_sd=self.start_log_sd),
            "process_sd": self.process_sd,
        }

    def build_fishing_prior(self, catches: Array) -> FishingPrior | None:
        if not (fishing := self.fishing):
            return None
        early, recent = compute_early_catch(catches), compute_recent_catch(catches)
        widening = float(np.exp(fishing.flatness_slope * compute_flatness(recent)))
        return FishingPrior(
            median=fishing.median.interpolate(early) * recent**fishing.catch_exponent,
            log_scale=fishing.log_scale * widening,
            **fishing.model_dump(include={"quantity", "df", "yearly_sd"}),
        )

    def build_survey_priors(self, mean_values: dict[str, float]) -> dict[str, LogNormal]:
        """Return a prior on the q of each biomass survey, from its mean value by name."""
        largest = max(mean_values, key=mean_values.__getitem__, default=None)
        partial = self.survey_q.replace(log_sd=_PARTIAL_SURVEY_LOG_SD)
        return {name: self.survey_q if name == largest else partial for name in mean_values}
