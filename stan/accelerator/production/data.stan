// Here biomass and catch are in units of the largest catch.
real<lower=0> unit;
array[n_extra_sd] int at_extra_sd;
array[n_r_change] int at_r_change;
array[n_creep] int at_creep;
array[n_auxiliary_q] int at_auxiliary_q;
array[n_auxiliary_sd] int at_auxiliary_sd;
array[is_effort_driven + has_fitted_effort] int at_q_effort;
array[has_free_F] int at_f_scale;
array[has_fitted_effort] int at_q_sd;
array[has_fitted_effort] int at_q_rho;
array[has_catch_df] int at_catch_df;
array[is_autocorrelated] int at_process_rho;
array[has_r_walk] int at_r_sd;

// Normal approximations to the priors on logs
real log_k_centre;
vector[n_leading] log_k_per_leading;          // how correlations move that centre
real<lower=0> log_k_precision;
vector[2] log_k_bounds;
int<lower=0, upper=1> first_catch_bounds_k;   // as it does where the first depletion has no error
vector[n_status] status_centre;
vector<lower=0>[n_status] status_precision;
int<lower=0, upper=1> start_is_state;         // whether initial depletion is sampled as a state
real start_centre;
real<lower=0> start_sd;
vector[n_years] catch_change;                 // the walk in U, by the year that it enters
vector<lower=0>[n_years] u_walk_precision;
vector<lower=0, upper=1>[n_years] year_follows_last;

// The indices, each about its own mean. A level is minus the log of its q, on that scale.
vector[n_obs] centred_log_index;
vector[n_catchabilities] log_q_offset;
array[n_obs] int<lower=1, upper=n_leading> obs_level;
int<lower=1> most_in_a_year;
array[most_in_a_year, n_years] int<lower=1, upper=n_obs + 1> obs_by_year;   // see gathered_sums
matrix[n_catchabilities, n_creep] mean_creep_years;
matrix[n_obs, n_creep] centred_creep_years;
array[n_catchabilities] int<lower=0, upper=1> level_is_q;
array[n_catchabilities] int<lower=0> at_q;    // 0 if it is plugged in
array[n_catchabilities] int<lower=0> q_noise; // its place in `free`; 0 for none
int<lower=0, upper=1> has_anchor;             // whether the first level is one year's log biomass
int<lower=1, upper=n_years> anchor_year;
real<lower=0> anchor_precision;
real<lower=0> slowest_rate;
array[n_par] int<lower=-1, upper=1> level_power;      // for a parameter that the level all but fixes
vector[n_par] log_ratio_to_level;

// Removals, and a walk in r
int<lower=0> n_catch_noise;
int<lower=0, upper=1> scale_follows_f;        // whether f_scale is a multiple of the rms of F
array[n_blocks + 1] int<lower=1> block_start;
int<lower=1> years_in_block;
vector<lower=0>[has_fitted_effort * (n_years - 1)] catch_variance;    // wider for an outlier
vector<lower=0>[has_fitted_effort * (n_years - 1)] likely_catches;
int<lower=0> n_long_waves;                    // of a cosine basis; they are leading variables
int<lower=0> n_short_waves;
matrix[n_years - 1, n_long_waves + n_short_waves] step_basis;

// How the states are drawn
int<lower=0, upper=1> follows_dynamics;
int<lower=0, upper=1> is_fast;                // whether the slope of the dynamics may be negative
int<lower=0, upper=1> may_overshoot;          // whether growth above K may take the whole stock
vector<lower=0>[n_years] least_share_of_mode; // below which the dynamics are not followed
int<lower=0, upper=1> is_steep;
real most_peak;
real<lower=0> peak_width;
