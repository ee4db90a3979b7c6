// Every parameter that has a prior, in one table. A name in at_ has places in it.
int<lower=1> n_par;
matrix[n_par, 5] prior_table;
vector[n_par] typical;
array[n_par] int<lower=0> slot;               // its place among the leading variables; 0 for none
