"""The learned priors, converted from the yearly model's parameters to this one's."""

import math

import numpy as np

from lamna._core.arrays import Array
from lamna._core.priors import LogNormal
from lamna._families.continuous.design import Design
from lamna._families.continuous.options import ContinuousOptions
from lamna._modelling.learned import (
    FishingHyperparameters,
    FishingPrior,
    Learned,
    Trend,
    count_padding,
    describe_dropped_padding,
)
from lamna._tables.timed_series import Timed

_SDI_LOG_SD = 0.7


# The yearly model's prior is on F itself. On that sharp ridge, this model's sampler diverges.
_FISHING = FishingHyperparameters(
    quantity="u_over_umsy",
    median=Trend(new_fishery=0.585, old_fishery=2.21),
    catch_exponent=0,
    log_scale=0.31,
    flatness_slope=0,
    df=4,
)


def load_hyperparameters(species_group: object) -> Learned:
    """Return the yearly model's hyperparameters, moderated so that this sampler converges.

    It diverges on stocks that are steep, fast or very depleted."""
    yearly = Learned.load(species_group)
    return yearly.replace(
        fishing=_FISHING,
        shape=LogNormal(median=1.45, log_sd=0.25),
        r=LogNormal(median=0.77 * yearly.r.median, log_sd=0.93 * yearly.r.log_sd),
        process_sd=LogNormal(median=0.85 * yearly.process_sd.median, log_sd=0.35),
        start_median=Trend(new_fishery=0.861, old_fishery=0.472),
        start_log_sd=0.4,
        k_log_sd=1.5,
    )


def compute_yearly_catches(catch: Timed) -> Array:
    """Return the catch of each year that has any, scaled down if it covers more than a year."""
    years = np.unique(np.floor(catch.time), return_inverse=True)[1]
    return np.asarray(
        np.bincount(years, catch.value) / np.maximum(np.bincount(years, catch.duration), 1)
    )


def drop_padding(model: ContinuousOptions) -> Timed:
    """Return the catch without the leading zeros that come before every other observation."""
    catch, time = model.catch, np.array(model.catch.time)
    if not model.is_learned or model.priors.get("initial_depletion"):
        return catch
    other_times = [t for table in filter(None, (model.indices, model.effort)) for t in table.time]
    first_observed = min([*other_times, *(prior.time for prior in model.state_priors)])
    first_fished = time[count_padding(np.divide(catch.value, catch.duration))]
    count = int(np.sum(time < math.floor(min(first_fished, first_observed))))
    if not count:
        return catch
    columns = {str(name): values.tolist() for name, values in catch.frame()[count:].items()}
    note = describe_dropped_padding(int(time[0]), int(time[count]) - int(time[0]))
    return catch.replace(**columns, notes=(*catch.notes, note))


def build_learned_priors(design: Design) -> dict[str, LogNormal]:
    """Return the learned priors by name: all of them, or only those that options ask for."""
    model, hyperparameters, priors = design.model, design.model.hyperparameters, {}
    if model.is_learned:
        priors = hyperparameters.build_priors(compute_yearly_catches(model.catch))
        priors["sdb"] = priors.pop("process_sd")
        priors["sdi"] = LogNormal(median=hyperparameters.extra_sd.typical(), log_sd=_SDI_LOG_SD)
    if model.is_learned or (model.species_group and not model.priors.get("r")):
        # Fmsy is r / shape here, and r / 2 where r was learned.
        shape_prior = model.priors.get("shape") or priors.get("shape")
        shape = shape_prior.typical() if shape_prior else 2
        priors["r"] = hyperparameters.r.replace(median=hyperparameters.r.median * shape / 2)
    means = model.indices.frame().groupby("name")["value"].mean().to_dict() if model.indices else {}
    survey_means = {f"q[{name}]": means[name] for name in design.biomass_surveys}
    return priors | hyperparameters.build_survey_priors(survey_means)


class FishingTerm:
    """A `FishingPrior` on the grid of a continuous model, where F takes the place of U."""

    def __init__(self, design: Design, prior: FishingPrior) -> None:
        self.prior, self._design = prior, design
        catches = design.used[design.used["kind"] == "catch"]
        self._catches = catches[catches["time"] >= catches["end"].max() - prior.years]

    def compute_step_weights(self, step_count: int) -> Array:
        """Return each time step's weight in the mean F."""
        first, count = self._catches[["first", "count"]].to_numpy().T
        steps = np.c_[:step_count]
        is_included = ((steps >= first) & (steps < first + count)).any(axis=1)
        return np.asarray(is_included / is_included.sum())

    def approximate_by_catchability(self) -> tuple[str, float]:
        """Return the name of a q, and its log at which the data give about the prior's median.

        The search for the mode uses this, since a mean over years would fill its banded Hessian."""
        used, catches = self._design.used, self._catches
        others = used[used["kind"] != "catch"]
        is_recent = others["time"] >= catches["time"].min()
        series = others[others["series"] == is_recent.groupby(others["series"]).sum().idxmax()]
        is_index = series["kind"].iloc[0] == "index"
        midpoints = catches["time"] + catches["duration"] / 2
        observed = np.interp(
            midpoints, series["time"], series["observed"] / (1 if is_index else series["duration"])
        )
        f_per_q = catches["observed"] / catches["duration"] / observed if is_index else observed
        log_q = math.log(self.prior.median) - float(np.log(f_per_q).mean())
        return self._design.names[series["q"].iloc[0]], log_q
