"""The defaults: learned ones, plain ones and JABBA's. docs/production.md gives the reasons."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamna._core.errors import LamnaError, within
from lamna._core.labels import stem_of
from lamna._core.priors import (
    Fixed,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Prior,
    SpikeAndSlab,
    TanhNormal,
)
from lamna._core.spec import Spec, merged, plain
from lamna._families.production.auxiliary import Auxiliary
from lamna._families.production.learned import build_learned_options, compute_survey_means
from lamna._families.production.options import (
    Observation,
    Process,
    Productivity,
    Removals,
    adjusted,
)
from lamna._families.production.ranges import with_ranges_read
from lamna._tables.checked import Catches, Observations

_PLAIN_PRIORS: dict[str, Prior] = {
    "r": LogNormal(median=0.2, log_sd=0.7),
    "shape": LogNormal(median=2, log_sd=0.4),
    "initial_depletion": LogNormal(median=0.9, log_sd=0.25),
    "process_sd": LogNormal(median=0.07, log_sd=0.5),
    "extra_sd": HalfNormal(scale=0.2),
}
_JABBA_PRIORS: dict[str, Prior] = {
    "r": LogNormal(median=0.2, log_sd=0.5),
    "shape": LogNormal(median=1.188, log_sd=0.3),
    "initial_depletion": LogNormal(median=0.9, cv=0.25),
    "process_sd": InverseGamma(shape=4, scale=0.01, on="variance"),
    "extra_sd": InverseGamma(shape=0.001, scale=0.001, on="variance"),
}
_FORM_PRIORS: dict[str, dict[str, Prior]] = {
    "effort": {"q_effort": LogNormal(median=0.1, log_sd=1)},
    "estimated": {"f_scale": HalfNormal(scale=0.2)},
}
_OPTIONAL_PRIORS: dict[str, Prior] = {
    "catch_df": Gamma(shape=2, rate=0.1),
    "creep": TanhNormal(mean=0, sd=0.02),
    "process_rho": TanhNormal(mean=0, sd=0.5),
    "q_rho": TanhNormal(mean=1.5, sd=0.7),
    "q_sd": LogNormal(median=0.5, log_sd=0.5),
    "r_change": SpikeAndSlab(median=1, log_sd=0.5),
    "r_sd": LogNormal(median=0.07, log_sd=0.5),
}


def _group[S: Spec](kind: type[S], key: str, options: Mapping[str, Any]) -> S:
    if not isinstance(given := options.get(key, {}), Mapping):
        example = "{ " + next(iter(kind.model_fields)) + " = ... }"
        raise LamnaError(f"{key} must be a table of options, such as {example}")
    with within(key):
        return kind(**given)


def _optional_stems(options: Mapping[str, Any]) -> list[str]:
    """The kinds of parameter that these options add to the model."""
    creep = _group(Observation, "observation", options).creep
    has_creep = "estimated" in (creep.values() if isinstance(creep, dict) else [creep])
    productivity = _group(Productivity, "productivity", options)
    present = {
        "creep": has_creep and options.get("use_indices") != [],
        "process_rho": _group(Process, "process", options).autocorrelated,
        "r_change": bool(productivity.regimes),
        "r_sd": productivity.walk,
    }
    own = _group(Removals, "removals", options).parameters
    return own + [stem for stem, is_present in present.items() if is_present]


def resolved(
    stated: Mapping[str, Any],
    catch: Catches,
    indices: Observations | None,
    auxiliary: Sequence[Auxiliary],
) -> dict[str, Any]:
    """The user's options laid over the defaults, which depend on the preset and the data."""
    is_jabba = stated.get("preset") == "jabba"
    last = [catch.year[-1]] * 2
    defaults: dict[str, Any] = {
        "curve": "schaefer" if is_jabba else "pella-tomlinson",
        "removals": {},
        "recent": {"depletion": last, "rate": last},
    }
    if is_jabba:
        defaults |= {
            "removals": {"form": "lognormal"},
            "process": {"first_year_error": True, "floor": 0.001},
            # With no SEs, JABBA states a floor of 0.1 as its default, but uses this one.
            "observation": {"catchability": "uniform", "floor": 0.001},
            "soft_bounds": {},
        }
    removals = _group(Removals, "removals", merged(defaults, stated))
    catches = adjusted(catch.catch, removals)
    survey_means = compute_survey_means(stated, indices, _group(Observation, "observation", stated))
    curve = stated.get("curve", defaults["curve"])
    defaults |= build_learned_options(
        stated, curve, removals, catches, survey_means, indices is not None
    )
    learned_priors = defaults.pop("priors")
    options = merged(defaults, {k: v for k, v in stated.items() if (k, v) != ("learned", None)})
    # A learned prior that shares its name with a stated one has been combined with it.
    options["priors"] = {
        n: p for n, p in stated.get("priors", {}).items() if n not in learned_priors
    }

    size = 8 * catches.max()
    priors = {
        "K": LogNormal(median=size, cv=1) if is_jabba else LogNormal(median=size, log_sd=1),
        **(_JABBA_PRIORS if is_jabba else _PLAIN_PRIORS),
        **learned_priors,
        **_FORM_PRIORS.get(removals.form, {}),
        **{name: _OPTIONAL_PRIORS[name] for name in _optional_stems(options)},
    }
    if removals.form == "fitted-effort" and catch.effort and any(catch.effort):
        priors["q_effort"] = LogNormal(median=0.2 / float(np.mean(catch.effort)), log_sd=2)
    if auxiliary:
        priors["auxiliary_sd"] = (_JABBA_PRIORS if is_jabba else _PLAIN_PRIORS)["extra_sd"]
    if "auxiliary_q" not in stated.get("priors", {}):  # Effort has units of its own, and no prior.
        scaled = (name for each in auxiliary if each.type != "effort" for name in each.data.names)
        priors |= {f"auxiliary_q[{name}]": LogNormal(median=1, log_sd=0.1) for name in scaled}
    if indices is None:
        del priors["extra_sd"]
    if options["curve"] in ("schaefer", "fox"):
        if "shape" in stated.get("priors", {}):
            raise LamnaError(
                f"the {options['curve']} curve fixes the shape; to give it a prior, choose the "
                "pella-tomlinson or fletcher-schaefer curve"
            )
        fox = 1.001 if is_jabba else 1
        priors["shape"] = Fixed(value=2 if options["curve"] == "schaefer" else fox)
    return with_ranges_read(merged({"priors": plain(priors)}, options))


def still_applicable(
    stated: dict[str, Any], changes: Mapping[str, Any], loses_auxiliary: bool
) -> dict[str, Any]:
    """Stated options without the priors and correlations of parameters that changes remove."""
    gone = ["shape"] if changes.get("curve") in ("schaefer", "fox") else []
    before = set(_optional_stems(stated))
    own, changed = stated.get("removals", {}), changes.get("removals")
    if isinstance(changed, Mapping) and changed.get("form", own.get("form")) != own.get("form"):
        gone += ["q_effort", "f_scale"]  # The two forms that have a q_effort differ in its units.
        stated = stated | {
            "removals": {k: v for k, v in own.items() if k not in ("errors", "drift")}
        }
    if changes.get("use_indices") == []:
        gone += ["extra_sd", "q"]
    lost = before - set(_optional_stems(merged(stated, changes)))
    if loses_auxiliary:
        lost |= {"auxiliary_q", "auxiliary_sd"}
    priors = stated.get("priors", {})
    gone += [*lost, *(name for name in priors if stem_of(name) in lost)]
    kept = {name: prior for name, prior in priors.items() if name not in gone}
    stated = stated | {"priors": kept} if "priors" in stated else stated
    if "correlations" not in stated:
        return stated
    gone += [name for name, prior in changes.get("priors", {}).items() if _is_fixed(prior)]
    correlations = {
        first: {second: value for second, value in others.items() if second not in gone}
        for first, others in stated["correlations"].items()
        if first not in gone
    }
    return stated | {"correlations": correlations}


def _is_fixed(prior: object) -> bool:
    return isinstance(prior, Mapping) and prior.get("family") == "fixed"
