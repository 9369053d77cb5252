name: example2
description: Random intercept and slope
generator: random_slope
family: bernoulli
formula: y ~ x + (1 + x | group)
scale: 1
seed: 1
size:
  groups: 100
  per_group: 15
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  slope: {bernoulli: 0.8, poisson: 0.3}
  sd: {bernoulli: 1.0, poisson: 0.6}
  slope_sd: {bernoulli: 0.8, poisson: 0.35}
  cor: 0.4
