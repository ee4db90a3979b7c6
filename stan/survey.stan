/* The random-effects survey model, as in the manual's page of equations.
 * Log biomass is a random walk in each stratum, seen by a survey and any number of indices.
 */
functions {
  #include include/priors.stan
  #include include/sums.stan
  #include include/tweedie.stan
}
data {
  #include include/survey/data.stan
}
parameters {
  vector<lower=process_sd_prior[:, 4], upper=process_sd_prior[:, 5]>[n_process_sd] process_sd;
  real<lower=process_spread_prior[4], upper=process_spread_prior[5]> process_spread;
  vector<lower=q_prior[:, 4], upper=q_prior[:, 5]>[n_q] q;
  vector<lower=extra_cv_prior[:, 4], upper=extra_cv_prior[:, 5]>[n_extra_cv] extra_cv;
  vector<lower=tweedie_power_prior[:, 4], upper=tweedie_power_prior[:, 5]>[n_tweedie_power] tweedie_power;
  vector[is_pooled * n_strata] sd_deviation;
  vector[n_strata] first_log_biomass;
  matrix[n_strata, n_years - 1] yearly_step;  // in sds
}
transformed parameters {
  vector[n_strata] stratum_sd = process_sd[sd_group];
  if (is_pooled) stratum_sd .*= exp(process_spread * sd_deviation);
  matrix[n_strata, n_years] log_biomass;
  for (j in 1:n_strata) {
    log_biomass[j] = first_log_biomass[j] + stratum_sd[j] * append_col(0, cumulative_sum(yearly_step[j]));
  }
}
model {
  // Priors
  process_sd ~ priors(process_sd_prior);
  process_spread ~ prior(process_spread_prior);
  q ~ priors(q_prior);
  extra_cv ~ priors(extra_cv_prior);
  tweedie_power ~ priors(tweedie_power_prior);
  if (is_pooled) sd_deviation ~ std_normal();

  // The random walks
  first_log_biomass ~ normal(10, 1000);
  to_vector(yearly_step) ~ std_normal();

  // Each observation sees q times the biomass of the strata that it covers.
  vector[n_strata * n_years] biomass = exp(to_vector(log_biomass));
  vector[n_obs] log_mean = log(gathered_sums(biomass, obs_cells));
  if (has_q) log_mean += append_row(0, log(q))[obs_q];
  vector[n_obs] cv_squared = square(cv);
  if (has_added_cv) cv_squared = square(cv + append_row(0, extra_cv)[obs_extra_cv]);
  if (has_cv_in_quadrature) cv_squared += square(append_row(0, extra_cv)[obs_extra_cv]);
  vector[n_obs] log_sd = sqrt(log1p(cv_squared));

  // Likelihood
  if (has_lognormal) {
    log_value[lognormal] ~ weighted_normal(log_mean[lognormal], log_sd[lognormal], weight[lognormal]);
  }
  if (has_censored) {                         // the chance of a value below the detection limit
    vector[n_obs] z = (log_value - log_mean) ./ log_sd;
    target += dot_product(weight[censored], log(erfc(-z[censored] / sqrt2())));
  }
  if (has_tweedie) {
    vector[n_obs] power = append_row(1, tweedie_power)[obs_tweedie_power];
    target += dot_product(weight[tweedie], tweedie_log_density((log_value - log_mean)[tweedie],
                                                               cv_squared[tweedie], power[tweedie]));
    target += -sum(weight[tweedie_zero] .* tweedie_rate(cv_squared[tweedie_zero], power[tweedie_zero]));
  }
}
