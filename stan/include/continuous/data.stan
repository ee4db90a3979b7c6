int<lower=1> n_steps;
real<lower=0, upper=1> h;
int<lower=0, upper=1> has_seasons;
int<lower=0> n_season;
matrix[n_steps, n_season] season_basis;       // cyclic B-splines

// The observations, and which of them are of each kind
int<lower=1> n_obs;
vector[n_obs] log_observed;
vector<lower=0>[n_obs] sd_factor;
array[n_obs] int<lower=1> first;              // the first step that it sees
array[n_obs] int<lower=1> after;              // and the one after its last
int<lower=1> n_catches;
array[n_catches] int<lower=1, upper=n_obs> catches;
int<lower=0, upper=1> has_effort;
int<lower=0> n_efforts;
array[n_efforts] int<lower=1, upper=n_obs> efforts;
int<lower=0, upper=1> has_indices;
int<lower=0> n_indices;
array[n_indices] int<lower=1, upper=n_obs> indices;
int<lower=0> n_q;
int<lower=0> n_sdi;
array[n_indices] int<lower=1, upper=n_q> series;
int<lower=0, upper=1> has_robust;
int<lower=0> n_robust;
array[n_robust] int<lower=1, upper=n_obs> robust;

// Priors: a family from priors.stan, its two arguments, and the lower and upper bounds
row_vector[5] m_prior;
row_vector[5] K_prior;
row_vector[5] shape_prior;
row_vector[5] sdb_prior;
row_vector[5] sdf_prior;
row_vector[5] sdc_prior;
row_vector[5] sde_prior;
row_vector[5] qf_prior;
row_vector[5] robust_odds_prior;
row_vector[5] robust_excess_prior;
matrix[n_sdi, 5] sdi_prior;
matrix[n_q, 5] q_prior;
matrix[n_season, 5] season_prior;

// The means and sds of the logs of r, of sdi / sdb, and of sdc / sdf
int<lower=0, upper=1> has_r_prior;
vector[2] log_r_prior;
int<lower=0, upper=1> has_alpha_prior;
int<lower=0> n_alphas;
array[n_alphas] int<lower=1, upper=n_sdi> alpha_index;
matrix[n_alphas, 2] log_alpha_prior;
int<lower=0, upper=1> has_beta_prior;
vector[2] log_beta_prior;
int<lower=0, upper=1> has_log_shape_prior;
vector[2] log_shape_prior;                    // a gamma's shape and rate

// A prior on how hard the stock is fished
int<lower=0, upper=1> has_fishing_prior;
int<lower=0, upper=1> is_fishing_relative;    // whether it is on F / Fmsy
vector<lower=0>[n_steps] fishing_shares;
real<lower=0> fishing_median;
real<lower=0> fishing_scale;
real<lower=1> fishing_df;

// Priors on the logs of states, each of which may be relative to K, Bmsy or Fmsy
int<lower=1> n_state_priors;
array[n_state_priors] int<lower=1> prior_state;       // a place in log_B and then log_F
matrix[n_state_priors, 3] relative_to;
vector[n_state_priors] state_mean;
vector<lower=0>[n_state_priors] state_sd;
int<lower=0, upper=1> is_stochastic;
