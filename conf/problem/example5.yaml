name: example5
description: Scatterplot smoothing
generator: scatterplot
family: bernoulli
formula: y ~ s(x, k=15, basis=truncated_linear)
scale: 1
seed: 1
size:
  rows: 600
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  amplitude: {bernoulli: 1.5, poisson: 0.8}
