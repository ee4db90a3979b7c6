"""A survey model as the data of stan/survey.stan, and of its accelerator."""

from typing import Any

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._core.errors import LamnaError
from lamna._core.resources import stan_program
from lamna._engines.interface import SAMPLER_STATISTICS
from lamna._engines.parameters import Parameters, prior_rows
from lamna._engines.problem import Problem, places_by_cell
from lamna._engines.record import Record, Settings
from lamna._engines.sampling import sample
from lamna._engines.stan_model import Run, StanModel
from lamna._families.survey.design import N_CONSTANTS, Design, Kind
from lamna._families.survey.starting import covered_biomass, rough_parameters, rough_states


def stan_model(design: Design) -> StanModel:
    rows, states, program = design.fitted, rough_states(design), stan_program("survey")
    names = [each.name for each in design.parameters]
    parameters = Parameters(program, {p.name: p.prior for p in design.parameters[N_CONSTANTS:]})
    members, is_pooled = parameters.members, design.spread_par is not None

    def numbers(stem: str, places: Ints) -> Ints:
        own = [None, *members[stem]]
        return np.array([own.index(names[i] if i >= N_CONSTANTS else None) + 1 for i in places])

    data = {
        "n_years": len(states),
        "n_strata": len(design.strata),
        "sd_group": numbers("process_sd", design.sd_par) - 1,
        "is_pooled": is_pooled,
        "n_obs": len(rows.kind),
        "log_value": np.log(rows.value),
        "cv": rows.cv,
        "weight": rows.weight,
        "most_strata": len(rows.strata),
        "obs_cells": _cells(design) + 1,
        "has_q": bool(members["q"]),
        "obs_q": numbers("q", rows.q),
        "has_added_cv": bool(members["extra_cv"]) and design.model.extra_cv_form == "add",
        "has_cv_in_quadrature": bool(members["extra_cv"]) and design.model.extra_cv_form != "add",
        "obs_extra_cv": numbers("extra_cv", rows.extra),
        "obs_tweedie_power": numbers("tweedie_power", rows.power),
    }
    kinds = {
        k.name.lower(): rows.kind == k for k in (Kind.CENSORED, Kind.TWEEDIE, Kind.TWEEDIE_ZERO)
    }
    for name, is_own in (kinds | {"lognormal": rows.kind <= Kind.SUMMED}).items():
        own = np.flatnonzero(is_own) + 1
        data |= {name: own, f"n_{name}": len(own), f"has_{name}": len(own) > 0}

    def start(rng: np.random.Generator) -> dict[str, Any]:
        given = dict(zip(names, rough_parameters(design, states), strict=True))
        return parameters.start(given, rng) | {
            "sd_deviation": np.zeros(is_pooled * len(design.strata)),
            "first_log_biomass": states.mean(axis=0),
            "yearly_step": rng.normal(0, 0.1, np.diff(states.T).shape),
        }

    def watch(run: Run) -> Array:
        watched = [parameters.drawn(run, parameters.estimated), _log_biomass(design, run)[:, :, -1]]
        return np.dstack([*watched, *[run["stratum_sd"]] * is_pooled])

    return StanModel(program, parameters, data, start, ["stratum_sd", "log_biomass"], watch)


def stan_problem(design: Design) -> Problem:
    model, rows, states = stan_model(design), design.fitted, rough_states(design)
    names, estimated = zip(
        *((each.name, each.estimated) for each in design.parameters), strict=True
    )
    n_leading = sum(estimated) + (design.spread_par is not None) * len(design.strata)
    if n_leading == 0:
        raise LamnaError(
            'every parameter is fixed, so there is nothing to sample: use method "mle"'
        )
    # A pseudo-observation for each stratum of each observation that has a value
    piece_obs, layer = np.nonzero(((rows.strata >= 0) & (rows.kind <= Kind.TWEEDIE)).T)
    covered = covered_biomass(rows, states)
    cell_pieces = places_by_cell(_cells(design)[layer, piece_obs], states.size)
    data = {
        "n_par": len(names),
        "prior_table": prior_rows([each.prior for each in design.parameters]),
        "typical": rough_parameters(design, states),
        "slot": np.cumsum(estimated) * estimated,
        **model.parameters.places(names),
        "n_pieces": len(piece_obs),
        "piece_obs": piece_obs + 1,
        "piece_share": (covered / covered.sum(axis=0))[layer, piece_obs],
        "most_pieces": len(cell_pieces),
        "cell_pieces": cell_pieces + 1,
    }
    n_free = n_leading + (0 if design.is_linear else states.size)
    program = stan_program("survey", is_accelerated=True)
    return Problem(model, program, data, n_free, n_leading, ["drawn_log_biomass"])


def sampled(design: Design, settings: Settings) -> Record:
    problem = stan_problem(design)
    record = sample(problem if settings.sampler.accelerate else problem.model, settings)
    run, names = record.arrays, [each.name for each in design.parameters]
    arrays = {name: run[name] for name in (*SAMPLER_STATISTICS, "stratum_sd")}
    arrays["parameters"] = problem.model.parameters.drawn(run, names)
    return Record(arrays | {"log_biomass": _log_biomass(design, run)}, record.facts)


def _cells(design: Design) -> Ints:
    rows, n_strata = design.fitted, len(design.strata)
    return np.where(
        rows.strata >= 0, rows.time * n_strata + rows.strata, len(design.years) * n_strata
    )


def _log_biomass(design: Design, run: Run) -> Array:
    """By chain, draw, year and stratum."""
    if "drawn_log_biomass" not in run:
        return run["log_biomass"].swapaxes(2, 3)
    return run["drawn_log_biomass"].reshape(*run["lp"].shape, len(design.years), -1)
