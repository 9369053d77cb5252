name: paper
description: the three analyses with Table 1's settings
shared:
  problem: [indonesia, caregiver_stress, cape_cod]
  budget: paper
  budget.chains: 2
grids:
  - {sampler: structured}
  - {sampler: structured, prior: [half_cauchy_12, half_cauchy_25, uniform_100], keep_draws: false}
  # The paper's own way: one coefficient at a time, random intercepts centred, and bases as it writes them.
  - {problem: [indonesia, caregiver_stress], sampler: gibbs, centering: hierarchical, orthogonalise: false}
  - {problem: cape_cod, sampler: gibbs, centering: none, orthogonalise: false}
