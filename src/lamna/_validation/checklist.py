"""Can the result be trusted? Each check passes, warns or fails, and names a next step."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from lamna._core.errors import listed
from lamna._engines import convergence
from lamna._modelling.checks import Check, check
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit, members
from lamna._modelling.fit import Fit
from lamna._modelling.peels import POOLED, Retrospective
from lamna._validation.comparison import MOST_PARETO_K
from lamna._validation.diagnostics import Diagnostics, diagnostics_of
from lamna._validation.residuals import LEAST_RUNS_P


def checklist(fit: AnyFit, retrospective: Retrospective | None = None) -> pd.DataFrame:
    """A row for each check: its status (pass, warn or fail), what was found, and what to do.

    Args:
        fit: a fit, or an ensemble's.
        retrospective: its peels, if there are any.

    Examples:
        >>> lamna.checklist(fit, peels)
    """
    return pd.DataFrame(
        [
            *fit_checks(fit),
            *(peel_checks(retrospective, fit.base_model.rho_range) if retrospective else ()),
        ]
    )


def has_failed(fit: Fit) -> bool:
    return bool(fit.problems) or any(each.status == "fail" for each in fit.findings())


def verdict(checklist: pd.DataFrame) -> tuple[str, str]:
    """The worst status, and what it means."""
    failed, warned = ((checklist["status"] == status).sum() for status in ("fail", "warn"))
    if failed:
        return "fail", f"Do not rely on these results: {failed} of {len(checklist)} checks failed."
    if warned:
        return "warn", f"No check failed; {warned} of {len(checklist)} gave a warning to look into."
    if len(checklist) == 1:
        return "pass", "The one check passed."
    return "pass", f"All {len(checklist)} checks passed."


def fit_checks(fit: AnyFit) -> Iterator[Check]:
    fits, diagnostics = members(fit), diagnostics_of(fit)
    if isinstance(fit, EnsembleFit):
        failed, total = fit.left_out, len(fit.model.roster)
        detail = f"{total - len(failed)} of {total}."
        if failed:
            detail += f" Left out: model {listed(f'{n} ({why})' for n, why in failed.items())}."
        effect = "are of failed models" if set(fit.weights) & set(failed) else "lack these models"
        next_step = f"The pooled results {effect}. Fit each alone, and follow its checklist."
        yield check("Convergence of models", not failed, "fail", detail, next_step)
        fits = {number: each for number, each in fits.items() if number not in failed} or fits
    yield from _sampling(fits) if diagnostics.is_sampled else _optimisation(fits)
    yield from _against_data(diagnostics)
    yield from _of_family(fits)


def _of_family(fits: dict[int, Fit]) -> Iterator[Check]:
    """Each check once, with the findings of the models that did worst in it."""
    for found in zip(*(fit.findings() for fit in fits.values()), strict=True):
        worst = max(found, key=lambda each: ("pass", "warn", "fail").index(each.status))
        alike = [n for n, each in zip(fits, found, strict=True) if each.status == worst.status]
        detail = worst.detail if len(fits) == 1 else f"Model {alike[0]}: {worst.detail}"
        detail += f" Likewise model {listed(alike[1:])}." if alike[1:] else ""
        yield check(worst.check, worst.status == "pass", worst.status, detail, worst.next_step)


def _optimisation(fits: dict[int, Fit]) -> Iterator[Check]:
    problems = [problem for fit in fits.values() for problem in fit.problems]
    detail = "; ".join(problems) or "The gradient is zero and the Hessian is positive definite."
    next_step = "Share or fix the parameters named, or use NUTS, whose priors can settle them."
    yield check("Optimum", not problems, "fail", detail, next_step)
    warnings = [
        f"Model {number}: {warning}" if list(fits) != [1] else warning
        for number, fit in fits.items()
        for warning in fit.warnings
    ]
    next_step = "Share the parameter among strata, drop it, or use NUTS."
    detail = " ".join(warnings) or "None."
    yield check("Parameters at a limit", not warnings, "warn", detail, next_step)


def _sampling(fits: dict[int, Fit]) -> Iterator[Check]:
    attempts = {number: fit.attempts() for number, fit in fits.items()}
    last = pd.concat(each.tail(1) for each in attempts.values())
    rhat, divergences = last["max_rhat"].max(skipna=False), last["divergences"].sum()
    bulk, tail, bfmi = (
        last[name].min(skipna=False) for name in ("min_ess_bulk", "min_ess_tail", "min_bfmi")
    )
    at_depth = last["share_at_max_depth"].max()
    retried = sum(len(each) > 1 for each in attempts.values())
    more = "Raise sampler.draws in a TOML file."
    detail = f"The largest R-hat is {rhat:.3f}."
    next_step = f"{more} If the chains sit in different places, use priors that rule one out."
    yield check("Agreement of chains", rhat <= convergence.MOST_RHAT, "fail", detail, next_step)
    is_enough = bulk >= convergence.LEAST_BULK_ESS and tail >= convergence.LEAST_TAIL_ESS
    detail = f"The least ESS is {bulk:,.0f} in the bulk and {tail:,.0f} in the tails."
    yield check("Effective draws", is_enough, "fail", detail, more)
    confirmed = last["divergences"][last["confirmed"].eq(True)].sum() if "confirmed" in last else 0
    detail = f"{divergences} divergent transitions."
    if confirmed:
        detail += f" {confirmed} are accepted, because a second computation, without MCMC, agrees."
    if retried:
        detail += f" {retried} of {len(attempts)} fits were retried with stricter settings."
    yield check(
        "Divergences",
        divergences == confirmed,
        "fail",
        detail,
        "Narrow any very vague prior, above all on an sd. Or, at the top of a TOML file, set "
        "sampler.adapt_delta = 0.99.",
    )
    yield check(
        "Energy and tree depth",
        bfmi >= convergence.LEAST_BFMI and at_depth <= convergence.MOST_SHARE_AT_MAX_DEPTH,
        "fail",
        f"The least BFMI is {bfmi:.2f}, and {at_depth:.1%} of draws hit the tree depth limit.",
        "Raise sampler.max_depth in a TOML file, or narrow the priors on the sds.",
    )
    yield from _beyond_the_chains([fit.facts for fit in fits.values()])


def _beyond_the_chains(facts: list[dict[str, Any]]) -> Iterator[Check]:
    searched = [each["objections"] for each in facts if "objections" in each]
    if searched:
        objections = "; ".join(text for each in searched for text in each)
        detail = "A search from small stocks to large found none that the chains missed."
        if objections:
            detail = f"{objections[:1].upper()}{objections[1:]}."
        next_step = "Use priors that rule out one mode, and report the other as a sensitivity."
        yield check("Search for missed modes", not objections, "fail", detail, next_step)
    if stopped := next((each["gave_up"] for each in facts if each.get("gave_up")), ""):
        detail = f"It {stopped}."
        next_step = "Narrow the vaguest priors, or raise sampler.budget in a TOML file."
        yield Check("Sampler's budget", "fail", detail, next_step)


def _against_data(diagnostics: Diagnostics) -> Iterator[Check]:
    tests = diagnostics.residual_tests.dropna(subset="runs_p")
    if len(tests):
        patterned = tests[tests["runs_p"] < LEAST_RUNS_P]
        yield check(
            "Patterns in residuals",
            patterned.empty,
            "warn",
            f"{len(patterned)} of {len(tests)} runs tests fail at {LEAST_RUNS_P:.0%}"
            + (_whose(patterned, "series", tests)),
            "Look at these residuals for a change in catchability, or a conflict between series.",
        )
    predictive = diagnostics.predictive
    if len(predictive):
        outside = predictive[
            ~predictive["observed"].between(predictive["lower"], predictive["upper"])
        ]
        inside = 1 - len(outside) / len(predictive)
        detail = f"{1 - inside:.0%} of observations are outside their 95% predictive interval"
        detail += _whose(outside, "series", predictive) if inside < 0.85 else "."
        next_step = "Allow extra observation error."
        yield check("Posterior predictions", inside >= 0.85, "warn", detail, next_step)
    if len(learned := diagnostics.contraction):
        # A vague inverse gamma has nearly all its mass at absurd values, whatever the data say.
        proper = learned[learned["contraction"] < 0.999]
        far = proper[~proper["prior_percentile"].between(0.01, 0.99)]
        detail = "Every posterior median lies within its prior."
        if len(far):
            detail = f"{len(far)} of {len(learned)} posterior medians are beyond the prior's 1% or "
            detail += "99% point" + _whose(far, "quantity", learned)
        next_step = "Check these priors and their units, and run a sensitivity with wider ones."
        yield check("Priors against the data", far.empty, "warn", detail, next_step)
    if len(pointwise := diagnostics.loo):
        doubtful = pointwise[~pointwise["reliable"]]
        yield check(
            "Reliability of LOO",
            doubtful.empty,
            "warn",
            f"{len(doubtful)} of {len(pointwise)} observations have a Pareto k above "
            f"{MOST_PARETO_K}" + _whose(doubtful, "series", pointwise),
            "These observations steer the fit: check them, and compare models by "
            "hindcasts instead.",
        )


def peel_checks(retrospective: Retrospective, rho_range: tuple[float, float]) -> Iterator[Check]:
    peels = retrospective.peels.query(f"peel > 0 and model != {POOLED}")
    failed = peels[~peels["converged"]]
    names = (f"model {model} peel {peel}" for model, peel in failed[["model", "peel"]].to_numpy())
    yield check(
        "Convergence of peels",
        failed.empty,
        "fail",
        f"{len(peels) - len(failed)} of {len(peels)}."
        + (f" Failed: {listed(names)}." if len(failed) else ""),
        "These models have no rho or MASE. See peels.csv; "
        "take fewer peels, or raise sampler.retries in a TOML file.",
    )
    if (at_limit := (peels["warnings"] != "").sum()) > 0:
        detail = f"{at_limit} peels have a parameter at its limit."
        next_step = "See peels.csv."
        yield Check("Peels at a limit", "warn", detail, next_step)
    yield from _patterns(retrospective, rho_range)
    yield from _hindcast_skill(retrospective)


def _hindcast_skill(retrospective: Retrospective) -> Iterator[Check]:
    """Each index is judged alone, since one that is well predicted can hide another."""
    mase = retrospective.mase().query(f"model != {POOLED}").dropna(subset="mase")
    joint, own = mase[mase["series"] == "joint"], mase[mase["series"] != "joint"]
    if len(joint):
        poor = own[own["mase"] >= 1]
        detail = f"The joint MASE is {_span(joint['mase'])}. By index, {len(poor)} of {len(own)} "
        detail += "are above 1" + _whose(poor, "series", own)
        next_step = "Give short-term forecasts from models with a MASE above 1 little weight."
        yield check("Hindcast skill", poor.empty, "warn", detail, next_step)


def _whose(bad: pd.DataFrame, column: str, every: pd.DataFrame) -> str:
    """The end of a sentence, which names these rows, and in an ensemble their models."""
    is_ensemble = "model" in every and every["model"].nunique() > 1
    names = [
        f"{name} (model {listed(own['model'])})" if is_ensemble else name
        for name, own in bad.groupby(column, sort=False)
    ]
    return f": {listed(names)}." if names else "."


def _patterns(retrospective: Retrospective, rho_range: tuple[float, float]) -> Iterator[Check]:
    every = retrospective.every_rho().query(f"model != {POOLED}").dropna(subset="mohns_rho")
    names = every["quantity"].where(every["group"] == "total", every["quantity"] + " by stratum")
    for name, own in every.groupby(names, sort=False):
        outside = own[~own["mohns_rho"].between(*rho_range)]
        whose = _whose(outside, "group", own)
        if set(own["group"]) == {"total"}:
            whose = f": model {listed(outside['model'])}." if len(own) > 1 and len(outside) else "."
        yield check(
            "Retrospective pattern" + ("" if name == retrospective.headline else f" of {name}"),
            outside.empty,
            "warn",
            f"Mohn's rho of {name} is {_span(own['mohns_rho'])}; {len(outside)} of {len(own)} "
            f"outside {rho_range[0]} to {rho_range[1]}" + whose,
            "Look for a change in catchability or catch reporting in the peeled years.",
        )


def _span(values: pd.Series[float]) -> str:
    return f"{values.min():.2f}" + (f" to {values.max():.2f}" if len(values) > 1 else "")
