/* The quantity that each prior on status is about: (1) D, (2) D / d_msy, or (3) U / u_msy. */
vector stock_status(array[] int kind, vector log_depletion, vector rate, vector curve) {
  vector[size(kind)] status = exp(log_depletion);
  for (i in 1:size(kind)) {
    if (kind[i] == 2) status[i] *= exp(-log_d_msy(curve));
    if (kind[i] == 3) status[i] = rate[i] / u_msy(curve);
  }
  return status;
}

/* JABBA's penalty on the amounts by which logs pass their bound. */
real soft_bound(vector excess) {
  return -500 * dot_self(positive_part(excess));
}
