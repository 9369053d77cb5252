# A job's model in NIMBLE's language. Every name in it is generated.
#
# Each `add_` function adds lines and constants to `model`. It also gives `model$starts` a function from a chain to
# the starts of its stochastic nodes, and a term gives `model$effects` one from the monitored nodes to its effects.

NEGLIGIBLE_PRIOR_SD <- 1e4  # a normal prior this wide moves a standardised intercept by 1e-8 of its variance

model <- list2env(list(
  lines = character(), constants = list(), data = list(y = rows$y), starts = list(), monitors = character(),
  summands = character(), shifts = character(), effects = list(), covariances = list(), own = list(), blocks = list()
))

# Text in which {name} stands for the value of that R expression.
fill <- function(text, where = parent.frame()) {
  places <- gregexpr("\\{[^{}\n]+\\}", text)
  value <- function(braced) format(eval(str2lang(braced), where), digits = 17, scientific = 10)
  regmatches(text, places) <- lapply(regmatches(text, places), vapply, value, "")
  text
}
add <- function(...) model$lines <- c(model$lines, fill(c(...), parent.frame()))
add_summand <- function(text) model$summands <- c(model$summands, fill(text, parent.frame()))
given <- function(name, value) {
  name <- fill(name, parent.frame())
  model$constants[[name]] <- value
  name
}
observed_zero <- function(name) model$data[[fill(name, parent.frame())]] <- 0
start <- function(name, value) model$starts[[fill(name, parent.frame())]] <- value
monitor <- function(name) {
  name <- fill(name, parent.frame())
  model$monitors <- c(model$monitors, name)
  name
}

X <- dense(0)
smooths <- list()  # by term: `shift` and `rotation`, from orthogonalising its basis
is_noncentered <- job$centering == "noncentered"
is_centre <- seq_len(nrow(coefs)) %in% coefs$centre  # such a coefficient leaves the linear predictor
maps <- terms$term[terms$kind %in% c("icar", "bym2")]
has_free_intercept <- fixed_count > 0 && all(X[, 1] == 1) && !is_centre[1]
level_term <- if (has_free_intercept && any(coefs$zero_sum[coefs$term %in% maps[1]] > 0)) maps[1] else 0

# The start of every coefficient as NIMBLE moves it: shifted by orthogonalising, and added to its centre.
moved_start <- function(chain) {
  values <- unname(starts[chain, coefs$name])
  for (t in which(lengths(smooths) > 0)) {
    own <- columns_of(t)
    values[own] <- crossprod(smooths[[t]]$rotation, values[own])
    values[columns_of(0)] <- values[columns_of(0)] + smooths[[t]]$shift %*% values[own]
  }
  centre <- coefs$centre
  moved <- values
  while (any(centre > 0)) {
    moved[centre > 0] <- moved[centre > 0] + values[centre]
    centre[centre > 0] <- coefs$centre[centre]
  }
  moved
}

# Variances

# Defines sd<t> and the precision tau<t>, which is what NIMBLE's dnorm and dcar_normal take.
add_sd <- function(t) {
  prior <- priors[t, ]
  first <- function(chain) start_of(chain, "sd", sd_places(t))
  at <- if (prior$width > 1) "[c]" else ""
  if (prior$width > 1) add("for (c in 1:{prior$width}) {")
  if (prior$prior %in% c("inverse_gamma", "inverse_wishart")) {
    add("tau{t}{at} ~ dgamma(shape = {(prior$power - 1) / 2}, rate = {prior$inverse_square})")
    add("sd{t}{at} <- 1 / sqrt(tau{t}{at})")
    start("tau{t}", function(chain) first(chain)^-2)
  } else {
    add("tau{t}{at} <- 1 / sd{t}{at}^2", switch(prior$prior,
      half_t = "sd{t}{at} ~ T(dt(0, sigma = {prior$scale}, df = {prior$df}), 0, )",
      half_normal = "sd{t}{at} ~ T(dnorm(0, sd = {prior$scale}), 0, )",
      uniform = "sd{t}{at} ~ dunif(0, {prior$upper})",
      exponential = "sd{t}{at} ~ dexp({prior$rate})",
      uniform_shrinkage = c("shrinkage{t} ~ dunif(0, 1)", "sd{t} <- sqrt((1 / shrinkage{t} - 1) / {prior$t_rate})")
    ))
    if (prior$prior == "uniform_shrinkage") {
      start("shrinkage{t}", function(chain) 1 / (1 + prior$t_rate * first(chain)^2))
    } else {
      start("sd{t}", first)
    }
  }
  if (prior$width > 1) return(add("}"))
  node <- monitor("sd{t}")
  model$covariances[[t]] <- function(nodes) nodes(node)^2
}

# Returns the arguments of dmnorm that give a level's effects their covariance.
add_covariance <- function(t) {
  width <- terms$width[t]
  square <- fill("[1:{width}, 1:{width}]")
  if (terms$prior[t] == "inverse_wishart") {
    scale <- given("R{t}", diag(terms$scale[t], width))
    add("Omega{t}{square} ~ dwish({scale}{square}, {terms$df[t]})")
    start("Omega{t}", function(chain) chol2inv(chol(start_covariance(chain, t))))
    node <- monitor("Omega{t}")
    to_covariance <- solve
    arguments <- fill("prec = Omega{t}{square}")
  } else {
    add_sd(t)
    add("root{t}{square} ~ dlkj_corr_cholesky(1, {width})")
    add("U{t}{square} <- root{t}{square} %*% diag(sd{t}[1:{width}])")
    start("root{t}", function(chain) chol(cov2cor(start_covariance(chain, t))))
    node <- monitor("U{t}")
    to_covariance <- crossprod
    arguments <- fill("cholesky = U{t}{square}, prec_param = 0")
  }
  model$covariances[[t]] <- function(nodes) t(apply(nodes(node), 1, function(x) to_covariance(matrix(x, width))))
  arguments
}

add_hyperparameter <- function(t, name, lower) {
  add("{name}{t} ~ dunif({lower}, 1)")
  start("{name}{t}", function(chain) start_of(chain, "cor", cor_places(t)))
  model$own[[t]] <- monitor("{name}{t}")
}

# Terms

# Defines the vector `node`, with the prior N(mean, sd<t>^2). `first` gives a chain's start.
add_normals <- function(t, node, size, first, mean = "0") {
  add("for (k in 1:{size}) {")
  if (is_noncentered) {
    add("white_{node}[k] ~ dnorm(0, 1)", "{node}[k] <- sd{t} * white_{node}[k]")
    start("white_{node}", function(chain) first(chain) / start_of(chain, "sd", sd_places(t)))
  } else {
    add("{node}[k] ~ dnorm({mean}, tau{t})")
    start(node, first)
  }
  add("}")
  monitor(node)
}

# Where a column of the design lies among the nodes, for the levels k of a grouping term that is centred on it.
centre_node <- function(t, slot) {
  centres <- coefs$centre[columns_of(t)][coefs$slot[columns_of(t)] == slot]
  if (centres[1] == 0) return("0")
  parent <- coefs$term[centres[1]]
  if (parent == 0) return(fill("b[{centres[1]}]"))
  level <- given("parent{t}", coefs$level[centres])
  fill(if (terms$width[t] == 1) "g{parent}[{level}[k]]" else "g{parent}[{level}[k], {slot}]")
}

# The draws of term t's nodes, level by level, or those of the fixed effects as they are moved.
moved_draws <- function(nodes, t) {
  if (t == 0) return(nodes("b"))
  nodes(fill("g{t}"))[, t(matrix(seq_along(columns_of(t)), terms$size[t])), drop = FALSE]
}

add_groups <- function(t) {
  size <- terms$size[t]
  width <- terms$width[t]
  first <- function(chain) moved_start(chain)[columns_of(t)]
  if (width == 1) {
    add_sd(t)
    add_normals(t, fill("g{t}"), size, first, centre_node(t, 1))
  } else {
    covariance <- add_covariance(t)
    add("for (k in 1:{size}) {")
    for (slot in seq_len(width)) add("mean{t}[k, {slot}] <- {centre_node(t, slot)}")
    add("g{t}[k, 1:{width}] ~ dmnorm(mean{t}[k, 1:{width}], {covariance})", "}")
    start(monitor("g{t}"), function(chain) matrix(first(chain), size, byrow = TRUE))
  }
  model$effects[[t]] <- function(nodes) {
    effects <- moved_draws(nodes, t)
    centres <- coefs$centre[columns_of(t)]
    if (all(centres == 0)) return(effects)
    parent <- coefs$term[max(centres)]
    effects[, centres > 0] <- effects[, centres > 0] - moved_draws(nodes, parent)[, match(centres[centres > 0], columns_of(parent))]
    effects
  }
  if (any(is_centre[columns_of(t)])) return()
  own <- by_level(columns_of(t))
  level <- given("level{t}", own$level)
  for (slot in seq_len(width)) {
    times <- if (all(own$values[, slot] == 1)) "" else paste0(" * ", given("x{t}_{slot}", own$values[, slot]), "[i]")
    add_summand(if (width == 1) "g{t}[{level}[i]]{times}" else "g{t}[{level}[i], {slot}]{times}")
  }
}

# An orthogonal basis has lost its fit on the fixed effects, and is turned to its singular vectors.
add_smooth <- function(t) {
  size <- terms$size[t]
  basis <- dense(t)
  shift <- matrix(0, fixed_count, size)
  rotation <- diag(size)
  if (job$orthogonalise) {
    if (fixed_count) shift <- qr.coef(qr(X), basis)
    shift[is.na(shift)] <- 0
    basis <- basis - X %*% shift
    rotation <- svd(basis, nu = 0, nv = size)$v
  }
  smooths[[t]] <<- list(shift = shift %*% rotation, rotation = rotation)
  add_sd(t)
  node <- add_normals(t, fill("a{t}"), size, function(chain) moved_start(chain)[columns_of(t)])
  model$blocks <- c(model$blocks, fill(if (is_noncentered) "white_{node}" else node))
  add_summand(paste0("inprod(", given("Z{t}", basis %*% rotation), "[i, 1:{size}], {node}[1:{size}])"))
  if (any(shift != 0)) {
    shifting <- given("A{t}", smooths[[t]]$shift)
    model$shifts <- c(model$shifts, fill(paste0("inprod({shifting}[%s, 1:{size}], {node}[1:{size}])")))
  }
  model$effects[[t]] <- function(nodes) nodes(node) %*% t(rotation)
}

# Each subject has as many effects as a row has entries, and they lie side by side.
add_curves <- function(t) {
  columns <- columns_of(t)
  own <- design[coefs$term[design$column] == t, ]
  count <- max(table(own$row))
  places <- matrix(1L, job$rows, count)
  values <- matrix(0, job$rows, count)
  own <- own[order(own$row), ]
  at <- cbind(own$row, sequence(rle(own$row)$lengths))
  places[at] <- match(own$column, columns)
  values[at] <- own$value
  add_sd(t)
  node <- add_normals(t, fill("u{t}"), terms$size[t], function(chain) start_effects(chain, t))
  for (k in seq_len(count)) {
    place <- given("place{t}_{k}", places[, k])
    value <- given("x{t}_{k}", values[, k])
    add_summand("{node}[{place}[i]] * {value}[i]")
  }
  model$effects[[t]] <- function(nodes) nodes(node)
}

add_series <- function(t) {
  gaps <- coefs$gap[columns_of(t)]
  add_sd(t)
  add_hyperparameter(t, "rho", -1)
  for (gap in unique(gaps)) {
    # A constant that is indexed must have two elements or more.
    now <- paste0(given("time{t}_{gap}", c(which(gaps == gap), 0)), "[k]")
    add("for (k in 1:{sum(gaps == gap)}) {")
    if (gap == 0) add("u{t}[{now}] ~ dnorm(0, tau{t})")
    if (gap > 0) add("u{t}[{now}] ~ dnorm(pow_int(rho{t}, {gap}) * u{t}[{now} - 1], tau{t} / (1 - pow_int(rho{t}, {2 * gap})))")
    add("}")
  }
  node <- monitor("u{t}")
  start(node, function(chain) start_effects(chain, t))
  level <- given("level{t}", by_level(columns_of(t))$level)
  add_summand("u{t}[{level}[i]]")
  model$effects[[t]] <- function(nodes) nodes(node)
}

# The ICAR field in these columns of the design, with the precision `tau`. Returns what gives its effects.
#
# dcar_normal's zero_mean recentres the field after each sweep, which does not sample under the constraint. So each
# component's field is left free, and its effects are the field less its mean. The largest component's mean serves
# as the intercept. Any other's has no part in the predictor, and a standard normal prior keeps it from drifting.
add_field <- function(t, columns, tau) {
  own <- by_level(columns)
  scales <- rep(1, length(columns))
  scales[own$level] <- own$values
  sets <- coefs$zero_sum[columns]
  edges <- subset(structure_of(t), row != column)
  components <- unname(split(which(sets > 0), sets[sets > 0]))
  components <- components[order(-lengths(components))]
  is_level <- function(c) t == level_term && c == 1
  base <- if (t == level_term) " + b[1]" else ""
  first <- function(chain) unname(starts[chain, coefs$name[columns]])

  for (c in seq_along(components)) local({
    c <- c
    regions <- components[[c]]
    size <- length(regions)
    inside <- edges[edges$column %in% regions, ]
    scale <- scales[c(intersect(own$level, regions), regions)[1]]
    field <- fill("field{t}_{c}")
    neighbours <- given("adj{t}_{c}", match(inside$row, regions))
    counts <- given("num{t}_{c}", tabulate(match(inside$column, regions), size))
    region <- given("region{t}_{c}", regions)
    add("{field}[1:{size}] ~ dcar_normal({neighbours}[1:{nrow(inside)}], num = {counts}[1:{size}], tau = {tau}, c = 1, zero_mean = 0)")
    if (is_level(c)) {
      add("b[1] <- {scale} * mean({field}[1:{size}])")
      add("for (k in 1:{size}) w{t}[{region}[k]] <- {scale} * {field}[k]")
    } else {
      add("mean{t}_{c} <- mean({field}[1:{size}])", "held{t}_{c} ~ dnorm(mean{t}_{c}, 1)")
      add("for (k in 1:{size}) w{t}[{region}[k]] <- {scale} * ({field}[k] - mean{t}_{c}){base}")
      observed_zero("held{t}_{c}")
    }
    start(monitor(field), function(chain) first(chain)[regions] + if (is_level(c)) moved_start(chain)[1] / scale else 0)
  })
  islands <- which(sets == 0)
  if (length(islands)) {
    region <- given("island_region{t}", c(islands, 0))
    add("for (k in 1:{length(islands)}) {", "island{t}[k] ~ dnorm(0, {tau})", "w{t}[{region}[k]] <- island{t}[k]{base}", "}")
    start(monitor("island{t}"), function(chain) first(chain)[islands])
  }
  level <- given("level{t}", own$level)
  add_summand("w{t}[{level}[i]]")

  function(nodes) {
    effects <- matrix(0, job$draws, length(columns))
    for (c in seq_along(components)) {
      field <- nodes(fill("field{t}_{c}"))
      effects[, components[[c]]] <- field - rowMeans(field)
    }
    if (length(islands)) effects[, islands] <- nodes(fill("island{t}"))
    effects
  }
}

add_icar <- function(t) {
  add_sd(t)
  model$effects[[t]] <- add_field(t, columns_of(t), fill("tau{t}"))
}

add_bym2 <- function(t) {
  regions <- terms$size[t] / 2
  add_sd(t)
  add_hyperparameter(t, "share", 0)
  add("spatial_tau{t} <- tau{t} / share{t}", "independent_tau{t} <- tau{t} / (1 - share{t})")
  spatial <- add_field(t, head(columns_of(t), regions), fill("spatial_tau{t}"))
  add("for (k in 1:{regions}) u{t}[k] ~ dnorm(0, independent_tau{t})")
  node <- monitor("u{t}")
  start(node, function(chain) tail(start_effects(chain, t), regions))
  add_summand("u{t}[level{t}[i]]")
  model$effects[[t]] <- function(nodes) cbind(spatial(nodes), nodes(node))
}

# The fixed effects, as b = beta + the smooths' shifts

add_fixed <- function() {
  shift <- function(j) if (length(model$shifts)) paste(sprintf(model$shifts, j), collapse = " + ") else "0"
  free <- setdiff(seq_len(fixed_count), if (level_term) 1)
  for (j in free) add(if (is.finite(job$beta_sd)) "b[{j}] ~ dnorm({shift(j)}, sd = {job$beta_sd})" else "b[{j}] ~ dflat()")
  if (level_term && job$beta_sd < NEGLIGIBLE_PRIOR_SD) {
    add("intercept_prior ~ dnorm(b[1] - ({shift(1)}), sd = {job$beta_sd})")
    observed_zero("intercept_prior")
  }
  start(monitor("b"), function(chain) moved_start(chain)[columns_of(0)])
  model$blocks <- c(model$blocks, list(sprintf("b[%d]", free)))
  for (j in free[!is_centre[free]]) {
    times <- if (all(X[, j] == 1)) "" else paste0(" * ", given("x0_{j}", X[, j]), "[i]")
    add_summand("b[{j}]{times}")
  }
}

beta_draws <- function(nodes) {
  if (!fixed_count) return(matrix(0, job$draws, 0))
  beta <- nodes("b")
  for (t in which(lengths(smooths) > 0)) beta <- beta - nodes(fill("a{t}")) %*% t(smooths[[t]]$shift)
  beta
}

add_responses <- function() {
  if (nrow(dispersion)) add_sd(dispersion$term)
  tau <- paste0("tau", dispersion$term)
  if (any(rows$offset != 0)) add_summand(paste0(given("offset", rows$offset), "[i]"))
  if (job$family == "binomial") given("trials", rows$trials)
  add("for (i in 1:{job$rows}) {", switch(job$family,
    bernoulli = "y[i] ~ dbern(mu[i])",
    binomial = "y[i] ~ dbin(mu[i], trials[i])",
    poisson = "y[i] ~ dpois(mu[i])",
    negative_binomial = "y[i] ~ dnegbin(prob = {tau} / ({tau} + mu[i]), size = {tau})",
    gaussian = "y[i] ~ dnorm(mu[i], {tau})",
    gamma = "y[i] ~ dgamma(shape = {tau}, rate = {tau} / mu[i])"
  ))
  mean <- if (job$link == "identity") "mu[i]" else fill("{job$link}(mu[i])")
  predictor <- paste(model$summands, collapse = " + ")
  add("{mean} <- {predictor}", "}")
}

adders <- list(
  intercepts = add_groups, slopes = add_groups, spline = add_smooth, kriging = add_smooth, tensor = add_smooth,
  curves = add_curves, ar1 = add_series, icar = add_icar, bym2 = add_bym2
)
invisible(lapply(terms$term, function(t) adders[[terms$kind[t]]](t)))
if (fixed_count) add_fixed()
add_responses()
