"""The data that stan/accelerator/production.stan adds to the model's."""

from typing import Any

import numpy as np

from lamna._core.priors import Fixed
from lamna._engines.parameters import prior_rows
from lamna._engines.problem import places_by_cell
from lamna._families.production.accelerator.layout import NEGLIGIBLE_SD, Layout
from lamna._families.production.stan_model import states_in


def stan_data(layout: Layout) -> dict[str, Any]:
    design, parameters = layout.design, layout.plain.parameters
    is_exact = not layout.uses_process_sd[0] and layout.given_process_sd[0] <= NEGLIGIBLE_SD
    return {
        # Every year is a state here, unless the first is the initial depletion.
        **states_in(design, np.arange(layout.n_years) >= layout.start_is_state),
        "uses_process_sd": layout.uses_process_sd * 1.0,
        "given_process_sd": layout.given_process_sd,
        "unit": layout.unit,
        "n_par": len(layout.priors),
        "prior_table": prior_rows(layout.priors),
        "typical": np.array([prior.typical() for prior in layout.priors]),
        "slot": layout.slots,
        **parameters.places(layout.names),
        "log_k_centre": layout.log_k_centre,
        "log_k_per_leading": layout.log_k_per_leading,
        "log_k_precision": layout.log_k_precision,
        "log_k_bounds": layout.log_k_bounds,
        "first_catch_bounds_k": int(
            is_exact and design.stock_exceeds_catch and not layout.start_is_state
        ),
        "status_centre": layout.status_approximations[:, 0],
        "status_precision": layout.status_approximations[:, 1],
        "start_is_state": int(layout.start_is_state),
        "start_centre": layout.start_centre,
        "start_sd": layout.start_sd,
        "catch_change": design.u_walk[0],
        "u_walk_precision": design.u_walk[1],
        "year_follows_last": design.follows_last * 1.0,
        "least_share_of_mode": layout.least_share_of_mode,
        **_level_data(layout),
        **_removal_data(layout),
    }


def _level_data(layout: Layout) -> dict[str, Any]:
    by_year, plain = places_by_cell(layout.obs_time, layout.n_years), layout.plain
    at_q = np.zeros(len(layout.q_priors), int)
    at_q[plain.data["q_group"] - 1] = np.arange(len(plain.data["q_group"])) + 1
    has_noise = np.array([bool(p) and not isinstance(p, Fixed) for p in layout.q_priors], bool)
    return {
        "centred_log_index": layout.log_index,
        "log_q_offset": layout.log_q_offsets,
        "obs_level": layout.obs_level + 1,
        "most_in_a_year": len(by_year),
        "obs_by_year": by_year + 1,
        "mean_creep_years": layout.q_creep_years,
        "centred_creep_years": layout.obs_creep_years,
        "level_is_q": (at_q > 0) * np.array([p is None for p in layout.q_priors], int),
        "at_q": at_q,
        "q_noise": (layout.n_leading + 1 + layout.n_years + np.cumsum(has_noise)) * has_noise,
        "has_anchor": int(layout.has_anchor),
        "anchor_year": layout.anchor + 1,
        "anchor_precision": layout.anchor_precision,
        "slowest_rate": layout.slowest_rate,
        "level_power": layout.level_power.astype(int),
        "log_ratio_to_level": layout.log_ratio_to_level,
    }


def _removal_data(layout: Layout) -> dict[str, Any]:
    drift, data = layout.design.drift, layout.plain.data
    return {
        "n_catch_noise": layout.n_catch_errors,
        "scale_follows_f": int(layout.scale_follows_f),
        "block_start": np.searchsorted(data["block"], np.arange(data["n_blocks"] + 1) + 1) + 1,
        "years_in_block": drift.options.years if drift else 1,
        "catch_variance": layout.catch_variance if drift else np.zeros(0),
        "likely_catches": layout.likely_catches if drift else np.zeros(0),
        "n_long_waves": layout.n_long_waves,
        "n_short_waves": layout.n_short_waves,
        "step_basis": np.diff(layout.walk_basis, axis=0),
    }
