name: example4
description: Nested random effects
generator: nested
family: bernoulli
formula: y ~ x + (1 | outer/inner)
scale: 1
seed: 1
size:
  outer: 30
  inner: 5
  per_group: 8
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  slope: {bernoulli: 0.8, poisson: 0.3}
  outer_sd: {bernoulli: 1.0, poisson: 0.6}
  inner_sd: {bernoulli: 0.8, poisson: 0.4}
