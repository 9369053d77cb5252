name: priors
description: the three applications under the priors of section 4.1
shared:
  sampler: structured
  prior: [ig_0.01, ig_0.001, ig_0.1, half_cauchy_12, half_cauchy_25, uniform_100]
  keep_draws: false
grids:
  # Long, since a change of 2% in a mean is a few hundredths of a posterior sd.
  - {problem: indonesia, budget.draws: 10000, seed: [1, 2]}
  - {problem: cape_cod, budget.draws: 20000}
  - {problem: caregiver_stress}
