name: large
description: the structured sampler against NUTS on large nested, crossed and ICAR terms, all simulated
# Warm-up is a third of every run. NUTS's runs are shorter and fewer where they take minutes.
shared:
  sampler: structured
  seed: [1, 2, 3]
  budget.chains: 2
  budget.warmup: 500
  budget.draws: 1000
  keep_draws: false
grids:
  - problem: example4
    problem.size.outer: 160
    problem.size.inner: 10
    problem.size.per_group: 3
    sampler: [structured, nuts_numpyro]
  - &crossed {problem: example3, problem.size.rows: 3000, problem.size.columns: 1000, problem.size.per_row: 10}
  - {<<: *crossed, sampler: nuts_numpyro, seed: 1, budget.warmup: 250, budget.draws: 500}
  - &icar {problem: cape_cod, problem.size.tracts: 3000}
  - {<<: *icar, sampler: nuts_numpyro, centering: [none, noncentered], seed: 1, budget.warmup: 150, budget.draws: 300}
