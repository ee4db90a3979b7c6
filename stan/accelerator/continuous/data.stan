int<lower=2> n_years;
int<lower=4> per_year;                        // steps
int<lower=0, upper=1> is_far_from_linear;     // as at a high shape, or a high or changeable F

// The logs of the parameters, with r in the place of m, and a level for each q
int<lower=8> n_par;
int<lower=1> n_estimated;
array[n_estimated] int<lower=1, upper=n_par> estimated;
array[n_sdi] int at_sdi;
array[n_q] int at_q;
array[n_season] int at_season;
int<lower=1, upper=n_par> at_first_q;
int<lower=1, upper=n_par> at_last_q;          // qf, if there is effort
vector[n_par] fixed_theta;
array[n_leading] int<lower=1, upper=n_par> at_leading;
vector[n_par] is_level;
real<lower=0> slowest_rate;

// What the priors on K and m say of log K: a precision, and a constant and slope in log(m / K)
real<lower=0> k_prior_precision;
vector[2] k_prior_information;
int<lower=0, upper=1> is_k_free;              // Neither K nor m is known.

// By year, at the posterior's mode: the log catch, and the log of mean F less the mean of log F
vector[n_years] mode_log_catch;
vector[n_years] mode_f_gap;

// By year, what the catch and the effort were seen to be, and their precision times sdc^2 or sde^2
vector[n_years] year_log_catch;
vector<lower=0>[n_years] year_catch_weight;
vector[n_years] year_log_effort;
vector<lower=0>[n_years] year_effort_weight;

// Each index value sees shares of the log biomasses at its year's ends.
matrix[n_years + 1, n_indices] shares;
vector<lower=0>[n_indices] index_weight;      // its precision times sdi^2

// Each prior on a state stands on the nearest of the yearly states: the biomasses, then the Fs.
matrix[2 * n_years + 1, n_state_priors] on_state;
vector<lower=0, upper=1>[n_state_priors] is_relative;     // to K
matrix[n_state_priors, 2] state_sign;         // of log depletion at MSY, and of log Fmsy

// The places of the yearly states in order of time, and back again
array[2 * n_years + 1] int by_time;
array[2 * n_years + 1] int by_kind;

// The steps of a year, given its ends and, for F, its mean
matrix[per_year, 3] b_line;
matrix[per_year, per_year] b_bend;
matrix[per_year, per_year - 1] b_bridge;
matrix[per_year, 3] f_line;
matrix[per_year, per_year - 2] f_bridge;
matrix[n_years + 1, n_years] f_ends;
matrix[n_years + 1, n_years + 1] f_ends_root;
matrix[n_years, n_years] walk_precision;      // of the yearly means of log F, times sdf^2
