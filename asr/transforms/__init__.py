"""Linear transforms of features and of means: arrays in, arrays out.

Each estimator's module holds its statistics and its update. In their formulas x_t is frame t, m is a
Gaussian with mean mu_m and variances var_m, gamma_tm is its weight at that frame, i is a dimension and
a row of the transform, and a prime transposes. `rows` solves for the rows of all but LDA.
"""
