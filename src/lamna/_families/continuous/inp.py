"""SPiCT's own input list, saved from R or as JSON, as the options of a model."""

import json
import math
import os
from collections.abc import Collection, Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, counted, listed, within
from lamna._core.files import read_bytes, user_path
from lamna._core.priors import Gamma, LogNormal
from lamna._families.continuous.inp_keys import (
    NEUTRAL,
    OTHER_PARAMETERS,
    OTHER_PRIORS,
    WITHOUT_EFFECT,
)
from lamna._families.continuous.priors import SPICT_PRIORS
from lamna._tables.formats import r_data
from lamna._tables.formats.text import decode_settings
from lamna._tables.timed_series import Timed, durations, snapped

_KEYS = (
    *("obsC", "timeC", "dtc", "stdevfacC", "obsE", "timeE", "dte", "stdevfacE"),
    *("obsI", "timeI", "stdevfacI", "robflagc", "robflagi", "robflage"),
    *("priors", "ini", "phases", "stabilise", "dteuler", "maninterval", "maneval", "msytype"),
    *("nspinup", "manstart", "timepredc", "dtpredc", "timepredi", "mapq", "mapsdi", "splineorder"),
)
_SHARED = {f"log{name}": name for name in ("m", "K", "q", "qf", "sdb", "sdf", "sdc", "sdi", "sde")}
_SHARED |= {"logn": "shape"}
_PHASES = _SHARED | {"logphi": "season", "logitpp": "robust_odds", "logp1robfac": "robust_excess"}
_DERIVED = {"logr": "r", "logbkfrac": "initial_depletion"}
_STATES = {
    "logB": "biomass",
    "logF": "fishing_mortality",
    "logBBmsy": "b_over_bmsy",
    "logFFmsy": "f_over_fmsy",
}
_PRIORS = _SHARED | _DERIVED | {"logalpha": "alpha", "logbeta": "beta"}


def read_inp(
    source: str | Path | Mapping[str, Any], as_spict: bool
) -> tuple[dict[str, Any], list[str]]:
    """The options, and the parameters to fix at their starting values."""
    label = "inp" if isinstance(source, Mapping) else user_path(source).name
    inp = source if isinstance(source, Mapping) else _loaded(user_path(source), label)
    with within(label):
        inp = _known(inp, _KEYS, "key", {*WITHOUT_EFFECT, *NEUTRAL})
        if "obsC" not in inp:
            raise LamnaError("there is no obsC, so this is not an input list of SPiCT's")
        _check_neutral(inp)
        options, indices = _data(inp, label, as_spict), _index_names(inp)
        options |= _settings(inp, indices)
        options["management"]["seasonal_target"] = "start" if as_spict else "mean"
        with within("priors"):
            priors = _known(
                inp.get("priors", {}), [*_PRIORS, *_STATES, "logngamma"], "prior", OTHER_PRIORS
            )
            for key in OTHER_PRIORS:
                if key in priors and _is_on(_numbers(priors[key], key), key):
                    raise _unsupported(f"the prior {key}")
            options |= {"priors": _priors(priors, indices), "state_priors": _state_priors(priors)}
            if _is_on(
                gamma := _numbers(priors.get("logngamma", [1, 1, 0]), "logngamma"), "logngamma"
            ):
                options["log_shape_prior"] = Gamma(shape=gamma[0], rate=gamma[1])
        if as_spict:  # which counts this prior twice
            options["state_priors"] += [
                each for each in options["state_priors"] if each["quantity"] == "f_over_fmsy"
            ]
        with within("ini"):
            starts = _known(inp.get("ini", {}), [*_PHASES, *_DERIVED], "start", OTHER_PARAMETERS)
            options["start"] = _starts(starts, indices)
        with within("phases"):
            phases = _known(inp.get("phases", {}), [*_PHASES, "logr"], "phase", OTHER_PARAMETERS)
            held = [key for key, phase in phases.items() if _number(phase, key) < 0]
            for key in {"logB", "logF", "logalpha", "logbeta"} & set(held):
                raise _unsupported(f"a fixed {key}")
            fixed = [(_PHASES | {"logr": "m"}).get(key, key) for key in held]
    return options, fixed


def is_inp(source: object) -> bool:
    """Whether a file is such a list, and not a table."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Mapping) and "obsC" in source
    path = user_path(source)
    content = read_bytes(path)
    if not r_data.is_r_data(content):
        return path.suffix.lower() == ".json" or content.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{"
    found = _alone(r_data.read_object(content, path.name))
    return isinstance(found, Mapping) and bool({"obsC", "timeC"} & set(found))


def _alone(found: Any) -> Any:
    """A workspace that holds one list is that list."""
    while isinstance(found, Mapping) and len(found) == 1 and "obsC" not in found:
        (found,) = found.values()
    return found


def _loaded(path: Path, label: str) -> Any:
    if r_data.is_r_data(content := read_bytes(path)):
        return _alone(r_data.read_object(content, label))

    def each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        r_data.refuse_repeats([name for name, _ in pairs], label)
        return dict(pairs)

    try:
        return json.loads(decode_settings(content, label), object_pairs_hook=each_once)
    except LamnaError:
        raise
    except (ValueError, RecursionError) as error:
        raise LamnaError(f"{label} is neither an R data file nor valid JSON: {error}") from None


def _unsupported(what: str) -> LamnaError:
    return LamnaError(
        f"lamna does not support {what}, and without that the model may not be yours."
    )


def _known(given: Any, keys: Collection[str], what: str, others: Collection[str]) -> dict[str, Any]:
    """Without R's NULLs. `others` are keys of SPiCT's that are not read as options."""
    if isinstance(given, list) and not given:
        return {}
    if not isinstance(given, Mapping):
        raise LamnaError("this must be a list with names")
    given = {str(key): value for key, value in given.items() if value is not None}
    if unknown := [key for key in given if key not in keys and key not in others]:
        error = _unsupported(f"the {what} {listed(unknown)}")
        raise LamnaError(f"{error} It reads: {', '.join(keys)}.")
    return dict(given)


def _check_neutral(inp: Mapping[str, Any]) -> None:
    for key in NEUTRAL.keys() & inp.keys():
        values = {v if isinstance(v, str) else round(v, 6) for v in np.ravel(inp[key]).tolist()}
        for value in values - set(NEUTRAL[key]):
            raise _unsupported(f"{key} = {value}")
    for key in ("mapq", "mapsdi"):
        if len(set(shared := _numbers(inp.get(key, []), key))) < len(shared):
            raise _unsupported(f"a {key} that indices share")
    if (
        _number(inp.get("nseasons", 4), "nseasons")
        == 4
        != _number(inp.get("splineorder", 3), "splineorder") + 1
    ):
        raise _unsupported("a splineorder other than 3")


def _index_names(inp: Mapping[str, Any]) -> list[str]:
    """Their own, or else numbers."""
    given = inp.get("obsI", [])
    if not isinstance(given, Mapping):
        return [str(number) for number, each in enumerate(_vectors(given, "obsI"), 1) if len(each)]
    if not all(given):
        raise LamnaError("obsI must name all its series, or none")
    return list(map(str, given))


def _numbers(given: Any, key: str) -> Array:
    try:
        values = [
            None if isinstance(v, str) and v == "NA" else v for v in np.ma.ravel(given).tolist()
        ]
        found = np.array(values, dtype=float)
    except TypeError, ValueError:
        found = np.array([np.inf])
    if np.isinf(found).any():
        raise LamnaError(f"{key} must hold finite numbers")
    return found


def _number(given: Any, key: str) -> float:
    found = _numbers(given, key)
    if len(found) != 1 or np.isnan(found[0]):
        raise LamnaError(f"{key} must be one number")
    return float(found[0])


def _vectors(given: Any, key: str) -> list[Array]:
    """One vector, or a list of them."""
    given = list(given.values()) if isinstance(given, Mapping) else given
    is_list = isinstance(given, list) and any(np.ndim(each) for each in given)
    return [_numbers(each, key) for each in given] if is_list else [_numbers(given, key)]


def _spread(values: Array, count: int, key: str) -> Array:
    if len(values) not in (1, count):
        raise LamnaError(f"{key} has {len(values)} values, where {count} are needed")
    return np.resize(values, count)


def _data(inp: Mapping[str, Any], label: str, as_spict: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for option, letter in (("catch", "C"), ("effort", "E"), ("indices", "I")):
        obs = f"obs{letter}"
        time = f"time{letter}"
        factor = f"stdevfac{letter}"
        dt = f"dt{letter.lower()}"
        values = [each for each in _vectors(inp.get(obs, []), obs) if len(each)]
        times = [each for each in _vectors(inp.get(time, []), time) if len(each)]
        factors = _vectors(inp[factor], factor) if factor in inp else [np.ones(1)] * len(values)
        if list(map(len, values)) != list(map(len, times)):
            raise LamnaError(f"{time} must give a time for each value of {obs}")
        if values and (len(factors) != len(values) or (letter != "I" and len(values) > 1)):
            raise LamnaError(f"{obs} or {factor} has the wrong number of series")
        tables, notes = [], []
        for number, own in enumerate(values):
            lengths, has_time = np.zeros(len(own)), ~np.isnan(times[number])
            if lost := int((~has_time & ~np.isnan(own)).sum()):
                notes.append(f"{label}: {counted(lost, 'value')} of {obs} with no time, left out.")
            if letter != "I" and has_time.any():
                lengths[has_time] = usual = durations(snapped(times[0][has_time]))
                lengths = _numbers(inp.get(dt, usual.min() if as_spict else lengths), dt)
            columns = {
                "name": _index_names(inp)[number] if letter == "I" else option,
                "time": times[number],
                "duration": _spread(lengths, len(own), dt),
                "value": np.where(as_spict & (own == 0), np.nan, own),
                "factor": _spread(factors[number], len(own), factor),
            }
            tables.append(pd.DataFrame(columns)[has_time])
        # A list is a stated model, so its small values stand.
        found[option] = Timed.of(pd.concat(tables), label, notes, placeholder=0) if tables else None
    if not found["catch"]:
        raise LamnaError("obsC is empty")
    return found


def _settings(inp: Mapping[str, Any], indices: list[str]) -> dict[str, Any]:
    flags = _numbers(inp.get("robflagi", 0), "robflagi")
    robust = list(compress(indices, _spread(flags, len(indices), "robflagi"))) if indices else []
    for name, key, data in (("catch", "robflagc", "obsC"), ("effort", "robflage", "obsE")):
        robust += [name] * bool(_number(inp.get(key, 0), key) and np.size(inp.get(data, [])))
    management: dict[str, Any] = {}
    if "maninterval" in inp:
        if len(ends := _numbers(inp["maninterval"], "maninterval")) != 2:
            raise LamnaError("maninterval must give a start and an end")
        management |= {"start": float(ends.min()), "end": float(ends.max())}
    elif older := {"manstart", "timepredc", "dtpredc"} & inp.keys():
        if len(older) < 3 or _number(inp["manstart"], "manstart") != _number(
            inp["timepredc"], "timepredc"
        ):
            raise LamnaError("give maninterval, in place of manstart, timepredc and dtpredc")
        start = _number(inp["manstart"], "manstart")
        management |= {"start": start, "end": start + _number(inp["dtpredc"], "dtpredc")}
    for key in (key for key in ("timepredi", "maneval") if key in inp):
        management["evaluation"] = _number(inp[key], key)
    if (kind := "".join(map(str, np.ravel(inp.get("msytype", "s"))))) not in ("s", "d"):
        raise LamnaError(f'msytype must be "s" or "d", not "{kind}"')
    step = {"step": _number(inp["dteuler"], "dteuler")} if "dteuler" in inp else {}
    seasons = [_number(inp[key], key) for key in ("nseasons",) if key in inp]
    if _number(inp.get("seasontype", 1), "seasontype") == 0:
        seasons = [1]
    return step | {
        "seasons": seasons == [4] if seasons else None,
        "spin_up_steps": _number(inp.get("nspinup", 0), "nspinup"),
        "robust": robust,
        "management": management,
        "stabilise": bool(_number(inp.get("stabilise", 1), "stabilise")),
        "reference_points": "stochastic" if kind == "s" else "deterministic",
    }


def _is_on(numbers: Array, key: str) -> bool:
    if len(numbers) < 2 or np.isnan(numbers).any():
        raise LamnaError(f"{key} must be a mean, an sd and, optionally, a flag")
    return len(numbers) == 2 or bool(numbers[2] == 1)


def _prior(numbers: Array, key: str) -> LogNormal | None:
    if not _is_on(numbers, key):
        return None
    with within(key):
        return LogNormal(log_mean=float(numbers[0]), log_sd=float(numbers[1]))


def _priors(given: Mapping[str, Any], indices: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, name in _PRIORS.items():
        vectors = _vectors(given[key], key) if key in given else []
        if any(len(each) > 3 for each in vectors):
            raise LamnaError(f"{key} has more than a mean, an sd and a flag")
        priors = [_prior(each, key) or False for each in vectors]
        if (
            name in SPICT_PRIORS
            and priors
            and priors[0]
            and np.allclose(vectors[0][:2], SPICT_PRIORS[name].stan_code()[1:], atol=1e-4)
        ):
            continue  # check.inp writes SPiCT's defaults in, and they are too wide to sample.
        if len(priors) == 1 and (name in ("shape", "alpha", "beta") or priors[0]):
            found[name] = priors[0]
        elif len(priors) > 1:
            if name not in ("q", "sdi") or len(priors) != len(indices):
                raise LamnaError(f"{key} has {len(priors)} priors, for {len(indices)} indices")
            found |= {f"{name}[{i}]": p for i, p in zip(indices, priors, strict=True) if p}
    return found


def _state_priors(given: Mapping[str, Any]) -> list[dict[str, Any]]:
    found = []
    for key, quantity in _STATES.items():
        for numbers in _vectors(given[key], key) if key in given else []:
            if len(numbers) == 3:
                numbers = np.insert(numbers, 2, 1)
            if prior := _prior(numbers, key):
                if len(numbers) < 4:
                    raise LamnaError(f"{key} must be a mean, an sd, optionally a flag, and a time")
                found.append({"time": float(numbers[3]), "quantity": quantity, "prior": prior})
    return found


def _starts(given: Mapping[str, Any], indices: list[str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for key, logs in given.items():
        if key in OTHER_PARAMETERS or not np.size(logs):
            continue
        name, values = (_PHASES | _DERIVED)[key], _numbers(logs, key)
        if not (np.abs(values) < 100).all():
            raise LamnaError(f"{key} must be a log")
        members = {"q": indices, "sdi": indices, "season": ["1", "2", "3"]}.get(name, [])
        names = [f"{name}[{each}]" for each in members] if len(values) > 1 else [name]
        if len(names) != len(values):
            raise LamnaError(f"{key} has {len(values)} values, where {len(names) or 1} are needed")
        found |= dict(zip(names, map(math.exp, values), strict=True))
    return found
