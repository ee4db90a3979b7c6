/* The accelerator of ../production.stan: a change of variables under which the posterior is nearly
 * standard normal. It has no prior and no likelihood, and a poor one is slow, never wrong.
 *
 * lamna joins the two programs block by block. The model's parameters become transformed
 * parameters, which this file sets. docs/sampling.md explains the method.
 */
functions {
  #include include/sums.stan
  #include accelerator/constraints.stan
  #include accelerator/smoother.stan
  #include accelerator/leading_map.stan
  #include accelerator/production/steep_curve.stan
  #include accelerator/production/autocorrelated_map.stan
  #include accelerator/production/helpers.stan
}
data {
  #include accelerator/whitening_data.stan
  #include accelerator/parameter_data.stan
  #include accelerator/production/data.stan
  #include accelerator/leading_map_data.stan
}
transformed data {
  int has_loading = max(abs(free_loading)) > 0;
  int last = n_years - 1;
  int first_trailing = n_free - n_catch_noise - n_short_waves + 1;
  vector[n_years] zeros = rep_vector(0, n_years);
  int is_clamped_above = may_overshoot && least_depletion == 0;
  int is_k_known = K_prior[1] == 0;
  int has_k_bounds = !is_k_known && (!is_inf(K_prior[5]) || first_catch_bounds_k);
  // Under F, the removals are the mean of a fitted catch; the last year's have the catch as mean.
  vector[n_years] scaled_catches = catches / unit;
  if (has_F) scaled_catches .*= exp(append_row(rep_vector(0.5, last), -0.5) .* square(catch_sd));
  vector[n_years] depletion_precision = zeros;
  for (i in 1:n_status) {
    if (status_kind[i] != 3) depletion_precision[status_year[i]] += status_precision[i];
  }
}
parameters {
  vector[n_free] white;
}
transformed parameters {
  // The leading variables; then the noise of log K, the states, any q with a prior, and the rest
  vector[n_free] free = free_centre + free_scale .* white;
  if (has_loading) free += free_loading * head(white, n_leading);
  vector[n_leading] leading;
  real log_jacobian = 0;
  real log_augmentation = 0;                  // of variables that the model lacks; it integrates to 1
  {
    #include accelerator/production/parameters.stan
    #include accelerator/production/pseudo_observations.stan
    #include accelerator/production/backward_filter.stan
    #include accelerator/production/states.stan
    #include accelerator/production/catchability.stan
    #include accelerator/production/fishing_mortality.stan
  }
}
model {
  target += log_jacobian + log_augmentation;
}
