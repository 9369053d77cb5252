name: large_families
description: structured against each family's leader on the large real problems, under a time limit
shared:
  problem: [lecturers, lecturers_liked, chemistry, rainforest, influenza, testis, houses]
  seed: range(101,106)
  budget: converge
  budget.chains: 2
  budget.draws: 1000
  budget.timeout: 300
  keep_draws: false
grids:
  - {sampler: structured}
  # structured ends its warm-up when it is ready. A rival cannot, so it stands on the better of these lengths.
  - {sampler: block, budget.warmup: [200, 500]}
  # Most of these run out of time, so they have one seed. One that leads gets a rematch.
  - sampler: [gibbs, polya_gamma, nuts_numpyro, mclmc, mcmcglmm, jags, nimble]
    seed: 101
    budget.warmup: 300
    budget.timeout: 90
