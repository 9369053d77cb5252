# NIMBLE on a job. Building the model and compiling it are setup.

source("job.R")
source("nimble_model.R")
suppressPackageStartupMessages(library(nimble))
nimbleOptions(verbose = FALSE, MCMCprogressBar = FALSE)

invisible(compiler::enableJIT(0))  # byte-compiling the R code that builds a model takes longer than running it
quietly <- suppressMessages

inits <- function(chain) lapply(model$starts, function(start) start(chain))
code <- str2lang(paste(c("{", model$lines, "}"), collapse = "\n"))
built <- quietly(nimbleModel(code, model$constants, model$data, inits(1), calculate = FALSE))

configuration <- quietly(configureMCMC(built, monitors = model$monitors, thin = job$thin, print = FALSE))
for (block in if (read("options")$block) model$blocks) {
  if (length(built$expandNodeNames(block)) > 1) configuration$replaceSamplers(block, "RW_block", silent = TRUE)
}
compiled <- quietly(compileNimble(built, buildMCMC(configuration), dirName = file.path(folder, "compiled")))
compiled_model <- compiled[[1]]
mcmc <- compiled[[2]]

set.seed(job$seed)
warmup <- sampling <- 0
for (chain in seq_len(job$chains)) {
  compiled_model$setInits(inits(chain))
  compiled_model$calculate()
  before <- now()
  mcmc$run(job$warmup, nburnin = job$warmup)  # which also forgets the last chain's adaptation
  between <- now()
  mcmc$run(job$draws * job$thin, reset = FALSE, resetMV = TRUE)
  warmup <- warmup + between - before
  sampling <- sampling + now() - between

  samples <- as.matrix(mcmc$mvSamples)
  variables <- sub("\\[.*", "", colnames(samples))
  nodes <- function(name) samples[, variables == name, drop = FALSE]
  sds <- cors <- matrix(0, job$draws, 0)
  for (t in priors$term) {
    parts <- split_covariances(model$covariances[[t]](nodes))
    sds <- cbind(sds, parts$sd)
    cors <- cbind(cors, parts$cor, if (priors$kind[t] %in% c("ar1", "bym2")) nodes(model$own[[t]]))
  }
  write_chain(chain, beta_draws(nodes), sds, cors, lapply(model$effects, function(effects) effects(nodes)))
}
write_seconds(warmup, sampling)
