/* A map from standard normal to the leading variables, which is learned before sampling
 * (leading_map.py). The first is the level: the log of the stock's size, or in continuous time of
 * its r. The others' centres and scales, and the states' conditional mode, vary smoothly with it. */

/* The level, by a monotone spline that evens out a skewed or bimodal posterior. */
real level_lp(real free, real intercept, real slope, vector bend_at, vector bend_size, real bend_width) {
  vector[rows(bend_at)] past = (free - bend_at) / bend_width;
  target += log(slope + dot_product(bend_size, inv_logit(past)));
  return intercept + slope * free + bend_width * dot_product(bend_size, log1p_exp(past));
}

/* The leading variables, then the mode: a blend of a few triangular linear maps, each of which
 * holds near its knot. */
vector locally_mapped_lp(vector free, real level, vector skew, vector knots, real knot_width,
                         matrix local_log_scale, matrix local_maps) {
  int n = rows(free);
  vector[rows(knots)] shares = softmax(-0.5 * square((level - knots) / knot_width));
  vector[n] radius = sqrt(1 + square(free));
  vector[n] inputs = free + skew .* (radius - 1.3545);  // less the radius's mean
  inputs[1] = level;
  vector[n] log_scale = local_log_scale * shares;
  vector[rows(local_maps)] local = local_maps * to_vector(append_row(1, inputs) * shares');
  target += sum(log_scale + log(1 + skew .* free ./ radius));
  return append_row(head(local, n) + exp(log_scale) .* inputs, local[(n + 1):]);
}
