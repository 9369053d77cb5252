name: large
description: the structured sampler against NUTS on large nested, crossed and ICAR terms, all simulated
# Warm-up is a third of every run. NUTS's are shorter where it would take many minutes.
shared:
  sampler: [structured, nuts_numpyro]
  budget.chains: 2
  budget.warmup: 500
  budget.draws: 1000
  keep_draws: false
grids:
  - {problem: example4, problem.size.outer: 160, problem.size.inner: 10, problem.size.per_group: 3}
  - {problem: example3, problem.size.rows: 3000, problem.size.columns: 1000, problem.size.per_row: 10,
     sampler: structured}
  - {problem: example3, problem.size.rows: 3000, problem.size.columns: 1000, problem.size.per_row: 10,
     sampler: nuts_numpyro, budget.warmup: 250, budget.draws: 500}
  - {problem: cape_cod, problem.size.tracts: 3000, sampler: structured}
  - {problem: cape_cod, problem.size.tracts: 3000, sampler: nuts_numpyro, budget.warmup: 150, budget.draws: 300}
