/* The backward information filter, for process errors e[t] = memory[t] e[t - 1] + noise.
 *
 * Later data then bear on both d[t] and e[t]. The filter holds a precision for each and one for
 * their product, a score for each, and what k adds to those scores. A walk in U bears on e[t] alone.
 *
 * Given it all, d[t] is normal about
 *   shrinkage (its prediction) + shift + shift_per_k k + recalled e[t - 1]
 * The columns are those four, that variance, and the year's part in the precision and score of k.
 */
matrix filter_with_memory(vector slope, vector gap, vector k_slope, vector memory,
                          vector variance, vector precision, vector own_score, vector own_per_k,
                          vector error_precision, vector error_score) {
  int n = rows(slope);
  vector[n] shrinkage;
  vector[n] shift;
  vector[n] shift_per_k;
  vector[n] recalled;
  vector[n] conditional_variance;
  vector[n] k_precision;
  vector[n] k_score;
  real on_d = 0;
  real on_both = 0;
  real on_e = 0;
  real score_d = 0;
  real score_e = 0;
  real per_k_d = 0;
  real per_k_e = 0;
  for (back in 1:n) {
    int t = n + 1 - back;
    on_d += precision[t];
    score_d += own_score[t];
    per_k_d += own_per_k[t];
    on_e += error_precision[t];
    score_e += error_score[t];
    real tied = on_d + on_both;
    real total = tied + on_both + on_e;
    real score = score_d + score_e;
    real per_k = per_k_d + per_k_e;
    real share = inv(1 + variance[t] * total);
    real own_variance = share * variance[t];
    real recall = share * memory[t];
    shrinkage[t] = 1 - own_variance * tied;
    shift[t] = own_variance * score;
    shift_per_k[t] = own_variance * per_k;
    recalled[t] = recall;
    conditional_variance[t] = own_variance;

    // With e[t] integrated out: what is known of this year's prediction, and on e[t - 1]
    on_d -= own_variance * square(tied);
    on_both = recall * tied;
    score_d -= own_variance * tied * score + on_d * gap[t];
    per_k_d -= own_variance * tied * per_k;
    k_precision[t] = k_slope[t] * (on_d * k_slope[t] - 2 * per_k_d) - own_variance * square(per_k);
    k_score[t] = k_slope[t] * score_d + per_k_d * gap[t] + own_variance * per_k * score;

    // And so on d[t - 1]
    score_e = recall * score - on_both * gap[t];
    per_k_e = recall * per_k - on_both * k_slope[t];
    score_d *= slope[t];
    per_k_d = slope[t] * (per_k_d - on_d * k_slope[t]);
    on_d *= square(slope[t]);
    on_both *= slope[t];
    on_e = total * recall * memory[t];
  }
  return append_col(append_col(append_col(shrinkage, shift), append_col(shift_per_k, recalled)),
                    append_col(conditional_variance, append_col(k_precision, k_score)));
}
