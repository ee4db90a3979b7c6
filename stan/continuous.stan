/* Surplus production in continuous time, as in SPiCT and the manual's page of equations.
 * Time runs in steps of h years. Biomass and fishing mortality have a value at each step's start.
 */
functions {
  #include include/priors.stan
  #include include/continuous/stock.stan
}
data {
  #include include/continuous/data.stan
}
parameters {
  real<lower=m_prior[4], upper=m_prior[5]> m;   // the deterministic MSY
  real<lower=K_prior[4], upper=K_prior[5]> K;
  real<lower=shape_prior[4], upper=shape_prior[5]> shape;
  real<lower=sdb_prior[4], upper=sdb_prior[5]> sdb;
  real<lower=sdf_prior[4], upper=sdf_prior[5]> sdf;
  real<lower=sdc_prior[4], upper=sdc_prior[5]> sdc;
  real<lower=sde_prior[4], upper=sde_prior[5]> sde;
  real<lower=qf_prior[4], upper=qf_prior[5]> qf;
  real<lower=robust_odds_prior[4], upper=robust_odds_prior[5]> robust_odds;
  real<lower=robust_excess_prior[4], upper=robust_excess_prior[5]> robust_excess;
  vector<lower=sdi_prior[:, 4], upper=sdi_prior[:, 5]>[n_sdi] sdi;
  vector<lower=q_prior[:, 4], upper=q_prior[:, 5]>[n_q] q;
  vector<lower=season_prior[:, 4], upper=season_prior[:, 5]>[n_season] season;
  vector[n_steps + 1] log_B;
  vector[n_steps + 1] log_F;
}
transformed parameters {
  real r = shape * m / K / exp(log_d_msy(shape));
}
model {
  // Priors
  m ~ prior(m_prior);
  K ~ prior(K_prior);
  shape ~ prior(shape_prior);
  sdb ~ prior(sdb_prior);
  sdf ~ prior(sdf_prior);
  sdc ~ prior(sdc_prior);
  sde ~ prior(sde_prior);
  qf ~ prior(qf_prior);
  robust_odds ~ prior(robust_odds_prior);
  robust_excess ~ prior(robust_excess_prior);
  sdi ~ priors(sdi_prior);
  q ~ priors(q_prior);
  season ~ priors(season_prior);

  // Priors on the logs of other quantities, which as in SPiCT take no Jacobian
  if (has_r_prior) log(r) ~ normal(log_r_prior[1], log_r_prior[2]);
  if (has_alpha_prior) log(sdi[alpha_index] / sdb) ~ normal(log_alpha_prior[:, 1], log_alpha_prior[:, 2]);
  if (has_beta_prior) log(sdc / sdf) ~ normal(log_beta_prior[1], log_beta_prior[2]);
  if (has_log_shape_prior) log(shape) ~ gamma(log_shape_prior[1], log_shape_prior[2]);
  vector[3] log_reference = log_reference_points(K, r, shape, sdb, is_stochastic);
  append_row(log_B, log_F)[prior_state] - relative_to * log_reference ~ normal(state_mean, state_sd);

  // Dynamics
  vector[n_steps] log_now = head(log_B, n_steps);
  vector[n_steps] F = exp(head(log_F, n_steps));
  if (has_seasons) F .*= exp(season_basis * log(season));
  tail(log_B, n_steps) ~ normal(log_now + h * (growth_rate(log_now - log(K), r, shape) - F - 0.5 * square(sdb)),
                                sdb * sqrt(h));
  tail(log_F, n_steps) ~ normal(head(log_F, n_steps), sdf * sqrt(h));
  if (has_fishing_prior) {                      // on the mean of F over recent years
    real pressure = dot_product(fishing_shares, F);
    if (is_fishing_relative) pressure *= shape / r;
    log(pressure) ~ student_t(fishing_df, log(fishing_median), fishing_scale);
  }

  // Likelihood of the catches, then any effort, then any indices
  vector[n_obs] log_predicted;
  vector[n_obs] sd = sd_factor;
  log_predicted[catches] = log(K) + log_sums(h * F .* exp(log_now - log(K)), first[catches], after[catches]);
  sd[catches] = sd_factor[catches] * sdc;
  if (has_effort) {
    log_predicted[efforts] = log_sums(h * F, first[efforts], after[efforts]) - log(qf);
    sd[efforts] = sd_factor[efforts] * sde;
  }
  if (has_indices) {
    log_predicted[indices] = log(q)[series] + log_B[first[indices]];
    sd[indices] = sd_factor[indices] .* sdi[series];
  }
  log_observed ~ normal(log_predicted, sd);
  if (has_robust) {
    target += allowance_for_outliers(((log_observed - log_predicted) ./ sd)[robust], robust_odds, robust_excess);
  }
}
