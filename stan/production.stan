/* A state-space surplus production model, as in the manual's page of equations.
 * Biomass and catch are in the user's units. Depletion is biomass over K, at the start of a year.
 */
functions {
  #include include/priors.stan
  #include include/production/dynamics.stan
  #include include/production/observations.stan
  #include include/production/status.stan
}
data {
  #include include/production/data.stan
}
parameters {
  real<lower=K_prior[4], upper=K_prior[5]> K;
  real<lower=r_prior[4], upper=r_prior[5]> r;
  real<lower=shape_prior[4], upper=shape_prior[5]> shape;
  real<lower=initial_depletion_prior[4], upper=initial_depletion_prior[5]> initial_depletion;
  real<lower=process_sd_prior[4], upper=process_sd_prior[5]> process_sd;
  vector<lower=q_prior[:, 4], upper=q_prior[:, 5]>[n_q] q;
  vector<lower=extra_sd_prior[:, 4], upper=extra_sd_prior[:, 5]>[n_extra_sd] extra_sd;
  vector[n_states] log_state;                 // log depletion, in each year with process error
  #include include/production/optional_parameters.stan
}
transformed parameters {
  vector[4] curve = production_curve(r, shape, is_hybrid);
  vector[n_years] r_factor = rep_vector(1, n_years);
  if (has_regimes) r_factor = exp(in_regime * log(r_change));
  if (has_r_walk) r_factor .*= exp(r_sd * append_row(0, cumulative_sum(r_step)));
  vector[n_years] yearly_sd = process_sd * uses_process_sd + given_process_sd;
  vector[n_years] log_depletion = append_row(log(initial_depletion), log_state)[state];
  vector[n_years] exploitation_rate;
  vector[n_years] process_error;
  {
    // Fishing: a catch that is taken, or a mortality F that follows the process error
    vector[n_years] removals = catches;
    if (has_catch_error) removals .*= exp(catch_sd .* catch_error);
    if (is_under_reported) removals .*= exp(catch_sd .* under_reporting);
    vector[n_years] effort_mortality = rep_vector(0, n_years);
    if (is_effort_driven) effort_mortality = q_effort * effort;
    vector[has_F * (n_years - 1)] F;
    if (has_free_F) F = free_F;
    if (has_fitted_effort) F = q_effort * head(effort, n_years - 1) .* exp(padded(q_drift, n_blocks)[block]);
    if (has_unbiased_drift) F *= exp(-0.5 * square(q_sd));
    if (has_F_error) F .*= exp(F_error - 0.5 * square(F_error_sd));
    if (has_exact_years) {
      log_depletion = without_error(log_depletion, state, removals / K, effort_mortality, r_factor, curve,
                                    is_hybrid, low_biomass_limit, least_depletion, is_effort_driven, is_capped);
    }
    vector[n_years] biomass = K * exp(log_depletion);
    if (has_F) {
      removals = append_row(tail(biomass, n_years - 1) .* expm1(F),
                            catches[n_years] * exp(catch_sd[n_years] * (catch_error - 0.5 * catch_sd[n_years])));
    }
    exploitation_rate = share_removed(removals ./ biomass, effort_mortality, is_effort_driven, is_capped);

    // Dynamics
    vector[n_years] change = growth_rate(log_depletion, curve, is_hybrid, low_biomass_limit);
    if (has_varying_r) change .*= r_factor;
    if (!has_F) change -= exploitation_rate;
    vector[n_years - 1] log_expected = head(next_log_depletion(log_depletion, change, least_depletion), n_years - 1);
    if (has_F) log_expected -= F;
    process_error = log_depletion - append_row(log(initial_depletion), log_expected);
    if (has_unbiased_process) process_error += 0.5 * square(yearly_sd);
  }

  // What the indices see
  vector[n_obs] index_sd = observation_sd(base_sd, extra_sd[obs_extra_sd], extra_scale, is_scaled);
  vector[n_obs] log_seen = log(K) + log_depletion[obs_year];
  if (has_timing) log_seen += obs_timing .* (log_depletion[obs_next_year] - log_depletion[obs_year]);
  if (has_creep) log_seen += creep_years * log1p(creep);
  if (has_unbiased_indices) log_seen -= 0.5 * square(index_sd);
  vector[n_catchabilities] log_q;
  if (has_plug_in) log_q = best_log_q(log_index - log_seen, obs_weight ./ square(index_sd), q_start);
  if (has_q) log_q[q_group] = log(q);
}
model {
  // Priors
  K ~ prior(K_prior);
  r ~ prior(r_prior);
  shape ~ prior(shape_prior);
  initial_depletion ~ prior(initial_depletion_prior);
  process_sd ~ prior(process_sd_prior);
  q ~ priors(q_prior);
  extra_sd ~ priors(extra_sd_prior);
  #include include/production/optional_priors.stan

  // Process error. Each is its state less a function of earlier ones, so it needs no Jacobian.
  if (!is_autocorrelated) process_error[state_year] ~ normal(0, yearly_sd[state_year]);
  if (is_autocorrelated) process_error[state_year] ~ ar1(yearly_sd[state_year], process_rho * follows_last);
  if (is_catch_limited) target += impossible_above_one(exploitation_rate);

  // Likelihood
  if (!has_weights) log_index ~ normal(log_q[obs_q] + log_seen, index_sd);
  if (has_weights) log_index ~ weighted_normal(log_q[obs_q] + log_seen, index_sd, obs_weight);
  if (has_F) {
    vector[n_years - 1] sd_catch = head(catch_sd, n_years - 1);
    vector[n_years - 1] centre = log(head(exploitation_rate, n_years - 1)) + head(log_depletion, n_years - 1)
                                 + (log(K) - 0.5 * square(sd_catch));   // of the log of the removals
    if (!has_catch_df) log(head(catches, n_years - 1)) ~ normal(centre, sd_catch);
    if (has_catch_df) log(head(catches, n_years - 1)) ~ student_t(catch_df, centre, sd_catch);
  }
  if (has_auxiliary) {
    vector[n_aux] seen = auxiliary_seen(aux_kind, aux_mortality, aux_start, aux_window,
                                        exploitation_rate, log_depletion, r_factor, curve);
    log_aux ~ weighted_normal(log(auxiliary_q[aux_q] .* seen),
                              hypot(aux_base_sd, auxiliary_sd[aux_sd]), aux_weight);
  }

  // Outside knowledge of the stock's history. Each is a density for a log.
  if (has_fishing_prior) {
    vector[n_years] pressure = exploitation_rate;
    if (is_fishing_relative) pressure ./= r_factor * u_msy(curve);
    log(dot_product(fishing_shares, pressure)) ~ student_t(fishing_df, log(fishing_median), fishing_scale);
  }
  if (has_u_walk) {
    vector[n_years - 1] change = tail(log_depletion, n_years - 1) - head(log_depletion, n_years - 1);
    log_catch_change - change[walk_step] ~ normal(0, u_walk_sd);
  }
  if (has_status_priors) {
    vector[n_status] status = stock_status(status_kind, log_depletion[status_year],
                                           (exploitation_rate ./ r_factor)[status_year], curve);
    target += priors_lpdf(status | status_priors) + sum(log(status));
  }
  if (has_soft_bounds) {
    target += soft_bound(log(depletion_bounds[1]) - log_depletion)
              + soft_bound(log_depletion - log(depletion_bounds[2]))
              + soft_bound(log(fmax(append_row(process_sd / process_sd_bound, extra_sd / extra_sd_bound), 1)));
  }
}
