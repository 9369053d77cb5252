name: quick
description: a first look at the samplers, priors and centerings on two real data sets
shared:
  problem: [indonesia, epilepsy]
  sampler: [gibbs, ars, slice, nuts_numpyro, structured, pql]
  budget: converge
  budget.timeout: 30
grids:
  - prior: [ig_0.01, half_cauchy_25]
  - problem: epilepsy
    centering: [none, hierarchical, noncentered]
