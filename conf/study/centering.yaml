name: centering
description: sampler by centering by prior and family, orthogonalising, and a sweep of group size and true sd
shared:
  sampler: gibbs
  centering: [none, hierarchical, noncentered, interweaved]
  sampler.metric: diagonal # the Laplace metric would make `none` and `hierarchical` the same sampler
  seed: [1, 2, 3]
  budget: converge
  budget.chains: 2
  budget.warmup: 500
  budget.draws: 1500
  budget.timeout: 240
  keep_draws: false
grids:
  - {problem: epilepsy, prior: [ig_0.01, half_cauchy_25]}
  - {problem: epilepsy, sampler: nuts_numpyro, centering: [none, hierarchical, noncentered, partial]}
  - {problem: [sleepstudy, sleepstudy_gamma, epilepsy_overdispersed]}

  - &sweep
    problem: example1
    problem.family: poisson
    problem.size.groups: 40
    problem.size.per_group: [2, 8, 32]
    problem.truth.sd: [0.1, 0.4, 1.6]
  - {<<: *sweep, sampler: nuts_numpyro, centering: [hierarchical, noncentered, partial], seed: 1}

  - {problem: [example5, indonesia], centering: interweaved, orthogonalise: [true, false]}

  # The paper's claims on centering and on IG(0.001, 0.001) need chains of one fixed length. At this one, the
  # slower centering has nearly twice the ESS that the gate asks for.
  - &claims
    problem: indonesia
    centering: [none, hierarchical]
    seed: range(1,6)
    budget: standard
    budget.warmup: 10000
    budget.draws: 5000
    budget.thin: 80
    budget.timeout: 900
  - {<<: *claims, centering: hierarchical, prior: ig_0.001, seed: [1, 2]}
  - {problem: indonesia, centering: interweaved, prior: ig_0.001}
