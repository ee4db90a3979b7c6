/* A parameter's value, or zero if the model lacks it. */
real if_any(vector value, array[] int at) {
  return size(at) > 0 ? value[at[1]] : 0;
}

/* Each year's value moved to the year before. */
vector of_next_year(vector y) {
  return append_row(tail(y, rows(y) - 1), 0);
}

/* Sums by year of values that are listed by observation. A share `timing` of each is the next year's. */
vector shared_by_year(vector values, vector timing, int has_timing, array[,] int places) {
  int n = size(places[1]);
  vector[n] sums = gathered_sums(values, places);
  if (has_timing) {
    vector[n] passed_on = gathered_sums(values .* timing, places);
    sums += append_row(0, head(passed_on, n - 1)) - passed_on;
  }
  return sums;
}

vector block_sums(vector values, array[] int block_start) {
  int n = size(block_start) - 1;
  vector[rows(values) + 1] running = append_row(0, cumulative_sum(values));
  return running[block_start[2:(n + 1)]] - running[block_start[1:n]];
}

/* The log depletion, above zero, at which the growth rate is minus `loss`. */
vector log_depletion_that_loses(vector loss, vector curve) {
  return log(positive_part(1 + loss / curve[4]) + 1e-12) / curve[1];
}
