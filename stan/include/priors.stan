/* The log density of a prior that is given as data: the number of its family, then two arguments.
 * A fixed (0) or uniform (7) parameter needs only its bounds. */
real log_prior(real y, row_vector prior) {
  real a = prior[2];
  real b = prior[3];
  real density = 0;
  if (prior[1] == 1) density = lognormal_lpdf(y | a, b);
  if (prior[1] == 2) density = normal_lpdf(y | a, b);
  if (prior[1] == 3) density = gamma_lpdf(y | a, b);
  if (prior[1] == 4) density = inv_gamma_lpdf(y | a, b);
  if (prior[1] == 5) density = inv_gamma_lpdf(square(y) | a, b) + log(y);
  if (prior[1] == 6) density = log_sum_exp(lognormal_lpdf(y | a, b), lognormal_lpdf(y | a, b / 10));
  if (prior[1] == 8 || prior[1] == 10) density = -log(y);   // flat in the log
  if (prior[1] == 9) density = beta_lpdf(y | a, b);
  if (prior[1] == 11) density = normal_lpdf(atanh(y) | a, b) - log1m(square(y));
  return density;
}

real prior_lpdf(real y, row_vector prior) {
  return log_prior(y, prior);
}

real priors_lpdf(vector y, matrix priors) {
  real density = 0;
  for (i in 1:rows(y)) density += log_prior(y[i], priors[i]);
  return density;
}

/* What correlations add to independent lognormal and tanh-normal (11) priors. */
real gaussian_copula(vector y, matrix priors, matrix extra_precision) {
  vector[rows(y)] z;
  for (i in 1:rows(y)) z[i] = ((priors[i, 1] == 11 ? atanh(y[i]) : log(y[i])) - priors[i, 2]) / priors[i, 3];
  return -0.5 * dot_product(z, extra_precision * z);
}

/* A normal likelihood in which each value's density is raised to its weight. */
real weighted_normal_lpdf(vector y, vector mu, vector sd, vector weight) {
  return -dot_product(weight, 0.5 * square((y - mu) ./ sd) + log(sd));
}
