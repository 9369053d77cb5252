# Reading a job's folder and writing its results, for the scripts beside this one. docs/programs.md has the format.

now <- function() as.numeric(Sys.time())
began <- now() - proc.time()[["elapsed"]]

folder <- tail(commandArgs(trailingOnly = TRUE), 1)
read <- function(name, ...) read.csv(file.path(folder, paste0(name, ".csv")), ...)

job <- read("job")
stopifnot(job$format == 1)
rows <- read("rows", colClasses = "numeric")
design <- read("design", colClasses = c("integer", "integer", "numeric"))
coefs <- read("coefficients")
priors <- read("terms")
terms <- priors[priors$kind != "dispersion", ]
dispersion <- priors[priors$kind == "dispersion", ]
starts <- as.matrix(read("starts"))
fixed_count <- sum(coefs$term == 0)

# The columns of the design that belong to term t, or to the fixed effects if t is 0.
columns_of <- function(t) which(coefs$term == t)

# Those columns as a matrix.
dense <- function(t) {
  columns <- columns_of(t)
  own <- design[coefs$term[design$column] == t, ]
  result <- matrix(0, job$rows, length(columns))
  result[cbind(own$row, match(own$column, columns))] <- own$value
  result
}

# For columns that give each row one level: that level, and the row's values, of shape (rows, slots).
by_level <- function(columns) {
  own <- design[design$column %in% columns, ]
  level <- rep(1L, job$rows)
  level[own$row] <- coefs$level[own$column] - min(coefs$level[columns]) + 1L
  values <- matrix(0, job$rows, max(coefs$slot[columns]))
  values[cbind(own$row, coefs$slot[own$column])] <- own$value
  list(level = level, values = values)
}

# The entries of term t's prior structure Q.
structure_of <- function(t) {
  entries <- read("structure")
  entries[entries$term == t, ]
}

# Where a row of `priors` has its entries in `sd`, and in `cor`.
sd_places <- function(t) sum(priors$width[seq_len(t - 1)]) + seq_len(priors$width[t])
cor_places <- function(t) {
  counts <- choose(priors$width, 2) + priors$kind %in% c("ar1", "bym2")
  sum(counts[seq_len(t - 1)]) + seq_len(counts[t])
}

start_of <- function(chain, vector, places) unname(starts[chain, sprintf("%s.%d", vector, places)])
start_effects <- function(chain, t) start_of(chain, paste0("effects", t), seq_along(columns_of(t)))

start_covariance <- function(chain, t) {
  sds <- start_of(chain, "sd", sd_places(t))
  correlation <- diag(length(sds))
  if (length(sds) > 1) correlation[lower.tri(correlation)] <- start_of(chain, "cor", cor_places(t))
  (correlation + t(correlation) - diag(length(sds))) * outer(sds, sds)
}

# The sds and correlations of covariance matrices, which come as an array of shape (draws, width^2).
split_covariances <- function(matrices) {
  width <- sqrt(ncol(matrices))
  sds <- sqrt(matrices[, diag(width) == 1, drop = FALSE])
  pairs <- which(lower.tri(diag(width)), arr.ind = TRUE)
  below <- matrices[, lower.tri(diag(width)), drop = FALSE]
  list(sd = sds, cor = below / sds[, pairs[, 1], drop = FALSE] / sds[, pairs[, 2], drop = FALSE])
}

# Each argument but `effects` is a matrix with a row for each draw, and `effects` is a list of such, by term.
write_chain <- function(chain, beta, sd, cor, effects) {
  write <- function(parts, names, file, kept) {
    table <- do.call(cbind, lapply(parts, function(part) part[kept, , drop = FALSE]))
    colnames(table) <- names
    write.csv(table, file.path(folder, sprintf("%s%d.csv", file, chain)), row.names = FALSE)
  }
  apart <- coefs$name[coefs$thinned == 1]
  is_thinned <- terms$term %in% coefs$term[coefs$thinned == 1]
  write(c(list(beta, sd, cor), effects[!is_thinned]), setdiff(colnames(starts), apart), "draws", seq_len(job$draws))
  if (length(apart)) write(effects[is_thinned], apart, "effects", seq(1, job$draws, job$effects_every))
}

write_seconds <- function(warmup, sampling) {
  seconds <- data.frame(setup = max(now() - began - warmup - sampling, 0), warmup, sampling)
  write.csv(seconds, file.path(folder, "seconds.csv"), row.names = FALSE)
}
