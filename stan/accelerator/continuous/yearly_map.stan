/* About the log of each year's mean biomass, from the logs at the years' ends. Its steps lie, on
 * average, at the share `middle` of the year. */
vector log_mean_biomass(vector b, real middle) {
  int n = rows(b) - 1;
  return head(b, n) + 3 * (log1p_exp((tail(b, n) - head(b, n)) / 3 + logit(middle)) + log1m(middle));
}

/* The sum, at each year's end, of what the next year gives to its start and the last to its end. */
vector at_year_ends(vector to_start, vector to_end) {
  return append_row(to_start, 0) + append_row(0, to_end);
}

/* In columns: each year's start, its end and a value of its own. */
matrix year_anchors(vector ends, vector own) {
  return append_row(append_row(head(ends, rows(own))', tail(ends, rows(own))'), own');
}

/* Log K, raised where biomass would be so far above it that growth plunges. The slope of growth
 * at the peak then rises in proportion to a fall in the given log K, and not exponentially. */
real raised_log_k_lp(real log_k, vector log_biomass, real r, real shape) {
  real power = log1p_exp(2 * (shape - 1)) / 2;   // about shape - 1 where that is large, but positive
  real past = log_sum_exp(4 * power * (log_biomass - log_k)) + 4 * log(r / (1.5 + 2 * r));
  real excess = log1p_exp(past) / 4;
  target += log1m(inv_logit(past) * excess / (1 + excess));
  return log_k + (excess - log1p(excess)) / power;
}
