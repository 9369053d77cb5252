name: large_real
description: structured against the samplers that suit large real data
shared:
  seed: [21, 22, 23]
  budget: converge
  budget.chains: 2
  budget.draws: 1000
  keep_draws: false
grids:
  - &all
    problem: [lecturers, lecturers_liked, chemistry, rainforest, influenza, testis, houses]
    sampler: structured
  # structured ends its warm-up when it is ready. A rival cannot, so it stands on the better of these lengths.
  - {<<: *all, sampler: block, budget.warmup: [200, 500]}
  - {<<: *all, sampler: gibbs, budget.warmup: 300}
