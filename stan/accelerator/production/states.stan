// Forwards, from standard normal noise: log K, and then each year's log biomass given the last
real k_sd = inv_sqrt(k_precision);
real log_k = mode_log_k + k_score / k_precision + k_sd * free[n_leading + 1];
if (has_k_bounds) {
  real lowest = log_k_bounds[1];
  if (first_catch_bounds_k) lowest = fmax(lowest, log(taken[1] + 1e-30) - log_start);
  log_k = clamped_lp(log_k, lowest, log_k_bounds[2], k_sd);
}
real k = log_k - mode_log_k;
vector[n_years] conditional_sd = sqrt(conditional_variance);
vector[n_years] innovation = intercept + per_k * k + conditional_sd .* segment(free, n_leading + 2, n_years);
log_jacobian += log(k_sd) + sum(log(conditional_sd));

vector[n_years] least = zeros;
if (is_catch_limited) least = log(taken + 1e-30);
real peak_limit = 0;                          // the log depletion that overshoots to nothing, if unfished
if (is_clamped_above) peak_limit = log_depletion_that_loses([has_varying_r ? inv(min(r_factor)) : 1]', curve)[1];
vector[n_years] width = 1.5 * conditional_sd;
vector[n_years] log_biomass;
if (follows_dynamics || is_autocorrelated) {  // The linear path has no memory.
  // The true dynamics are slower than the linear ones, but leave no funnel as process_sd nears 0.
  vector[n_years] tie = shrinkage .* walk_slope;
  vector[n_years] added = mode + innovation - tie .* append_row(0, head(mode, last))
                          + append_row(0, tail(shrinkage .* (bias - mode - gap - k_slope * k), last));
  vector[n_years] lowest = log(least_share_of_mode) + mode;
  vector[n_years] fished = has_F ? taken .* exp(-of_next_year(bias)) : taken;
  real last_error = innovation[1] - gap[1] - k;
  log_biomass[1] = added[1];
  for (t in 1:last) {
    real now = log_biomass[t];
    if (is_clamped_above) now -= width[t] * log1p_exp((now - log_k - peak_limit) / width[t]);
    if (is_catch_limited) now += width[t] * log1p_exp((least[t] - now) / width[t]);
    vector[1] x = [now - log_k]';
    vector[1] rate = share_removed([fished[t] * exp(-now)]', effort_mortality[{t}], is_effort_driven, is_capped);
    vector[1] change = r_factor[t] * growth_rate(x, curve, is_hybrid, low_biomass_limit) - rate;
    real predicted = fmax(log_k + next_log_depletion(x, change, least_depletion)[1], lowest[t + 1]);
    real next = shrinkage[t + 1] * predicted + added[t + 1]
                + (is_autocorrelated ? memory[t + 1] * last_error : tie[t + 1] * log_biomass[t]);
    if (is_autocorrelated) last_error = next - predicted - bias[t + 1];
    log_biomass[t + 1] = next;
  }
} else {
  log_biomass = mode + run_forward(innovation, products);
}
if (is_steep && !has_k_bounds) {              // Raising K would move its bounds.
  real peak = log_sum_exp(power * (log_biomass - log_k));
  log_k += raise_for_states_lp(peak, mode_peak, power, sd_year[n_years] / msy_rate);
}

// Each year is clamped below an overshoot to nothing, and above its catch.
if (is_clamped_above) {
  vector[last] most = rep_vector(peak_limit, last);
  if (is_fast && is_catch_limited && !has_varying_r) {
    most = log_depletion_that_loses(positive_part(1 - head(taken, last) * exp(-log_k - peak_limit)), curve);
  }
  log_biomass -= clamp_by_lp(log_biomass - append_row(log_k + most, 100), width);
}
if (is_catch_limited) log_biomass += clamp_by_lp(least - log_biomass, width);

K = is_k_known ? K_prior[2] : unit * exp(log_k);
if (is_k_known) log_augmentation += -0.5 * log_k_precision * square(log_k - log_k_centre);
if (!is_k_known) log_jacobian += log_k;
log_state = tail(log_biomass, n_states) - (is_k_known ? log_k_centre : log_k);
initial_depletion = start_is_state ? exp(log_biomass[1]) * unit / K : value[4];
if (start_is_state) log_jacobian += log(initial_depletion);
if (has_anchor) log_augmentation += -0.5 * anchor_precision * square(levels[1] - log_biomass[anchor_year]);
