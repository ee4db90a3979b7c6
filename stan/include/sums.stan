/* Element i is the sum of `values` at column i of `places`. One past the end counts as zero. */
vector gathered_sums(vector values, array[,] int places) {
  vector[rows(values) + 1] with_zero = append_row(values, 0);
  vector[size(places[1])] sums = with_zero[places[1]];
  for (layer in 2:size(places)) sums += with_zero[places[layer]];
  return sums;
}
