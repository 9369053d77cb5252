name: scaling
description: time, memory and ESS of the structured sampler as simulated data grow
shared:
  problem: [example1, example2, example3, example4, example7]
  sampler: structured
  budget.chains: 2
  budget.warmup: 250
  budget.draws: 400
  keep_draws: false
grids:
  - problem.scale: [1, 10, 100]
