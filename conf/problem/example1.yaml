name: example1
description: Random intercept
generator: random_intercept
family: bernoulli
formula: y ~ x + (1 | group)
scale: 1
seed: 1
size:
  groups: 100
  per_group: 8
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  slope: {bernoulli: 0.8, poisson: 0.3}
  sd: {bernoulli: 1.0, poisson: 0.6}
