name: example6
description: Additive model
generator: additive
family: bernoulli
formula: y ~ s(s, k=12, basis=truncated_linear) + s(t, k=12, basis=truncated_linear)
scale: 1
seed: 1
size:
  rows: 800
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  amplitude: {bernoulli: 1.2, poisson: 0.6}
