// The map of the leading variables
int<lower=1> n_bends;
real level_intercept;
real level_slope;
vector[n_bends] bend_at;
vector[n_bends] bend_size;
real<lower=0> bend_width;
int<lower=1> n_knots;
vector[n_knots] knots;
real<lower=0> knot_width;
vector<lower=-1, upper=1>[n_leading] skew;
matrix[n_leading, n_knots] local_log_scale;
int<lower=1> n_modes;
matrix[n_leading + n_modes, (n_leading + 1) * n_knots] local_maps;
