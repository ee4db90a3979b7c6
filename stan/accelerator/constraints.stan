/* From unconstrained numbers to parameters. These look only at a prior's bounds. */

/* A number within the bounds, with its Jacobian. Zero gives a typical value. With no upper bound
 * the map is softplus, not exp, under which a normal tail would be steep enough to diverge. */
real constrained_lp(real free, row_vector prior, real typical) {
  real value;
  real shifted = free;
  if (prior[1] == 1 && !is_inf(prior[5])) shifted += logit(typical / prior[5]);    // a truncated lognormal
  target += log_inv_logit(shifted);
  if (is_inf(prior[5])) {
    value = typical * (log1p_exp(free) / log2() + 1e-100);
  } else if (prior[1] == 8) {                 // log-uniform
    value = prior[4] * exp(log(prior[5] / prior[4]) * inv_logit(free));
    target += log1m_inv_logit(free) + log(value);
  } else {
    value = prior[4] + (prior[5] - prior[4]) * inv_logit(shifted);
    target += log1m_inv_logit(shifted);
  }
  return value;
}

/* A smooth clamp, with its Jacobian. A value well inside the range stays as it is. */
real clamped_lp(real value, real lowest, real highest, real width) {
  real lift = log1p_exp((lowest - value) / width);
  real drop = log1p_exp((value - highest) / width);
  target += log1m_exp(fmin(lowest - highest, -1e-12) / width) - lift - drop;
  return value + width * (lift - drop);
}

/* The same for one bound: how far to move values that pass it by this much. */
vector clamp_by_lp(vector excess, vector width) {
  vector[rows(excess)] moved = log1p_exp(excess ./ width);
  target += -sum(moved);
  return width .* moved;
}
