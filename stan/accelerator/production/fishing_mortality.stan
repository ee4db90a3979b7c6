// A free F is sampled through its removals, and f_scale as a multiple of the rms of F.
if (has_free_F) {
  vector[last] log_ratio = head(catch_sd .* catch_noise, last) - tail(log_biomass, last);   // of removals to survivors, per unit of catch
  free_F = log1p(head(scaled_catches, last) .* exp(log_ratio));
  log_jacobian += sum(log_ratio - free_F);
  if (scale_follows_f) {
    f_scale *= sqrt(dot_self(free_F) / last);
    log_jacobian += log(f_scale);
  }
}

// Two things say what a fitted effort's F should be: the catch over the survivors, and what the
// stock lost. The noise becomes the drift's conditional posterior, were both linear in log F.
if (has_fitted_effort) {
  vector[last] odds = head(scaled_catches, last) .* exp(-tail(log_biomass, last));
  vector[last] x = head(log_biomass, last) - log_k;
  vector[last] per_head = head(r_factor, last) .* growth_rate(x, curve, is_hybrid, low_biomass_limit);
  vector[last] lost = next_log_depletion(x, per_head, 0) + log_k + tail(bias - log_biomass, last);
  vector[last] f = log1p(odds);
  vector[last] per_variance = f ./ square(tail(sd_year, last));
  vector[last] own = 1 ./ (square(f + f ./ odds) ./ catch_variance + f .* per_variance);
  vector[last] miss = log(f) - log_typical_f + asinh(own .* per_variance .* (lost - f));
  vector[last] f_weight = 1 ./ (own + square(F_error_sd));
  vector[n_blocks] rho = append_row(0, rep_vector(q_rho, n_blocks - 1));
  vector[n_blocks] step_variance = square(q_sd) * (1 - square(rho));
  if (n_drifts < n_blocks) {
    step_variance[1] = 1e-14;
    log_augmentation += -0.5 * square(catch_noise[1]);
  }
  vector[n_blocks] kept = 1 ./ (1 + step_variance .* later_precision(block_sums(f_weight, block_start),
                                                                     rho, step_variance));
  vector[n_blocks] drift_variance = kept .* step_variance;
  vector[n_blocks] drift_products = running_products(rho .* kept, 1);
  vector[n_blocks] drift = run_forward(
      drift_variance .* run_backward(block_sums(f_weight .* miss, block_start), drift_products)
      + sqrt(drift_variance) .* head(catch_noise, n_blocks), drift_products);
  q_drift = tail(drift, n_drifts);
  log_jacobian += 0.5 * sum(log(tail(drift_variance, n_drifts)));
  if (has_F_error) {
    vector[last] share = square(F_error_sd) * f_weight;
    F_error = share .* (miss - drift[block]) + sqrt(share .* own) .* segment(catch_noise, n_blocks + 1, last);
    log_jacobian += 0.5 * sum(log(share .* own));
  }
}
