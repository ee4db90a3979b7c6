// Under a flat prior, a level gives q. Otherwise it is an auxiliary variable, normal about the
// level that fits best, and any q is drawn from about its conditional posterior.
for (g in 1:n_catchabilities) {
  real own_log_q = log_q_offset[g] - levels[has_anchor + g];
  if (has_creep) own_log_q -= mean_creep_years[g] * log1p(creep);
  if (!level_is_q[g]) {
    int from = q_start[g];
    int to = q_start[g + 1] - 1;
    vector[to - from + 1] residual = seen[from:to] - log_biomass[obs_year[from:to]];
    if (has_timing) {
      residual -= obs_timing[from:to] .* (log_biomass[obs_next_year[from:to]] - log_biomass[obs_year[from:to]]);
    }
    real total = sum(weight[from:to]);
    real miss = dot_product(weight[from:to], residual) / total;
    log_augmentation += 0.5 * (log(total) - total * square(miss));
    if (q_noise[g] > 0) {
      row_vector[5] own = q_prior[at_q[g]];
      real from_data = own[1] == 1 ? square(own[3]) / (square(own[3]) + inv(total)) : 1;
      real sd = sqrt(from_data / total);
      own_log_q = own[2] + from_data * (own_log_q + miss - own[2]) + sd * free[q_noise[g]];
      if (own[1] != 1) own_log_q = clamped_lp(own_log_q, log(own[4] + 1e-40), log(own[5]), sd);
      log_jacobian += log(sd);
    }
  }
  if (level_is_q[g] || q_noise[g] > 0) {
    q[at_q[g]] = exp(own_log_q);
    log_jacobian += own_log_q;
  } else if (at_q[g] > 0) {
    q[at_q[g]] = q_prior[at_q[g], 2];
  }
}
