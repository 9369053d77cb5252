name: large
description: the structured sampler against NUTS on large nested, crossed and ICAR terms, all simulated
shared:
  sampler: [structured, nuts_numpyro]
  budget.chains: 2
  budget.warmup: 200
  budget.draws: 500
  keep_draws: false
grids:
  - {problem: example4, problem.size.outer: 160, problem.size.inner: 10, problem.size.per_group: 3}
  - {problem: example3, problem.size.rows: 3000, problem.size.columns: 1000, problem.size.per_row: 10}
  - {problem: cape_cod, problem.size.tracts: 3000}
