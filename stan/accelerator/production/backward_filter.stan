// The dynamics, linearised. With d the distance of log biomass from the mode, and k that of log K:
//   d[t] = slope[t] d[t - 1] + gap[t] + k_slope[t] k + an error of variance[t]
vector[n_years] slope;
vector[n_years] gap;
vector[n_years] k_slope;
vector[n_years] variance = square(sd_year);
vector[last] fall = tail(per_mode, last) ./ head(per_mode, last);
{
  vector[last] x = head(mode, last) - mode_log_k;
  vector[last] per_head = growth_rate(x, curve, is_hybrid, 0);
  vector[last] growth_slope = (shape - 1) * per_head - msy_rate * shape;
  if (is_hybrid) growth_slope += (2 - shape) * positive_part(per_head - msy_rate);
  if (has_varying_r || low_biomass_limit > 0) {
    vector[last] factor = head(r_factor, last);
    if (low_biomass_limit > 0) {
      factor .*= exp(-positive_part(log(low_biomass_limit) - x));
      growth_slope += per_head .* inv_logit(10 * (log(low_biomass_limit) - x));
    }
    per_head .*= factor;
    growth_slope .*= factor;
  }
  vector[last] left = 1 - head(mode_rate, last);
  vector[last] next_slope = per_head + growth_slope;
  if (is_effort_driven) next_slope += left .* (1 + head(catch_share, last));
  if (!is_effort_driven) next_slope += 1;
  // Far below the mode, the log is continued by its tangent, so that nothing is infinite.
  vector[last] reached = (left + per_head) .* fall;
  vector[last] shortfall = positive_part(0.3 - reached);
  reached += shortfall;
  vector[last] scale = fall ./ reached;
  slope = append_row(0, next_slope .* scale);
  gap = append_row(mode_log_k + log_start - mode[1], log(reached) - shortfall / 0.3);
  if (has_unbiased_process) gap += bias;
  k_slope = append_row(1, -growth_slope .* scale);
}
if (has_F) {
  vector[n_years] odds = append_row(0, head(catch_share, last) .* fall);
  variance .*= square(1 + odds);
  if (has_fitted_effort) {
    variance += square(removals_sd * odds);
    // A slope above 1 would carry the years without an index far from the mode, and past K.
    slope -= log1p_exp(20 * (slope - 1)) / 20;
  }
}

// The score of each d at the mode, and the precision and score of k
vector[n_years] score = information - precision .* mode;
real k_precision = log_k_precision;
real k_score = log_k_precision * (log_k_centre - mode_log_k);
if (has_correlations) k_score += log_k_precision * dot_product(log_k_per_leading, leading);
if (n_status + n_aux > 0) {
  score += relative_precision * mode_log_k;
  k_precision += sum(relative_precision);
  k_score += dot_product(relative_precision, mode - mode_log_k) - relative_information;
}
vector[n_years] walk_score = zeros;           // of each year's change in d
vector[n_years] walk_slope = zeros;
if (has_u_walk) walk_score = u_walk_precision .* (catch_change - mode + append_row(0, head(mode, last)));
if (has_u_walk && !is_autocorrelated) {
  // The walk in U ties each year to the last. Completing the square moves that into the slope.
  walk_slope = u_walk_precision .* variance;
  precision += u_walk_precision + of_next_year(u_walk_precision .* (1 - 2 * slope - walk_slope));
  score += walk_score + of_next_year(u_walk_precision .* gap - walk_score);
  relative_precision += of_next_year(u_walk_precision .* k_slope);
  slope += walk_slope;
}

// Given all the data, d[t] is normal with `conditional_variance`, about
//   shrinkage slope d[t - 1] + intercept + per_k k + memory (the last process error)
vector[n_years] shrinkage;
vector[n_years] products;
vector[n_years] intercept;
vector[n_years] per_k;
vector[n_years] memory = zeros;
vector[n_years] conditional_variance;
if (is_autocorrelated) {
  vector[n_years] rho = process_rho * year_follows_last;
  matrix[n_years, 7] columns = filter_with_memory(
      slope, gap, k_slope, rho .* sqrt(variance ./ append_row(1, head(variance, last))),
      variance .* (1 - square(rho)), precision, score, relative_precision, u_walk_precision,
      walk_score - u_walk_precision .* gap);
  shrinkage = col(columns, 1);
  intercept = shrinkage .* gap + col(columns, 2);
  per_k = shrinkage .* k_slope + col(columns, 3);
  memory = col(columns, 4);
  conditional_variance = col(columns, 5);
  k_precision += sum(col(columns, 6));
  k_score += sum(col(columns, 7));
} else {
  vector[n_years] later = later_precision(precision, slope, variance);
  shrinkage = 1 ./ (1 + variance .* later);
  conditional_variance = variance .* shrinkage;
  // The later data's score where the year's process error is zero, and its slope in k
  vector[n_years] later_k_slope = later .* k_slope;
  products = running_products(slope .* shrinkage, is_fast);
  vector[n_years] residual = run_backward(score - later .* gap, products);
  vector[n_years] residual_per_k = run_backward(relative_precision - later_k_slope, products);
  vector[n_years] score_per_k = later_k_slope + residual_per_k;
  intercept = gap + conditional_variance .* residual;
  per_k = k_slope + conditional_variance .* residual_per_k;
  k_precision -= dot_product(score_per_k, k_slope) + dot_product(residual_per_k, per_k);
  k_score += dot_product(residual, per_k) + dot_product(score_per_k, gap);
}
