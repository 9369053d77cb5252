name: samplers
description: every sampler on one problem, the paper's on its applications, and the leaders on the simulated examples
# The seeds and the budget are those of the speed study, so a run that both want is made once.
shared:
  seed: [21, 22, 23]
  budget: converge
  budget.chains: 2
  keep_draws: false
grids:
  - {problem: epilepsy, sampler: 'glob(*, exclude=[nuts_nutpie, polya_gamma, pql, laplace, quadrature])'}
  - problem: glob(*, exclude=[lecturers, lecturers_liked, chemistry, rainforest, influenza, testis, houses])
    sampler: [pql, laplace, quadrature]
    seed: 21
  - {problem: [indonesia, toenail, grouseticks, ny_leukemia], sampler: nuts_structured}

  - &examples
    problem: [example1, example2, example3, example4, example5, example6, example7, example8]
    sampler: [structured, gibbs, polya_gamma, nuts_numpyro]
  # As in the speed study, a rival stands on a shorter warm-up if that does better.
  - {<<: *examples, sampler: [gibbs, polya_gamma, nuts_numpyro], budget.warmup: 300}

  - &applications
    problem: [indonesia, caregiver_stress, cape_cod]
    sampler: [structured, gibbs, ars, slice, nuts_numpyro]
  - {<<: *applications, sampler: [gibbs, ars, slice, nuts_numpyro], budget.warmup: 300}
  # In short pilots on indonesia, no other centering and no run with glm=false beat these defaults. On
  # caregiver_stress none came near converging, so its best setting there is not known.
  - {<<: *applications, sampler: jags, seed: 21, budget.warmup: 40, budget.draws: 100}

  # For the report's map and surface.
  - {problem: [ny_leukemia, example8], sampler: structured, seed: 21, keep_draws: true}
