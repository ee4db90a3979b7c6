int<lower=2> n_years;
int<lower=1> n_strata;
int<lower=1> n_process_sd;
array[n_strata] int<lower=1, upper=n_process_sd> sd_group;
int<lower=0, upper=1> is_pooled;              // whether each stratum's sd varies about process_sd

// The observations. A cell is a stratum in a year, numbered through the strata within each year.
int<lower=1> n_obs;
vector[n_obs] log_value;                      // of the detection limit, for a censored zero
vector<lower=0>[n_obs] cv;
vector<lower=0>[n_obs] weight;                // the power of its likelihood
int<lower=1> most_strata;
array[most_strata, n_obs] int<lower=1> obs_cells;     // those that it covers; see gathered_sums

// Which of them have each likelihood
int<lower=0, upper=1> has_lognormal;
int<lower=0> n_lognormal;
array[n_lognormal] int<lower=1, upper=n_obs> lognormal;
int<lower=0, upper=1> has_censored;
int<lower=0> n_censored;
array[n_censored] int<lower=1, upper=n_obs> censored;
int<lower=0, upper=1> has_tweedie;
int<lower=0> n_tweedie;
array[n_tweedie] int<lower=1, upper=n_obs> tweedie;
int<lower=0> n_tweedie_zero;
array[n_tweedie_zero] int<lower=1, upper=n_obs> tweedie_zero;

// Each observation's parameter of each kind, counted from 2; 1 is for none.
int<lower=0, upper=1> has_q;
int<lower=0> n_q;
array[n_obs] int<lower=1, upper=n_q + 1> obs_q;
int<lower=0, upper=1> has_added_cv;
int<lower=0, upper=1> has_cv_in_quadrature;
int<lower=0> n_extra_cv;
array[n_obs] int<lower=1, upper=n_extra_cv + 1> obs_extra_cv;
int<lower=0> n_tweedie_power;
array[n_obs] int<lower=1, upper=n_tweedie_power + 1> obs_tweedie_power;

// Priors: a family from priors.stan, its two arguments, and the lower and upper bounds
matrix[n_process_sd, 5] process_sd_prior;
row_vector[5] process_spread_prior;
matrix[n_q, 5] q_prior;
matrix[n_extra_cv, 5] extra_cv_prior;
matrix[n_tweedie_power, 5] tweedie_power_prior;
