/* The larger of each y and zero. No function here has an `if` on a parameter, which lamna's
 * embedded engine can get wrong. */
vector positive_part(vector y) {
  return 0.5 * (y + abs(y));
}

/* The constants of a production curve: shape - 1, u_msy, log d_msy, and the factor in growth_rate.
 * The first is moved off zero, so that the formulas pass through Fox's curve. */
vector production_curve(real r, real shape, int is_hybrid) {
  real power = shape - 1 + 1e-8;
  real rate = is_hybrid ? r / 2 : r / shape;
  return [power, rate, -log1p(power) / power, rate * shape / power]';
}

real u_msy(vector curve) { return curve[2]; }

real log_d_msy(vector curve) { return curve[3]; }

/* Surplus production over biomass: Pella and Tomlinson's r (1 - D^(shape - 1)) / (shape - 1).
 * The hybrid is Schaefer's curve below d_msy. Below a low-biomass limit, growth falls with D. */
vector growth_rate(vector log_depletion, vector curve, int is_hybrid, real low_biomass_limit) {
  vector[rows(log_depletion)] growth;
  if (!is_hybrid) growth = -curve[4] * expm1(curve[1] * log_depletion);
  if (is_hybrid) {
    vector[rows(log_depletion)] below_msy = positive_part(log_d_msy(curve) - log_depletion);
    growth = -curve[4] * expm1(curve[1] * (log_depletion + below_msy)) - u_msy(curve) * expm1(-below_msy);
  }
  if (low_biomass_limit > 0) growth .*= exp(-positive_part(log(low_biomass_limit) - log_depletion));
  return growth;
}

/* The exploitation rate U, where `catch_share` is the catch over the biomass. */
vector share_removed(vector catch_share, vector effort_mortality, int is_effort_driven, int is_capped) {
  vector[rows(catch_share)] rate = catch_share;
  if (is_effort_driven) rate = -expm1(-(effort_mortality + catch_share));
  if (is_capped) rate = 1 - positive_part(1 - catch_share);
  return rate;
}

/* The yearly step: the log of D (1 + change), or of any floor on it, where the change is growth less
 * U. A stock that is left with nothing gets so low a value that no process error could revive it. */
vector next_log_depletion(vector log_depletion, vector change, real least_depletion) {
  vector[rows(log_depletion)] ratio = 1 + change;
  if (least_depletion > 0) ratio += positive_part(least_depletion * exp(-log_depletion) - ratio);
  return log_depletion + log(positive_part(ratio) + 1e-12);
}

/* With the stock run forwards from its last state, through years that have no process error. */
vector without_error(vector log_depletion, array[] int state, vector catch_over_k, vector effort_mortality,
                     vector r_factor, vector curve, int is_hybrid, real low_biomass_limit,
                     real least_depletion, int is_effort_driven, int is_capped) {
  vector[rows(log_depletion)] path = log_depletion;
  for (t in 1:(rows(path) - 1)) {
    if (state[t + 1] == state[t]) {
      vector[1] now = path[{t}];
      vector[1] rate = share_removed(catch_over_k[t] * exp(-now), effort_mortality[{t}], is_effort_driven, is_capped);
      vector[1] growth = r_factor[t] * growth_rate(now, curve, is_hybrid, low_biomass_limit);
      path[t + 1] = next_log_depletion(now, growth - rate, least_depletion)[1];
    }
  }
  return path;
}

/* A log density that rules out a catch larger than the stock. */
real impossible_above_one(vector rate) {
  return -1e6 * sum(positive_part(rate - 1));
}

/* Normal errors about zero, each with a correlation `rho` with the one before. */
real ar1_lpdf(vector y, vector sd, vector rho) {
  return normal_lpdf(y | rho .* append_row(0, head(y, rows(y) - 1)), sd .* sqrt(1 - square(rho)));
}

/* With zeros in front, to this length. */
vector padded(vector y, int n) {
  return tail(append_row(0, y), n);
}
