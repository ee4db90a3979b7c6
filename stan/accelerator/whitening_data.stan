// The sampler moves `white`, which has about unit covariance when these come from a pilot run.
// Only the leading parameters correlate with the rest, so this does the work of a dense metric
// at a cost that is linear in the number of states.
int<lower=1> n_free;
int<lower=1, upper=n_free> n_leading;
vector[n_free] free_centre;
vector<lower=0>[n_free] free_scale;
matrix[n_free, n_leading] free_loading;
