"""A production model's variables and data, in the order and units in which it is sampled."""

from functools import cached_property

import numpy as np

from lamna._core.arrays import Array, Ints
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, LogNormal, Prior, prior_for
from lamna._families.production.accelerator.auxiliary_term import auxiliary_tables
from lamna._families.production.accelerator.drift_map import catch_approximations
from lamna._families.production.design import OF_REMOVALS, PROCESS_SD, START, Design, K
from lamna._families.production.productivity import in_regime, walk_basis
from lamna._families.production.stan_model import stan_model
from lamna._modelling.learned import get_slowest_rate

# A year with no process error, or a known K, is given this sd, and so needs no case of its own.
NEGLIGIBLE_SD = 1e-7
_ANCHOR_SD = 0.15
# After more years than this without an index, the stock may have gone anywhere, even near its end.
_MOST_YEARS_UNSEEN = 2


def log_centre_and_precision(prior: Prior) -> tuple[float, float]:
    """A normal approximation to the distribution of a prior's log."""
    low, high = np.log(np.clip(prior.quantile(np.array([0.16, 0.84])), 1e-30, 1e30))
    return float(np.log(prior.typical())), max((high - low) / 2, NEGLIGIBLE_SD) ** -2


class Layout:
    """The leading variables are the levels, and then the estimated parameters that are not states.

    Each catchability has a level, which is about -log q. If the indices end early, or there are
    none, an anchor comes first: a level that is about the log biomass of one year, by default
    the last. After the noise of log K, of the states and of any q that has a prior come the
    trailing variables: those of the removals, and the short waves of a walk in r.
    """

    def __init__(self, design: Design, anchor: int | None = None) -> None:
        self.design, self.model, self.plain = design, design.model, stan_model(design)
        model, fitted = design.model, design.fitted
        self.n_years, self.last_catch = len(design.years), len(model.catch.year) - 1
        self.unit = float(design.catches.max())
        self.form = model.removals.form
        # With no index, the level is one year's biomass, and not the ridge of a prior on fishing.
        self.slowest_rate = get_slowest_rate(model.fishing_prior if len(fitted) else None)
        self.names = design.parameter_order
        self.priors = [design.prior(name) if name else Fixed(value=0) for name in self.names]
        self.is_estimated = np.array([not isinstance(prior, Fixed) for prior in self.priors])
        self._set_anchor(anchor)
        self.n_levels = len(design.q_names) + self.has_anchor
        is_unbounded = self.priors[START].support() == (0, np.inf)
        self.start_is_state = is_unbounded and not model.process.first_year_error
        self.start_centre, start_precision = log_centre_and_precision(self.priors[START])
        self.start_sd = start_precision**-0.5
        is_leading = self.is_estimated & (np.arange(len(self.priors)) != K)
        is_leading[START] &= not self.start_is_state
        self.slots = (self.n_levels + np.cumsum(is_leading)) * is_leading  # from 1; 0 for none
        # The data settle the longest waves of a walk in r, which are then leading variables too.
        n_waves = (self.n_years - 1) * model.productivity.walk
        self.n_long_waves = min(n_waves, int(np.clip(self.n_years // 10, 2, 6)))
        self.n_short_waves = n_waves - self.n_long_waves
        self.walk_basis = walk_basis(self.n_years) if n_waves else np.zeros((self.n_years, 0))
        self.in_regime = in_regime(model.productivity, design.years)
        self.n_leading = self.n_levels + int(is_leading.sum()) + self.n_long_waves
        self.n_catch_errors = 0 if self.form in ("fixed", "effort") else self.n_years
        if drift := design.drift:  # Each block's, any of each year, and the last year's catch's
            self.n_catch_errors = (
                drift.n_blocks + len(drift.block) * bool(drift.options.yearly_sd) + 1
            )
            approximations = catch_approximations(drift, design.catches / self.unit, model.removals)
            self.likely_catches, self.catch_variance = approximations
        # A fitted effort lets F, and with it the stock, swing far from any mode.
        self.is_rough = drift is not None
        # A catch that is taken whatever the stock's size magnifies any error in a small stock.
        self.n_knots = 6 if model.removals.takes_catch else 4  # of the local maps
        self.n_trailing = self.n_catch_errors + self.n_short_waves
        # Errors raise the root mean square of an estimated F about as much as this one does.
        self.typical_trailing = np.zeros(self.n_trailing)
        if self.form == "estimated":
            self.typical_trailing[: self.n_catch_errors] = 0.8 * design.catch_sds
        self.q_priors = [prior_for(name, model.priors) for name in design.q_names]
        n_q_noise = sum(bool(prior) and not isinstance(prior, Fixed) for prior in self.q_priors)
        self.n_free = self.n_leading + 1 + self.n_years + n_q_noise + self.n_trailing
        self.scale_follows_f = (
            self.form == "estimated" and self.priors[OF_REMOVALS].support()[1] == np.inf
        )

        self.catches = design.direct_catches / self.unit
        self.uses_process_sd = design.has_process_sd & (self.priors[PROCESS_SD].support()[1] > 0)
        self.given_process_sd = np.where(
            self.uses_process_sd, 0, np.maximum(design.given_process_sd, NEGLIGIBLE_SD)
        )

        data = self.plain.data
        self.obs_time, self.obs_timing = data["obs_year"] - 1, data["obs_timing"]
        self.obs_q, self.obs_extra = data["obs_q"] - 1, data["obs_extra_sd"] - 1
        self.base_sd, self.extra_scale = data["base_sd"], data["extra_scale"]
        self.obs_weight, self.obs_shares = data["obs_weight"], design.year_shares(fitted)
        # Each estimated creep's years at each observation, about their mean for each q
        members, logs = self.obs_q == np.c_[: len(design.q_names)], data["log_index"]
        self.q_creep_years = members @ data["creep_years"] / members.sum(axis=1, keepdims=True)
        self.obs_creep_years = data["creep_years"] - self.q_creep_years[self.obs_q]
        centres = np.array([logs[self.obs_q == g].mean() for g in range(len(design.q_names))])
        self.log_index = logs - centres[self.obs_q]
        self.log_q_offsets = centres - np.log(self.unit)  # from the program's log q to the user's
        self.q_log_median = (
            np.log([p.typical() if p else 1.0 for p in self.q_priors]) - self.log_q_offsets
        )
        self.q_log_sd = np.array(
            [p.log_sd if isinstance(p, LogNormal) else 0.0 for p in self.q_priors]
        )

        limits = np.reshape([p.support() if p else (0, np.inf) for p in self.q_priors], (-1, 2))
        self.q_log_limits = np.log(np.clip(limits, 1e-40, 1e40)) - self.log_q_offsets[:, None]

        self.status_time = data["status_year"] - 1
        self.obs_level = self.obs_q + self.has_anchor
        self.anchor_precision = _ANCHOR_SD**-2
        centre, self.log_k_precision = log_centre_and_precision(self.priors[K])
        self.log_k_centre = centre - np.log(self.unit)
        self.auxiliary = auxiliary_tables(design)
        self._set_level_powers()
        self._set_k_given_others()
        self.log_k_bounds = np.log(
            np.clip(np.array(self.priors[K].support()) / self.unit, 1e-9, 1e30)
        )

    def places(self, stem: str) -> Ints:
        """Those of one kind of parameter among `names`."""
        return np.flatnonzero([stem_of(str(name)) == stem for name in self.names])

    def _set_level_powers(self) -> None:
        """The level all but fixes some parameters, so each is sampled as a ratio to it."""
        self.level_power, self.log_ratio_to_level = np.zeros((2, len(self.names)))
        catches = self.design.catches / self.unit
        prior, drift = self.priors[OF_REMOVALS], self.design.drift
        if drift and prior.support() == (0, np.inf) and log_centre_and_precision(prior)[1] < 10:
            self.level_power[OF_REMOVALS] = -1
            per_effort = np.log(catches[: len(drift.block)]) - drift.log_effort
            self.log_ratio_to_level[OF_REMOVALS] = np.median(per_effort)
        for table in self.auxiliary:
            for i in set(table.at_q):
                if prior_for(str(self.names[i]), self.model.priors) is None:
                    per_catch = table.log_observed - np.log(table.window @ catches + 1e-6)
                    self.level_power[i] = 1
                    self.log_ratio_to_level[i] = np.median(per_catch[table.at_q == i])

    def _set_k_given_others(self) -> None:
        """The approximation to K's prior follows any leading variable that is correlated with K."""
        copula, self.log_k_per_leading = self.design.copula, np.zeros(self.n_leading)
        if "K" not in copula.priors:
            return
        slots = dict(zip(self.names, self.slots, strict=True))
        slots[self.names[OF_REMOVALS]] *= not (
            self.scale_follows_f or self.level_power[OF_REMOVALS]
        )
        known = [name for name in copula.priors if slots[name]]
        slopes, variance = copula.regression("K", known)
        for name, slope in zip(known, slopes * self.log_k_precision**-0.5, strict=True):
            self.log_k_per_leading[slots[name] - 1] = slope / copula.priors[name].stan_code()[2]
        self.log_k_precision /= variance

    def _set_anchor(self, anchor: int | None) -> None:
        design, bounds = self.design, self.model.soft_bounds
        last_seen = max(design.fitted["time"] + (design.fitted["timing"] > 0), default=-np.inf)
        # With a floor or the cap, and no bound in the way, a stock is free to collapse once nothing
        # more is known of it. Those years must follow the dynamics wherever they lead.
        is_bounded = bounds is not None and design.floor < 0.8 * bounds.depletion[0]
        self.last_informed = self.n_years - 1
        if (design.floor or design.is_capped) and not is_bounded:
            known = [status.year - design.years[0] for status in self.model.status_priors]
            self.last_informed = int(max([last_seen, *known, *design.auxiliary["time"]]))
        is_informed = np.arange(self.n_years) <= self.last_informed
        self.least_share_of_mode = np.where(is_informed, 0.3, 1e-12)
        self.has_anchor = bool(self.last_informed - last_seen > _MOST_YEARS_UNSEEN)
        self.anchor = self.last_informed if anchor is None else anchor

    @cached_property
    def status_approximations(self) -> Array:
        """The centre and precision of each prior on status, in columns."""
        found = [log_centre_and_precision(status.prior) for status in self.model.status_priors]
        return np.array(found).reshape(-1, 2)
