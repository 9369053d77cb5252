# Times one point estimate: Rscript point_estimates.R PROBLEM FUNCTION DATA.csv. Prints its seconds, without loading.
# The calls take their packages' advice on speed, and each smooth has about as many coefficients as ours.
suppressPackageStartupMessages({
  library(lme4)
  library(mgcv)
})
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[3])

quickly <- lmerControl(calc.derivs = FALSE)
testis <- cases ~ s(age, bs = "cr", k = 24) + s(year, bs = "cr", k = 15) + offset(log(person_years))
houses <- log(price) ~ s(built, bs = "cr", k = 37) + s(log(area), bs = "cr", k = 37) +
  s(log(lot), bs = "cr", k = 37) + factor(sold) + s(x, y, k = 200)

seconds <- system.time(switch(
  paste(arguments[1], arguments[2]),
  "lecturers lmer" = lmer(
    rating ~ service + factor(since) + (1 | student) + (1 | lecturer) + (1 | department), d, control = quickly
  ),
  "lecturers_liked glmer" = glmer(
    I(rating >= 4) ~ service + (1 | student) + (1 + service | lecturer), d, binomial,
    control = glmerControl(optimizer = "nloptwrap", calc.derivs = FALSE)
  ),
  "chemistry lmer" = lmer(score ~ female + gcse + (1 + gcse | authority / school), d, control = quickly),
  "testis gam" = gam(testis, poisson, d, method = "REML"),
  "testis bam" = bam(testis, poisson, d, discrete = TRUE),
  "houses bam" = bam(houses, data = d, discrete = TRUE),
  stop("There is no such fit.")
))
cat(seconds[["elapsed"]])
