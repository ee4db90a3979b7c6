/* shape - 1, moved off zero so that the formulas pass through Fox's curve. */
real curve_power(real shape) {
  return shape - 1 + 2e-8 * step(1e-8 - abs(shape - 1));
}

/* The log of the deterministic Bmsy / K. */
real log_d_msy(real shape) {
  return -log1p(curve_power(shape)) / curve_power(shape);
}

/* Surplus production over biomass: r (1 - D^(shape - 1)) / (shape - 1). */
vector growth_rate(vector log_depletion, real r, real shape) {
  real power = curve_power(shape);
  return -r / power * expm1(power * log_depletion);
}

/* The logs of K, Bmsy and Fmsy. The stochastic ones hold while they, and MSY, are positive. */
vector log_reference_points(real K, real r, real shape, real sdb, int is_stochastic) {
  real f = r / shape;
  vector[3] logs = [log(K), log(K) + log_d_msy(shape), log(f)]';
  if (is_stochastic) {
    vector[3] losses = [0.5 * shape, (1 + 0.5 * f * (shape - 2)) / (2 - f), (shape - 1) * (1 - f) / (2 - f)]';
    vector[3] factors = 1 - square(sdb) / (f * (2 - f)) * losses;
    real holds = step(min(factors) - 1e-12);
    logs += append_row(0, log(holds * tail(factors, 2) + (1 - holds)));
  }
  return logs;
}

/* The log of each sum of values from one place until before another. */
vector log_sums(vector values, array[] int first, array[] int after) {
  vector[rows(values) + 1] running = append_row(0, cumulative_sum(values));
  return log(running[after] - running[first]);
}

/* What turns the normal density of these standardised errors into a mixture. It has these odds
 * against a second normal, whose sd is 1 + excess times as large. */
real allowance_for_outliers(vector z, real odds, real excess) {
  return sum(log1p_exp(0.5 * (1 - inv_square(1 + excess)) * square(z) - log(odds * (1 + excess))))
         - rows(z) * log1p(inv(odds));
}
