name: example3
description: Crossed random effects
generator: crossed
family: bernoulli
formula: y ~ 1 + (1 | row) + (1 | column)
representation: grouped # or general, the paper's first, which has no hierarchical centering
scale: 1
seed: 1
size:
  rows: 60
  columns: 20
  per_row: 0 # the columns that each row meets; 0 is all of them
truth:
  intercept: {bernoulli: -0.5, poisson: 0.5}
  row_sd: {bernoulli: 1.0, poisson: 0.6}
  column_sd: {bernoulli: 0.7, poisson: 0.4}
