"""States proposed for given leading variables, with their importance weights.

This is the model's density again, in NumPy, so that it can check the Stan program's draws.
Arrays are by year, then by proposal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lamna._core.arrays import Array
from lamna._core.priors import Fixed, LogNormal, Prior, TanhNormal, TruncatedLogNormal, Uniform
from lamna._families.production.accelerator.drift_map import DriftMap
from lamna._families.production.accelerator.layout import NEGLIGIBLE_SD, Layout
from lamna._families.production.accelerator.state_filter import (
    Conditionals,
    LinearModel,
    backward_filter,
    filter_with_memory,
    likeliest,
)
from lamna._families.production.design import FIRST_EXTRA, OF_REMOVALS, PROCESS_SD, START, K
from lamna._families.production.dynamics import step
from lamna._families.production.timing import at_times

_TINY = 1e-12


@dataclass(frozen=True)
class _Filter:
    """The model linearised about a mode, and its normal posterior."""

    line: LinearModel
    conditionals: Conditionals
    k_mean: Array
    k_sd: Array


class StateProposal:
    """`leading` is by proposal and variable; `trailing`, by default typical, is the reverse."""

    def __init__(self, layout: Layout, leading: Array, trailing: Array | None = None) -> None:
        self.layout, self.levels = layout, leading.T[: layout.n_levels]
        model, count, drift = layout.model, len(leading), layout.design.drift
        self.fits_catch = model.removals.fits_catch
        self.values, self.log_prior = np.zeros((len(layout.priors), count)), np.zeros(count)
        for i, (prior, slot) in enumerate(zip(layout.priors, layout.slots, strict=True)):
            if not slot:
                self.values[i] = prior.typical()
            elif layout.level_power[i] or (i == OF_REMOVALS and layout.scale_follows_f):
                self.values[i] = np.exp(leading[:, slot - 1])
            elif isinstance(prior, TanhNormal):
                self.values[i] = np.tanh(prior.mean + leading[:, slot - 1])
                self.log_prior -= 0.5 * (leading[:, slot - 1] / prior.sd) ** 2
            else:
                self.values[i], log_slope = constrained(prior, leading[:, slot - 1])
                self.log_prior += prior.log_kernel(self.values[i]) + log_slope
        _, r, shape, start, process_sd, of_removals = self.values[:FIRST_EXTRA]
        if trailing is None:
            trailing = np.outer(layout.typical_trailing, np.ones(count))
        catch_z, short_waves = np.split(trailing, [layout.n_catch_errors])
        self.curves, self.log_start = model.curves(r, shape), np.log(start)
        turnover = self.curves.u_msy
        if model.productivity.varies:
            long_waves = leading.T[layout.n_leading - layout.n_long_waves :]
            log_r_factor = self._log_r_factor(np.vstack([long_waves, short_waves]))
            self.curves = model.curves(r * np.exp(log_r_factor), shape)
            turnover = turnover * np.exp(log_r_factor.mean(axis=0))
        self.levels = self.levels - np.log(turnover + layout.slowest_rate)
        for i in np.flatnonzero(layout.level_power).tolist():
            self.values[i] *= np.exp(
                layout.log_ratio_to_level[i] + layout.level_power[i] * self.levels[0]
            )
            if i == OF_REMOVALS and drift and drift.options.bias_correction:
                self.values[i] *= np.exp(self.values[layout.places("q_sd")[0]] ** 2 / 2)
            self.log_prior += layout.priors[i].log_kernel(self.values[i])
        self.sd = np.outer(layout.uses_process_sd, process_sd) + layout.given_process_sd[:, None]
        self.drift = -0.5 * model.process.bias_correction * self.sd**2
        if layout.start_is_state:
            self.sd[0], self.drift[0] = layout.start_sd, 0
        self.rho = None
        if model.process.autocorrelated:
            self.rho = np.outer(
                layout.design.follows_last, self.values[layout.places("process_rho")]
            )
        self._q_effort = of_removals
        self.log_k_centre = layout.log_k_centre + leading @ layout.log_k_per_leading
        self._set_catches(catch_z)
        self._set_pseudo_observations()

    def _log_r_factor(self, waves: Array) -> Array:
        layout = self.layout
        self.log_prior -= 0.5 * (waves**2).sum(axis=0)
        walk = self.values[layout.places("r_sd")].sum(axis=0) * (layout.walk_basis @ waves)
        return np.asarray(walk + layout.in_regime @ np.log(self.values[layout.places("r_change")]))

    def _set_catches(self, catch_z: Array) -> None:
        layout, log_sd = self.layout, self.layout.design.catch_sds[:, None]
        error = np.zeros_like(self.sd)
        if layout.design.drift:
            error[-1] = catch_z[-1]
            self.log_prior -= 0.5 * catch_z[-1] ** 2
        elif layout.n_catch_errors:
            error += catch_z
            if layout.form == "under-reported":
                self.log_prior -= np.logaddexp(0, -error).sum(axis=0)
                error = np.logaddexp(0, error)
            self.log_prior -= 0.5 * (error**2).sum(axis=0)
        if self.fits_catch:
            error[:-1] += log_sd[:-1] / 2
            error[-1] -= log_sd[-1] / 2
        self.taken = layout.catches[:, None] * np.exp(log_sd * error)
        self.drift_map = None
        if drift := layout.design.drift:
            named = dict(zip(map(str, layout.names), self.values, strict=True))
            centred, variance = self.taken[:-1, 0].copy(), layout.catch_variance
            self.drift_map = DriftMap(drift, named, centred, variance, catch_z[:-1])
            self.taken[:-1] = layout.likely_catches[:, None]

    def needed_f(
        self, drift_map: DriftMap, log_k: Array, log_biomass: Array
    ) -> tuple[Array, Array]:
        ratio = step(self.curves.in_years(slice(-1)), log_biomass[:-1] - log_k, 0).ratio
        lost = np.log(np.maximum(ratio, _TINY)) + self.drift[1:] - np.diff(log_biomass, axis=0)
        return drift_map.needed(np.exp(log_biomass[1:]), lost, self.sd[1:])

    def _taken_at(self, log_k: Array, log_biomass: Array) -> tuple[Array, Array | float]:
        """What fishing takes; and, where that depends on the stock, what it adds to the density."""
        if not self.drift_map:
            return self.taken, 0.0
        f, density = self.drift_map.mortality(*self.needed_f(self.drift_map, log_k, log_biomass))
        removed = np.exp(log_biomass[1:]) * np.expm1(f)
        density += self.drift_map.catch_density(removed, self.layout.design.catch_sds[0])
        return np.vstack([removed, self.taken[-1]]), density

    def _set_pseudo_observations(self) -> None:
        """What the indices, and normal approximations to priors on status, say of each year."""
        layout, options = self.layout, self.layout.model.observation
        extra, base = self.values[FIRST_EXTRA:][layout.obs_extra], layout.base_sd[:, None]
        if options.errors == "scaled":
            self.weight = 1 / (base + layout.extra_scale[:, None] * extra) ** 2
        else:
            self.weight = 1 / (base**2 + extra**2)
        self.log_creep = np.log1p(self.values[layout.places("creep")])
        self.seen = layout.log_index[:, None] + self.levels[layout.obs_level]
        self.seen += 0.5 * options.bias_correction / self.weight
        self.seen -= layout.obs_creep_years @ self.log_creep
        self.weight *= layout.obs_weight[:, None]
        in_year = layout.obs_shares.T
        self.precision = in_year @ self.weight
        self.information = in_year @ (self.weight * self.seen)
        if layout.has_anchor:
            self.precision[layout.anchor] += layout.anchor_precision
            self.information[layout.anchor] += layout.anchor_precision * self.levels[0]
        if self.drift_map:
            precision, centre = self.drift_map.information()
            self.precision[1:] += precision
            self.information[1:] += precision * centre
        self.relative_precision = np.zeros((layout.n_years, 1))
        self.relative_information = np.zeros(len(self.log_start))
        statuses = zip(layout.model.status_priors, layout.status_time, strict=True)
        for (status, t), (centre, precision) in zip(
            statuses, layout.status_approximations, strict=True
        ):
            if status.quantity == "u_over_umsy":
                centre = np.log(layout.catches[t] / self.curves.in_years(t).u_msy + _TINY) - centre
            else:
                if status.quantity == "d_over_dmsy":
                    centre = centre + np.log(self.curves.d_msy)
                self.relative_precision[t] += precision
                self.relative_information += precision * centre
            self.precision[t] += precision
            self.information[t] += precision * centre

    def _information_at(self, log_k: Array, mode: Array) -> tuple[Array, Array, Array, Array]:
        """The same, with that of any auxiliary series, which depends on the mode."""
        precision, information = self.precision, self.information
        relative, relative_information = self.relative_precision, self.relative_information
        for table in self.layout.auxiliary:
            rate, slope = self.layout.design.share_removed(
                self.taken * np.exp(-mode), self._q_effort
            )
            own, score = table.information(
                self.values, rate, slope, np.exp(mode - log_k), self.curves
            )
            score += own * (mode - log_k * table.quantity.is_of_biomass)
            precision, information = precision + own, information + score
            if table.quantity.is_of_biomass:
                relative = relative + own
                relative_information = relative_information + score.sum(axis=0)
        return precision, information, relative, relative_information

    def _u_steps(self, log_biomass: Array) -> tuple[Array, Array]:
        """The precision of the step in log U into each year, and that step."""
        change, precision = (each[:, None] for each in self.layout.design.u_walk)
        return precision, change - np.diff(log_biomass, axis=0, prepend=log_biomass[:1])

    def _filtered(self, log_k: Array, mode: Array) -> _Filter:
        layout, now = self.layout, mode[:-1]
        share, fall = self.taken[:-1] * np.exp(-now), np.exp(now - mode[1:])
        rate, rate_slope = layout.design.share_removed(share, self._q_effort, slice(-1))
        ratio, growth_slope = step(self.curves.in_years(slice(-1)), now - log_k, rate)
        reached = ratio * fall
        held = np.maximum(reached, 0.3)
        scale = fall / held
        slope, gap, k_slope = np.zeros((3, *mode.shape))
        slope[1:] = scale * (ratio + growth_slope - rate_slope)
        gap[0], gap[1:] = log_k + self.log_start - mode[0], np.log(held) + reached / held - 1
        gap += self.drift
        k_slope[0], k_slope[1:] = 1, -growth_slope * scale
        sd = self.sd.copy()
        if self.fits_catch:
            sd[1:] *= 1 + share * fall
        if self.drift_map:
            removals_sd = self.drift_map.removals_sd(layout.design.catch_sds[0])
            sd[1:] = np.hypot(sd[1:], removals_sd * share * fall)

        precision, information, relative, relative_information = self._information_at(log_k, mode)
        score = information - precision * mode + relative * log_k
        walk_precision, u_step = self._u_steps(mode)
        walk = walk_precision, walk_precision * u_step
        line = LinearModel(slope, gap, k_slope, sd, precision, score, relative, *walk)
        conditionals = (
            backward_filter(line) if self.rho is None else filter_with_memory(line, self.rho)
        )
        k_precision = layout.log_k_precision + relative.sum(axis=0) + conditionals.k_precision
        k_score = layout.log_k_precision * (self.log_k_centre - log_k) - relative_information
        k_score += (relative * (mode - log_k)).sum(axis=0) + conditionals.k_score
        return _Filter(line, conditionals, k_score / k_precision, k_precision**-0.5)

    def improved(self, modes: Array, steps: int) -> Array:
        """Modes, each log K and then its log biomasses, moved towards the likeliest states."""
        modes = np.ascontiguousarray(modes.T) + self.levels[0]
        for _ in range(steps):
            found = self._filtered(modes[0], modes[1:])
            move = np.vstack(
                [found.k_mean, likeliest(found.line, found.conditionals, found.k_mean)]
            )
            modes = modes + move / np.maximum(np.abs(move).max(axis=0), 1)
        return np.asarray(modes - self.levels[0]).T

    def proposed(self, modes: Array, noise: Array) -> tuple[Array, Array, Array]:
        """Log K, log biomass and the log weight, from standard normal noise for each of them.

        The true dynamics are run forwards, and corrected by the linearised model."""
        layout = self.layout
        modes = np.ascontiguousarray(modes.T) + self.levels[0]
        found = self._filtered(modes[0], modes[1:])
        least = np.log(self.taken + 1e-30) if layout.design.stock_exceeds_catch else None
        lowest, highest = layout.log_k_bounds if layout.is_estimated[K] else (-np.inf, np.inf)
        if least is not None and layout.is_estimated[K] and self.sd[0].max() <= NEGLIGIBLE_SD:
            lowest = np.maximum(lowest, least[0] - self.log_start)
        centre = modes[0] + found.k_mean
        z, log_weight = _cut(
            noise[0], (lowest - centre) / found.k_sd, (highest - centre) / found.k_sd
        )
        log_k = centre + found.k_sd * z
        conditionals, mode, path = found.conditionals, modes[1:], np.empty_like(modes[1:])
        added = (
            (1 - conditionals.kept) * mode
            + conditionals.shift
            + conditionals.shift_per_k * (log_k - modes[0])
        )
        followed = layout.least_share_of_mode[:, None] * np.exp(mode)
        predicted, error = log_k + self.log_start + self.drift[0], np.zeros_like(log_k)
        for t in range(layout.n_years):
            if t:
                biomass = np.exp(path[t - 1])
                rate = self.taken[t - 1] / biomass
                expected = biomass * self._ratio(path[t - 1] - log_k, rate, t - 1)
                if self.fits_catch:
                    expected -= self.taken[t - 1] * np.exp(-self.drift[t])
                predicted = np.log(np.maximum(expected, followed[t])) + self.drift[t]
            centre = added[t] + conditionals.kept[t] * predicted
            if t:
                centre += conditionals.tied[t] * (path[t - 1] - mode[t - 1])
            if conditionals.recalled is not None:
                centre += conditionals.recalled[t] * error
            z = noise[t + 1]
            if least is not None:
                z, log_mass = _cut(z, (least[t] - centre) / conditionals.spread[t], np.inf)
                log_weight += log_mass
            path[t] = centre + conditionals.spread[t] * z
            error = path[t] - predicted
        log_weight += 0.5 * (noise**2).sum(axis=0) + np.log(conditionals.spread).sum(axis=0)
        log_weight += np.log(found.k_sd) + self.log_density(log_k, path)
        return log_k, path, np.where(np.isfinite(log_weight), log_weight, -np.inf)

    def _ratio(self, x: Array, catch_share: Array, years: int | slice) -> Array:
        """Next year's expected biomass over this year's, before any estimated F."""
        design = self.layout.design
        rate = 0 if self.fits_catch else design.share_removed(catch_share, self._q_effort, years)[0]
        return step(self.curves.in_years(years), x, rate, design.floor).ratio

    def removal_rate(self, log_k: Array, log_biomass: Array) -> Array:
        return self._rate(self._taken_at(log_k, log_biomass)[0], log_biomass)

    def _rate(self, taken: Array, log_biomass: Array) -> Array:
        return self.layout.design.share_removed(taken * np.exp(-log_biomass), self._q_effort)[0]

    def log_density(self, log_k: Array, log_biomass: Array) -> Array:
        """Of the leading variables, the catch errors, log K and the log biomasses."""
        layout, x = self.layout, log_biomass - log_k
        total = self.log_prior + self._index_term(log_biomass) + self._soft_bounds(x)
        taken, of_drift = self._taken_at(log_k, log_biomass)
        total, values = total + of_drift, self.values.copy()
        values[K] = layout.unit * np.exp(log_k)
        if isinstance(layout.priors[K], Fixed):
            total -= 0.5 * layout.log_k_precision * (log_k - layout.log_k_centre) ** 2
        else:
            total += layout.priors[K].log_kernel(values[K])
        ratio = self._ratio(x[:-1], self.taken[:-1] * np.exp(-log_biomass[:-1]), slice(-1))
        expected = x[:-1] + np.log(np.maximum(ratio, _TINY if layout.design.is_capped else 0))
        if self.fits_catch:
            odds = taken[:-1] * np.exp(-log_biomass[1:])
            f, scale = np.log1p(odds), self.values[OF_REMOVALS]
            expected -= f
        if layout.form == "estimated":
            if layout.scale_follows_f:
                scale = values[OF_REMOVALS] = scale * np.sqrt((f**2).mean(axis=0))
                total += layout.priors[OF_REMOVALS].log_kernel(scale)
            total += (np.log(odds / scale) - f - 0.5 * (f / scale) ** 2).sum(axis=0)
        z = (x - self.drift - np.vstack([self.log_start, expected])) / self.sd
        if layout.start_is_state:
            z[0], values[START] = 0, np.exp(x[0])
            total += layout.priors[START].log_kernel(values[START])
        if (copula := layout.design.copula).priors:
            total += copula.log_density({n: values[layout.names.index(n)] for n in copula.priors})
        if self.rho is not None:
            z = (z - self.rho * np.roll(z, 1, axis=0)) / np.sqrt(1 - self.rho**2)
            total -= 0.5 * np.log1p(-(self.rho**2)).sum(axis=0)
        total -= (0.5 * z**2 + np.log(self.sd)).sum(axis=0)
        for table in layout.auxiliary:
            rate = self._rate(taken, log_biomass)
            total += table.log_density(self.values, rate, np.exp(x), self.curves)
        for status, t in zip(layout.model.status_priors, layout.status_time, strict=True):
            value = np.exp(x[t])
            if status.quantity == "d_over_dmsy":
                value /= self.curves.d_msy
            elif status.quantity == "u_over_umsy":
                value = self._rate(taken, log_biomass)[t] / self.curves.in_years(t).u_msy
            total += status.prior.log_kernel(value)
        if fishing := layout.model.fishing_prior:
            total += fishing.compute_log_kernel(
                layout.design.fishing_shares, self._rate(taken, log_biomass), self.curves.u_msy
            )
            precision, u_step = self._u_steps(log_biomass)
            total -= 0.5 * (precision * u_step**2).sum(axis=0)
        return np.asarray(total)

    def _index_term(self, log_biomass: Array) -> Array:
        """The likelihood with any q that has a prior integrated out, and the auxiliary levels."""
        layout = self.layout
        residual = self.seen - at_times(log_biomass.T, layout.obs_time, layout.obs_timing).T
        total = 0.5 * (layout.obs_weight @ np.log(self.weight) - (self.weight * residual**2).sum(0))
        if layout.has_anchor:
            total -= (
                0.5 * layout.anchor_precision * (self.levels[0] - log_biomass[layout.anchor]) ** 2
            )
        for g, prior in enumerate(layout.q_priors):
            weight = self.weight[layout.obs_q == g]
            precision = weight.sum(axis=0)
            best = (weight * residual[layout.obs_q == g]).sum(axis=0) / precision
            log_q = -self.levels[layout.has_anchor + g] - layout.q_creep_years[g] @ self.log_creep
            best += log_q
            if isinstance(prior, Uniform):
                total += best + 0.5 / precision
                ends = (layout.q_log_limits[g][:, None] - best - 1 / precision) * precision**0.5
                total += _log_normal_mass(*ends)
            elif prior:
                spread = layout.q_log_sd[g] ** 2 + 1 / precision
                total -= 0.5 * (np.log(spread) + (best - layout.q_log_median[g]) ** 2 / spread)
            elif layout.model.observation.catchability == "plug-in":
                total += 0.5 * np.log(precision)
            elif layout.model.observation.catchability == "uniform":
                total += log_q
        return np.asarray(total)

    def _soft_bounds(self, x: Array) -> Array | float:
        if not (bounds := self.layout.model.soft_bounds):
            return 0.0
        limits = dict.fromkeys(self.layout.places("extra_sd").tolist(), bounds.extra_sd)
        limits = {PROCESS_SD: bounds.process_sd} | limits
        sds = [
            np.log(self.values[i] / limit) for i, limit in limits.items() if self.layout.slots[i]
        ]
        low, high = np.log(bounds.depletion)
        return np.asarray(
            -500 * (np.maximum(np.vstack([low - x, x - high, *sds]), 0) ** 2).sum(axis=0)
        )


def constrained(prior: Prior, free: Array) -> tuple[Array, Array]:
    """The value that an unconstrained number stands for, and the log slope of its log."""
    low, high = prior.support()
    if isinstance(prior, LogNormal):
        return prior.median * np.exp(free), np.zeros_like(free)
    if high == np.inf:
        softplus = np.logaddexp(0, free) / np.log(2) + 1e-100
        return prior.typical() * softplus, special.log_expit(free) - np.log(softplus)
    if isinstance(prior, TruncatedLogNormal):
        free = free + special.logit(prior.typical() / high)
    share, log_slope = special.expit(free), special.log_expit(free) + special.log_expit(-free)
    if prior.family == "log-uniform":
        return low * (high / low) ** share, log_slope
    value = low + (high - low) * share
    return value, log_slope - np.log(value)


def _log_normal_mass(low: Array, high: Array) -> Array:
    """Of a standard normal between two limits, mirrored into the tail that is precise."""
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    return np.asarray(near + np.log(-np.expm1(far - near)))


def _cut(noise: Array, low: Array, high: Array | float) -> tuple[Array, Array]:
    """Standard normal noise as that of the same rank within a range, and the range's log mass."""
    z, log_mass = noise.copy(), np.zeros_like(noise)
    near = np.flatnonzero((low > -6) | (high < 6))
    if len(near):
        first = special.ndtr(-np.broadcast_to(high, z.shape)[near])
        mass = special.ndtr(-low[near]) - first
        z[near] = -special.ndtri(first + mass * special.ndtr(-noise[near]))
        log_mass[near] = np.log(mass)
    return z, log_mass
