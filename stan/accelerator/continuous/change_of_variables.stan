// The logs of the parameters: m, K, shape, sdb, sdf, sdc, sde, then the rest
real level = level_lp(free[1], level_intercept, level_slope, bend_at, bend_size, bend_width);
vector[n_leading + n_modes] local = locally_mapped_lp(
    head(free, n_leading), level, skew, knots, knot_width, local_log_scale, local_maps);
leading = head(local, n_leading);
vector[n_par] theta = fixed_theta;
theta[at_leading] = leading;
if (has_log_shape_prior && shape_prior[1] != 0) {   // The log of the shape must be positive.
  log_jacobian += log_inv_logit(theta[3]);
  theta[3] = log1p_exp(theta[3]);
}
real r = exp(theta[1]);
real log_f_msy = theta[1] - theta[3];
theta += is_level * log(exp(log_f_msy) + slowest_rate);
vector[n_par] value = exp(theta);
shape = value[3];
sdb = value[4];
sdf = value[5];
sdc = value[6];
sde = value[7];
qf = value[at_last_q];
sdi = value[at_sdi];
q = value[at_q];
season = value[at_season];
robust_odds = has_robust ? value[n_par - 1] : 0;
robust_excess = has_robust ? value[n_par] : 0;
real log_d = log_d_msy(shape);

// The noise within years comes first, since it moves what the yearly states predict.
matrix[per_year, n_years] b_noise = sdb * (b_bridge * to_matrix(
    segment(free, first_bridge, n_steps - n_years), per_year - 1, n_years));
vector[n_years + 1] ends_noise = sdf * (f_ends_root * segment(free, first_bridge + n_steps - n_years, n_years + 1));
matrix[per_year, n_years] f_noise = sdf * (f_bridge * to_matrix(tail(free, n_steps - 2 * n_years),
                                                                per_year - 2, n_years));
log_jacobian += (n_steps - n_years) * theta[4] + (n_steps - n_years + 1) * theta[5];
vector[n_years] mean_b_noise = (averaging * b_noise)';

// The terms of the yearly model that are linear: indices, priors on states, and effort
vector[n_states] state_weight = on_state * inv_square(state_sd);
vector[n_states] relative_weight = on_state * (is_relative .* inv_square(state_sd));
vector[n_state_priors] state_information = (state_mean + state_sign * [log_d, log_f_msy]') .* inv_square(state_sd);
vector[n_years + 1] index_precision = rep_vector(0, n_years + 1);
vector[n_years + 1] index_information = rep_vector(0, n_years + 1);
vector[n_years] index_cross = rep_vector(0, n_years);
if (has_indices) {
  vector[n_indices] weight = index_weight .* inv_square(sdi)[series];
  vector[n_indices] seen = log_observed[indices] - theta[at_q[series]] - append_row(to_vector(b_noise), 0)[first[indices]];
  index_precision = squared_shares * weight;
  index_cross = crossed_shares * weight;
  index_information = shares * (weight .* seen);
}
vector[n_years] effort_weight = year_effort_weight / square(sde);
vector[n_states] linear_precision = state_weight + append_row(index_precision, effort_weight);
vector[n_states] linear_information = on_state * state_information + append_row(
    index_information, effort_weight .* (year_log_effort + theta[at_last_q]));
vector[n_years] catch_weight = year_catch_weight / square(sdc);

// A first guess: log K, log biomass at each year's start, and the log of each year's mean F
real log_k = local[n_leading + 1] - theta[at_first_q];
vector[n_years + 1] b = tail(local, n_years + 1) - theta[at_first_q];
vector[n_years] f = mode_log_catch - log_mean_biomass(b, middle);
// What the steps within a year add to its log catch, and to the log of its mean F over the mean of log F
vector[n_years] catch_gap = mean_b_noise;
vector[n_years] f_gap = mode_f_gap;

// Pass 1 draws K. Growth is far from linear in log K, so the model is then linearised again, and
// pass 2 draws the states. Where the model is far from linear, a pass 0 first improves the guess, and
// the gaps are measured after pass 1.
for (pass in (1 - is_far_from_linear):2) {
  #include accelerator/continuous/newton_step.stan
  if (pass == 1) mode = append_row(log_k, b) + theta[at_first_q];
  if (pass == 2 || (pass == 1 && is_far_from_linear)) {
    #include accelerator/continuous/within_years.stan
  }
}

if (is_k_free) log_k = raised_log_k_lp(log_k, b, r, shape);
theta[1] = log_f_msy + log_d + log_k;
theta[2] = log_k;
log_jacobian += sum(theta[estimated]);
// A known m or K is sampled with a negligible sd, and so needs no case of its own.
m = m_prior[1] == 0 ? m_prior[2] : exp(theta[1]);
K = K_prior[1] == 0 ? K_prior[2] : exp(log_k);
if (m_prior[1] == 0) log_augmentation += -0.5 * square((theta[1] - log(m)) / 1e-6);
if (K_prior[1] == 0) log_augmentation += -0.5 * square((log_k - log(K)) / 1e-6);
