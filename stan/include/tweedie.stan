/* The Tweedie distribution with power between 1 and 2 and a given CV: a Poisson number of gamma
 * variables. */

/* Expected number of gamma variables; exp of its negative is the chance of a zero. */
vector tweedie_rate(vector cv_squared, vector power) {
  return inv(cv_squared .* (2 - power));
}

/* Log density of the log of each positive value, given the log of its ratio to the mean.
 *
 * The series is summed at 40 evenly spaced counts around its largest term. They are consecutive
 * unless the terms are so many and so smooth that every k-th one, times k, gives the same sum.
 */
vector tweedie_log_density(vector log_ratio, vector cv_squared, vector power) {
  int n = rows(log_ratio);
  int n_terms = 40;
  vector[n] rate = tweedie_rate(cv_squared, power);
  vector[n] shape = (2 - power) ./ (power - 1);
  vector[n] log_scaled = log_ratio - log(cv_squared .* (power - 1));
  vector[n] log_base = log(rate) + shape .* log_scaled;

  vector[n] peak = fmax(rate .* exp((2 - power) .* log_ratio), 1);
  vector[n] reach = 6 * sqrt(peak .* (power - 1)) + 3;
  vector[n] count = fmax(floor(peak - reach), 1);
  vector[n] stride = ceil((peak + reach - count) / (n_terms - 1));
  vector[n] near_peak = floor(peak + 0.5);
  vector[n] largest = near_peak .* log_base - lgamma(near_peak + 1) - lgamma(near_peak .* shape);

  vector[n] total = rep_vector(0, n);
  for (term in 1:n_terms) {
    total += exp(count .* log_base - lgamma(count + 1) - lgamma(count .* shape) - largest);
    count += stride;
  }
  return largest + log(total .* stride) - rate - exp(log_scaled);
}
