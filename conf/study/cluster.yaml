name: cluster
description: the samplers, centering, priors, paper, simulation and scaling studies in full, for a cluster
shared:
  budget: converge
  budget.timeout: 7200
  seed: range(1,6)
  keep_draws: false
grids:
  # samplers
  - {problem: glob(*), sampler: [structured, nuts_structured, block, polya_gamma, pql, laplace, quadrature]}
  - &componentwise
    problem: glob(*)
    sampler: [gibbs, ars, slice]
    centering: [none, hierarchical, noncentered, interweaved]
  - &jags {problem: glob(*), sampler: jags, centering: [none, hierarchical, noncentered]}
  - &gradients
    problem: glob(*)
    sampler: [nuts_numpyro, nuts_blackjax, nuts_nutpie, nuts_pymc, nuts_stan, mclmc]
    sampler.metric: diagonal
    centering: [none, hierarchical, noncentered, partial]
  - problem: glob(*)
    sampler: [nuts_numpyro, nuts_blackjax, nuts_nutpie, nuts_pymc, nuts_stan, mclmc]
    sampler.target_accept: [0.65, 0.8, 0.9, 0.99]

  # centering
  - &varied
    <<: *componentwise
    problem: &few [indonesia, caregiver_stress, cape_cod, epilepsy, example5]
    prior: [ig_0.01, ig_0.001, half_cauchy_25]
    orthogonalise: [true, false]
  - {<<: [*jags, *varied], problem: *few}
  - {<<: [*gradients, *varied], problem: *few}
  - &sweep
    <<: *componentwise
    problem: example1
    problem.family: [bernoulli, poisson, negative_binomial, gaussian, gamma]
    problem.size.per_group: [2, 4, 8, 16, 32]
    problem.truth.sd: [0.1, 0.2, 0.4, 0.8, 1.6]
  - {<<: [*jags, *sweep], problem: example1}
  - {<<: [*gradients, *sweep], problem: example1, sampler: nuts_numpyro}

  # priors and paper
  - &applications
    problem: [indonesia, caregiver_stress, cape_cod]
    prior: [ig_0.01, ig_0.001, ig_0.1, half_cauchy_12, half_cauchy_25, uniform_100, uniform_shrinkage]
    budget.draws: 25000
  - &table_1 {<<: *applications, budget: paper, budget.draws: 5000, seed: 1, keep_draws: true}
  - <<: *table_1
    sampler: [gibbs, ars, slice, jags]
    sampler.glm: false
    centering: [none, hierarchical]
    orthogonalise: false

  # simulation
  - &replicates
    problem: [example1, example2, example3, example4, example5, example6, example7, example8]
    problem.family: [bernoulli, poisson, negative_binomial, gaussian, gamma]
    problem.seed: range(2,502)
    sampler: [structured, pql, laplace, quadrature]
    seed: 1
  - <<: *replicates
    problem: example1
    problem.family: bernoulli
    problem.size.groups: 200
    problem.size.per_group: 2
    problem.truth.sd: [1, 2, 3]

  # scaling
  - &scaled
    problem: [example1, example2, example3, example4, example7]
    problem.scale: [1, 10, 100]
    sampler: [structured, nuts_numpyro, nuts_nutpie, polya_gamma, pql, laplace]
  - {<<: *scaled, sampler: gibbs, centering: [hierarchical, interweaved]}
