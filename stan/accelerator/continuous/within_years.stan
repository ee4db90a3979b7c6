// F is a random walk, given its yearly means.
vector[n_years] mean_log_f = f - f_gap;
vector[n_years + 1] f_at = f_ends * mean_log_f + ends_noise;
matrix[per_year, n_years] walk = f_line * year_anchors(f_at, mean_log_f) + f_noise;
matrix[per_year, n_years] mortality = exp(
    has_seasons ? walk + to_matrix(season_basis * theta[at_season], per_year, n_years) : walk);

// Biomass strays from a straight line, and bends as growth and mortality change within its year.
// However fast it returns to K, it can only hasten the year's change. The bend has no Jacobian, so
// long as it is a function of K, F and the yearly biomasses alone.
vector[n_years] change = tail(b, n_years) - head(b, n_years);
vector[n_years] return_rate = r * exp((shape - 1) * (head(b, n_years) + middle * change - log_k));
vector[n_years] growth_change = -change .* return_rate ./ (1 + 0.25 * return_rate);
matrix[per_year, n_years] path = b_line * year_anchors(b, growth_change) + b_noise - b_bend * mortality;
if (pass == 1) {
  vector[n_years] log_mean_f = log(averaging * mortality)';
  f_gap = log_mean_f - mean_log_f;
  catch_gap = log(averaging * (mortality .* exp(path)))' - log_mean_f - log_mean_biomass(b, middle);
} else {
  log_F = append_row(to_vector(walk), f_at[n_years + 1]);
  log_B = append_row(to_vector(path), b[n_years + 1]);
}
