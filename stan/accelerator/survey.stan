/* The accelerator of ../survey.stan; production.stan here says how the two are joined.
 *
 * The states are standard normal noise about a Kalman smoother, in which each observation stands
 * as normal pseudo-observations of single cells. If all are lognormal and of one stratum, that is
 * exact. The noise is then held at zero, which integrates the states out, and drawn afterwards.
 */
functions {
  #include accelerator/constraints.stan
  #include accelerator/random_walk.stan
}
data {
  #include accelerator/whitening_data.stan
  #include accelerator/parameter_data.stan
  array[n_process_sd] int at_process_sd;
  array[is_pooled] int at_process_spread;
  array[n_q] int at_q;
  array[n_extra_cv] int at_extra_cv;
  array[n_tweedie_power] int at_tweedie_power;

  int<lower=1> n_pieces;                      // the pseudo-observations
  array[n_pieces] int<lower=1, upper=n_obs> piece_obs;
  vector<lower=0>[n_pieces] piece_share;      // the cell's rough share of what was observed
  int<lower=1> most_pieces;
  array[most_pieces, n_years * n_strata] int<lower=1> cell_pieces;
}
transformed data {
  int n_cells = n_years * n_strata;
  int is_linear = n_free == n_leading;
  vector[n_pieces] piece_value = log_value[piece_obs] + log(piece_share);
  vector[n_pieces] piece_weight = weight[piece_obs] .* square(piece_share);
  vector[n_cells] first_precision = append_row(rep_vector(1e-6, n_strata), rep_vector(0, n_cells - n_strata));
  array[n_cells - n_strata] int step_stratum;
  for (i in 1:(n_cells - n_strata)) step_stratum[i] = (i - 1) % n_strata + 1;
}
parameters {
  vector[n_free] white;
}
transformed parameters {
  // The estimated parameters, the pooled strata's deviations, and any noise of the states
  vector[n_free] free = free_centre + free_scale .* white + free_loading * head(white, n_leading);
  vector[2 * n_cells] filtered;
  real log_jacobian;
  {
    vector[n_par] value = typical;
    for (i in 1:n_par) {
      if (slot[i] > 0) value[i] = constrained_lp(free[slot[i]], prior_table[i], typical[i]);
    }
    process_sd = value[at_process_sd];
    process_spread = is_pooled ? value[at_process_spread[1]] : 0;
    q = value[at_q];
    extra_cv = value[at_extra_cv];
    tweedie_power = value[at_tweedie_power];
    vector[n_strata] sd = process_sd[sd_group];
    if (is_pooled) {
      sd_deviation = segment(free, max(slot) + 1, n_strata);
      sd .*= exp(process_spread * sd_deviation);
    }

    vector[n_obs] extra = append_row(0, extra_cv)[obs_extra_cv];
    vector[n_obs] log_variance = log1p(has_added_cv ? square(cv + extra) : square(cv) + square(extra));
    vector[n_pieces] precision = piece_weight ./ log_variance[piece_obs];
    vector[n_pieces] information = precision .* (piece_value - append_row(0, log(q))[obs_q[piece_obs]]);
    // Passed to a function as expressions, sums send the embedded engine to its slow interpreter.
    vector[n_cells] cell_precision = first_precision + gathered_sums(precision, cell_pieces);
    vector[n_cells] cell_information = 10 * first_precision + gathered_sums(information, cell_pieces);
    filtered = backward_filter(cell_precision, cell_information, square(sd));

    vector[n_cells] later = head(filtered, n_cells);
    vector[n_cells] noise = is_linear ? rep_vector(0, n_cells) : tail(free, n_cells);
    vector[n_cells] x = smoothed_states(later, tail(filtered, n_cells), square(sd[step_stratum]), noise);
    vector[n_cells - n_strata] shrinkage = inv(1 + square(sd[step_stratum]) .* later[(n_strata + 1):]);
    vector[n_cells - n_strata] score = tail(filtered, n_cells - n_strata)
                                       - later[(n_strata + 1):] .* head(x, n_cells - n_strata);
    first_log_biomass = head(x, n_strata);
    yearly_step = to_matrix(sd[step_stratum] .* shrinkage .* score + sqrt(shrinkage) .* noise[(n_strata + 1):],
                            n_strata, n_years - 1);
    log_jacobian = 0.5 * (sum(log(shrinkage)) - sum(log(head(later, n_strata))));
  }
}
model {
  target += log_jacobian;
}
generated quantities {
  vector[n_cells] drawn_log_biomass = to_vector(log_biomass);
  if (is_linear) {
    vector[n_cells] noise;
    for (i in 1:n_cells) noise[i] = std_normal_rng();
    drawn_log_biomass = smoothed_states(head(filtered, n_cells), tail(filtered, n_cells),
                                        square(stratum_sd[step_stratum]), noise);
  }
}
