// The catch. In the effort-driven form, it is the part that effort leaves out.
int<lower=2> n_years;
vector<lower=0>[n_years] catches;
vector<lower=0>[n_years] effort;
vector<lower=0>[n_years] catch_sd;
int<lower=0, upper=1> has_catch_error;
int<lower=0, upper=1> is_under_reported;
int<lower=0, upper=1> is_effort_driven;
int<lower=0, upper=1> is_capped;              // whether a catch above the stock takes just the stock
int<lower=0, upper=1> is_catch_limited;       // whether such a catch is impossible
int<lower=0, upper=1> has_F;                  // whether the catch is fitted, and F is unknown
int<lower=0, upper=1> has_free_F;
int<lower=0, upper=1> has_catch_df;

// A fitted effort, whose catchability has one value in each block of years
int<lower=0, upper=1> has_fitted_effort;
int<lower=0> n_blocks;
int<lower=0, upper=n_blocks> n_drifts;        // one fewer, if the first block has none
array[has_fitted_effort * (n_years - 1)] int<lower=1, upper=n_blocks> block;
vector<lower=0, upper=1>[n_drifts] drift_follows_last;
int<lower=0, upper=1> has_unbiased_drift;
int<lower=0, upper=1> has_F_error;
real<lower=0> F_error_sd;

// Production
int<lower=0, upper=1> is_hybrid;              // Fletcher-Schaefer; else Pella-Tomlinson
real<lower=0> low_biomass_limit;
real<lower=0> least_depletion;
int<lower=0, upper=1> has_varying_r;
int<lower=0, upper=1> has_r_walk;
int<lower=0, upper=1> has_regimes;
int<lower=0> n_r_change;
matrix[n_years, n_r_change] in_regime;

// Process error
int<lower=0, upper=n_years> n_states;
array[n_states] int<lower=1, upper=n_years> state_year;
array[n_years] int<lower=1, upper=n_states + 1> state;    // each year's place in initial_depletion, log_state
int<lower=0, upper=1> has_exact_years;
vector<lower=0, upper=1>[n_years] uses_process_sd;
vector<lower=0>[n_years] given_process_sd;    // where process_sd does not apply
int<lower=0, upper=1> has_unbiased_process;   // whether the error has a mean, not a median, of one
int<lower=0, upper=1> is_autocorrelated;
vector<lower=0, upper=1>[n_states] follows_last;

// Index values, sorted by catchability
int<lower=0> n_obs;
vector[n_obs] log_index;                      // less any known creep in q
array[n_obs] int<lower=1, upper=n_years> obs_year;
int<lower=0, upper=1> has_timing;
vector<lower=0, upper=1>[n_obs] obs_timing;   // the share of its year that had passed
array[n_obs] int<lower=1, upper=n_years> obs_next_year;
vector<lower=0>[n_obs] base_sd;
int<lower=0> n_extra_sd;
array[n_obs] int<lower=1, upper=n_extra_sd> obs_extra_sd;
int<lower=0, upper=1> is_scaled;              // else the extra sd adds in quadrature
vector<lower=0>[n_obs] extra_scale;
int<lower=0, upper=1> has_unbiased_indices;
int<lower=0, upper=1> has_weights;
vector<lower=0>[n_obs] obs_weight;            // the power of its likelihood

// Catchabilities. Those that are not plugged in are the parameter q.
int<lower=0> n_catchabilities;
array[n_obs] int<lower=1, upper=n_catchabilities> obs_q;
array[n_catchabilities + 1] int<lower=1> q_start;     // the first index value of each
int<lower=0, upper=1> has_plug_in;
int<lower=0, upper=1> has_q;
int<lower=0> n_q;
array[n_q] int<lower=1, upper=n_catchabilities> q_group;
int<lower=0, upper=1> has_creep;
int<lower=0> n_creep;
matrix[n_obs, n_creep] creep_years;

// Auxiliary series, sorted by table
int<lower=0, upper=1> has_auxiliary;
int<lower=0> n_aux_tables;
int<lower=0> n_aux;
int<lower=0> n_auxiliary_q;
int<lower=0> n_auxiliary_sd;
array[n_aux_tables] int<lower=1, upper=6> aux_kind;
vector<lower=0>[n_aux_tables] aux_mortality;
array[n_aux_tables + 1] int<lower=1> aux_start;
matrix[n_aux, n_years] aux_window;            // each year's share in what a value sees
vector[n_aux] log_aux;
vector<lower=0>[n_aux] aux_base_sd;
vector<lower=0>[n_aux] aux_weight;
array[n_aux] int<lower=1, upper=n_auxiliary_q> aux_q;
array[n_aux] int<lower=1, upper=n_auxiliary_sd> aux_sd;

// Priors: a family from priors.stan, its two arguments, and the lower and upper bounds
row_vector[5] K_prior;
row_vector[5] r_prior;
row_vector[5] shape_prior;
row_vector[5] initial_depletion_prior;
row_vector[5] process_sd_prior;
row_vector[5] q_effort_prior;
row_vector[5] f_scale_prior;
row_vector[5] q_sd_prior;
row_vector[5] q_rho_prior;
row_vector[5] catch_df_prior;
row_vector[5] process_rho_prior;
row_vector[5] r_sd_prior;
matrix[n_extra_sd, 5] extra_sd_prior;
matrix[n_r_change, 5] r_change_prior;
matrix[n_creep, 5] creep_prior;
matrix[n_auxiliary_q, 5] auxiliary_q_prior;
matrix[n_auxiliary_sd, 5] auxiliary_sd_prior;
matrix[n_q, 5] q_prior;

// Correlations among the priors
int<lower=0, upper=1> has_correlations;
int<lower=0> n_correlated;
array[n_correlated] int<lower=1> correlated;  // places among all the parameters, end to end
matrix[n_correlated, 3] correlated_priors;
matrix[n_correlated, n_correlated] extra_precision;   // the inverse correlations, less the identity

// A prior on a weighted mean of U over years, and a random walk in log U
int<lower=0, upper=1> has_fishing_prior;
int<lower=0, upper=1> is_fishing_relative;    // whether the mean is of U / u_msy
vector<lower=0>[n_years] fishing_shares;
real<lower=0> fishing_median;
real<lower=0> fishing_scale;
real<lower=1> fishing_df;
int<lower=0, upper=1> has_u_walk;
int<lower=0> n_walk_steps;
array[n_walk_steps] int<lower=1, upper=n_years - 1> walk_step;    // the year that it leaves
vector[n_walk_steps] log_catch_change;
vector<lower=0>[n_walk_steps] u_walk_sd;

// Priors on status
int<lower=0, upper=1> has_status_priors;
int<lower=0> n_status;
array[n_status] int<lower=1, upper=n_years> status_year;
array[n_status] int<lower=1, upper=3> status_kind;
matrix[n_status, 3] status_priors;

// JABBA's soft bounds
int<lower=0, upper=1> has_soft_bounds;
vector<lower=0>[2] depletion_bounds;
real<lower=0> process_sd_bound;
real<lower=0> extra_sd_bound;
