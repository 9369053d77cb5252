name: example7
description: Additive semiparametric mixed model
generator: additive_mixed
family: bernoulli
formula: >-
  y ~ q + r + x + s(s, k=12, basis=truncated_linear) + s(t, k=12, basis=truncated_linear)
  + (1 + q + r | group)
scale: 1
seed: 1
size:
  groups: 80
  per_group: 20
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  q_slope: {bernoulli: 0.6, poisson: 0.25}
  r_slope: {bernoulli: -0.5, poisson: -0.2}
  x_slope: {bernoulli: 0.4, poisson: 0.15}
  amplitude: {bernoulli: 1.2, poisson: 0.5}
  sd: {bernoulli: 1.0, poisson: 0.5}
  slope_sd: {bernoulli: 0.8, poisson: 0.3}
  cor: 0.3
