/* The accelerator of ../continuous.stan; production.stan here says how the two are joined.
 *
 * K, each year's first biomass and each year's mean F are noise about a normal approximation to
 * their posterior, given the other parameters. The steps within a year are Brownian bridges.
 */
functions {
  #include accelerator/banded.stan
  #include accelerator/leading_map.stan
  #include accelerator/continuous/yearly_map.stan
}
data {
  #include accelerator/whitening_data.stan
  #include accelerator/continuous/data.stan
  #include accelerator/leading_map_data.stan
}
transformed data {
  int has_loading = max(abs(free_loading)) > 0;
  int n_states = 2 * n_years + 1;
  int first_bridge = n_leading + n_states + 2;
  real middle = (1 - h) / 2;                  // the mean time of a year's steps
  real k_skew = 0.5 * is_k_free;
  row_vector[per_year] averaging = rep_row_vector(h, per_year);
  vector[n_years] neighbours = at_year_ends(rep_vector(1, n_years - 1), rep_vector(1, n_years - 1));
  matrix[n_years + 1, n_indices] squared_shares = square(shares);
  matrix[n_years, n_indices] crossed_shares = shares[1:n_years] .* shares[2:];
}
parameters {
  vector[n_free] white;
}
transformed parameters {
  vector[n_free] free = free_centre + free_scale .* white;
  if (has_loading) free += free_loading * head(white, n_leading);
  vector[n_leading] leading;
  vector[n_years + 2] mode;                   // log K and the log biomasses given it, for the next map
  real log_jacobian = 0;
  real log_augmentation = 0;                  // of variables that the model lacks; it integrates to 1
  {
    #include accelerator/continuous/change_of_variables.stan
  }
}
model {
  target += log_jacobian + log_augmentation;
}
