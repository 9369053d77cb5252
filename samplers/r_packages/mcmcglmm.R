# MCMCglmm on a job. mcmcglmm.py says which models it can take.

source("job.R")
suppressPackageStartupMessages(library(MCMCglmm))

OFFSET_VARIANCE <- 1e-14  # it has no offsets, so one is a fixed effect whose prior holds it at 1

is_probit <- job$link == "probit"
# The row of `priors` that is MCMCglmm's residual. Under the probit link that has a variance of 1.
residual <- if (is_probit) 0 else c(dispersion$term, terms$term[terms$kind == "intercepts" & terms$size == job$rows])[1]
random <- setdiff(terms$term, residual)

# Its inverse Wishart has the scale matrix V nu. A folded t or normal comes from parameter expansion.
prior_of <- function(t) {
  with(priors[t, ], switch(prior,
    inverse_gamma = list(V = scale / shape, nu = 2 * shape),
    inverse_wishart = list(V = diag(width) * scale / df, nu = df),
    half_t = list(V = 1, nu = df, alpha.mu = 0, alpha.V = scale^2),
    half_normal = list(V = 1, nu = 1e8, alpha.mu = 0, alpha.V = scale^2)
  ))
}

# E, such that E w has the ICAR prior with its constraints when w is independent. Its `ginverse` cannot be singular.
eigenbasis <- function(t) {
  entries <- structure_of(t)
  precision <- matrix(0, terms$size[t], terms$size[t])
  precision[cbind(entries$row, entries$column)] <- entries$value
  parts <- eigen(precision, symmetric = TRUE)
  kept <- seq_len(terms$rank[t])
  sweep(parts$vectors[, kept, drop = FALSE], 2, sqrt(parts$values[kept]), "/")
}

data <- data.frame(y = rows$y, failures = rows$trials - rows$y)
has_offset <- job$family != "gaussian" && any(rows$offset != 0)
if (job$family == "gaussian") data$y <- rows$y - rows$offset
data$X <- cbind(dense(0), if (has_offset) rows$offset)

formulas <- character()
to_effects <- list()  # by term: from its columns of MCMCglmm's draws to its effects
for (t in random) local({
  t <- t
  size <- terms$size[t]
  width <- terms$width[t]
  if (terms$kind[t] %in% c("intercepts", "slopes")) {
    own <- by_level(columns_of(t))
    data[[paste0("g", t)]] <<- factor(own$level, seq_len(size))
    data[[paste0("Z", t)]] <<- own$values
    is_plain <- terms$kind[t] == "intercepts"
    formulas <<- c(formulas, sprintf(if (is_plain) "g%1$d" else "us(Z%1$d):g%1$d", t))
    to_effects[[t]] <<- function(draws) draws[, t(matrix(seq_len(size * width), size)), drop = FALSE]
  } else {
    basis <- if (terms$kind[t] == "icar") eigenbasis(t) else diag(size)
    data[[paste0("Z", t)]] <<- dense(t) %*% basis
    formulas <<- c(formulas, sprintf("idv(Z%d)", t))
    to_effects[[t]] <<- function(draws) draws %*% t(basis)
  }
})

family <- switch(job$family, gaussian = "gaussian", poisson = "poisson", bernoulli = "categorical", "multinomial2")
if (is_probit) {  # a row for each trial
  family <- "threshold"
  data <- data[rep(seq_len(job$rows), rows$trials), ]
  data$y <- as.numeric(sequence(rows$trials) <= data$y)
}
if (family %in% c("threshold", "categorical")) data$y <- factor(data$y, 0:1)

prior <- list(
  B = list(
    mu = c(rep(0, fixed_count), if (has_offset) 1),
    V = diag(c(rep(job$beta_sd^2, fixed_count), if (has_offset) OFFSET_VARIANCE), ncol(data$X))
  ),
  R = if (is_probit) list(V = 1, fix = 1) else prior_of(residual)
)
if (length(random)) prior$G <- setNames(lapply(random, prior_of), paste0("G", seq_along(random)))
keeps_latent <- residual %in% terms$term

# It draws all coefficients first, so only the variances have a start. It keeps the first draw after `burnin`.
run <- function(chain, burnin, draws, thin) {
  start <- list(R = if (is_probit) 1 else start_covariance(chain, residual))
  if (length(random)) start$G <- lapply(random, start_covariance, chain = chain)
  MCMCglmm(
    if (family == "multinomial2") cbind(y, failures) ~ 0 + X else y ~ 0 + X,
    random = if (length(random)) reformulate(formulas),
    family = family, data = data, prior = prior, start = start,
    burnin = burnin, nitt = burnin + (draws - 1) * thin + 1, thin = thin,
    pr = TRUE, pl = keeps_latent, DIC = FALSE, singular.ok = TRUE, verbose = FALSE,
    saveX = keeps_latent, saveZ = keeps_latent, saveXL = FALSE, saveWS = FALSE
  )
}

write_fit <- function(chain, fit) {
  solutions <- unclass(fit$Sol)
  variances <- unclass(fit$VCV)
  effects <- covariances <- list()
  solutions_used <- ncol(data$X)
  variances_used <- 0
  for (t in random) {
    count <- terms$rank[t] * terms$width[t]
    effects[[t]] <- to_effects[[t]](solutions[, solutions_used + seq_len(count), drop = FALSE])
    covariances[[t]] <- variances[, variances_used + seq_len(terms$width[t]^2), drop = FALSE]
    solutions_used <- solutions_used + count
    variances_used <- variances_used + terms$width[t]^2
  }
  stopifnot(solutions_used == ncol(solutions), variances_used + 1 == ncol(variances))
  if (!is_probit) covariances[[residual]] <- variances[, ncol(variances), drop = FALSE]
  if (keeps_latent) {
    residuals <- unclass(fit$Liab) - as.matrix(Matrix::tcrossprod(solutions, cbind(fit$X, fit$Z)))
    effects[[residual]] <- residuals[, order(by_level(columns_of(residual))$level)]
  }
  parts <- lapply(covariances, split_covariances)
  joined <- function(name) do.call(cbind, c(list(matrix(0, job$draws, 0)), lapply(parts, `[[`, name)))
  write_chain(chain, solutions[, seq_len(fixed_count), drop = FALSE], joined("sd"), joined("cor"), effects)
}

seconds_of <- function(call) {
  before <- now()
  force(call)
  now() - before
}

# One call builds the model and samples. The building is timed by calls of one iteration, and is setup.
set.seed(job$seed)
building <- min(replicate(3, seconds_of(run(1, 0, 1, 1))))
seconds <- 0
for (chain in seq_len(job$chains)) {
  taken <- seconds_of(fit <- run(chain, job$warmup, job$draws, job$thin))
  seconds <- seconds + max(taken - building, taken / 100)
  write_fit(chain, fit)
}
warmup_share <- job$warmup / (job$warmup + job$draws * job$thin)
write_seconds(seconds * warmup_share, seconds * (1 - warmup_share))
