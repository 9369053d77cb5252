name: scaling
description: time, memory and ESS per second as simulated data grow
shared:
  problem: [example1, example2, example3, example4, example7]
  sampler: structured
  budget.chains: 2
  budget.warmup: 300
  budget.draws: 1000
  keep_draws: false
grids:
  - {problem.scale: [1, 10], seed: [1, 2, 3]}
  - {problem.scale: 100}
  - {problem: [example1, example4], problem.scale: 100, seed: [2, 3]}
  - {problem: example1, problem.scale: [1, 10], sampler: nuts_numpyro, budget.warmup: 600, budget.draws: 2000}
