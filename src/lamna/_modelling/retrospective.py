"""Refitting without the last years of data."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lamna._batch.runner import Compute, Job, run_batch, settled
from lamna._core import limits
from lamna._core.arrays import LEVELS, quantiles
from lamna._core.errors import LamnaError
from lamna._core.frames import flagged, series_table
from lamna._engines.convergence import LEAST_BULK_ESS, LEAST_TAIL_ESS
from lamna._engines.record import Record, Settings
from lamna._modelling.ensemble_fit import AnyFit, EnsembleFit, members
from lamna._modelling.fit import Fit, crash_facts, diagnostics
from lamna._modelling.model import Model, PeelBy
from lamna._modelling.peels import POOLED, Retrospective
from lamna._modelling.variants import EnsembleOptions

_SHOWN = [0.5, 0.025, 0.975]
_LEAST_PEEL_DRAWS = 300  # in a chain; with fewer, R-hat often fails by chance
Ends = dict[int, dict[int, int]]
Outcomes = dict[tuple[int, int], Record | str]  # by model and peel


def cutoffs(models: Mapping[int, Model], peels: int, by: PeelBy) -> Ends:
    """For each model and for the pool: the last year of data in the full fit, and in each peel.

    The models share one calendar, counted back from the last observation that any of them fits.
    A model skips the peels that would take nothing from it, or if all would, has its own calendar.
    """
    if by not in ("year", "survey"):
        raise LamnaError(f'peels go by "year" or by "survey", not {by!r}')
    if peels < 1:
        raise LamnaError(f"the number of peels must be at least 1, not {peels}")
    limits.check_size(peels, limits.PEELS, "peels")
    possible = {number: model.cutoffs(by)[::-1] for number, model in models.items()}
    shared = dict(enumerate(max(possible.values())[: peels + 1]))
    found = {POOLED: shared}
    for number, own in possible.items():
        ends = {peel: year for peel, year in shared.items() if year < own[0]}
        ends = ends or dict(enumerate(own[1 : peels + 1], start=1))
        if peels not in ends or ends[peels] <= own[-1]:
            raise LamnaError(f"{peels} peels leave too little: the data span only {len(own)} {by}s")
        found[number] = {0: own[0]} | ends
    return found


def retrospective(
    fit: AnyFit, peels: int = 5, *, by: PeelBy = "year", compute: Compute | None = None
) -> Retrospective:
    """Refit a model, or each of an ensemble's, without its last 1, 2, ... years or surveys.

    They are counted from the last year with an observation. Every catch is kept.
    Each peel has the settings, the seed and the checks of its full fit, and at least half of its
    draws.

    Args:
        fit: a fit, or an ensemble's.
        peels: how many years, or surveys, to take off in turn.
        by: "year" or "survey".
        compute: a `Compute`, which says where the fits run.

    Examples:
        >>> lamna.retrospective(survey_fit, peels=3, by="survey").mohns_rho()
    """
    return _tabulated(fit, *_peeled(fit, peels, by, compute or Compute()))


def weight_by_hindcasts(
    fit: EnsembleFit, peels: int = 5, *, by: PeelBy = "year", compute: Compute | None = None
) -> tuple[EnsembleFit, Retrospective]:
    """The ensemble with each model weighted by 1 / its joint MASE, and its retrospective.

    These weights replace the given ones, but a model that was given none still has none.

    Args:
        fit: an ensemble's.
        peels: how many years, or surveys, to take off in turn.
        by: "year" or "survey".
        compute: a `Compute`, which says where the fits run.

    Examples:
        >>> weighted, its_peels = lamna.weight_by_hindcasts(ensemble_fit, peels=1)
    """
    check_can_be_weighted(fit.model)
    ends, outcomes = _peeled(fit, peels, by, compute or Compute())
    mase = _tabulated(fit, ends, outcomes).scores().set_index("model")["mase"]
    weighted = [member.number for member in fit.model.roster if member.weight]
    scores = {n: float(mase[n]) for n in weighted if 0 < mase.get(n, np.nan) < np.inf}
    fit = replace(fit, hindcast_mase=scores)
    return fit, _tabulated(fit, ends, outcomes)


def check_can_be_weighted(model: object) -> None:
    if not (isinstance(model, EnsembleOptions) and model.design == "crossed"):
        raise LamnaError(
            "weights from hindcasts are for an ensemble, not one model or sensitivities"
        )


def peel_settings(fit: Fit) -> Settings:
    """Those of the full fit, less up to half of its draws if it had many more than it needed.

    The peels' Monte Carlo errors average out in rho and MASE, where the full fit's does not.
    """
    sampler, attempts = fit.settings.sampler, fit.facts["attempts"]
    was_easy = fit.converged and [each["draws"] for each in attempts] == [sampler.draws]
    if not (was_easy and sampler.retries):  # With no retries, a short run could not go on.
        return fit.settings
    bulk, tail = attempts[0]["min_ess_bulk"], attempts[0]["min_ess_tail"]
    share = max(2.2 * LEAST_BULK_ESS / bulk, 1.5 * LEAST_TAIL_ESS / tail, 0.5)
    draws = min(max(math.ceil(share * sampler.draws), _LEAST_PEEL_DRAWS), sampler.draws)
    return fit.settings.replace(sampler=sampler.replace(draws=draws))


def _peeled(fit: AnyFit, peels: int, by: PeelBy, compute: Compute) -> tuple[Ends, Outcomes]:
    fits = members(fit)
    ends = cutoffs({number: member.model for number, member in fits.items()}, peels, by)
    jobs = {}
    for number, member in fits.items():
        settings, engine = settled(peel_settings(member), member.model.program, compute)
        for peel, year in list(ends[number].items())[1:]:
            jobs[number, peel] = Job(_peel_record, (member.model, year, settings), engine)
    outcomes = dict(zip(jobs, run_batch(list(jobs.values()), compute, "Peels"), strict=True))
    return ends, outcomes | {(number, 0): _digest(member) for number, member in fits.items()}


def _tabulated(fit: AnyFit, ends: Ends, outcomes: Outcomes) -> Retrospective:
    fits, outcomes = members(fit), dict(outcomes)
    if isinstance(fit, EnsembleFit):
        for peel, year in ends[POOLED].items():
            # A model whose data end by this year takes part with its full fit.
            parts = {n: outcomes[n, peel if year < ends[n][0] else 0] for n in fit.weights}
            if any(year < ends[n][0] for n in fit.weights) or not peel:
                outcomes[POOLED, peel] = _pooled(parts, fit)
    observed = {
        n: member.predictions()[["series", "year", "observed"]] for n, member in fits.items()
    }

    rows, series, predictions = [], {}, {}
    for (number, peel), outcome in sorted(outcomes.items()):
        facts = outcome.facts if isinstance(outcome, Record) else crash_facts(outcome)
        years = {
            "last_data_year": ends[number][peel],
            "next_year": ends[number].get(peel - 1, ends[number][0]) + (peel == 0),
        }
        warnings = " ".join(facts.get("warnings", []))
        rows.append(
            {"model": number, "peel": peel, **years, **diagnostics(facts), "warnings": warnings}
        )
        if isinstance(outcome, Record):
            shown = outcome.arrays["tracks"][:, [LEVELS.index(level) for level in _SHOWN]]
            found = dict(zip(map(tuple, facts["tracks"]), shown.astype(float), strict=True))
            series[number, peel] = series_table(found, outcome.arrays["years"])
            if number != POOLED:
                predicted = outcome.arrays["predicted"]
                predictions[number, peel] = observed[number].assign(predicted=predicted)
    tables = [flagged(_stacked(each), fit.problems) for each in (series, predictions)]
    return Retrospective(fit.base_model.headline, pd.DataFrame(rows), *tables)


def _stacked(tables: Mapping[tuple[int, int], pd.DataFrame]) -> pd.DataFrame:
    keys = ["model", "peel"]
    return pd.concat(tables, names=keys).reset_index(keys).reset_index(drop=True)


def _peel_record(model: Model, year: int, settings: Settings) -> Record:
    """Only a digest of a peel comes back, so that hundreds of them fit in memory."""
    peeled = model.peel(year)
    fit = peeled.fit_from(peeled.record(settings), settings)
    digest = _digest(fit)
    if not (informed := model.hindcast(year)):
        return digest
    second = informed.fit_from(informed.record(settings), settings)
    table = second.predictions()
    is_known = fit.predictions()["held_out"] & ~table["held_out"]
    arrays = digest.arrays | {"predicted": table["predicted"].mask(is_known).to_numpy()}
    problems = [*fit.problems, *(f"its hindcast: {each}" for each in second.problems)]
    return Record(arrays, digest.facts | {"problems": problems})


def _digest(fit: Fit) -> Record:
    tracks = fit.tracks()
    arrays = {
        "tracks": np.array(list(tracks.values())),
        "years": fit.model.years,
        "predicted": fit.predictions()["predicted"].to_numpy(),
    }
    return Record(arrays, {**fit.facts, "tracks": list(tracks)})


def _pooled(outcomes: dict[int, Record | str], pool: EnsembleFit) -> Record | str:
    """The mixture of the models' quantiles. It has failed if any of them has."""
    records = {number: each for number, each in outcomes.items() if isinstance(each, Record)}
    if len(records) < len(outcomes):
        return f"model {min(set(outcomes) - set(records))} of the ensemble"
    years = min((record.arrays["years"] for record in records.values()), key=len)
    stacked = np.concatenate([r.arrays["tracks"][..., -len(years) :] for r in records.values()], 1)
    shares = np.repeat([pool.weights[number] for number in records], len(LEVELS))
    mixed = quantiles(stacked.swapaxes(0, 1), LEVELS, shares).swapaxes(0, 1)
    keys, middle = next(iter(records.values())).facts["tracks"], LEVELS.index(0.5)
    medians = dict(zip(map(tuple, keys), mixed[:, middle], strict=True))
    mixed[:, middle] = list(pool.posterior.estimates(medians).values())
    facts: dict[str, Any] = {
        "attempts": [],
        "problems": [f"model {n} failed" for n, r in records.items() if r.facts["problems"]],
        "warnings": pool.problems,
        "cpu_seconds": sum(record.facts["cpu_seconds"] for record in records.values()),
        "tracks": keys,
    }
    return Record({"tracks": mixed, "years": years}, facts)
