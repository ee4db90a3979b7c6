// Those of options. One that a model lacks has no elements, or is held at zero.
real<lower=q_effort_prior[4], upper=q_effort_prior[5]> q_effort;
real<lower=f_scale_prior[4], upper=f_scale_prior[5]> f_scale;
real<lower=q_sd_prior[4], upper=q_sd_prior[5]> q_sd;
real<lower=q_rho_prior[4], upper=q_rho_prior[5]> q_rho;
real<lower=catch_df_prior[4], upper=catch_df_prior[5]> catch_df;
real<lower=process_rho_prior[4], upper=process_rho_prior[5]> process_rho;
real<lower=r_sd_prior[4], upper=r_sd_prior[5]> r_sd;
vector<lower=r_change_prior[:, 4], upper=r_change_prior[:, 5]>[n_r_change] r_change;
vector<lower=creep_prior[:, 4], upper=creep_prior[:, 5]>[n_creep] creep;
vector<lower=auxiliary_q_prior[:, 4], upper=auxiliary_q_prior[:, 5]>[n_auxiliary_q] auxiliary_q;
vector<lower=auxiliary_sd_prior[:, 4], upper=auxiliary_sd_prior[:, 5]>[n_auxiliary_sd] auxiliary_sd;
vector[has_F ? 1 : has_catch_error * n_years] catch_error;   // given F, only the last year's
vector<lower=0>[is_under_reported * n_years] under_reporting;
vector<lower=0>[has_free_F * (n_years - 1)] free_F;
vector[n_drifts] q_drift;                   // in log q_effort, by block of years
vector[has_F_error * (n_years - 1)] F_error;
vector[has_r_walk * (n_years - 1)] r_step;
