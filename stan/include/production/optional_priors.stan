q_effort ~ prior(q_effort_prior);
f_scale ~ prior(f_scale_prior);
q_sd ~ prior(q_sd_prior);
q_rho ~ prior(q_rho_prior);
catch_df ~ prior(catch_df_prior);
process_rho ~ prior(process_rho_prior);
r_sd ~ prior(r_sd_prior);
r_change ~ priors(r_change_prior);
creep ~ priors(creep_prior);
auxiliary_q ~ priors(auxiliary_q_prior);
auxiliary_sd ~ priors(auxiliary_sd_prior);
if (has_catch_error) catch_error ~ std_normal();
if (has_F) catch_error ~ std_normal();
if (is_under_reported) under_reporting ~ std_normal();
if (has_free_F) free_F ~ normal(0, f_scale);
if (has_fitted_effort) q_drift ~ ar1(rep_vector(q_sd, n_drifts), q_rho * drift_follows_last);
if (has_F_error) F_error ~ normal(0, F_error_sd);
if (has_r_walk) r_step ~ std_normal();
if (has_correlations) {
  vector[12] single = [K, r, shape, initial_depletion, process_sd, q_effort, f_scale, q_sd, q_rho,
                       catch_df, process_rho, r_sd]';
  target += gaussian_copula(append_row(append_row(single, append_row(extra_sd, r_change)),
                                       append_row(creep, append_row(auxiliary_q, auxiliary_sd)))[correlated],
                            correlated_priors, extra_precision);
}
