/* The log-scale sd of each index value. */
vector observation_sd(vector base_sd, vector extra_sd, vector extra_scale, int is_scaled) {
  return is_scaled ? base_sd + extra_scale .* extra_sd : sqrt(square(base_sd) + square(extra_sd));
}

/* For each catchability, the weighted mean of the logs of index over biomass. */
vector best_log_q(vector log_ratio, vector weight, array[] int q_start) {
  vector[size(q_start) - 1] best;
  for (g in 1:rows(best)) {
    vector[q_start[g + 1] - q_start[g]] own = weight[q_start[g]:(q_start[g + 1] - 1)];
    best[g] = dot_product(own, log_ratio[q_start[g]:(q_start[g + 1] - 1)]) / sum(own);
  }
  return best;
}

/* By year, what one kind of auxiliary series is in proportion to: (1) the exploitation rate U,
 * (2) F or Z, (3) JABBA's share that dies, (4) U / u_msy, (5) D / d_msy, or (6) D. */
vector auxiliary_quantity(int kind, real natural_mortality, vector rate, vector log_depletion,
                          vector r_factor, vector curve) {
  vector[rows(rate)] x = rate;
  if (kind == 2) x = natural_mortality - log(0.01 + positive_part(0.99 - rate));
  if (kind == 3) x = 0.001 + positive_part(0.999 - (1 - u_msy(curve) * r_factor) .* (1 - rate));
  if (kind == 4) x = rate ./ (u_msy(curve) * r_factor);
  if (kind == 5) x = exp(log_depletion - log_d_msy(curve));
  if (kind == 6) x = exp(log_depletion);
  return x;
}

/* For each auxiliary value, the mean of its quantity over its window of years. */
vector auxiliary_seen(array[] int kind, vector natural_mortality, array[] int start, matrix window,
                      vector rate, vector log_depletion, vector r_factor, vector curve) {
  vector[rows(window)] seen;
  for (a in 1:size(kind)) {
    seen[start[a]:(start[a + 1] - 1)] = window[start[a]:(start[a + 1] - 1)]
        * auxiliary_quantity(kind[a], natural_mortality[a], rate, log_depletion, r_factor, curve);
  }
  return seen;
}
