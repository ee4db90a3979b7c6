"""ICES's catch advice, and the scenarios that stand beside it."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from lamna._core import banded
from lamna._core.arrays import Array, interval_levels, quantiles
from lamna._core.errors import LamnaError
from lamna._families.continuous.design import SDC, Design
from lamna._families.continuous.forecast import Future
from lamna._families.continuous.joint import Joint, Sums
from lamna._families.continuous.laplace import STEP, Laplace, integrated
from lamna._families.continuous.normal import SCORES
from lamna._families.continuous.options import Management
from lamna._families.continuous.points import reference_points
from lamna._families.continuous.priors import Priors
from lamna._families.continuous.readout import Readout, mean_season, reported_points, runs
from lamna._families.continuous.scenarios import LIMIT, Scenario, one_by_one, usual_scenarios


class Outlook:
    """Draws of the stock from the end of the data, and what each scenario would take from it.

    `points` are the logs of Bmsy and Fmsy."""

    def __init__(self, design: Design, theta: Array, points: Array, future: Future) -> None:
        self.design, self.future, (self._b_msy, self._f_msy) = design, future, points[:2]
        self._level, self._start = mean_season(design, theta), future.place(design.management[0])

    def _log_ratios(self) -> Array:
        """B / Bmsy and F / Fmsy when management starts."""
        log_b, log_f = self.future.log_biomass(self.future.log_f), self.future.log_f + self._level
        return np.array([log_b[self._start] - self._b_msy, log_f[self._start] - self._f_msy])

    def log_ratio_draws(self) -> Array:
        return self._log_ratios()

    def factor(self, scenario: Scenario, is_mean: bool) -> Array:
        """On F, from the start of management. Each draw's status moves as the percentile's does."""
        log_size, log_f = self._log_ratios()
        if scenario.f is not None:
            return np.full(log_f.shape, scenario.f)
        if min(scenario.biomass_percentile, scenario.f_percentile) < 0.5:
            sizes, rates = self.log_ratio_draws()
            log_size += np.quantile(sizes, scenario.biomass_percentile) - np.median(sizes)
            log_f += np.quantile(rates, 1 - scenario.f_percentile) - np.median(rates)
        if not is_mean:
            log_f += self.future.season[self._start] - self._level
        size, line = np.exp(log_size), [scenario.limit, scenario.trigger or 0]
        share = np.interp(size, line, [0, 1]) * (size >= scenario.cut)
        return np.asarray(share * np.exp(-log_f) * (1 if scenario.fmsy is None else scenario.fmsy))

    def catches(self, factor: Array) -> Array:
        log_f = self.future.changed(self.design.management[0], np.log(factor + 1e-300))
        return np.asarray(self.future.catch(log_f, *self.design.management) * (factor > 0))

    def status_after(self, catch: float) -> Array:
        """In columns: B / Bmsy when it is evaluated, F / Fmsy, and biomass then over the first."""
        future, (start, end) = self.future, self.design.management
        log_f = future.taking(catch, start, end) if catch else future.changed(start, -np.log(1e300))
        first, last = future.log_biomass(log_f)[[self._start, future.place(self.design.evaluation)]]
        f = np.exp(log_f[self._start : future.place(end)] + self._level - self._f_msy)
        return np.column_stack(
            [np.exp(last - self._b_msy), f.mean(axis=0) * (catch > 0), np.exp(last - first)]
        )


class SampledOutlook(Outlook):
    """An intermediate catch, less any taken before the data end, sets F from then on."""

    def __init__(self, priors: Priors, found: Readout, seed: int) -> None:
        design, theta = priors.design, found["theta"]
        future = Future(design, theta, design.last, found["last"], np.random.default_rng(seed))
        if catch := design.model.management.intermediate_catch:
            rest = catch - np.exp(found["since_catch"][0])
            _check_can_give(future, rest, catch)
            future.log_f = future.taking(rest, design.time[design.last], design.management[0])
        super().__init__(design, theta, reported_points(priors, found), future)


class LikeliestOutlook(Outlook):
    """The parameters stay at their estimates, and a catch is lognormal by the delta method."""

    def __init__(self, at: Laplace, covariance: Array) -> None:
        priors, design = at.joint.priors, at.joint.design
        self._covariance, self._table = covariance, design.used
        if catch := design.model.management.intermediate_catch:
            point = int(design.after(design.last_catch_end))
            states = at.states[2 * point : 2 * point + 2, None]
            _check_can_give(Future(design, at.theta[:, None], point, states, None), catch, catch)
            more = _interval(design, design.last_catch_end, design.management[0])
            more = more.assign(
                observed=catch, factor=1.0, sd=SDC, is_robust=self._table["is_robust"].iloc[0]
            )
            self._table = pd.concat([self._table, more], join="inner")
            at = _refitted(Joint(priors, self._table), at.theta, at.states)
        self._at, first = at, int(design.after(design.management[0]))
        future = Future(
            design, at.theta[:, None], first, at.states[2 * first : 2 * first + 2, None], None
        )
        points = reference_points(at.theta[:, None], priors.is_stochastic)
        super().__init__(design, at.theta[:, None], points, future)

    def _sd(self, at: Laplace, of_states: Array, nudged: Array) -> float:
        """From a quantity's slopes in the states, and its complex steps in the parameters."""
        of_theta = nudged.imag / STEP
        variance = (
            of_states @ banded.solve(at.factor, of_states) + of_theta @ self._covariance @ of_theta
        )
        return float(min(variance**0.5, 100))

    def log_ratio_draws(self) -> Array:
        at, places = self._at, 2 * self.future.first + np.arange(2)
        nudged = 1j * STEP * at.state_slopes[places]
        nudged -= reference_points(at.nudged, at.joint.priors.is_stochastic)[:2]
        nudged[1] += mean_season(self.design, at.nudged)
        units = np.c_[places] == np.arange(len(at.states))
        sds = [self._sd(at, 1.0 * unit, own) for unit, own in zip(units, nudged, strict=True)]
        return np.asarray(self._log_ratios() + np.outer(sds, SCORES))

    def catches(self, factor: Array) -> Array:
        if not factor[0]:
            return np.zeros(len(SCORES))
        design, first, states = self.design, self.future.first, self._at.states.copy()
        jumps = np.log(factor[0]) * (np.arange(len(design.time) - 1) == first - 1)
        log_f = self.future.log_f + np.log(factor)
        states[2 * first :] = np.c_[self.future.log_biomass(log_f), log_f].ravel()
        at = _refitted(Joint(self._at.joint.priors, self._table, jumps), self._at.theta, states)
        sums = Sums(design, _interval(design, *design.management))
        log_catch, shares = sums.at(at.nudged, at.states[:, None] + 1j * STEP * at.state_slopes)
        sd = self._sd(at, sums.slopes(shares[:, 0].real)[:, 0], log_catch[0])
        return np.asarray(np.exp(log_catch[0, 0].real + sd * SCORES))


def _check_can_give(future: Future, rest: Array | float, catch: float) -> None:
    """`rest` is the part of the intermediate catch that is taken from the future's start."""
    span = future.design.time[future.first], future.design.management[0]
    if np.mean(future.catch(future.taking(rest, *span), *span) < 0.99 * rest) > 0.5:
        raise LamnaError(f"the fitted stock cannot give an intermediate catch of {catch:,.6g}")


def _interval(design: Design, start: float, end: float) -> pd.DataFrame:
    first, after = design.after(np.array([[start], [end]]))
    return runs("catch", first, after - first)


def _refitted(joint: Joint, theta: Array, states: Array) -> Laplace:
    if found := integrated(joint, theta, states):
        return found
    raise LamnaError("the fitted stock cannot give the intermediate catch, or a scenario's")


class _Advised(Protocol):
    @property
    def outlook(self) -> Outlook: ...


def advice_table(
    fits: Mapping[int, _Advised], shares: Mapping[int, float], management: Management, width: float
) -> pd.DataFrame:
    """The models' catches are pooled by weight, and each model then takes the pooled catch."""
    outlooks, rows = [fits[number].outlook for number in shares], []

    def pooled(parts: list[Array]) -> tuple[Array, Array | None]:
        weights = [np.full(len(p), s / len(p)) for p, s in zip(parts, shares.values(), strict=True)]
        return np.concatenate(parts), np.concatenate(weights) if len(parts) > 1 else None

    usual, is_mean = usual_scenarios(management.percentile), management.seasonal_target == "mean"
    wanted = [(*each, is_mean) for each in one_by_one(usual | management.scenarios)]
    if not is_mean and all(each.design.season_basis.size for each in outlooks):
        wanted += [(f"{name}_mean_f", usual[name], True) for name in ("ices", "fmsy")]
    for name, scenario, is_mean in wanted:
        if not isinstance(catch := scenario.catch, float):
            draws, weights = pooled([o.catches(o.factor(scenario, is_mean)) for o in outlooks])
            catch = float(quantiles(draws, [scenario.catch_percentile], weights)[0])
        status, weights = pooled([outlook.status_after(catch) for outlook in outlooks])
        size, f, growth = quantiles(status, [0.5], weights)[0]
        row = {"scenario": name, "catch": catch, "b_over_bmsy": size, "f_over_fmsy": f}
        if isinstance(outlooks[0], SampledOutlook):
            row["p_below_blim"] = np.average(status[:, 0] < LIMIT, weights=weights)
            ends = quantiles(status, interval_levels(width)[1:], weights).T
            for ratio, (lower, upper) in zip(("b_over_bmsy", "f_over_fmsy"), ends, strict=False):
                row |= {f"{ratio}_lower": lower, f"{ratio}_upper": upper}
        row["biomass_change"] = growth - 1
        if (rate := management.discard_rate) is not None:
            row |= {"landings": catch * (1 - rate), "discards": catch * rate}
        if management.last_advice:
            row["advice_change"] = catch / management.last_advice - 1
        rows.append(row)
    return pd.DataFrame(rows)
