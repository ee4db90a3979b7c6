/* An index that falls at a constant rate. */
functions {
  #include include/priors.stan
}
data {
  int<lower=1> n_obs;
  vector[n_obs] time;
  vector[n_obs] log_index;
  vector<lower=0>[n_obs] se;
  row_vector[5] decline_prior;
}
parameters {
  real<lower=decline_prior[4], upper=decline_prior[5]> decline;
  real log_start;
}
model {
  decline ~ prior(decline_prior);
  log_index ~ normal(log_start - decline * time, se);
}
