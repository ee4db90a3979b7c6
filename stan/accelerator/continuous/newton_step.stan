// A Gauss-Newton step in the yearly model. A year ties its first biomass, its F and its last biomass
// by its catch and by its process error. Each has a miss, and slopes in those three and in log K.
vector[n_years] b_start = head(b, n_years);
vector[n_years] b_end = tail(b, n_years);
// A stock that returns fast to K spends more of the year near its last biomass.
vector[n_years] lag = (1 - middle) ./ (1 + 0.2 * r * exp((shape - 1) * (b_start - log_k)));
vector[n_years] growth = growth_rate(b_end + lag .* (b_start - b_end) + mean_b_noise - log_k, r, shape);
vector[n_years] growth_slope = (shape - 1) * growth - r;
vector[n_years] by_start = (-1 - lag .* growth_slope) / sdb;
vector[n_years] by_end = (1 - (1 - lag) .* growth_slope) / sdb;
vector[n_years] by_f = exp(f) / sdb;
vector[n_years] by_k = growth_slope / sdb;
vector[n_years] miss = (b_start - b_end + growth) / sdb - by_f - 0.5 * sdb;
vector[n_years] late = inv_logit((b_end - b_start) / 3 + logit(middle));   // the slope of log_mean_biomass
vector[n_years] early = 1 - late;
vector[n_years] catch_pull = catch_weight .* (year_log_catch - f - log_mean_biomass(b, middle) - catch_gap);
vector[n_years] early_weight = catch_weight .* early;
vector[n_years] late_weight = catch_weight .* late;

// The Hessian and the score, of the biomasses and then the Fs. The means of a random walk are not
// quite one themselves: the score is exact, and the Hessian is that of a walk of half the variance.
real walk_weight = 2 / square(sdf);
vector[n_states] state = append_row(b, f);
vector[n_states] diagonal = linear_precision + 0.01 + append_row(
    at_year_ends(square(by_start) + early_weight .* early, square(by_end) + late_weight .* late),
    square(by_f) + catch_weight + walk_weight * neighbours);
vector[n_states] beside = append_row(append_row(by_start .* by_f + early_weight, 0), by_end .* by_f + late_weight);
vector[n_states] next_year = append_row(append_row(by_start .* by_end + early_weight .* late + index_cross, 0),
                                        rep_vector(-walk_weight, n_years));
vector[n_states] score = linear_information - linear_precision .* state + relative_weight * log_k + append_row(
    at_year_ends(by_start .* miss + early .* catch_pull - index_cross .* b_end,
                 by_end .* miss + late .* catch_pull - index_cross .* b_start),
    by_f .* miss + catch_pull - walk_precision * (f - f_gap) / square(sdf));

// In order of time, the Hessian has five bands.
vector[n_states] two_below = next_year[by_time];
vector[2 * n_states] factored = factor_bands(diagonal[by_time], beside[by_time], two_below);
vector[n_states] pivot = head(factored, n_states);
vector[n_states] first_band = tail(factored, n_states);
vector[n_states] second_band = two_below ./ pivot;
vector[n_states] pull = solve_lower(first_band, second_band, score[by_time]) ./ pivot;
if (pass < 2) {
  // Log K, with the states integrated out
  vector[n_states] with_k = append_row(at_year_ends(by_start .* by_k, by_end .* by_k), by_f .* by_k) - relative_weight;
  vector[n_states] solved = solve_lower(first_band, second_band, with_k[by_time]);
  vector[n_states] per_k = solved ./ pivot;
  real k_precision = k_prior_precision + dot_self(by_k) + sum(relative_weight) - dot_product(solved, per_k);
  real k_score = k_prior_information[1] + k_prior_information[2] * (log_f_msy + log_d) - k_prior_precision * log_k
                 + dot_product(by_k, miss) + dot_product(relative_weight, state - log_k)
                 - dot_product(is_relative, state_information) - dot_product(solved, pull);
  real k_linear = k_score / k_precision;
  if (pass == 1) k_linear += free[n_leading + 1] * inv_sqrt(k_precision);
  // Growth falls steeply as K does, so K moves more slowly downwards.
  real k_radius = sqrt(square(0.45) + square(k_linear));
  real k_move = k_linear + k_skew * (k_radius - 0.45);
  if (pass == 1) log_jacobian += log1p(k_skew * k_linear / k_radius) - 0.5 * log(k_precision);
  log_k += k_move;
  pull -= per_k * k_move;
} else {
  pull += segment(free, n_leading + 2, n_states) .* inv_sqrt(pivot);
  log_jacobian -= 0.5 * sum(log(pivot));
}
vector[n_states] move = solve_upper(first_band, second_band, pull)[by_kind];
if (pass < 2) move ./= sqrt(1 + 0.5 * square(move));   // so that a poor guess cannot overshoot
b += head(move, n_years + 1);
if (pass == 2) {
  // Little but the last year's F holds the last biomass, which so loses what that F really takes.
  real rise = move[n_states];
  b[n_years + 1] -= by_f[n_years] / by_end[n_years] * (expm1(rise) - rise);
}
f += tail(move, n_years);
