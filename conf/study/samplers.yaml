name: samplers
description: every sampler on every small real problem, the paper's on its applications, and the leaders on the examples
# The seeds and the budget are among the speed study's, so a run that both want is made once.
shared:
  problem: [indonesia, toenail, epilepsy, contraception, verbagg, grouseticks, ny_leukemia, prenatal,
            sleepstudy, sleepstudy_gamma, epilepsy_overdispersed, epilepsy_ar1, ny_leukemia_bym2]
  seed: [101, 102, 103]
  budget: converge
  budget.chains: 2
  budget.timeout: 180
  keep_draws: false
grids:
  - {sampler: [structured, block, gibbs, ars, slice, polya_gamma, mcmcglmm, nuts_numpyro]}
  # These take long to compile or to converge, so they have one seed.
  - {sampler: [nuts_blackjax, nuts_nutpie, nuts_pymc, nuts_structured, mclmc, nimble], seed: 101}
  - {sampler: nuts_stan, seed: 101, budget.timeout: 420} # it may compile for four minutes
  # A short first attempt leaves a figure, even where there is no time to converge.
  - &jags {sampler: jags, seed: 101, budget.warmup: 100, budget.draws: 250}
  # MCMCglmm takes none of those problems under the default prior.
  - {problem: sleepstudy, prior: inverse_wishart, sampler: [structured, block, gibbs, mcmcglmm]}

  - problem: glob(*, exclude=[lecturers, lecturers_liked, chemistry, rainforest, influenza, testis, houses])
    sampler: [pql, laplace, quadrature]
    seed: 101

  # As in the speed study, the rivals have a short warm-up.
  - &examples
    problem: [example1, example2, example3, example4, example5, example6, example7, example8]
    sampler: structured
  - {<<: *examples, sampler: [block, gibbs, polya_gamma, nuts_numpyro], budget.warmup: 300}

  - &applications {problem: [caregiver_stress, cape_cod], sampler: structured}
  - {<<: *applications, sampler: [block, gibbs, ars, slice, nuts_numpyro], budget.warmup: 300}
  - {<<: *jags, problem: [caregiver_stress, cape_cod], budget.warmup: 40, budget.draws: 100}

  # For the report's surface and map. The map's run has a budget of its own, lest it replace one of the headline's.
  - {problem: example8, sampler: structured, seed: 101, keep_draws: true}
  - {problem: ny_leukemia, sampler: structured, seed: 101, budget: standard, budget.chains: 4, keep_draws: true}
