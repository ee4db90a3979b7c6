"""The learned defaults, as options of one production model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._core.priors import LogNormal, Prior, TruncatedLogNormal, as_signed_prior
from lamna._families.production.auxiliary import Auxiliary
from lamna._families.production.options import Observation, Removals
from lamna._modelling.learned import (
    Learned,
    check_padding,
    count_padding,
    describe_dropped_padding,
)
from lamna._modelling.stated_priors import (
    COMBINED,
    LEARNED,
    STATED,
    combine_priors,
    resolve_learned,
)
from lamna._tables.checked import Catches, Observations
from lamna._tables.names import find_name

# The learned scale was scored only beside an index. With none, its sharp peak makes NUTS diverge.
MIN_SCALE_WITHOUT_INDEX = 0.6


def has_learned_priors(stated: Mapping[str, Any]) -> bool:
    if stated.get("learned") is not None:
        return bool(stated["learned"])
    priors = _get_stated_priors(stated)
    return not stated.get("preset") and resolve_learned(
        "K" in priors, "r" in priors, "initial_depletion" in priors
    )


def drop_padding(
    catch: Catches,
    indices: Observations | None,
    auxiliary: Sequence[Auxiliary],
    stated: Mapping[str, Any],
) -> Catches:
    """Return `catch` without leading zeros, which the learned priors would take as a new fishery.

    Zeros are refused where they cannot be dropped and would change the result."""
    if not has_learned_priors(stated):
        return catch
    tables = [*filter(None, [indices]), *(table.data for table in auxiliary)]
    observed_years = [year for table in tables for year in table.year]
    catches = np.array(catch.catch)
    last_fished_year = catch.year[np.flatnonzero(catches)[-1]]
    is_unobserved = max(observed_years, default=catch.year[-1]) <= last_fished_year
    if last_fished_year < catch.year[-1] and is_unobserved and "recent" not in stated:
        raise LamnaError(
            f"the catch is zero after {last_fished_year}, and there is no later index value. If "
            "those catches are unknown, remove those rows. If the fishery was closed, set `recent` "
            "to the years whose status is to be reported."
        )
    if "initial_depletion" in _get_stated_priors(stated):
        return catch
    status_priors = stated.get("status_priors")  # It is validated later, and may have any type.
    for status in status_priors if isinstance(status_priors, list) else ():
        if isinstance(status, Mapping) and isinstance(status.get("year"), int):
            observed_years.append(status["year"])
    first_observed = min(observed_years, default=catch.year[-1]) - catch.year[0]
    count = max(min(count_padding(catches), first_observed), 0)
    check_padding(catches[count:], catch.year[count])
    if not count:
        return catch
    columns = {str(name): values.tolist() for name, values in catch.frame()[count:].items()}
    note = describe_dropped_padding(catch.year[0], count)
    return catch.replace(**columns, notes=(*catch.notes, note))


def build_learned_options(
    stated: Mapping[str, Any],
    curve: str,
    removals: Removals,
    catches: Array,
    survey_means: dict[str, float],
    has_indices: bool,
) -> dict[str, Any]:
    """Return the options that learned values set, with the stated priors already applied.

    `curve` is the model's if it is not the learned model. `survey_means` is by name of q."""
    priors, group = _get_stated_priors(stated), stated.get("species_group")
    hyperparameters, is_learned = Learned.load(group), has_learned_priors(stated)
    options: dict[str, Any] = {"learned": is_learned}
    learned: dict[str, Prior] = {**hyperparameters.build_survey_priors(survey_means)}
    origins = dict.fromkeys([*priors, *{"fishing_prior"} & set(stated)], STATED)
    if is_learned:
        # Under this curve u_msy is r / 2 at any shape, so a stated r means what Schaefer's does.
        curve = options["curve"] = stated.get("curve", "fletcher-schaefer")
        learned |= hyperparameters.build_priors(catches) | {"extra_sd": hyperparameters.extra_sd}
        fishing = stated.get("fishing_prior", {})
        if isinstance(fishing, Mapping):
            options["fishing_prior"] = _build_fishing_options(
                hyperparameters, fishing, removals, catches, has_indices
            )
            is_complete = {"median", "log_scale"} <= set(fishing)
            origins["fishing_prior"] = STATED if is_complete else COMBINED if fishing else LEARNED
            origins["u_walk"] = STATED if "yearly_sd" in fishing else LEARNED
        else:
            del learned["K"]  # It is too wide to set the stock's size alone.
    if is_learned or (group is not None and "r" not in priors):
        default_shape = 1.188 if stated.get("preset") else 2.0
        shape = hyperparameters.shape.median if is_learned else default_shape
        learned["r"] = _convert_r(hyperparameters.r, curve, priors, shape)

    options["priors"] = {}
    for name, prior in learned.items():
        stated_prior = priors.get(name, priors.get(name.partition("[")[0]))
        if stated_prior is None:
            options["priors"][name], origins[name] = prior, LEARNED
        elif isinstance(stated_prior, Mapping) and isinstance(
            prior, LogNormal | TruncatedLogNormal
        ):
            with within(f"priors.{name}"):
                parsed = as_signed_prior(stated_prior)
            combined = combine_priors(name, parsed, prior, stated.get("learned") is not None)
            if combined is not parsed:
                options["priors"][name], origins[name] = combined, COMBINED
    source = hyperparameters.source if is_learned or options["priors"] else ""
    return options | {"prior_origins": origins, "learned_from": source}


def compute_survey_means(
    stated: Mapping[str, Any], indices: Observations | None, observation: Observation
) -> dict[str, float]:
    """Return the mean value of each of `biomass_surveys`, by the name of its catchability."""
    surveys = stated.get("biomass_surveys") or []
    if not isinstance(surveys, list):
        raise LamnaError(f"biomass_surveys must be a list of index names; got {surveys!r}")
    if not (surveys and indices):
        return {}
    with within("biomass_surveys"):
        names = [find_name(str(name), indices.names, "index") for name in surveys]
        if observation.q_groups != "by-index":
            raise LamnaError("each needs a q of its own: remove q_groups, or state the prior on q")
    means = indices.frame().groupby("name")["value"].mean()
    return {f"q[{name}]": float(means[name]) for name in names}


def _get_stated_priors(stated: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(priors := stated.get("priors", {}), Mapping):
        raise LamnaError("priors must be a table with a prior for each parameter, by its name")
    return priors


def _build_fishing_options(
    hyperparameters: Learned,
    stated: Mapping[str, Any],
    removals: Removals,
    catches: Array,
    has_indices: bool,
) -> dict[str, Any]:
    options = dict(hyperparameters.build_fishing_prior(catches) or ())
    if not has_indices:
        options["log_scale"] = max(options["log_scale"], MIN_SCALE_WITHOUT_INDEX)
    if "median" in stated:  # A stated median is of U / Umsy, unless `quantity` is stated too.
        del options["quantity"]
    elif "quantity" in stated:
        raise LamnaError("fishing_prior: a stated quantity needs a stated median")
    if not removals.takes_catch:  # The other forms model F themselves.
        del options["yearly_sd"]
    return options


def _convert_r(
    schaefer: LogNormal, curve: str, stated: Mapping[str, Any], default_shape: float
) -> TruncatedLogNormal:
    """Return the prior on r that gives `curve` the same u_msy as Schaefer's, limited to 1."""
    shape = default_shape
    if isinstance(stated.get("shape"), Mapping):
        with within("priors.shape"):
            shape = max(as_signed_prior(stated["shape"]).typical(), 0) or default_shape
    factor = {"pella-tomlinson": shape / 2, "fox": 0.5}.get(str(curve), 1)
    return TruncatedLogNormal(
        median=factor * schaefer.median, log_sd=schaefer.log_sd, upper=2 * factor
    )
