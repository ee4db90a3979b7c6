/* L D L' of a symmetric matrix with two bands below its diagonal: D, and then L's first band.
 * L's second band is two_below ./ D. */
vector factor_bands(vector diagonal, vector below, vector two_below) {
  int n = rows(diagonal);
  vector[n] squared = square(two_below);
  vector[n] pivot;
  vector[n] band;
  real entry = below[1];
  pivot[1] = diagonal[1];
  band[1] = entry / pivot[1];
  for (i in 2:n) {
    real left = diagonal[i] - entry * band[i - 1];
    if (i > 2) left -= squared[i - 2] / pivot[i - 2];
    entry = below[i] - band[i - 1] * two_below[i - 1];
    pivot[i] = left;
    band[i] = entry / left;
  }
  return append_row(pivot, band);
}

/* Solve L y = right. */
vector solve_lower(vector first_band, vector second_band, vector right) {
  vector[rows(right)] y;
  real latest = right[1];
  real before = 0;
  y[1] = latest;
  for (i in 2:rows(right)) {
    real next = right[i] - first_band[i - 1] * latest - second_band[max(i - 2, 1)] * before;
    before = latest;
    latest = next;
    y[i] = next;
  }
  return y;
}

/* Solve L' y = right. */
vector solve_upper(vector first_band, vector second_band, vector right) {
  int n = rows(right);
  vector[n] y;
  real latest = right[n];
  real before = 0;
  y[n] = latest;
  for (back in 1:(n - 1)) {
    real next = right[n - back] - first_band[n - back] * latest - second_band[n - back] * before;
    before = latest;
    latest = next;
    y[n - back] = next;
  }
  return y;
}
