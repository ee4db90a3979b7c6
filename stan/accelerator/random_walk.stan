/* Independent Gaussian random walks, one for each stratum, seen through normal observations.
 *
 * Vectors run through the strata within each year. What is known of a state x is in
 * information form, exp(information x - precision x^2 / 2), so a year with no data is just zeros.
 */

/* What its own and all later years say of each state: precisions, then informations. */
vector backward_filter(vector precision, vector information, vector step_variance) {
  int n = rows(step_variance);
  int n_cells = rows(precision);
  vector[n_cells] all_precision;
  vector[n_cells] all_information;
  vector[n] later_precision = tail(precision, n);
  vector[n] later_information = tail(information, n);
  all_precision[(n_cells - n + 1):n_cells] = later_precision;
  all_information[(n_cells - n + 1):n_cells] = later_information;
  for (back in 2:(n_cells %/% n)) {
    int first = n_cells - back * n + 1;
    vector[n] blur = 1 + step_variance .* later_precision;
    later_precision = segment(precision, first, n) + later_precision ./ blur;
    later_information = segment(information, first, n) + later_information ./ blur;
    all_precision[first:(first + n - 1)] = later_precision;
    all_information[first:(first + n - 1)] = later_information;
  }
  return append_row(all_precision, all_information);
}

/* The states, given all the data, that standard normal noise stands for. */
vector smoothed_states(vector precision, vector information, vector variance, vector noise) {
  int n_steps = rows(variance);
  int n = rows(precision) - n_steps;
  vector[n_steps] shrinkage = inv(1 + variance .* tail(precision, n_steps));
  vector[n_steps] added = shrinkage .* variance .* tail(information, n_steps)
                          + sqrt(variance .* shrinkage + 1e-30) .* tail(noise, n_steps);
  vector[n + n_steps] states;
  vector[n] x = head(information, n) ./ head(precision, n) + head(noise, n) ./ sqrt(head(precision, n));
  states[1:n] = x;
  for (t in 1:(n_steps %/% n)) {
    x = segment(shrinkage, (t - 1) * n + 1, n) .* x + segment(added, (t - 1) * n + 1, n);
    states[(t * n + 1):(t * n + n)] = x;
  }
  return states;
}
