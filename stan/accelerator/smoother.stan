/* The recursions of a Kalman smoother with one state. */

/* The backward filter: the precision that its own and all later data give to each state. */
vector later_precision(vector precision, vector slope, vector variance) {
  int n = rows(precision);
  vector[n] squared_slope = square(slope);
  vector[n] total;
  real latest = precision[n];
  total[n] = latest;
  for (back in 1:(n - 1)) {
    int t = n - back;
    latest = precision[t] + squared_slope[t + 1] * latest / (1 + variance[t + 1] * latest);
    total[t] = latest;
  }
  return total;
}

/* The running products of the carries, times 1e120. With them the next two recursions are running
 * sums, which the embedded engine takes faster than loops. The gradient squares the products, so
 * each carry is held far enough from zero that they stay above 1e-140. */
vector running_products(vector carry, int may_be_negative) {
  real least_square = 10 ^ (-520.0 / rows(carry)) + 1e-12;
  vector[rows(carry)] products = exp(120 * log(10) + 0.5 * cumulative_sum(log(square(carry) + least_square)));
  if (may_be_negative) {
    vector[rows(carry)] nonzero = carry + 1e-30;
    products .*= cos(pi() / 2 * cumulative_sum(1 - nonzero ./ abs(nonzero)));
  }
  return products;
}

/* y[t] = own[t] + carry[t + 1] y[t + 1] */
vector run_backward(vector own, vector products) {
  int n = rows(own);
  array[n] int reversed = reverse(linspaced_int_array(n, 1, n));
  return cumulative_sum((own .* products)[reversed])[reversed] ./ products;
}

/* y[t] = own[t] + carry[t] y[t - 1] */
vector run_forward(vector own, vector products) {
  return products .* cumulative_sum(own ./ products);
}
