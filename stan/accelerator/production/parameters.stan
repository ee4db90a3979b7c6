// First, the parameters that are sampled before the states
real level = level_lp(free[1], level_intercept, level_slope, bend_at, bend_size, bend_width);
vector[n_leading + 1 + n_years] local = locally_mapped_lp(
    head(free, n_leading), level, skew, knots, knot_width, local_log_scale, local_maps);
leading = head(local, n_leading);
vector[n_par] value;
for (i in 1:n_par) {
  if (slot[i] == 0) {
    value[i] = typical[i];
  } else if (level_power[i] != 0 || (i == sum(at_f_scale) && scale_follows_f)) {
    value[i] = exp(leading[slot[i]]);         // a ratio, to be scaled below
  } else if (prior_table[i, 1] == 1 && is_inf(prior_table[i, 5])) {    // lognormal
    value[i] = typical[i] * exp(leading[slot[i]]);
    log_jacobian += leading[slot[i]];
  } else if (prior_table[i, 1] == 11) {       // tanh-normal
    value[i] = tanh(prior_table[i, 2] + leading[slot[i]]);
    log_jacobian += log1m(square(value[i]));
  } else {
    value[i] = constrained_lp(leading[slot[i]], prior_table[i], typical[i]);
  }
}
r = value[2];
shape = value[3];
process_sd = value[5];
extra_sd = value[at_extra_sd];
if (has_regimes) r_change = value[at_r_change];
if (has_creep) creep = value[at_creep];
if (has_auxiliary) auxiliary_sd = value[at_auxiliary_sd];
q_sd = if_any(value, at_q_sd);
q_rho = if_any(value, at_q_rho);
catch_df = if_any(value, at_catch_df);
process_rho = if_any(value, at_process_rho);
r_sd = if_any(value, at_r_sd);

vector[4] curve = production_curve(r, shape, is_hybrid);
vector[n_years] r_factor = zeros + 1;
real msy_rate = u_msy(curve);
real turnover = msy_rate;
if (has_varying_r) {
  vector[n_years] log_r_factor = zeros;
  if (has_regimes) log_r_factor += in_regime * log(r_change);
  if (has_r_walk) {                           // The basis is orthonormal, and needs no Jacobian.
    r_step = step_basis * append_row(tail(leading, n_long_waves), tail(free, n_short_waves));
    log_r_factor += r_sd * append_row(0, cumulative_sum(r_step));
  }
  r_factor = exp(log_r_factor);
  turnover *= exp(mean(log_r_factor));
}

// Each level is sampled as log biomass times its turnover. The catch is set against that product,
// which is therefore far less correlated with r.
vector[has_anchor + n_catchabilities] levels = head(leading, has_anchor + n_catchabilities)
                                               - log(turnover + slowest_rate);
real drift_bias = has_unbiased_drift ? 0.5 * square(q_sd) : 0;
for (i in 1:n_par) {
  if (level_power[i] != 0) {
    value[i] *= exp(log_ratio_to_level[i] + level_power[i] * levels[1]);
    if (i == sum(at_q_effort)) value[i] *= exp(drift_bias);
    log_jacobian += log(value[i]);
  }
}
q_effort = if_any(value, at_q_effort);
f_scale = if_any(value, at_f_scale);
if (has_auxiliary) auxiliary_q = value[at_auxiliary_q];

// The conditional mode of log K and the log biomasses, roughly, at which the model is linearised
real mode_log_k = local[n_leading + 1] + levels[1];
vector[n_years] mode = tail(local, n_years) + levels[1];
real mode_peak = 0;
real power = sqrt(square(shape) + 4);         // the shape, held above that of Schaefer's curve
// Linearised above K, where growth plunges, the stock would oscillate ever more widely.
if (has_fitted_effort) mode -= log1p_exp(5 * power * (mode - mode_log_k)) / (5 * power);
if (is_steep) {
  mode_peak = log_sum_exp(power * (mode - mode_log_k));
  real raised = raise_for_mode(mode_peak, power, most_peak, peak_width);
  mode_log_k += raised;
  mode_peak -= power * raised;
}

// Process error, and what fishing takes
vector[n_years] sd_year = process_sd * uses_process_sd + given_process_sd;
vector[n_years] bias = zeros;
if (has_unbiased_process) bias = -0.5 * square(sd_year);
real log_start = start_is_state ? start_centre : log(value[4]);
if (start_is_state) sd_year[1] = start_sd;
vector[n_catch_noise] catch_noise;
if (n_catch_noise > 0) catch_noise = segment(free, first_trailing, n_catch_noise);
vector[n_years] taken = scaled_catches;
if (has_catch_error || has_free_F) taken .*= exp(catch_sd .* catch_noise);
if (has_catch_error) catch_error = catch_noise;
if (has_F) catch_error = tail(catch_noise, 1);
if (has_fitted_effort) taken = append_row(likely_catches, taken[n_years] * exp(catch_sd[n_years] * catch_error));
if (is_under_reported) {
  under_reporting = log1p_exp(catch_noise);
  log_jacobian += sum(catch_noise - under_reporting);
  taken .*= exp(catch_sd .* under_reporting);
}
vector[n_years] effort_mortality = zeros;
if (is_effort_driven) effort_mortality = q_effort * effort;
vector[n_years] per_mode = exp(-mode);
vector[n_years] catch_share = taken .* per_mode;
vector[n_years] mode_rate = share_removed(catch_share, effort_mortality, is_effort_driven, is_capped);
