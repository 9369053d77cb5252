// A term's `prior` holds, in this order: power, inverse_square, square, linear, t_weight, t_rate, the sd's
// bound, and log_det. Every variance prior is a case of the one density that these describe.

// The log of an sd, given its unconstrained coordinate.
real to_log_sd(real free, data vector prior) {
  return is_inf(prior[7]) ? free : free - log1p_exp(free - log(prior[7]));
}

// The log prior of an sd's coordinate, with its Jacobian. `inflation` is 1 but under an inverse Wishart prior.
real sd_log_prior(real free, real log_sd, real inflation, data vector prior) {
  real total = (2 - prior[1]) * log_sd - free;
  if (prior[2] != 0) total -= prior[2] * inflation * exp(-2 * log_sd);
  if (prior[3] != 0) total -= prior[3] * exp(2 * log_sd);
  if (prior[4] != 0) total -= prior[4] * exp(log_sd);
  if (prior[5] != 0) total -= prior[5] * log1p(prior[6] * exp(2 * log_sd));
  return total;
}

// The Cholesky factor of a correlation matrix, given the inverse hyperbolic tangents of its canonical partial
// correlations.
matrix correlation_factor(vector free_cor, int width) {
  matrix[width, width] root = identity_matrix(width);
  int pair = 1;
  for (j in 1 : width - 1) {
    for (i in j + 1 : width) {
      root[i, j] = root[i, i] * tanh(free_cor[pair]);
      root[i, i] = root[i, i] / cosh(free_cor[pair]);
      pair += 1;
    }
  }
  return root;
}

// The Cholesky factor of a covariance matrix, given those and the coordinates of its sds.
matrix covariance_factor(vector free_sd, vector free_cor, data vector prior, data matrix information) {
  vector[rows(free_sd)] log_sd;
  for (k in 1 : rows(free_sd)) log_sd[k] = to_log_sd(free_sd[k], prior);
  return diag_pre_multiply(exp(log_sd), correlation_factor(free_cor, rows(free_sd)));
}

// The same, which also adds their log prior to the target. `information` is the R^-1 of the uniform shrinkage
// prior, or else zero.
matrix covariance_factor_lp(vector free_sd, vector free_cor, data vector prior, data matrix information) {
  int width = rows(free_sd);
  matrix[width, width] root = correlation_factor(free_cor, width);
  vector[width] inflation = ones_vector(width);
  vector[width] log_sd;
  int pair = 1;
  for (j in 1 : width - 1) {
    for (i in j + 1 : width) {
      target += (2 * prior[8] - (width - j + 1)) * log(cosh(free_cor[pair]));
      pair += 1;
    }
  }
  if (prior[8] != 0) inflation = diagonal(chol2inv(root));
  for (k in 1 : width) {
    log_sd[k] = to_log_sd(free_sd[k], prior);
    target += sd_log_prior(free_sd[k], log_sd[k], inflation[k], prior);
  }
  root = diag_pre_multiply(exp(log_sd), root);
  if (information[1, 1] != 0) {
    target += -(width + 1) * log_determinant(add_diag(quad_form(information, root), 1));
  }
  return root;
}

// log Gamma(x) less Stirling's formula, for x of 10 or more.
real stirling_series(real x) {
  real w = inv_square(x);
  return (1.0 / 12 - w * (1.0 / 360 - w * (1.0 / 1260 - w * (1.0 / 1680 - w / 1188)))) / x;
}

// The same for any shape, which is first raised by Gamma(k + 1) = k Gamma(k).
real stirling_remainder(real shape) {
  real total = stirling_series(shape + 10) + (shape + 9.5) * log1p(10 / shape) - 10;
  for (j in 1 : 9) total -= log1p(j / shape);
  return total;
}

// The sum over all counts y of log(Gamma(y + shape) / (Gamma(shape) shape^y)). Each is a sum of
// log(1 + j / shape) over j < y. Those up to 10 are added as they stand, and Stirling's formula gives the rest.
real log_gamma_ratios(real shape, data vector step_weights, data vector excesses, data vector repeats) {
  real raised = shape + 10;
  real total = -sum(repeats) * stirling_series(raised);
  for (j in 1 : 10) total += step_weights[j] * log1p(j / shape);
  for (u in 1 : rows(excesses)) {
    real x = excesses[u];
    total += repeats[u] * ((x - 0.5 + raised) * log1p(x / raised) - x + stirling_series(x + raised));
  }
  return total;
}
