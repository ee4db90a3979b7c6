// Normal approximations to all that bears on each year's log biomass, in information form: a
// precision, and that times a mean. The `relative` parts of them are about log depletion.
vector[n_years] precision = zeros;
vector[n_years] information = zeros;
vector[n_years] relative_precision = depletion_precision;
real relative_information = 0;

// The indices, given their levels
vector[n_obs] weight;
vector[n_obs] seen;
if (n_obs > 0) {
  vector[n_obs] variance = square(observation_sd(base_sd, extra_sd[obs_extra_sd], extra_scale, is_scaled));
  weight = obs_weight ./ variance;
  seen = centred_log_index + levels[obs_level];
  if (has_unbiased_indices) seen += 0.5 * variance;
  if (has_creep) seen -= centred_creep_years * log1p(creep);
  precision = shared_by_year(weight, obs_timing, has_timing, obs_by_year);
  information = shared_by_year(weight .* seen, obs_timing, has_timing, obs_by_year);
}
// Where no index holds a heavily fished stock, the linear model would let it fall below its catch,
// where the density drops steeply. So such years are held nearer to the mode.
if (is_catch_limited || has_fitted_effort) {
  vector[n_years] held = 4 * catch_share;
  precision += held;
  information += held .* mode;
}
if (has_anchor) {
  precision[anchor_year] += anchor_precision;
  information[anchor_year] += anchor_precision * levels[1];
}

// A prior on U / u_msy stands as one on the biomass that gives the catch at that rate.
for (i in 1:n_status) {
  int t = status_year[i];
  real centre = status_centre[i] + (status_kind[i] == 2 ? log_d_msy(curve) : 0);
  if (status_kind[i] == 3) centre = log(catches[t] / unit / r_factor[t] / msy_rate + 1e-12) - centre;
  precision[t] += status_precision[i];
  information[t] += status_precision[i] * centre;
  if (status_kind[i] != 3) relative_information += status_precision[i] * centre;
}

// Under a fitted effort, catch over effort is a loose index of the survivors.
vector[has_fitted_effort * last] log_typical_f;
real removals_sd = 0;
if (has_fitted_effort) {
  log_typical_f = log(head(effort, last)) + log(q_effort) - drift_bias - 0.5 * square(F_error_sd);
  real lasting = square(q_sd) * years_in_block * (1 + q_rho) / (1 - q_rho);
  vector[last] own = 1 ./ (lasting + square(F_error_sd) + catch_variance);
  real yearly = square(F_error_sd) + square(q_sd) * (1 - square(q_rho)) / years_in_block;
  removals_sd = catch_sd[1] * (1 + 4 * square(catch_sd[1]) / yearly) ^ -0.25;  // as a smoother leaves it
  precision += append_row(0, own);
  information += append_row(0, own .* (log(head(scaled_catches, last)) - log_typical_f));
}

// Auxiliary series. A value that sees several years counts for each of them, which overstates the
// precision, but not the gradient.
for (a in 1:n_aux_tables) {
  int from = aux_start[a];
  int to = aux_start[a + 1] - 1;
  vector[n_years] x = auxiliary_quantity(aux_kind[a], aux_mortality[a], mode_rate,
                                         mode - mode_log_k, r_factor, curve);
  vector[n_years] x_slope = -catch_share;     // in log biomass
  if (is_effort_driven) x_slope .*= 1 - mode_rate;
  if (aux_kind[a] == 2) x_slope ./= 0.2 + positive_part(0.8 - mode_rate);
  if (aux_kind[a] == 3) x_slope .*= 1 - msy_rate * r_factor;
  if (aux_kind[a] == 4) x_slope ./= msy_rate * r_factor;
  if (aux_kind[a] >= 5) x_slope = x;
  vector[to - from + 1] mean_x = aux_window[from:to] * x;
  vector[to - from + 1] per_x = aux_weight[from:to] ./ mean_x
                                ./ (square(aux_base_sd[from:to]) + square(auxiliary_sd[aux_sd[from:to]]));
  vector[to - from + 1] miss = log_aux[from:to] - log(auxiliary_q[aux_q[from:to]] .* mean_x);
  vector[n_years] own = x_slope .* (aux_window[from:to]' * (per_x .* (aux_window[from:to] * x_slope) ./ mean_x));
  vector[n_years] added = x_slope .* (aux_window[from:to]' * (per_x .* miss)) + own .* mode;
  if (aux_kind[a] >= 5) {
    added -= own * mode_log_k;
    relative_precision += own;
    relative_information += sum(added);
  }
  precision += own;
  information += added;
}
